"""When one machine was heard, and what its own messages say about the silences between."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from twin.events import RUNNING
from twin.history.counters import LONG, ORDINARY
from twin.history.counts import NOTHING, Steps
from twin.history.timeline import Spans, Timeline
from twin.schema import Flags, Floats

OVERDUE = 10
"""After this many long waits a message is overdue: chance gives that once in 10^10 exponential waits."""
SHORTEST_TIMEOUT = 300.0
"""Five minutes, the usual limit of a minor stop, below which plants do not report one."""
TIMEOUT_OF_STATES = 4 * 3600.0
"""Half a shift: the least for a machine that sends nothing but its changes of state."""
FEWEST_WAITS = 5
"""With fewer, nothing is known of a machine's pace."""
FEWEST_REPORTS = 20
"""The same for changes of state, which come far less regularly than parts."""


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
    reports: Floats = field(default_factory=lambda: np.empty(0))
    """The times of its state events."""
    counter: Steps = NOTHING
    """Its running total of parts, if it sends one."""

    @cached_property
    def quiet(self) -> Spans:
        """From each event to the next."""
        ends = np.append(self.event_times[1:], self.timeline.end)
        return Spans(self.event_times, ends[: len(self.event_times)])

    @property
    def sends_parts(self) -> bool:
        """Whether it sends more than states."""
        return len(self.output_times) > 1

    @cached_property
    def output_interval(self) -> float:
        """A long running time between two events, but a usual one. Infinite while that is unknown."""
        times = self.output_times if self.sends_parts else self.event_times
        waits = np.diff(self.timeline.spans(RUNNING).until(times))
        return long_wait(waits[waits > 0], FEWEST_WAITS if self.sends_parts else FEWEST_REPORTS)

    @property
    def timeout(self) -> float:
        """The longest silence that running explains."""
        return max(
            OVERDUE * self.output_interval, SHORTEST_TIMEOUT if self.sends_parts else TIMEOUT_OF_STATES
        )

    @cached_property
    def heartbeat_timeout(self) -> float:
        """The longest silence of a machine that repeats its state at fixed times even while it stands."""
        standing = self.reports[:-1][self.timeline.at(self.reports[:-1]) != RUNNING]
        following = self.reports[np.searchsorted(self.reports, standing) + 1]
        repeated = self.timeline.row_at(standing) == self.timeline.row_at(following)
        waits = (following - standing)[repeated & (following > standing)]
        if len(waits) < max(FEWEST_REPORTS, len(standing) / 2) or long_wait(waits) > ORDINARY * np.median(
            waits
        ):
            return np.inf
        return max(OVERDUE * long_wait(waits), SHORTEST_TIMEOUT)

    def counter_across(self, silences: Spans) -> tuple[Flags, Flags]:
        """Whether the counter jumped, so that work went unheard, and whether it went on where it stood.

        Both are false without a reading on either side.
        """
        time, parts = self.counter
        after = np.searchsorted(time, silences.end)
        spanned = (after > 0) & (after < len(time))
        usual = long_wait(parts[parts > 0], fewest=1)
        jumped = np.append(parts, 0.0)[after] > ORDINARY * usual
        return spanned & jumped, spanned & ~jumped

    def ends_by_report(self, silences: Spans) -> Flags:
        """Whether the first that was heard of the machine after each silence was its state."""
        heard = np.append(self.event_times, np.inf)[np.searchsorted(self.event_times, silences.end)]
        return np.isin(heard, self.reports)

    def began_by_report(self, silences: Spans) -> Flags:
        """Whether the state in which each silence began is one that the machine reported."""
        return np.isin(self.timeline.time[self.timeline.row_at(silences.start)], self.reports)


def long_wait(waits: Floats, fewest: int = FEWEST_WAITS) -> float:
    """A long one of the usual waits; infinite if there are too few to tell."""
    return float(np.quantile(waits, LONG, method="lower")) if len(waits) >= fewest else np.inf
