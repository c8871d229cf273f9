"""Finds the stretches in which nothing is known of a machine, because it sent nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twin.events import CHANGEOVER, DOWN, PLANNED_STOP, RUNNING
from twin.history.timeline import WAITING, Spans, Timeline, is_any
from twin.schema import Flags, Floats

MINUTE, HOUR = 60.0, 3600.0


@dataclass(frozen=True)
class MachineActivity:
    """When a machine was heard, and what it was last known to be doing."""

    timeline: Timeline
    event_times: Floats
    output_times: Floats
    """The times of its part and count events, which a running machine keeps sending."""
    operations: Spans
    """From each start to its finish, if it reports no stops, so that a repair may hide in one."""
    sure: bool = True
    """False if it is only assumed to run, from one part to the next."""

    @cached_property
    def quiet(self) -> Spans:
        return Spans(
            self.event_times, np.append(self.event_times[1:], self.timeline.end)[: len(self.event_times)]
        )

    @cached_property
    def output_interval(self) -> float:
        """A long wait between two events while running, but a usual one."""
        times = self.output_times if len(self.output_times) > 1 else self.event_times
        waits = np.diff(times)[self.timeline.at(times[:-1]) == RUNNING]
        return _quantile(waits[waits > 0], 0.9, otherwise=HOUR)

    @property
    def timeout(self) -> float:
        return max(10 * self.output_interval, 5 * MINUTE if len(self.output_times) > 1 else 4 * HOUR)


def gaps_of_line(activities: Sequence[MachineActivity], event_times: Floats, off_shift: Spans) -> Spans:
    """When the whole line was silent, and no stop at one of its machines explains that."""
    quiet = Spans(event_times[:-1], event_times[1:])
    usual = _quantile(quiet.seconds[quiet.seconds > 0], 0.9, otherwise=0.0)
    quiet = quiet.where(quiet.seconds > 2 * MINUTE)
    seconds = quiet.seconds - off_shift.within(*quiet)
    states = np.array([activity.timeline.at(quiet.start) for activity in activities]).reshape(
        len(activities), -1
    )
    stopped = is_any(states, (DOWN, CHANGEOVER)).sum(axis=0)
    stops = np.concatenate([activity.timeline.spans(DOWN).seconds for activity in activities])
    hiding = np.any([activity.operations.cover(quiet.start) for activity in activities], axis=0)
    timeout = np.select(
        [(states == PLANNED_STOP).any(axis=0), stopped > 0, hiding],
        [np.inf, max(4 * HOUR, 12 * _quantile(stops, 0.75, otherwise=0.0)), _longest_hidden(seconds[hiding])],
        min(activity.timeout for activity in activities),
    )
    too_long = seconds > np.maximum(timeout, 10 * usual)
    frozen = np.sum([_frozen(activity, quiet, seconds) for activity in activities], axis=0)
    return quiet.where(too_long | (frozen >= 2))


def gaps_of_machine(
    activity: MachineActivity, station_times: Floats, line_times: Floats, off_shift: Spans
) -> Spans:
    """When a machine was silent for too long while running, or while the line worked on without it."""
    quiet = activity.quiet.where(activity.quiet.seconds > activity.timeout)
    seconds = quiet.seconds - off_shift.within(*quiet)
    state = activity.timeline.at(quiet.start)
    hiding = activity.operations.cover(quiet.start) & (seconds < 6 * HOUR)
    others = _count(line_times, quiet) - _count(station_times, quiet)
    usual_rate = (len(line_times) - len(station_times)) / max(line_times[-1] - line_times[0], 1.0)
    left_out = (
        (seconds > HOUR / 2) & (others > usual_rate * seconds / 2) & (_count(station_times, quiet) <= 0)
    )
    silent = ((state == RUNNING) & ~hiding) | (is_any(state, WAITING) & left_out)
    return quiet.where(silent & (seconds > activity.timeout))


def _frozen(activity: MachineActivity, quiet: Spans, seconds: Floats) -> Flags:
    """At work just before the silence and just after it. Two machines do not fail and recover as one."""
    if len(activity.output_times) < 2 or not activity.sure:
        return np.zeros(len(seconds), dtype=bool)
    own = activity.quiet.where(np.maximum(np.searchsorted(activity.event_times, quiet.start, "right") - 1, 0))
    running = activity.timeline.at(quiet.start) == RUNNING
    frozen: Flags = (
        running
        & (seconds > 4 * activity.output_interval)
        & (own.seconds - quiet.seconds <= activity.output_interval)
    )
    return frozen


def _longest_hidden(silences: Floats) -> float:
    """The longest silence that is taken for a repair inside an operation."""
    return min(max(HOUR / 2, 20 * _quantile(silences, 0.75, otherwise=0.0)), 6 * HOUR)


def _count(times: Floats, spans: Spans) -> Floats:
    return (np.searchsorted(times, spans.end) - np.searchsorted(times, spans.start, "right")).astype(float)


def _quantile(values: Floats, share: float, otherwise: float) -> float:
    return float(np.quantile(values, share, method="lower")) if len(values) >= 5 else otherwise
