"""What must hold between the parts of a line. Each check raises InputError."""

from collections import Counter
from collections.abc import Collection, Iterable

from twin.errors import InputError, unknown
from twin.model.elements import Buffer, FailureMode, LineElements, Route, Station
from twin.model.network import reachable
from twin.model.routing import Routing, Step

MOST_MACHINES = 10_000
MOST_PALLETS = 1_000_000
MOST_LOOPS = 62
"""The engines keep a part's pallets as the bits of one number."""


def check(line: LineElements) -> None:
    stations = _distinct("stations", (station.name for station in line.stations))
    products = _distinct("products", (product.name for product in line.products)) or set(line.sequence)
    _distinct("buffers", (buffer.name for buffer in line.buffers))
    for station in line.stations:
        _check_station(station, line, stations, products)
    for buffer in line.buffers:
        _check_buffer(buffer, stations, products)
    _check_route("the route", line.route, stations)
    for product in line.products:
        _check_route(f"the route of product {product.name!r}", product.route, stations)
    _known("the sequence", "product", line.sequence, products)
    _distinct("products", [*products, *(name for product in line.products for name in product.includes)])
    if line.campaigns:
        if not products:
            raise InputError("`campaigns` needs the line's `products`")
        _known("campaigns", "product", line.campaigns.named, products)
    in_order = line.sequence or (line.campaigns and line.campaigns.order)
    if line.products and not in_order and not any(product.share for product in line.products):
        raise InputError("every product has a share of 0, so nothing would be made")
    for name, count in line.operators.items():
        if count < 1:
            raise InputError(f"operators: {name!r} needs at least 1, not {count}")
    if sum(bool(buffer.pallets) for buffer in line.buffers) > MOST_LOOPS:
        raise InputError(f"at most {MOST_LOOPS} buffers can have `pallets`")
    routing = Routing(line)
    for s, station in enumerate(line.stations):
        if station.arrivals and s not in routing.launches:
            raise InputError(
                f"station {station.name!r}: only a station that starts parts can have `arrivals`"
            )
    _check_pace(routing)
    _check_loaders(routing)
    _check_units(routing)


def _check_loaders(routing: Routing) -> None:
    for loop in (loop for loop in routing.loops if loop.fed):
        station, feeders = routing.line.stations[loop.loader], routing.feeders(loop.loader)
        if len(feeders) > 1 and not station.assembly:
            raise InputError(
                f"station {station.name!r} loads pallets from several buffers; merge them at a station "
                "before it, or set `assembly: true` if it takes from each"
            )
        feeding = (step for b in feeders for step in routing.steps_at[routing.source[b]])
        if any(routing.pallets[step] & ~routing.unloads(step.station) & loop.bit for step in feeding):
            raise InputError(
                f"reworked parts would come to station {station.name!r} still on its pallets; let "
                "`rework_to` name that station, or one after it"
            )


def _check_units(routing: Routing) -> None:
    """A unit that is packed or cut cannot keep a pallet, come round again, or be counted beside its packs."""
    stations = routing.line.stations
    for s, station in enumerate(stations):
        if not station.changes_unit:
            continue
        place = f"station {station.name!r} takes {station.takes} and gives {station.gives}"
        steps = routing.steps_at[s]
        if any(routing.pallets[step] for step in steps):
            raise InputError(f"{place}, so its parts cannot be on pallets; end the loop before it")
        if any(step in reachable(step.following, lambda later: later.following) for step in steps):
            raise InputError(
                f"{place}, so what it gives cannot come back to it; change `rework_to` or the loop"
            )
        for early in (t for t, other in enumerate(stations) if other.exits and t != s):
            if s in routing.downstream([early]):
                raise InputError(
                    f"{place}, so parts that leave earlier by `exits` at {stations[early].name!r} would be "
                    "counted in another unit than the line's output"
                )


def _check_pace(routing: Routing) -> None:
    """Parts that pass in no time at all would never let the clock move."""

    def instant(step: Step) -> bool:
        station = routing.line.stations[step.station]
        product = routing.products[step.product].name
        times = (station.cycle_of(m, product, step.visit)[1] for m in range(station.machine_count))
        return not (station.handover and station.handover.expected) and any(not t.expected for t in times)

    def unbounded(step: Step) -> bool:
        station = routing.line.stations[step.station]
        unlimited = any(routing.buffers[way.buffer].capacity is None for way in step.exits)
        closes = any(way.buffer in routing.closings for way in step.exits)
        return not step.exits or unlimited or closes or station.scrap == 1 or station.exits == 1

    for s, firsts in routing.launches.items():
        station = routing.line.stations[s]
        if station.arrivals or not all(map(instant, firsts)):
            continue
        steps = reachable(firsts, lambda step: filter(instant, step.following))
        if any(map(unbounded, steps)):
            raise InputError(
                f"station {station.name!r} would start parts without end, since its cycle is 0 and nothing "
                "holds it back; give it a cycle time or `arrivals`"
            )


def _check_station(
    station: Station, line: LineElements, stations: Collection[str], products: Collection[str]
) -> None:
    place = f"station {station.name!r}"
    machines = () if isinstance(station.machines, int) else station.machines
    if not 1 <= station.machine_count <= MOST_MACHINES:
        raise InputError(f"{place}: needs from 1 to {MOST_MACHINES:,} machines, not {station.machine_count}")
    _distinct(f"machines of {place}", (machine.name for machine in machines))
    if (station.time_to_failure is None) != (station.time_to_repair is None):
        raise InputError(f"{place}: give both `time_to_failure` and `time_to_repair`, or neither")
    _check_modes(place, [*station.failure_modes, *(mode for m in machines for mode in m.failures or ())])
    if station.rework == 1 or station.scrap + station.rework > 1:
        raise InputError(
            f"{place}: scrap ({station.scrap:g}) and rework ({station.rework:g}) leave no good part"
        )
    _check_load(place, station)
    if station.arrivals and not station.arrivals.expected:
        raise InputError(f"{place}: the time between `arrivals` must be above 0")
    named = [*station.cycle_by_product, *(name for machine in machines for name in machine.cycle_by_product)]
    named += [name for change in station.changeovers for name in (change.source, change.target) if name]
    _known(place, "product", named, products)
    _known(f"{place}, rework_to", "station", filter(None, [station.rework_to]), stations)
    _known(place, "operator", filter(None, [station.operator]), line.operators)


def _check_load(place: str, station: Station) -> None:
    if station.least_load is None and station.longest_wait is None:
        return
    if station.changes_unit or station.takes == 1:
        raise InputError(
            f"{place}: `least_load` and `longest_wait` are for a batch, with `takes` and `gives` alike and "
            "above 1"
        )
    if (station.least_load or 1) > station.takes:
        raise InputError(f"{place}: least_load ({station.least_load}) is above takes ({station.takes})")


def _check_modes(place: str, modes: Iterable[FailureMode]) -> None:
    for mode in modes:
        if not mode.time_to_failure.expected:
            raise InputError(
                f"{place}: the time to failure must be above 0; leave it out if there are no failures"
            )


def _check_buffer(buffer: Buffer, stations: Collection[str], products: Collection[str]) -> None:
    place = f"buffer {buffer.name!r}"
    _known(place, "station", (buffer.source, buffer.target), stations)
    _known(place, "product", buffer.products, products)
    if buffer.max is not None and buffer.min > buffer.max:
        raise InputError(f"{place}: min ({buffer.min}) is above max ({buffer.max})")
    if buffer.passes_on is not None and not buffer.pallets:
        raise InputError(f"{place}: `passes_on` is for a buffer that has `pallets`")
    if (buffer.pallets or 0) > MOST_PALLETS:
        raise InputError(f"{place}: at most {MOST_PALLETS:,} pallets can be simulated, not {buffer.pallets}")


def _check_route(place: str, route: Route, stations: Collection[str]) -> None:
    for step in route:
        if not step:
            raise InputError(f"{place} has a choice of no station")
        _known(place, "station", [step] if isinstance(step, str) else step, stations)


def _distinct(what: str, names: Iterable[str]) -> Collection[str]:
    counts = Counter(names)
    for name, count in counts.items():
        if count > 1:
            raise InputError(f"{count} {what} are called {name!r}; each needs a name of its own")
    return counts.keys()


def _known(place: str, what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            hint = "" if known else f"; list it under the line's `{what}s`"
            raise InputError(f"{place}: {unknown(what, name, known)}{hint}")
