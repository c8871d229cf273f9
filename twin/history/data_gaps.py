"""Finds the stretches in which nothing is known of a machine.

A state stands, however long, until there is evidence that the feed died: a counter that jumps, parts that
skip a station, a message that is overdue, or a line that works on without one of its stations.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, IDLE, PLANNED_STOP, RUNNING, STARVED
from twin.history.activity import OVERDUE, SHORTEST_TIMEOUT, MachineActivity, long_wait
from twin.history.lost_parts import Trails
from twin.history.timeline import WAITING, Spans, is_any
from twin.history.visits import Work
from twin.schema import Flags, Floats

SHORTEST_GAP = 120.0
"""Gateways that poll once a minute may be silent for two."""
LONGEST_UNREPORTED_STOP = 6 * 3600.0
"""A longer standstill that nobody reports is more likely a shift off, of eight hours, than a repair."""
LONGEST_SILENCE = 31 * 86_400.0
"""A line that sends nothing for a month has been laid up, whatever its machines said last."""
FROZEN_INTERVALS = 4
"""Two machines that both take this many long cycles over one part have not done so by chance."""
LONGEST_BUFFERED = 1800.0
"""Buffers seldom keep a line going for over half an hour without one of its stations."""
WORKING_ON = 0.5
"""The share of their usual output at which the other stations count as unhindered."""
STOPPED = (DOWN, CHANGEOVER, PLANNED_STOP)


class Silences:
    """Judges the silences of a line's machines, which are given in the same order in each sequence."""

    def __init__(
        self,
        activities: Sequence[MachineActivity],
        works: Sequence[Work],
        stations: Sequence[str],
        event_times: Floats,
        off_shift: Spans,
    ) -> None:
        self._activities, self._works, self._stations = activities, works, stations
        self._heard = [activity for activity in activities if len(activity.event_times)]
        self._off_shift = off_shift
        self.of_line, self._proven = self._gaps_of_line(event_times)

    def of_machine(self, machine: int) -> Spans:
        """When this machine's own feed had died."""
        activity = self._activities[machine]
        timeout = min(activity.timeout, activity.heartbeat_timeout)
        quiet = activity.quiet.where(activity.quiet.seconds > timeout)
        if not len(quiet.start):
            return quiet
        seconds, state = self._working_seconds(quiet), activity.timeline.at(quiet.start)
        jumped, stood = activity.counter_across(quiet)
        missed, kept_up = self._trails.passed_by(machine, quiet)
        missed &= quiet.end < activity.timeline.end  # At the end of the log, parts may yet come.
        bypassed = ~stood & self._line_works_on(machine, quiet, seconds)
        if not np.isnan(self._works[machine].start).all():
            bypassed_in_a_stop = np.zeros(len(seconds), dtype=bool)  # It went on with the same part.
        else:
            bypassed_in_a_stop = (bypassed & ~kept_up) | missed
        plausible = stood | (self._may_hide_a_stop(machine, quiet) & ~bypassed_in_a_stop)
        plausible |= (quiet.end == activity.timeline.end) & (not activity.sure) & ~bypassed
        overdue = (state == RUNNING) & ~(plausible & (seconds <= LONGEST_UNREPORTED_STOP))
        told = activity.began_by_report(quiet) & activity.ends_by_report(quiet)
        believed = told & ((state == IDLE) | (not activity.sends_parts))
        left_out = is_any(state, WAITING) & bypassed & ~believed & ~kept_up
        beat_missed = (seconds > activity.heartbeat_timeout) & ~stood
        return quiet.where(jumped | beat_missed | ((overdue | left_out) & (seconds > activity.timeout)))

    def shared_by(self, machine: int) -> Spans:
        """The line's gaps, less those that fall within a stop which this machine reported at both ends."""
        activity, gaps = self._activities[machine], self.of_line
        jumped, stood = activity.counter_across(gaps)
        state = activity.timeline.at(gaps.start)
        closed = activity.ends_by_report(gaps) & ~jumped & ~self._proven
        believed = is_any(state, STOPPED) & (stood | closed) & (gaps.seconds <= LONGEST_SILENCE)
        return gaps.where((state != PLANNED_STOP) & ~believed)

    def _gaps_of_line(self, event_times: Floats) -> tuple[Spans, Flags]:
        """When the whole line was silent for no good reason, and whether it is proven to have worked on."""
        quiet = Spans(event_times[:-1], event_times[1:])
        usual = long_wait(quiet.seconds[quiet.seconds > 0])
        quiet = quiet.where((quiet.seconds > SHORTEST_GAP) & bool(self._heard))
        if not len(quiet.start):
            return quiet, np.zeros(0, dtype=bool)
        seconds = self._working_seconds(quiet)
        timeout = max(min(activity.timeout for activity in self._heard), OVERDUE * usual)
        jumps = np.sum([activity.counter_across(quiet) for activity in self._heard], axis=0)
        proven = (jumps[0] > jumps[1]) | self._trails.broken_by(quiet)
        proven &= seconds > min(timeout, max(SHORTEST_TIMEOUT, OVERDUE * usual))
        explained = np.any([is_any(each.timeline.at(quiet.start), STOPPED) for each in self._heard], axis=0)
        overdue = np.any([_overdue(activity, quiet, seconds) for activity in self._heard], axis=0)
        frozen = np.sum([_frozen(activity, quiet, seconds) for activity in self._heard], axis=0) >= 2
        # Until a first part is made, the line may not have been started at all.
        overdue |= (quiet.end <= self._first_finish) & (seconds > LONGEST_BUFFERED)
        gap = (
            proven | frozen | (overdue & ~explained & (seconds > timeout)) | (quiet.seconds > LONGEST_SILENCE)
        )
        return quiet.where(gap), proven[gap]

    def _working_seconds(self, spans: Spans) -> Floats:
        return spans.seconds - self._off_shift.within(*spans)

    @cached_property
    def _first_finish(self) -> float:
        finishes = np.concatenate([work.finish for work in self._works])
        return float(np.nanmin(finishes)) if np.isfinite(finishes).any() else -np.inf

    @cached_property
    def _trails(self) -> Trails:
        return Trails(self._works)

    def _may_hide_a_stop(self, machine: int, quiet: Spans) -> Flags:
        """A stop of its own that it would not report, or a wait for a neighbour that it would not report."""
        activity = self._activities[machine]
        hidden = activity.operations.cover(quiet.start)
        if activity.sure and activity.timeline.has(STARVED, BLOCKED):
            return hidden
        stops = Spans.union(*(other.timeline.spans(*STOPPED) for other in self._heard))
        waiting: Flags = stops.within(*quiet) > quiet.seconds / 2
        return hidden | waiting

    def _line_works_on(self, machine: int, quiet: Spans, seconds: Floats) -> Flags:
        """Whether the other stations still worked in the second half, while all of this one was silent."""
        late = Spans((quiet.start + quiet.end) / 2, quiet.end)
        whole = Spans(np.array([self._heard[0].timeline.time[0]]), np.array([self._heard[0].timeline.end]))
        usual, seen, siblings = 0, np.zeros(len(seconds)), np.zeros(len(seconds))
        for station, other in zip(self._stations, self._activities, strict=True):
            if station == self._stations[machine]:
                siblings += _count(other.event_times, quiet)
            else:
                signs = _signs_of_work(other)
                usual += len(signs)
                seen += _count(signs, late)
        expected = usual * self._working_seconds(late) / max(self._working_seconds(whole)[0], 1.0)
        unhindered: Flags = seen > WORKING_ON * expected
        unhindered &= (seconds > LONGEST_BUFFERED) & (siblings <= 0)
        return unhindered


def _overdue(activity: MachineActivity, quiet: Spans, seconds: Floats) -> Flags:
    """Whether this machine should have been heard during each silence of the line."""
    state = activity.timeline.at(quiet.start)
    _, stood = activity.counter_across(quiet)
    unexplained = (state == RUNNING) & ~stood & ~activity.operations.cover(quiet.start)
    assumed = (state == RUNNING) | (is_any(state, WAITING) & ~activity.began_by_report(quiet))
    overdue: Flags = unexplained | (assumed & (seconds > LONGEST_UNREPORTED_STOP))
    return overdue & (seconds > activity.timeout)


def _frozen(activity: MachineActivity, quiet: Spans, seconds: Floats) -> Flags:
    """At work just before the silence and just after it. Two machines do not fail and recover as one."""
    if not activity.sends_parts or not activity.sure:
        return np.zeros(len(seconds), dtype=bool)
    own = activity.quiet.where(np.maximum(np.searchsorted(activity.event_times, quiet.start, "right") - 1, 0))
    running = activity.timeline.at(quiet.start) == RUNNING
    interval = activity.output_interval
    frozen: Flags = running & (seconds > FROZEN_INTERVALS * interval)
    return frozen & (own.seconds - quiet.seconds <= interval)


def _signs_of_work(activity: MachineActivity) -> Floats:
    """A counter that is read while it stands still is no sign."""
    if len(activity.counter.time):
        return activity.counter.time[activity.counter.parts > 0]
    return activity.output_times if activity.sends_parts else activity.timeline.spans(RUNNING).start


def _count(times: Floats, spans: Spans) -> Floats:
    return (np.searchsorted(times, spans.end) - np.searchsorted(times, spans.start, "right")).astype(float)
