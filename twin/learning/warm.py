"""Compiles the learner's kernels ahead of the first log that needs them."""

import numpy as np

from twin.learning.flow.counters.waits.hold_ups import Demands, Marks, go_aheads, judge
from twin.learning.mechanisms.scrap import hidden_levels


def warm() -> None:
    """Runs each on two operations."""
    times, ones = np.array([1.0, 2.0]), np.ones(2, np.int64)
    demands = Demands(times, ones, ones, times, False)
    go_aheads(demands, 0, 1, 0.0, np.empty(2))
    judge(demands, Marks(times, times, 1.0), ones, ones)
    intervals = hidden_levels.Intervals(ones, times, times, times, times, 1.0)
    found = hidden_levels.densities(intervals, hidden_levels.Supply(times, 0.0, 1), 2, True)
    ceiling = hidden_levels.Ceiling(ones, hidden_levels.blocking_odds(times, times, 1.0))
    hidden_levels.follow(found, ones, 0.1, ceiling, 1, np.zeros((2, 2), np.int64))
