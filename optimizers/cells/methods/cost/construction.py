"""Whole plans by simple rules, which need neither a solver nor compiled code."""

import numpy as np

from optimizers.cells.evaluate.cost import Plan, Routing, Shop
from twin.schema import Floats, Ints


def first_routing(shop: Shop, quantity: Ints) -> Routing:
    """Each operation on its cheapest machine type, in cells filled by whichever rule does better."""
    machine = shop.work_cost.argmin(axis=1)
    hours = shop.hours[np.arange(len(machine)), machine] * quantity[:, shop.part]
    periods = list(zip(hours, shop.transfer_prices(quantity), strict=True))
    by_type = np.array([_by_type(shop, machine, work) for work, _ in periods])
    by_route = np.array([_by_route(shop, machine, work, transfers) for work, transfers in periods])
    unstaffed = np.zeros((len(quantity), shop.cells, len(shop.wages)), dtype=int)

    def merit(routing: Routing) -> tuple[int, float]:
        machines = shop.equipped(routing)
        return shop.excess(machines), shop.total(Plan(routing, machines, unstaffed))

    kinds = np.tile(machine, (len(quantity), 1))
    return min((Routing(cell, kinds, quantity) for cell in (by_type, by_route)), key=merit)


def _by_type(shop: Shop, machine: Ints, hours: Floats) -> Ints:
    """The types fill one cell after another, which takes the fewest machines."""
    cell, number, load = np.zeros_like(machine), 0, np.zeros(len(shop.capacity))
    for operation in np.argsort(np.argmax(machine[:, None] == machine, axis=1), kind="stable"):
        load[machine[operation]] += hours[operation]
        if shop.needed(load).sum() > shop.problem.cell_size.max and number + 1 < shop.cells:
            number, load[:] = number + 1, 0
            load[machine[operation]] = hours[operation]
        cell[operation] = number
    return cell


def _by_route(shop: Shop, machine: Ints, hours: Floats, transfers: Floats) -> Ints:
    """The parts dearest to carry come first, and get machines of their own while there is room."""
    cell, load = np.zeros_like(machine), np.zeros((shop.cells, len(shop.capacity)))
    fewest, most = (
        shop.needed(np.bincount(machine, hours, len(shop.capacity)).astype(float)),
        shop.problem.cell_size.max,
    )
    for operation in np.argsort(-np.bincount(shop.part, transfers)[shop.part], kind="stable"):
        kind, standing = machine[operation], shop.needed(load)
        more = np.ceil((load[:, kind] + hours[operation]) / shop.capacity[kind] - 1e-9) - standing[:, kind]
        sizes, owned = standing.sum(axis=1), standing.sum(axis=0)
        extra = more * (owned[kind] >= fewest[kind])
        spare = shop.cells * most - np.maximum(owned, fewest).sum()
        price = extra * shop.depreciation[kind] + transfers[operation] * (
            np.arange(shop.cells) != cell[operation - 1]
        )
        starts = transfers[operation] == 0
        cell[operation] = np.lexsort((sizes, price * (not starts), extra > spare, sizes + more > most))[0]
        load[cell[operation], kind] += hours[operation]
    return cell


def completed(shop: Shop, routing: Routing) -> Plan | None:
    """With machines and operators. None if a cell is too large, or this rule runs out of operators."""
    machines = shop.equipped(routing)
    if shop.excess(machines):
        return None
    operators = np.zeros((*machines.shape[:2], len(shop.wages)), dtype=int)
    limits = [np.inf if kind.available is None else kind.available for kind in shop.problem.operators]
    for period, cell in np.ndindex(*machines.shape[:2]):
        hired, spare = operators[period, cell], np.zeros(len(shop.wages))
        for kind in np.argsort(shop.skilled.sum(axis=0), kind="stable"):
            wanted, skilled = machines[period, cell, kind] * shop.attention[kind], shop.skilled[:, kind]
            while wanted > 1e-9:
                if not (spare[skilled] > 1e-9).any():
                    free = np.flatnonzero(skilled & (operators[period].sum(axis=0) < limits))
                    if not len(free):
                        return None
                    cheapest = free[shop.wages[free].argmin()]
                    hired[cheapest] += 1
                    spare[cheapest] += 1
                who = (spare * skilled).argmax()
                taken = min(wanted, spare[who])
                wanted, spare[who] = wanted - taken, spare[who] - taken
    return Plan(routing, machines, operators)
