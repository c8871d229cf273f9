"""Trying a change on the twin."""

from typing import Any

from dashboards.views import WhatIf, WhatIfAnswer
from twin.errors import InputError, unknown
from twin.model.distributions import Family
from twin.model.elements import FailureMode, Machine, Station
from twin.model.line import Line
from twin.model.routing import Routing
from twin.model.units import Units

_PARTS = 3000


def try_out(line: Line, changes: WhatIf) -> WhatIfAnswer:
    """Parts a working hour before and after, on common random numbers and across the twin's uncertainty."""
    from twin.analysis.uncertainty import estimate
    from twin.simulation import throughputs
    from twin.simulation.short_runs import parts_per_unit
    from twin.simulation.warm_up import pace

    _check_names(line, changes)
    between_units = pace(Routing(line)) / Units.of(line).smallest
    hours = _PARTS * between_units / parts_per_unit(line) / 3600

    def measure(drawn: Line, replication: int) -> list[float]:
        stations = tuple(_changed(station, line.station(station.name), changes) for station in drawn.stations)
        changed = drawn.replace(stations=stations).with_buffers(changes.capacities)
        before, after = throughputs([drawn, changed], hours=hours, seed=0, replication=replication)
        return [before, after, after - before]

    before, after, gain = estimate(line.while_working(), measure)
    return WhatIfAnswer(before=before, after=after, gain_per_hour=gain)


def _check_names(line: Line, changes: WhatIf) -> None:
    stations = [station.name for station in line.stations]
    for key, named in changes:
        what, known = ("buffer", list(line.capacities)) if key == "capacities" else ("station", stations)
        for name in named:
            if name not in known:
                raise InputError(f"{key}: {unknown(what, name, known)}")
    for name in changes.repairs:
        if not line.station(name).failure_modes:
            raise InputError(
                f"repairs: {name!r} has not been seen to fail, so it has no repair time to change"
            )


def _changed(station: Station, stated: Station, changes: WhatIf) -> Station:
    """Times keep their shape. They scale as the `stated` mean does, from which a plausible line's differs."""
    name = station.name
    if name in changes.cycles:
        station = _faster(station, _ratio(changes.cycles[name], stated.cycle))
    if name in changes.repairs:
        station = _mended(station, _ratio(changes.repairs[name], stated.failure_modes[0].time_to_repair))
    if name in changes.machines:
        count, own = changes.machines[name], station.machines
        if isinstance(own, int):
            return station.replace(machines=count)
        added = (Machine(name=f"added {number + 1}") for number in range(count - len(own)))
        return station.replace(machines=(*own[:count], *added))
    return station


def _ratio(mean: float, stated: Family) -> float:
    return mean / stated.expected if stated.expected else 1.0


def _faster(station: Station, factor: float) -> Station:
    def scaled(owner: Station | Machine) -> dict[str, Any]:
        by_product = {product: cycle.scaled(factor) for product, cycle in owner.cycle_by_product.items()}
        return {"cycle": owner.cycle and owner.cycle.scaled(factor), "cycle_by_product": by_product}

    own = station.machines
    return station.replace(
        **scaled(station),
        cycle_by_visit=tuple(cycle.scaled(factor) for cycle in station.cycle_by_visit),
        machines=own
        if isinstance(own, int)
        else tuple(machine.replace(**scaled(machine)) for machine in own),
    )


def _mended(station: Station, factor: float) -> Station:
    """The first failure mode's repair time is the one that changes."""

    def scaled(modes: tuple[FailureMode, ...] | None) -> tuple[FailureMode, ...] | None:
        return modes and (modes[0].replace(time_to_repair=modes[0].time_to_repair.scaled(factor)), *modes[1:])

    own = station.machines
    return station.replace(
        time_to_failure=None,
        time_to_repair=None,
        failures=scaled(station.failure_modes),
        machines=own if isinstance(own, int) else tuple(m.replace(failures=scaled(m.failures)) for m in own),
    )
