"""What one part of each product asks of each station, on average, according to the twin."""

from collections import defaultdict

import numpy as np

from twin.model.elements import Station
from twin.model.line import Line
from twin.model.routing import Routing, Step
from twin.model.units import Units


def paces(line: Line) -> dict[str, dict[str, float]]:
    """By product and station: the seconds that a part takes of all its machines together, stops included.

    Where the line packs or cuts, a part is a unit that its first station takes.
    """
    routing, units = Routing(line), Units.of(line)
    first = next(step for step in routing.steps if step in routing.finishing)
    part = units.taken[line.stations[first.station].name]
    found: dict[str, dict[str, float]] = {}
    for index, product in enumerate(routing.products):
        steps = [step for step in routing.steps if step.product == index]
        own: dict[str, float] = defaultdict(float)
        for step, share in zip(steps, _shares(routing, steps), strict=True):
            station = line.stations[step.station]
            rate = sum(
                1 / machine_time(station, m, product.name, step.visit) for m in range(station.machine_count)
            )
            operations = share * part / units.taken[station.name] / station.takes
            own[station.name] += operations / rate
        found[product.name] = {s.name: own[s.name] for s in line.stations if own.get(s.name, 0) > 0}
    return found


def machine_time(station: Station, machine: int, product: str, visit: int = 0) -> float:
    stopped = sum(
        mode.time_to_repair.expected / mode.time_to_failure.expected for mode in station.modes_of(machine)
    )
    handover = station.handover.expected if station.handover else 0.0
    return max(1e-3, station.cycle_of(machine, product, visit)[1].expected * (1 + stopped) + handover)


def changeovers(station: Station, products: list[str]) -> list[dict[str, object]]:
    """Mean times, in the spelling of the problem files."""
    return [
        {"from": source, "to": target, "time": round(change.time.expected, 1)}
        for source in products
        for target in products
        if source != target and (change := station.changeover(source, target))
    ]


def _shares(routing: Routing, steps: list[Step]) -> list[float]:
    """How many of a product's parts take each step, where ways divide. Rework is left out."""
    place = {step: index for index, step in enumerate(steps)}
    onward, launched = np.zeros((len(steps), len(steps))), np.zeros(len(steps))
    for step in steps:
        weights = routing.split(step)[1] if step.exits else []
        staying = 1 - routing.line.stations[step.station].exits
        for way, weight in zip(step.exits, weights, strict=True):
            if way.step:
                onward[place[way.step], place[step]] += staying * weight / sum(weights)
    firsts = [step for own in routing.launches.values() for step in own if step in place]
    rivals = sum(step in routing.finishing for step in firsts)
    for step in firsts:
        launched[place[step]] = 1 / rivals if step in routing.finishing else 1
    shares = launched
    for _ in steps:
        shares = launched + np.einsum("ij,j->i", onward, shares)
    return [float(share) for share in shares]
