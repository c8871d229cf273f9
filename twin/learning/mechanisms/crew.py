"""A limited repair crew, found from stops that queue: no repair ends before it can have begun."""

import heapq
from typing import NamedTuple

import numpy as np

from twin.events import DOWN, IDLE, RUNNING
from twin.fitting import split_stops
from twin.history.timeline import Spans
from twin.learning.observed import Observed
from twin.schema import Floats, Ints

LARGEST_CREW = 3
"""A larger crew is hardly ever all busy, so it neither shows nor matters."""
FEWEST_EXPECTED = 8
"""Stops that would have jumped the queue by chance. None of so many has odds of under 1 in 2,000."""
HARDLY_ANY = 0.12
"""As a share of those. It allows for lost events, and for the odd repair that an operator does."""
SHUFFLES = 4


class Crew(NamedTuple):
    """How many repairs can go on at once."""

    size: int
    micro_stops: bool
    """Whether short stops wait for the crew too."""


class _Stops(NamedTuple):
    """Of the whole line, by start."""

    machine: Ints
    start: Floats
    end: Floats
    doubt: Floats
    """By how many seconds its place in time may be out."""

    def where(self, rows: Ints) -> "_Stops":
        return _Stops(self.machine[rows], self.start[rows], self.end[rows], self.doubt[rows])


def repair_crew(observed: Observed) -> Crew | None:
    """The smallest crew whose queue the stops keep to; None if they overlap as freely as by chance."""
    stops = _stops_of(observed)
    for micro_stops, own in _all_then_long(stops, observed):
        for size in range(1, min(LARGEST_CREW + 1, len(np.unique(own.machine)))):
            expected = np.mean([_jumpers(_shuffled(own, turn), size) for turn in range(1, SHUFFLES + 1)])
            if expected < FEWEST_EXPECTED:
                break
            if _jumpers(own, size) <= HARDLY_ANY * expected:
                return Crew(size, micro_stops)
    return None


def mark_waits_for(crew: Crew, observed: Observed) -> None:
    """Records the part of each stop that was spent waiting, so that it does not count as repair."""
    stops = dict(_all_then_long(_stops_of(observed), observed))[crew.micro_stops]
    if crew.size == 1:
        # Repairs end in the order of the queue, and one's end is better known than the order of two starts.
        stops = stops.where(np.argsort(stops.end, kind="stable"))
    served = _served(stops, crew.size)
    # A stop that seems to end before its turn was misplaced, or needed no crew.
    waited = (served > stops.start) & (served < stops.end)
    for machine in np.unique(stops.machine).tolist():
        rows = waited & (stops.machine == machine)
        observed.waits_for_crew[machine] = Spans(stops.start[rows], served[rows])


def join_waits_to_stops(observed: Observed) -> None:
    """Some plants call a broken machine idle until the repairer comes. That time is part of the stop."""
    for machines in observed.machines.values():
        for machine in machines:
            timeline = observed.timelines[machine]
            state = timeline.state
            between = (
                np.flatnonzero((state[:-2] == RUNNING) & (state[1:-1] == IDLE) & (state[2:] == DOWN)) + 1
            )
            observed.paint(machine, Spans(timeline.time[between], timeline.ends[between]), DOWN, over=IDLE)


def _stops_of(observed: Observed) -> _Stops:
    columns = []
    for station, machines in observed.machines.items():
        feed = observed.feeds[station]
        timed = feed.names_stops or (feed.shows_waits and not feed.starts)
        for machine in machines:
            spans = observed.timelines[machine].spans(DOWN)
            spans = spans.where(observed.unseen(machine).within(*spans) <= 0)
            cycle = observed.spans(machine, RUNNING).seconds.sum() / max(len(observed.output(machine)[0]), 1)
            # An inferred stop is put in the middle of its operation.
            doubt = np.full(len(spans.start), observed.tolerance if timed else cycle / 2)
            columns.append((np.full(len(doubt), machine), *spans, doubt))
    stops = _Stops(*(np.concatenate(column) for column in zip(*columns, strict=True)))
    return stops.where(np.argsort(stops.start, kind="stable"))


def _all_then_long(stops: _Stops, observed: Observed) -> list[tuple[bool, _Stops]]:
    seconds = stops.end - stops.start
    limit = split_stops(seconds, resolution=observed.history.resolution)
    return [(True, stops), *([(False, stops.where(np.flatnonzero(seconds > limit)))] if limit else [])]


def _served(stops: _Stops, size: int) -> Floats:
    """When each stop's turn came, first come first served."""
    busy_until, served = [-np.inf] * size, []
    for end in stops.end.tolist():
        served.append(busy_until[0])
        heapq.heappushpop(busy_until, end)
    return np.array(served)


def _jumpers(stops: _Stops, size: int) -> int:
    """The stops that surely began and ended while so many earlier ones were going on."""
    surely = stops._replace(start=stops.start + stops.doubt, end=stops.end - stops.doubt)
    latest_ends, count, earlier = [-np.inf] * size, 0, 0
    in_order = surely.where(np.argsort(surely.start, kind="stable"))
    starts, ends = in_order.start.tolist(), in_order.end.tolist()
    earliest = stops.start - stops.doubt
    order = np.argsort(earliest, kind="stable")
    for start, end in zip(earliest[order].tolist(), (stops.end + stops.doubt)[order].tolist(), strict=True):
        while earlier < len(starts) and starts[earlier] < start:
            heapq.heappushpop(latest_ends, ends[earlier])
            earlier += 1
        count += end < latest_ends[0]
    return count


def _shuffled(stops: _Stops, turn: int) -> _Stops:
    """The same beginnings, with each machine's lengths moved along by a few stops."""
    seconds = stops.end - stops.start
    for machine in np.unique(stops.machine):
        rows = stops.machine == machine
        seconds[rows] = np.roll(seconds[rows], turn)
    return stops._replace(end=stops.start + seconds)
