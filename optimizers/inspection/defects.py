"""Each station's defect rate, with its doubt, from the verdicts of today's inspections."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from optimizers.inspection.options import Options
from optimizers.inspection.problem import Problem
from optimizers.routes import station_of_machine
from twin.errors import NotEnoughData
from twin.events import RESULTS
from twin.history.tables import History
from twin.schema import Flags, Floats, Ints

GOOD, REPAIR, REWORK = (RESULTS.index(result) for result in ("good", "repair", "rework"))
FEWEST_UNITS = 50
_PRIOR = 0.5
"""Jeffreys's: half a case of everything."""
MOST_ROUNDS = 100
"""Of the iteration that turns the shares of the rejects into defect rates. Usual rates need about five."""


@dataclass(frozen=True)
class Inspection:
    """What one of today's inspections saw of units on their first pass."""

    place: int
    units: float
    rejects: int
    by_origin: Ints
    """The rejects that name each station of the line as their origin."""
    repair: float
    rework: float


def inspections_in(history: History, order: list[str]) -> list[Inspection]:
    """Today's inspections along the line, counted since the last time that one began or ended."""
    place_of = np.array([*(order.index(name) if name in order else -1 for name in history.stations), -1])
    machine_place = place_of[station_of_machine(history)]
    verdicts, output = history.verdicts, history.output
    at, made_at = machine_place[verdicts.machine], machine_place[output.machine]
    since, active = history.start, []
    for place in np.unique(at[at >= 0]).tolist():
        times, made = verdicts.time[at == place], made_at == place
        before, after = (
            output.parts[made & side].sum() for side in (output.time < times[0], output.time > times[-1])
        )
        silence = 30 + 10 * (output.parts[made].sum() - before - after) / max(len(times) - 1, 1)
        if len(times) < 3 or after <= silence:
            active.append(place)
        if len(times) >= 3 and max(before, after) > silence:
            since = max(since, times[-1] if after > silence else times[0])
    if not active:
        raise NotEnoughData("No station of the line sends `quality` events, so no defect rate is known.")
    counted = _first_passes(history, at) & (verdicts.time >= since)
    found = []
    for place in active:
        rows = counted & (at == place)
        results, origins = verdicts.result[rows], place_of[verdicts.origin[rows]]
        bad = results != GOOD
        made_here = output.parts[(made_at == place) & (output.time >= since)].sum()
        units = max(made_here, len(results)) if bad.all() else len(results)
        if units < FEWEST_UNITS:
            raise NotEnoughData(
                f"Only {units:.0f} units were inspected at {order[place]}; it takes {FEWEST_UNITS}."
            )
        if bad.all() and not made_here:
            raise NotEnoughData(f"{order[place]} reports only rejects, and not how many units it inspects.")
        named = np.bincount(origins[bad & (origins >= 0) & (origins <= place)], minlength=len(order))
        repair, rework = ((results == result).sum() / max(bad.sum(), 1) for result in (REPAIR, REWORK))
        found.append(Inspection(place, float(units), int(bad.sum()), named, repair, rework))
    return found


def _first_passes(history: History, at: Ints) -> Flags:
    """False for a verdict that follows a `rework` of the same part at the same station."""
    verdicts = history.verdicts
    order = np.lexsort((verdicts.time, at, verdicts.part))
    part, place, result = verdicts.part[order], at[order], verdicts.result[order]
    first = np.ones(len(order), dtype=bool)
    first[order[1:]] = (part[1:] < 0) | (np.diff(part) != 0) | (np.diff(place) != 0) | (result[:-1] != REWORK)
    return first


def draw_rates(
    inspections: list[Inspection], shape: Problem, options: Options, count: int, rng: Generator
) -> Floats:
    """Defect rates that the verdicts cannot tell from the truth, by draw and station.

    An inspection's reject rate, less its errors, gives the chance of a defect in its block. The origins named
    share that out; where none is named, the draws range over every way to share it.
    """
    order = shape.names
    rates, escapes = np.zeros((count, len(order))), dict[int, Floats]()
    for seen, block in zip(inspections, _blocks(inspections, shape), strict=True):
        settings = options.at(order[seen.place])
        earlier = seen.by_origin.sum() - seen.by_origin[block].sum()
        units, rejects = seen.units - earlier, seen.rejects - earlier
        rejected = rng.beta(rejects + _PRIOR, units - rejects + _PRIOR, count)
        sharpness = 1 - settings.false_reject - settings.false_accept
        if sharpness <= 0:
            raise NotEnoughData(f"With its false_reject and false_accept, {order[seen.place]} tells nothing.")
        flawed = ((rejected - settings.false_reject) / sharpness).clip(0, 0.999)
        genuine = max(seen.rejects - settings.false_reject * seen.units, 1)
        unnamed = max(0.0, 1 - seen.by_origin.sum() / genuine)
        inherited = _origins(shape, seen.place, rates, escapes).sum(axis=1)
        spoiled = (1 - (1 - flawed) / (1 - inherited * unnamed)).clip(0)
        shares = rng.dirichlet(seen.by_origin[block] + _PRIOR, count) * spoiled[:, None]
        rates[:, block] = _rates_behind(shape, seen.place, block, shares, dict.fromkeys(escapes, 0 * spoiled))
        slipped = (1 - (1 - spoiled) * (1 - inherited)) * settings.false_accept
        escaped = slipped / (1 - rejected * (1 - seen.repair - seen.rework)).clip(slipped + 1e-9)
        escapes[seen.place] = escaped * (options.scope == "cumulative")
    for place, name in enumerate(order):
        if (declared := options.at(name).defect_rate) is not None:
            rates[:, place] = declared
    return rates


def _blocks(inspections: list[Inspection], shape: Problem) -> list[list[int]]:
    """For each inspection, the stations whose defects it is the first to see."""
    blocks: list[list[int]] = []
    for seen in inspections:
        reached = shape.upstream([seen.place], but=[other.place for other in inspections])
        blocks.append(sorted(reached.difference(*blocks)))
    return blocks


def _origins(shape: Problem, place: int, rates: Floats, escapes: dict[int, Floats]) -> Floats:
    """By draw and station, the share of the units after `place` whose first defect comes from there.

    `escapes` has the share of defective units after each earlier inspection, which stands as their origin.
    """
    origins: dict[int, Floats] = {}
    all_supplies = shape.supplies
    for s in sorted(shape.upstream([place])):
        station, supplies, own = shape.stations[s], all_supplies[s], np.zeros_like(rates)
        origins[s] = own
        if s in escapes:
            own[:, s] = escapes[s]
            continue
        for source, weight in supplies.items():
            sound = 1 - own.sum(axis=1, keepdims=True)
            own += origins[source] * (sound if station.assembly else weight / sum(supplies.values()))
        if station.packs > 1:
            flawed = own.sum(axis=1, keepdims=True).clip(1e-12, 1)
            own *= (1 - (1 - flawed) ** station.packs) / flawed
        own[:, s] = (1 - own.sum(axis=1)) * rates[:, s]
    return origins[place]


def _rates_behind(
    shape: Problem, place: int, block: list[int], shares: Floats, escapes: dict[int, Floats]
) -> Floats:
    """The defect rates at which the block's stations are the origin for these shares of the units."""
    rates = np.zeros((len(shares), len(shape.stations)))
    rates[:, block] = shares / np.prod([max(shape.stations[s].packs, 1) for s in block])
    for _ in range(MOST_ROUNDS):
        given = _origins(shape, place, rates, escapes)[:, block]
        better = (rates[:, block] * shares / np.maximum(given, 1e-300)).clip(0, 0.999)
        settled = np.allclose(better, rates[:, block], rtol=1e-4, atol=1e-9)
        rates[:, block] = better
        if settled:
            break
    return rates[:, block]


def blind_spots(inspections: list[Inspection], shape: Problem, options: Options) -> list[str]:
    """Sentences on what the verdicts cannot show."""
    notes, order = [], shape.names
    unknown = {place for place, name in enumerate(order) if options.at(name).defect_rate is None}
    for seen, block in zip(inspections, _blocks(inspections, shape), strict=True):
        names = [order[place] for place in block if place in unknown]
        genuine = seen.rejects - options.at(order[seen.place]).false_reject * seen.units
        if len(names) > 1 and seen.by_origin.sum() < genuine / 2:
            notes.append(
                f"The inspection after {order[seen.place]} cannot tell apart the defects of "
                f"{', '.join(names)}. Send `origin` with its `quality` events to narrow their ranges."
            )
    if unseen := shape.named(tuple(sorted(unknown - shape.upstream(seen.place for seen in inspections)))):
        notes.append(
            f"No inspection sees the defects of {', '.join(unseen)}, so none is counted; set `defect_rate`."
        )
    return notes
