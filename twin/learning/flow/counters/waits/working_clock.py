"""Waits are worked out in the line's working time, in which a break holds nobody up."""

import numpy as np

from twin.learning.flow.counters.operations import Steps
from twin.learning.observed import Observed
from twin.schema import Floats


class WorkingClock:
    """Between time by the clock and the line's working time."""

    def __init__(self, observed: Observed) -> None:
        history = observed.history
        self._spans = observed.paused.gaps(history.start, history.end)
        self._end = history.end

    def working(self, times: Floats) -> Floats:
        return np.where(np.isfinite(times), self._spans.until(times), times)

    def clock(self, times: Floats) -> Floats:
        """Never later than the end of the log."""
        done = np.cumsum(self._spans.seconds)
        if not len(done):
            return np.full(len(times), self._end)
        span = np.minimum(np.searchsorted(done, times), len(done) - 1)
        return np.minimum(self._spans.end[span] - (done[span] - times), self._end)

    def steps(self, steps: Steps) -> Steps:
        return Steps(self.working(steps.time), steps.total)
