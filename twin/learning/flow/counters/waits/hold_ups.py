"""The flow equations of one side of a buffer, compiled, so that many explanations can be tried.

A machine that finds too few units, or too little room, waits until `level` more have come or gone. It then
takes or gives what it can, and waits again if that was not enough. A level of 1 is a plain buffer.
"""

from typing import NamedTuple

import numpy as np

from twin.jit.compile import borrowing, compiled
from twin.schema import Floats, Ints

FAR = 3.0
"""In spreads: an operation that began this much later than it could was held up by something else."""
IMPOSSIBLE = 4.0
"""In spreads: a wait that would have ended this much after the operation began did not happen."""
FEWEST_WAITS, MOST_WAITS = 5, 63
"""The waits from whose median a lag is taken."""


class Demands(NamedTuple):
    """A station's operations, in the order in which they are served."""

    unit_times: Floats
    """When the neighbour's total reached 0, 1, 2 and so on: first minus infinity, and last infinity."""
    needed: Ints
    units: Ints
    free: Floats
    shared: bool
    """Whether several machines wait at the buffer, so that one's wait for the level holds the next."""


class Marks(NamedTuple):
    """What an explanation is judged by."""

    began: Floats
    """NaN where it is not known."""
    otherwise: Floats
    """When all else let the operation begin."""
    spread: float


@borrowing
def _time_of(unit_times: Floats, unit: int) -> float:
    return unit_times[min(max(unit, 0), len(unit_times) - 1)]  # type: ignore[no-any-return]


@compiled
def go_aheads(demands: Demands, shift: int, level: int, lag: float, ready: Floats) -> None:
    """Fills in when each operation could go on."""
    times, needed, units, free, shared = demands
    let_through, opened = -len(times), -np.inf
    for row in range(len(free)):
        last, now = needed[row] + shift, free[row]
        if shared and last <= let_through:
            now = max(now, opened)
        if _time_of(times, last) + lag > now:
            if level == 1:
                now = _time_of(times, last) + lag
            else:
                for unit in range(last - units[row] + 1, last + 1):
                    if _time_of(times, unit) + lag > now:
                        let_through = unit + level - 1
                        now = opened = _time_of(times, let_through) + lag
        ready[row] = now


@compiled
def judge(demands: Demands, marks: Marks, shifts: Ints, levels: Ints) -> Floats:
    """For each shift and level, without a lag and with the one that fits: lag, misfit and wrong waits.

    The misfit is how late the operations began, in squared spreads, less that with no waits at all.
    """
    ready, late = np.empty(len(demands.free)), np.empty(MOST_WAITS)
    results = np.full((len(shifts), len(levels), 2, 3), np.inf)
    for s in range(len(shifts)):
        for n in range(len(levels)):
            lag = 0.0
            for lagging in range(2):
                go_aheads(demands, shifts[s], levels[n], lag, ready)
                misfit, wrong = _misfit(ready, demands.free, marks)
                results[s, n, lagging, 0] = lag
                results[s, n, lagging, 1] = misfit
                results[s, n, lagging, 2] = wrong
                lag = _usual_lateness(ready, marks, late)
                if not 0 < lag < np.inf:
                    break
    return results


@borrowing
def _misfit(ready: Floats, free: Floats, marks: Marks) -> tuple[float, float]:
    """No single operation counts for much."""
    began, otherwise, spread = marks
    misfit = wrong = 0.0
    for row in range(len(ready)):
        if ready[row] > free[row] and not np.isnan(began[row]):
            late = (began[row] - ready[row]) / spread
            if late < -IMPOSSIBLE:
                wrong += 1
            elif ready[row] > otherwise[row]:
                before = (began[row] - otherwise[row]) / spread
                misfit += min(late * late, FAR * FAR) - min(before * before, FAR * FAR)
    return misfit, wrong


@borrowing
def _usual_lateness(ready: Floats, marks: Marks, late: Floats) -> float:
    """The median after the waits that are longer than the mean; 0 if there are too few."""
    began, otherwise, spread = marks
    total, count = 0.0, 0
    for row in range(len(ready)):
        if spread < ready[row] - otherwise[row] < np.inf and not np.isnan(began[row]):
            total, count = total + ready[row] - otherwise[row], count + 1
    shortest = total / count if count > 3 * FEWEST_WAITS else spread
    stride, seen, kept = 1 + count // (3 * len(late)), 0, 0
    for row in range(len(ready)):
        if shortest <= ready[row] - otherwise[row] < np.inf and not np.isnan(began[row]):
            seen += 1
            if seen % stride == 0 and kept < len(late):
                _insert(late, kept, began[row] - ready[row])
                kept += 1
    return late[kept // 2] if kept >= FEWEST_WAITS else 0.0


@borrowing
def _insert(in_order: Floats, size: int, value: float) -> None:
    while size and in_order[size - 1] > value:
        in_order[size] = in_order[size - 1]
        size -= 1
    in_order[size] = value
