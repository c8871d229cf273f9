"""The time that one solve may take."""

import time
from collections.abc import Callable

from twin.progress import Progress

Clock = Callable[[], float]
STOPWATCH: Clock = time.monotonic


class Budget:
    """Starts when it is made, so make a new one for each solve."""

    def __init__(self, seconds: float, progress: Progress | None = None, clock: Clock = STOPWATCH) -> None:
        self.seconds = seconds
        self._progress = progress
        self._clock = clock
        self._start = clock()

    @property
    def used(self) -> float:
        return self._clock() - self._start

    @property
    def left(self) -> float:
        return max(0.0, self.seconds - self.used)

    def spent(self) -> bool:
        """Whether the time is up. Reports progress."""
        used = self.used
        if self._progress and self.seconds > 0:
            self._progress(min(1.0, used / self.seconds))
        return used >= self.seconds

    def allows(self, seconds: float) -> bool:
        """Whether a step that takes so long would end nearer to the limit than now is. Reports progress."""
        return not self.spent() and self.left >= seconds / 2

    def part(self, share: float) -> "Budget":
        """A budget for one phase: a share of what is left."""

        def report(_: float) -> None:
            self.spent()

        return Budget(self.left * share, report, self._clock)
