"""Takes single products out of the pools that stand for them."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from twin.model.elements import Changeover, LineElements, Machine, Product, Station

L = TypeVar("L", bound=LineElements)
Timed = TypeVar("Timed", Station, Machine)


def pools_of(line: LineElements) -> dict[str, str]:
    """By the name of each pooled product, that of its pool."""
    return {name: pool.name for pool in line.products for name in pool.includes}


def named_products(line: LineElements) -> list[str]:
    """The products that keys other than `products` mention."""
    names = [*line.sequence, *(line.campaigns.named if line.campaigns else ())]
    for station in line.stations:
        machines = () if isinstance(station.machines, int) else station.machines
        names += [*station.cycle_by_product, *(name for own in machines for name in own.cycle_by_product)]
        names += [name for rule in station.changeovers for name in (rule.source, rule.target) if name]
    return names + [name for buffer in line.buffers for name in buffer.products]


def unpooled(line: L, names: Iterable[str]) -> L:
    """The line with each of these that is in a pool as a product of its own.

    It has its pool's times and route, where the line gives it none of its own. Its share stays with the pool.
    """
    pools = pools_of(line)
    taken = {name: pools[name] for name in names if name in pools}
    if not taken:
        return line
    routes = {product.name: product.route for product in line.products}
    return line.replace(
        products=(
            *(p.replace(includes=tuple(n for n in p.includes if n not in taken)) for p in line.products),
            *(Product(name=name, share=0, route=routes[pool]) for name, pool in taken.items()),
        ),
        stations=tuple(_station_with(station, taken) for station in line.stations),
        buffers=tuple(
            b.replace(products=(*b.products, *(name for name, pool in taken.items() if pool in b.products)))
            for b in line.buffers
        ),
    )


def _station_with(station: Station, taken: Mapping[str, str]) -> Station:
    machines = station.machines
    if not isinstance(machines, int):
        machines = tuple(_cycles_with(machine, taken) for machine in machines)
    changeovers = _changeovers_with(station.changeovers, taken)
    return _cycles_with(station, taken).replace(machines=machines, changeovers=changeovers)


def _cycles_with(timed: Timed, taken: Mapping[str, str]) -> Timed:
    times = timed.cycle_by_product
    inherited = {name: times[pool] for name, pool in taken.items() if pool in times and name not in times}
    return timed.replace(cycle_by_product=times | inherited)


def _changeovers_with(rules: tuple[Changeover, ...], taken: Mapping[str, str]) -> tuple[Changeover, ...]:
    def members(product: str | None) -> list[str | None]:
        return [product, *(name for name, pool in taken.items() if pool == product)]

    own = {(rule.source, rule.target) for rule in rules}
    inherited = (
        rule.replace(source=source, target=target)
        for rule in rules
        for source in members(rule.source)
        for target in members(rule.target)
        if (source, target) not in own
    )
    return (*rules, *inherited)
