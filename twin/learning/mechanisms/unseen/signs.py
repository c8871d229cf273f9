"""Finds a station that sends nothing, from parts that are overdue at the next one.

A conveyor takes about the same time for every part. A machine makes parts queue, and breaks down.
"""

import numpy as np

from twin.events import BLOCKED, RUNNING, STARVED
from twin.history.timeline import Spans
from twin.learning.feed import polling_period
from twin.learning.flow.counters.buffer_fit import Bound
from twin.learning.flow.counters.buffer_level import BufferLevel, Side
from twin.learning.flow.counters.operations import Operations
from twin.learning.flow.structure import Edge, Timings, Unseen
from twin.learning.observed import Observed
from twin.schema import Floats, Ints

FEWEST_PARTS = 5
"""That came through with nothing ahead of them, and so show the unseen cycle."""
LEAST_CYCLE = 0.15
"""As a share of the time between parts. Anything quicker holds nobody up."""
EMPTIED = 2.0
"""In times between parts: a target that starved for so long before a part was sent had emptied the way."""
OVERDUE = 1.5
"""In times between parts: a wait that lasts this much longer than the neighbour accounts for."""
FEWEST_OVERDUE, LEAST_OVERDUE = 4, 0.001
"""Such waits, and their share of the working time."""
BACKLOG = 3
"""With so many parts on the way, and those in transit, the unseen station has its next one at hand."""
FEWEST_LOADS, NEARLY_ALL, LARGEST_LOAD = 12, 0.9, 64
"""Waits that nearly all come a multiple of some number of parts apart show loads of that size."""
RARE = 0.02
"""Levels beyond this share of the readings are put down to lost events."""


def unseen_station(
    edge: Edge, across: BufferLevel, floor: Bound | None, observed: Observed, restart: tuple[int, int]
) -> Unseen | None:
    """What the two neighbours show of a station between them, if there are signs of one.

    `across` must be loose. `floor` is the fit of a mere buffer to the target's waits, if there is one.
    """
    source, target = across.source, across.target
    between = observed.working_seconds / max(float(target.operations.load.sum()), 1.0)
    passages = _passages(source, target, between, observed)
    if len(passages.seconds) >= FEWEST_PARTS and np.median(passages.seconds) < LEAST_CYCLE * between:
        return None
    overdue = _overdue(edge, source, target, floor, restart, OVERDUE * between, observed)
    if (
        len(overdue) < FEWEST_OVERDUE
        or overdue.sum() < (LEAST_OVERDUE + observed.misread_share) * observed.working_seconds
    ):
        return None
    if _keeps_a_timetable(target, between, observed):
        return None
    unseen = Unseen(
        between=edge,
        seconds_between=between,
        busy_share=_busy_share(observed),
        slots_before=_slots_before(across),
        load=1,
        passages=passages,
        intervals=_intervals(across, observed),
        stops=len(overdue),
    )
    if restart[0] > 1 or target.operations.load.max() > 1:
        return unseen.untimed()
    return unseen.untimed()._replace(load=load) if (load := _load(target)) > 1 else unseen


def _keeps_a_timetable(target: Side, between: float, observed: Observed) -> bool:
    """Whether long waits end by the clock, as when a vehicle brings the parts. No machine's stops do."""
    own, rows = target.operations, target.starved
    ends = np.sort(own.fed[rows][own.fed[rows] - own.free[rows] > OVERDUE * between])
    return polling_period(ends, np.ones(len(ends))) > EMPTIED * max(between, observed.tolerance)


def _busy_share(observed: Observed) -> float:
    machines = [machine for own in observed.machines.values() for machine in own]
    running = [observed.spans(machine, RUNNING).seconds.sum() for machine in machines]
    return float(np.quantile(running, 0.5, method="higher")) / observed.working_seconds


def _in_working_time(observed: Observed, own: Operations, rows: Ints) -> Ints:
    return rows[observed.paused.within(own.free[rows], own.fed[rows]) <= 0]


def _passages(source: Side, target: Side, between: float, observed: Observed) -> Timings:
    """From one station to the other, with nothing ahead."""
    own, deliveries = target.operations, source.operations.deliveries
    rows = _in_working_time(observed, own, target.starved)
    sent = deliveries.when(deliveries.at(own.free[rows]) + 1)
    alone = (sent > own.free[rows] + EMPTIED * between) & (own.fed[rows] >= sent - observed.tolerance)
    alone &= own.loaded_through[rows] - target.takings.at(sent - observed.tolerance) <= own.load[rows]
    alone &= own.product[rows] == own.product[own.previous[rows]]
    return Timings((own.fed[rows] - sent)[alone], own.product[rows][alone], np.ones(alone.sum(), bool))


def _intervals(across: BufferLevel, observed: Observed) -> Timings:
    """From the end of one of the target's waits, while parts queued on the way, to its next start.

    That is the unseen cycle if the target had to wait again, and otherwise longer than it.
    """
    own, starved = across.target.operations, across.target.starved
    if own.machine_count > 1:
        starved = starved[:0]
    rows = starved[starved + 2 < len(own)]
    under_way = across.source.departures.at(own.fed[rows]) - across.source.departures.at(own.free[rows])
    rows = rows[
        across.level_at(own.fed[rows] + observed.tolerance) >= BACKLOG + np.minimum(under_way, BACKLOG)
    ]
    rows = rows[own.heard[rows + 1] & (own.product[rows + 1] == own.product[rows])]
    rows = rows[observed.paused.within(own.fed[rows], own.fed[rows + 1]) <= 0]
    return Timings(own.fed[rows + 1] - own.fed[rows], own.product[rows], np.isin(rows + 1, starved))


def _overdue(
    edge: Edge,
    source: Side,
    target: Side,
    floor: Bound | None,
    restart: tuple[int, int],
    grace: float,
    observed: Observed,
) -> Floats:
    """The seconds by which waits on either side outlasted all that a conveyor could account for."""
    before, after = source.operations, target.operations
    transit = floor.transit if floor else 0.0
    rows = _in_working_time(observed, after, target.starved)
    wanted = before.deliveries.at(after.free[rows]) + after.load.max() * after.machine_count + restart[0] - 1
    late = [after.fed[rows] - before.deliveries.when(wanted) - transit]
    rows = source.blocked
    wanted = (
        target.takings.at(before.finish[rows]) + before.given.max() * before.machine_count + restart[1] - 1
    )
    freed = target.takings.when(wanted)
    late.append(before.left[rows] - freed - observed.paused.within(freed, before.left[rows]))
    blocked, starved = (
        Spans.union(*(observed.spans(machine, state) for machine in observed.machines[station]))
        for station, state in zip(edge, (BLOCKED, STARVED), strict=True)
    )
    late.append(Spans.shared([blocked, starved], 2).seconds - transit)
    seconds = np.concatenate(late) - grace - float(before.error.max() + after.error.max())
    return seconds[seconds > 0]


def _load(target: Side) -> int:
    own = target.operations
    if own.load.max() > 1 or own.machine_count > 1:
        return 1
    apart = np.diff(target.starved)
    sizes = (
        n
        for n in range(LARGEST_LOAD, 1, -1)
        if len(apart) >= FEWEST_LOADS and np.mean(apart % n == 0) > NEARLY_ALL
    )
    return next(sizes, 1)


def _slots_before(across: BufferLevel) -> tuple[int, int]:
    """The least and the most that the way holds up to the unseen station, its own parts included.

    When the target runs dry, all parts on the way are there. When the source is blocked, that room is full.
    """
    source, target = across.source, across.target
    dry = across.level_at(target.operations.free[target.starved] + target.least_wait / 2)
    full = across.level_at(source.operations.finish[source.blocked] + source.least_wait / 2)
    least = float(np.quantile(dry, 1 - RARE, method="higher")) if len(dry) else 0.0
    most = float(np.quantile(full, RARE, method="lower")) if len(full) else across.capacity().slots
    return round(min(least, most)), round(max(least, most))
