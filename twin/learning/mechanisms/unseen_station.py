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

FEWEST_PARTS = 8
"""That came through with nothing ahead of them, and so show the unseen cycle."""
LEAST_CYCLE = 0.15
"""As a share of the time between parts. Anything quicker holds nobody up."""
OVERDUE = 2.0
"""A part is overdue after this many times the usual passage."""
FEWEST_OVERDUE, LEAST_OVERDUE = 5, 0.002
"""Waits for overdue parts, and their share of the working time."""
ABSORBED = 2.0
"""A first guess at how much longer the station is down than its neighbour notices."""
REPAIR_CV = 0.8
"""Assumed, as is a constant rate of failure: neighbours see too few stops whole to show a shape."""
NOTE = "The station sends nothing. This value makes its neighbours wait in the twin as they do in the plant."


def unseen_station(edge: Edge, level: BufferLevel, observed: Observed) -> Unseen | None:
    """First values for a station between the two, if there are signs of one. `level` must be loose."""
    source, target = level.source, level.target
    own, rows = target.operations, target.starved
    if not level.zeroed or own.load.max() > 1 or source.operations.given.max() > 1:
        return None
    number = own.loaded_through[rows]
    sent = source.departures.when(number + np.round(level.zero_at(number + level.zero)))
    known = np.isfinite(sent) & (observed.paused.within(sent, own.fed[rows]) <= 0)
    sent, free, fed = sent[known], own.free[rows][known], own.fed[rows][known]
    passages = (fed - sent)[(sent >= free) & (fed > sent)]
    between = observed.working_seconds / len(own)
    if len(passages) < FEWEST_PARTS or np.median(passages) < LEAST_CYCLE * between:
        return None
    error = float(source.operations.error.max())
    cycles = passages[~holds_a_stop(passages, max(observed.history.resolution, error))]
    overdue = fed - np.maximum(sent + OVERDUE * cycles.mean() + error, free)
    late = overdue[overdue > cycles.mean()]
    if len(late) < FEWEST_OVERDUE or late.sum() < LEAST_OVERDUE * observed.working_seconds:
        return None
    repair = float(late.mean())
    down = min(ABSORBED * float(late.sum()) / observed.working_seconds, 0.3)
    return Unseen(edge, _slots_before(edge, level, observed, cycles), _keys(cycles, repair, down, len(late)))


def _slots_before(edge: Edge, level: BufferLevel, observed: Observed, cycles: Floats) -> int | None:
    """Late in a long stop, the buffer before it is full, it holds one part, and the buffer after is empty."""
    blocked, starved = (
        Spans.union(*(observed.spans(machine, state) for machine in observed.machines[station]))
        for station, state in zip(edge, (BLOCKED, STARVED), strict=True)
    )
    both = Spans.shared([blocked, starved], 2)
    both = both.where(both.seconds > cycles.mean())
    if not len(both.start):
        return None
    return max(round(float(np.median(level.level_at((both.start + both.end) / 2)))) - 1, 0)


def _keys(cycles: Floats, repair: float, down: float, stops: int) -> dict[str, Any]:
    def evidence(mean: float, error: float, samples: int) -> Evidence:
        factor = np.exp(2 * error)
        return Evidence(source="measured", samples=samples, low=mean / factor, high=mean * factor, note=NOTE)

    cycle, life = float(cycles.mean()), repair * (1 - down) / down
    cv, error = max(float(cycles.std()) / cycle, 0.01), stops**-0.5
    return {
        "unseen": True,
        "cycle": rounded(
            Lognormal(mean=cycle, cv=cv, evidence=evidence(cycle, cv / np.sqrt(len(cycles)), len(cycles)))
        ),
        "time_to_failure": rounded(Exponential(mean=life, evidence=evidence(life, error, stops))),
        "time_to_repair": rounded(
            Lognormal(mean=repair, cv=REPAIR_CV, evidence=evidence(repair, error, stops))
        ),
    }


def with_unseen(keys: dict[str, Any], unseen: Unseen) -> None:
    """Puts the station into the keys of a line file, and divides the buffer that it stands in."""
    (source, target), stations, buffers = unseen.between, keys["stations"], keys["buffers"]
    name = f"unseen after {source}"[:480]
    place = next(n for n, buffer in enumerate(buffers) if (buffer["from"], buffer["to"]) == unseen.between)
    whole = buffers[place] | {"transit": None}
    slots = max(whole["capacity"] - 1, 0)
    before = slots // 2 if unseen.slots_before is None else min(unseen.slots_before, slots)
    buffers[place : place + 1] = [
        whole | {"name": f"{source}-unseen"[:480], "to": name, "capacity": before},
        whole | {"name": f"unseen-{target}"[:480], "from": name, "capacity": slots - before},
    ]
    after = next(n for n, station in enumerate(stations) if station["name"] == source) + 1
    stations.insert(after, {"name": name, **unseen.keys})
