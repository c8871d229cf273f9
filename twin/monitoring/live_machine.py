"""The live view's memory of one machine, and of one station's last hour."""

import math
from collections import deque

from twin.history.activity import OVERDUE, SHORTEST_TIMEOUT, TIMEOUT_OF_STATES
from twin.history.counters import ORDINARY

RATE_WINDOW = 3600.0
"""The recent rate is that of the last hour, as on a shop floor's hour-by-hour board."""
RATE_STEP = 60.0
"""Parts are kept by the minute, which bounds the memory."""
SMOOTHING = 0.05
"""The weight of the newest value in a running mean, which so follows about the last twenty."""
LEAP_IN_STEPS = 10
"""A counter that rises by this many times what its pace allows has been set, and shows no parts."""


class MachineWatch:
    """What one machine was last heard to do."""

    def __init__(self, time: float) -> None:
        self.state, self.since, self.heard = "unknown", time, time
        self.reason: str | None = None
        self.reports_states = self.reports_waits = False
        self.count: float | None = None
        self.counted_at = self.made_at = -math.inf
        self.pace = 0.0
        """The mean time between its part or count events."""
        self.step = 0.0
        self.worked_at = -math.inf
        """When it last finished or counted a part."""
        self.counts_good = self.read_good = False
        """Whether it has a counter of good parts, which is then the one that is followed in `count`."""
        self.rejected: float | None = None
        self.before_zero = 0.0
        """What its counter read before it fell to zero, while it stays there."""

    @property
    def timeout(self) -> float:
        """The longest silence that running explains."""
        return max(OVERDUE * self.pace, SHORTEST_TIMEOUT) if self.pace else TIMEOUT_OF_STATES

    def enter(self, state: str, reason: str | None, time: float) -> None:
        if time >= self.since and (state, reason) != (self.state, self.reason):
            self.state, self.reason, self.since = state, reason, time

    def beat(self, time: float) -> None:
        if time > self.made_at > -math.inf:
            self.pace += (time - self.made_at - self.pace) * (SMOOTHING if self.pace else 1.0)
        self.made_at = max(self.made_at, time)

    def parts(self, reading: float, time: float) -> float:
        """The parts since the last reading. A counter that falls or leaps shows none."""
        if time < self.counted_at:
            return 0.0
        step = 0.0 if self.count is None else reading - self.count
        if self.before_zero and reading >= self.before_zero > ORDINARY * self.step:
            step = reading - self.before_zero
        self.before_zero = 0.0 if reading else self.count or self.before_zero
        waited = (time - self.counted_at) / self.pace if self.pace else 0.0
        self.count, self.counted_at = reading, time
        if step <= 0 or (self.step and step > LEAP_IN_STEPS * self.step * (1 + waited)):
            return 0.0
        self.step += (step - self.step) * (SMOOTHING if self.step else 1.0)
        return step


class RecentOutput:
    """A station's parts in the last hour, by the minute."""

    def __init__(self, time: float) -> None:
        self.first = time
        self.from_finishes = False
        self.minutes: deque[list[float]] = deque(maxlen=int(RATE_WINDOW / RATE_STEP) + 1)

    def add(self, time: float, parts: float) -> None:
        minute = time - time % RATE_STEP
        if not self.minutes or minute > self.minutes[-1][0]:
            self.minutes.append([minute, 0.0])
        for bucket in reversed(self.minutes):
            if bucket[0] <= minute:
                bucket[1] += parts
                return

    def per_hour(self, now: float) -> float | None:
        start = now - now % RATE_STEP - RATE_WINDOW
        seconds = now - max(start, self.first)
        parts = sum(parts for minute, parts in self.minutes if minute >= start)
        return max(parts, 0.0) * 3600 / seconds if seconds >= RATE_STEP else None
