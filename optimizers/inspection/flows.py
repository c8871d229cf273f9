"""What becomes of the units on a line that splits, merges, assembles or packs, for many plans at once."""

from typing import NamedTuple

import numpy as np

from optimizers.inspection.problem import Problem, Station
from twin.schema import Flags, Floats

STARTED, UNITS, NONE_VISIBLE, NONE_HIDDEN, GOOD = range(5)
"""The rows of a stream of units: those started for it, all of it, and those without each kind of defect."""
TINY = 1e-300


class Activity(NamedTuple):
    """By station and plan."""

    passes: Floats
    inspected: Floats
    wrongly_rejected: Floats
    rightly_rejected: Floats
    repeated_cost: Floats
    """Of the work that rework repeats."""


class Flows(NamedTuple):
    """For each unit started, by plan. Where rework would never end, the figures are not finite."""

    activity: Activity
    shipped: Floats
    good: Floats


def flows_of(problem: Problem, plans: Flags) -> Flows:
    """`plans` has a row for each station and a column for each plan, true where an inspection follows.

    The feeders of an assembly start as many units as it needs, and only its first supply counts as started.
    """
    stations, supplies, ways = problem.stations, problem.supplies, problem.ways
    activity = np.zeros((len(Activity._fields), *plans.shape))
    streams: list[Floats] = []
    needed: dict[tuple[int, int], Floats] = {}
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for s, station in enumerate(stations):
            arriving = [streams[source] * ways[source][s] for source in supplies[s]]
            if station.assembly and arriving:
                needed |= {
                    (source, s): arriving[0][UNITS] / np.maximum(stream[UNITS], TINY)
                    for source, stream in zip(supplies[s], arriving, strict=True)
                }
            stream = _entering(station, arriving, plans.shape[1])
            stream[[NONE_VISIBLE, GOOD]] *= 1 - station.defect_rate
            inspected, activity[1:, s] = _inspected(problem, s, stream, plans)
            activity[0, s], activity[1:, s] = stream[UNITS], np.where(plans[s], activity[1:, s], 0)
            streams.append(np.where(plans[s], inspected, stream))
        leaving = [1 - sum(own.values()) for own in ways]
        scale = np.ones(plans.shape)
        for s in reversed(range(len(stations))):
            onward = (share * scale[t] * needed.get((s, t), 1.0) for t, share in ways[s].items())
            scale[s] = leaving[s] + sum(onward)
        out = np.einsum("s,srp->rp", leaving, streams)
        return Flows(Activity(*(activity * scale / out[STARTED])), *(out[[UNITS, GOOD]] / out[STARTED]))


def _entering(station: Station, arriving: list[Floats], plans: int) -> Floats:
    """The units that a station works on. One that is made of several is sound only if all of them are."""
    if not arriving:
        stream = np.full((GOOD + 1, plans), station.starts)
    elif station.assembly:
        stream = arriving[0].copy()
        for component in arriving[1:]:
            stream[NONE_VISIBLE:] *= component[NONE_VISIBLE:] / np.maximum(component[UNITS], TINY)
            stream[UNITS:] *= component[UNITS] > 0
    else:
        stream = np.sum(arriving, axis=0)
    if station.packs != 1:
        sound = stream[UNITS:] / np.maximum(stream[UNITS], TINY)
        stream[UNITS:] = stream[UNITS] / station.packs * sound ** max(station.packs, 1)
    return stream


def _inspected(problem: Problem, s: int, stream: Floats, plans: Flags) -> tuple[Floats, Floats]:
    """The stream after an inspection, and all but the first row of its `Activity`."""
    station = problem.stations[s]
    spoiled_again, cost_again = _repeated(problem, s, plans)
    rejected_again = (1 - spoiled_again) * station.false_reject + spoiled_again * (1 - station.false_accept)
    staying = np.maximum(1 - station.rework * rejected_again - 1e-15, 0)

    def outcome(units: Floats, sound: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        flawed = units - sound
        returning = station.rework * (sound * station.false_reject + flawed * (1 - station.false_accept))
        repeats = np.where(returning > 0, returning / staying, 0.0)
        bad = flawed + repeats * spoiled_again
        clean = units + repeats - bad
        wrongly, rightly = clean * station.false_reject, bad * (1 - station.false_accept)
        return (
            clean - wrongly + station.repair * (wrongly + rightly),
            bad - rightly,
            repeats,
            wrongly,
            rightly,
        )

    cleared, slipped, repeats, wrongly, rightly = outcome(stream[UNITS], stream[NONE_VISIBLE])
    good, units = outcome(stream[NONE_HIDDEN], stream[GOOD])[0], cleared + slipped
    sound = (units, good) if problem.scope == "block" else (cleared, units)
    after = np.array([stream[STARTED], units, *sound, good])
    return after, np.array([stream[UNITS] + repeats, wrongly, rightly, repeats * cost_again])


def _repeated(problem: Problem, s: int, plans: Flags) -> tuple[Floats, Floats]:
    """The chance of a new defect in the work that a reworked unit goes through again, and its cost."""
    reached, sound, cost = (
        np.ones(plans.shape[1], dtype=bool),
        np.ones(plans.shape[1]),
        np.zeros(plans.shape[1]),
    )
    for place in problem.reworkable(s):
        reached &= ~plans[place] | (place == s)
        sound *= 1 - reached * problem.stations[place].defect_rate
        cost += reached * problem.stations[place].process_cost
    return 1 - sound, cost


def costs_of(problem: Problem, activity: Activity) -> Floats:
    """By kind of cost, as in `evaluate.COSTS`, station and plan."""

    def column(key: str) -> Floats:
        return np.array([[getattr(station, key)] for station in problem.stations], dtype=float)

    wrongly, rightly = activity.wrongly_rejected, activity.rightly_rejected
    with np.errstate(invalid="ignore"):
        return np.array(
            [
                activity.passes * column("process_cost") + activity.repeated_cost,
                activity.inspected * column("inspection_cost"),
                column("repair")
                * (wrongly * column("repair_cost_good") + rightly * column("repair_cost_bad")),
                column("rework") * (wrongly + rightly) * column("rework_cost"),
                column("scrapped") * (wrongly + rightly) * column("scrap_cost"),
            ]
        )


def profits_of(problem: Problem, plans: Flags) -> Floats:
    """Each plan's profit for a unit started; minus infinity if it would rework a unit for ever."""
    activity, shipped, good = flows_of(problem, plans)
    fixed = np.array([station.fixed_cost for station in problem.stations]) @ plans / problem.volume
    with np.errstate(invalid="ignore"):
        earned = problem.revenue * shipped - problem.penalty * (shipped - good)
        profits = earned - costs_of(problem, activity).sum(axis=(0, 1)) - fixed
    return np.where(np.isfinite(profits), profits, -np.inf)
