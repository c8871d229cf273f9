"""Works out starving, blocking and repairs at stations that do not report them.

A part leaves at the later of its finish and the freeing of a slot. A machine starts at the later of its last
departure and the part's arrival. Stations go from the last to the first, since each is blocked by the next.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from twin.events import BLOCKED, DOWN, IDLE, RUNNING, STARVED
from twin.history.timeline import Spans
from twin.learning.flow.counters.counts import StationCounts
from twin.learning.flow.counters.junctions import Junction
from twin.learning.flow.counters.operations import Operations, Steps, merged, operations_of
from twin.learning.flow.counters.waits.causes import Cause, arrivals, releases
from twin.learning.flow.counters.waits.station_waits import FEWEST_SAMPLES, StationWaits, Waits
from twin.learning.flow.counters.waits.working_clock import WorkingClock
from twin.learning.observed import Observed
from twin.schema import Flags, Floats


class WaitPainter:
    """Paints the waits onto `observed`, from the counts as they are each time."""

    def __init__(
        self,
        observed: Observed,
        counts: dict[str, StationCounts],
        junctions: Sequence[Junction],
        operators: Sequence[Sequence[str]],
        restarts: bool,
    ) -> None:
        """`counts` is in the order of the flow. Each of `operators` holds the stations that share one."""
        self._observed, self._counts = observed, counts
        self._infer = partial(_infer_waits, junctions=junctions, operators=operators, restarts=restarts)
        self.reported = list(observed.timelines)
        self.spreads: dict[str, float] = {}
        """By station whose waits were inferred, the seconds by which they may be out."""
        self.paint()

    def paint(self) -> None:
        """In place of what was painted before."""
        observed = self._observed
        observed.timelines = list(self.reported)
        self.operations = self._operations()
        """By the states as they are now painted."""
        waits = self._infer(observed, self.operations)
        for station, own in waits.items():
            _paint_waits(observed, station, self.operations[station], own)
        self.spreads = {station: own.spread for station, own in waits.items()}
        if waits:
            self.operations = self._operations()

    def _operations(self) -> dict[str, Operations]:
        return {name: operations_of(self._observed, name, own) for name, own in self._counts.items()}


def blocking_explained(
    observed: Observed, operations: dict[str, Operations], station: str, targets: list[str], restarts: bool
) -> list[float]:
    """How much of the station's standstills each of the others would explain, if the station fed it."""
    clock = WorkingClock(observed)
    own = StationWaits(observed, clock, station, operations[station], [], guesses=False)
    left = {name: clock.working(operations[name].left) for name in targets}
    junctions = (Junction((station,), (name,), ((station, name),)) for name in targets)
    return [
        own.explained_by(_release(operations, left, junction, station), restarts) for junction in junctions
    ]


def _infer_waits(
    observed: Observed,
    operations: dict[str, Operations],
    junctions: Sequence[Junction],
    operators: Sequence[Sequence[str]],
    restarts: bool,
) -> dict[str, Waits]:
    """For the stations that need it."""
    clock, found = WorkingClock(observed), {}
    left = {station: clock.working(own.left) for station, own in operations.items()}
    for station in reversed(operations):
        own = operations[station]
        if observed.feeds[station].names_waits or len(own) <= FEWEST_SAMPLES:
            continue
        arriving = [_arrival(clock, operations, j, station) for j in junctions if station in j.targets]
        releasing = [_release(operations, left, j, station) for j in junctions if station in j.sources]
        others = [operations[s] for group in operators if station in group for s in group if s != station]
        following = [operations[name] for j in junctions if station in j.sources for name in j.targets]
        guesses = any(near.guessed.any() for near in (own, *following))
        takes_turns = any(other is after for other in others for after in following)
        found[station] = waits = StationWaits(
            observed, clock, station, own, others, guesses, takes_turns
        ).waits(arriving, releasing, restarts)
        left[station][own.previous[own.previous >= 0]] = waits.free[own.previous >= 0]
    return found


def _paint_waits(observed: Observed, station: str, operations: Operations, waits: Waits) -> None:
    clock, feed = WorkingClock(observed), observed.feeds[station]
    moments = (waits.last_finish, waits.free, waits.fed, waits.attended)
    last_finish, free, fed, attended = (
        np.where(moment > waits.last_finish, clock.clock(moment), operations.last_finish)
        for moment in moments
    )
    everything = Spans(np.array([-np.inf]), np.array([np.inf]))
    for machine in observed.machines[station]:
        rows = (operations.machine == machine) & np.isfinite(operations.last_finish)
        if waits.blurred:
            observed.idle_is_waiting.add(machine)
        observed.waits_for_operator[machine] = Spans.union(Spans(fed, attended).where(rows))
        if not feed.shows_waits:
            observed.paint(machine, everything, RUNNING, over=IDLE)
            observed.paint(machine, Spans(last_finish, attended).where(rows), IDLE, over=RUNNING)
        elif not feed.names_stops and not feed.starts:
            # A machine waits only between parts, so a standstill in the middle of one is a stop.
            working = Spans(operations.start + observed.tolerance, operations.finish - observed.tolerance)
            idle = observed.timelines[machine].spans(IDLE)
            observed.paint(
                machine, idle.where(Spans.union(working.where(rows)).cover(idle.start)), DOWN, over=IDLE
            )
        observed.paint(machine, Spans(last_finish, free).where(rows), BLOCKED, over=IDLE)
        observed.paint(machine, Spans(free, fed).where(rows), STARVED, over=IDLE)
        if feed.shows_waits and not feed.names_stops and not waits.blurred and not feed.starts:
            idle = observed.timelines[machine].spans(IDLE)
            observed.paint(machine, idle.where(idle.seconds > waits.longest_handover), DOWN, over=IDLE)


def _arrival(
    clock: WorkingClock, operations: dict[str, Operations], junction: Junction, station: str
) -> list[Cause]:
    source, target = _sides(operations, junction)
    rows = _rows_of(operations[station], target)
    return [cause.where(rows) for cause in arrivals(source, target, clock.steps(source.deliveries))]


def _release(
    operations: dict[str, Operations],
    left: dict[str, Floats],
    junction: Junction,
    station: str,
) -> list[Cause]:
    """Each operation waits for the departure of the one before it."""
    (source, target), own = _sides(operations, junction), operations[station]
    departures = Steps.of(
        np.concatenate([left[name] for name in junction.targets]),
        np.concatenate([operations[name].load for name in junction.targets]),
    )
    rows = np.flatnonzero(_rows_of(own, source))[own.previous]
    return [
        cause._replace(needed=np.where(own.previous >= 0, cause.needed, -np.inf))
        for cause in (whole.where(rows) for whole in releases(source, target, departures))
    ]


def _sides(operations: dict[str, Operations], junction: Junction) -> tuple[Operations, Operations]:
    sources, targets = ([operations[name] for name in side] for side in (junction.sources, junction.targets))
    return merged(sources), merged(targets)


def _rows_of(own: Operations, among: Operations) -> Flags:
    return np.isin(among.machine, np.unique(own.machine))
