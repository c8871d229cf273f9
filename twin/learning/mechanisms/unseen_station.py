"""A station that sends nothing, found from parts that are overdue at the next one.

A conveyor takes about the same time for every part. A machine makes parts queue, and breaks down.
"""

from typing import Any

import numpy as np

from twin.events import BLOCKED, STARVED
from twin.history.timeline import Spans
from twin.learning.flow.counters.buffer_level import BufferLevel
from twin.learning.flow.structure import Edge, Unseen
from twin.learning.observed import Observed
from twin.learning.parameters.hidden_stops import holds_a_stop
from twin.learning.parameters.sample_fitter import rounded
from twin.model.distributions import Exponential, Lognormal
from twin.model.evidence import Evidence
from twin.schema import Floats

FEWEST_PARTS = 5
"""That came through with nothing ahead of them, and so show the unseen cycle."""
LEAST_CYCLE = 0.15
"""As a share of the time between parts. Anything quicker holds nobody up."""
OVERDUE = 2.0
"""A part is overdue after this many times the usual passage."""
FEWEST_OVERDUE, LEAST_OVERDUE = 5, 0.002
"""Waits for overdue parts, and their share of the working time."""
ABSORBED = 2.0
"""A first guess at how much longer the station is down than its neighbour notices."""
LONGEST_PASSAGE = 3.0
"""In times between parts. A conveyor blocks its source and starves its target at once for no longer."""
STEADY = 0.5
"""Passages that vary by more than this share hold changeovers or the like, and time no cycle."""
MOST_DOWN = 0.3
EMPTIED = 2.0
"""In times between parts: a target that starved for so long before a part was sent had emptied the way."""
USUAL_LOAD, USUAL_CV = 0.75, 0.1
"""Where its cycle cannot be timed: the share of the time between parts with which the fit begins."""
REPAIR_CV = 0.8
"""Assumed, as is a constant rate of failure: neighbours see too few stops whole to show a shape."""
NOTE = "The station sends nothing. This value makes its neighbours wait in the twin as they do in the plant."


def unseen_station(edge: Edge, level: BufferLevel, observed: Observed, restarts: bool) -> Unseen | None:
    """First values for a station between the two, if there are signs of one. `level` must be loose.

    If the target `restarts` only at a level, or takes loads, parts wait for it anyway and are never overdue.
    """
    source, own, rows = level.source, level.target.operations, level.target.starved
    between = observed.working_seconds / max(float(own.load.sum()), 1.0)
    blocked, starved = (
        Spans.union(*(observed.spans(machine, state) for machine in observed.machines[station]))
        for station, state in zip(edge, (BLOCKED, STARVED), strict=True)
    )
    rows = rows[observed.paused.within(own.free[rows], own.fed[rows]) <= 0]
    free, fed, deliveries = own.free[rows], own.fed[rows], source.operations.deliveries
    sent = deliveries.when(deliveries.at(free) + 1)
    passages = (fed - sent)[(sent > free + EMPTIED * between) & (fed >= sent - observed.tolerance)]
    if len(passages) >= FEWEST_PARTS and np.median(passages) < LEAST_CYCLE * between:
        return None
    timed = len(passages) >= FEWEST_PARTS and not restarts and own.load.max() == 1
    error = max(float(source.operations.error.max()), observed.history.resolution)
    passages = passages[~holds_a_stop(passages, error)] if timed else np.array([between])
    stuck = Spans.shared([blocked, starved], 2)
    stuck = stuck.where(stuck.seconds > min(passages.mean(), LONGEST_PASSAGE * between))
    held_since = np.maximum(
        np.append(blocked.start, np.inf)[np.searchsorted(blocked.end, free, "right")], free
    )
    overdue = fed - np.minimum(sent, held_since) - OVERDUE * passages.mean() - error
    late = max(overdue[overdue > passages.mean()] if timed else np.empty(0), stuck.seconds, key=len)
    if len(late) < FEWEST_OVERDUE or late.sum() < LEAST_OVERDUE * observed.working_seconds:
        return None
    down = min(ABSORBED * float(late.sum()) / observed.working_seconds, MOST_DOWN)
    keys = _failure_keys(float(late.mean()), down, len(late))
    steady = timed and passages.std() < STEADY * passages.mean()
    timed = steady and passages.mean() < between
    keys["cycle"] = _measured_cycle(passages) if timed else _assumed_cycle(between)
    # Late in a long stop, the buffer before it is full, it holds one part, and the buffer after is empty.
    held = level.level_at((stuck.start + stuck.end) / 2)
    before = (
        max(round(float(np.quantile(held, 0.25) + source.operations.given.max() // 2)) - 1, 0)
        if len(held)
        else None
    )
    travel = float(passages.mean()) - keys["cycle"].expected if steady and not timed else 0.0
    return Unseen(edge, before, keys | {"transit": float(f"{travel / 2:.4g}") if travel > 0 else None})


def _evidence(mean: float, error: float, samples: int) -> Evidence:
    factor = np.exp(2 * error)
    return Evidence(source="measured", samples=samples, low=mean / factor, high=mean * factor, note=NOTE)


def _measured_cycle(passages: Floats) -> Lognormal:
    mean = float(passages.mean())
    cv = max(float(passages.std()) / mean, 0.01)
    return rounded(
        Lognormal(mean=mean, cv=cv, evidence=_evidence(mean, cv / np.sqrt(len(passages)), len(passages)))
    )


def _assumed_cycle(between: float) -> Lognormal:
    mean = USUAL_LOAD * between
    return rounded(Lognormal(mean=mean, cv=USUAL_CV, evidence=_evidence(mean, USUAL_CV, FEWEST_PARTS)))


def _failure_keys(repair: float, down: float, stops: int) -> dict[str, Any]:
    life, error = repair * (1 - down) / down, stops**-0.5
    return {
        "unseen": True,
        "time_to_failure": rounded(Exponential(mean=life, evidence=_evidence(life, error, stops))),
        "time_to_repair": rounded(
            Lognormal(mean=repair, cv=REPAIR_CV, evidence=_evidence(repair, error, stops))
        ),
    }


def with_unseen(keys: dict[str, Any], unseen: Unseen) -> None:
    """Puts the station into the keys of a line file, and divides the buffer that it stands in."""
    (source, target), stations, buffers = unseen.between, keys["stations"], keys["buffers"]
    name = f"unseen after {source}"[:480]
    place = next(n for n, buffer in enumerate(buffers) if (buffer["from"], buffer["to"]) == unseen.between)
    station = {"name": name, **unseen.keys}
    whole = buffers[place] | {"transit": station.pop("transit")}
    slots = max(whole["capacity"] - 1, 0)
    before = slots // 2 if unseen.slots_before is None else min(unseen.slots_before, slots)
    buffers[place : place + 1] = [
        whole | {"name": f"{source}-unseen"[:480], "to": name, "capacity": before},
        whole | {"name": f"unseen-{target}"[:480], "from": name, "capacity": slots - before},
    ]
    after = next(n for n, other in enumerate(stations) if other["name"] == source) + 1
    stations.insert(after, station)
