"""Divides the time between one station's operations among the causes that held it up."""

from dataclasses import dataclass

import numpy as np

from twin.events import CHANGEOVER, DOWN
from twin.learning.flow.counters.operations import Operations
from twin.learning.flow.counters.waits.causes import Cause
from twin.learning.flow.counters.waits.explanations import (
    Explanation,
    Timing,
    at_most_until_it_began,
    explain,
    go_ahead,
    possible,
)
from twin.learning.flow.counters.waits.hold_ups import FAR
from twin.learning.flow.counters.waits.working_clock import WorkingClock
from twin.learning.observed import Observed
from twin.schema import Floats, Ints

BACKLOGGED = 0.2
"""The share of operations, those with the most parts waiting, that are taken to have waited for none."""
FEWEST_SAMPLES = 15
"""For a machine or a product to get a usual time of its own."""
RECENT = 200
"""The usual time follows the median of so many operations, in case the machine changes speed."""
LEAST_SPREAD = 0.01
"""As a share of the time between two parts. It keeps a machine that runs like a clock from being judged
by the last digit of its timestamps."""
GUESSED_SPREAD = 0.15
"""Likewise, next to operations whose finish was not counted and so is only interpolated."""
ON_TIME = 1.5
"""In spreads: most operations begin this near to the end of the wait that held them up."""
MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Waits:
    """For each of a station's operations, in working time, the moments between the finish before and it."""

    last_finish: Floats
    free: Floats
    fed: Floats
    attended: Floats
    """When it also had its operator."""
    spread: float
    blurred: bool
    """Whether idle time is to be expected beyond these: for an operator, or around uncounted operations."""
    longest_handover: float
    """A standstill between parts that is longer, and that nothing explains, is a stop."""


class StationWaits:
    """One station's operations in working time.

    Each has a mark that is known: its start if the feed shows waits, and else its finish. The usual time from
    the moment when it could begin to that mark is a handover in the first case, and a cycle in the second.
    """

    def __init__(
        self,
        observed: Observed,
        clock: WorkingClock,
        name: str,
        own: Operations,
        others: list[Operations],
        guesses: bool,
        takes_turns: bool = False,
    ) -> None:
        """`others` share its operator. If it `takes_turns` with the next station, that is one of them."""
        self._timed = observed.feeds[name].shows_waits
        self._last_finish = clock.working(own.last_finish)
        self._kind = own.machine.astype(np.int64) * (own.product.max() + 2) + own.product + 1
        mark = clock.working(own.start if self._timed else own.finish)
        for machine in () if self._timed else observed.machines[name]:
            rows, stops = own.machine == machine, observed.spans(machine, DOWN, CHANGEOVER)
            mark[rows] -= stops.within(own.last_finish[rows], own.finish[rows])
        self._mark = np.where(own.heard & np.isfinite(mark), mark, np.nan)
        # A changeover may hide before the first part of another product.
        self._plain = own.product == own.product[own.previous]
        self._rough = bool(own.error.any())
        self._others, self._blurred = len(others), bool(others) or guesses
        self._hides_blocking = bool(others) and not takes_turns
        self._others_finish = np.sort(clock.working(np.concatenate([[], *(o.finish for o in others)])))
        between_parts = observed.working_seconds / len(own)
        self._tolerance = observed.tolerance
        self._least_spread = max(
            min(observed.tolerance / 2, LEAST_SPREAD * between_parts),
            observed.history.resolution / 2,
            float(own.error.max()),
            GUESSED_SPREAD * between_parts * (guesses and self._timed),
        )

    def waits(self, arriving: list[list[Cause]], releasing: list[list[Cause]], restarts: bool) -> Waits:
        """Each cause comes in several readings."""
        free = self._last_finish
        cleared, arrived = (
            np.max([np.full(len(free), -np.inf), *(own[0].steps.when(own[0].needed) for own in kind)], axis=0)
            for kind in (releasing, arriving)
        )
        timing = self._timing(np.where(cleared > free, np.inf, arrived))
        sure = timing._replace(began=np.where(self._plain, timing.began, np.nan))
        readings, causes, hows = [*releasing, *arriving], [], []
        rough = [possible(go_ahead(own[0], Explanation(), free), free, timing) for own in readings]
        for index, own in enumerate(readings):
            blocks = index < len(releasing)
            since = free if blocks else np.max([free, *rough[: len(releasing)]], axis=0)
            otherwise = self._attended(np.max([free, *rough[:index], *rough[index + 1 :]], axis=0))
            cause, how = explain(own, since, otherwise, sure, restarts)
            # Polls hide short waits, and an operator hides blocking. A level at its limit is still a wait.
            if how is None and (self._rough or (self._hides_blocking and blocks)):
                how = Explanation()
            causes.append(cause)
            hows.append(how)
            rough[index] = possible(go_ahead(cause, how, since), since, timing)
        releases, arrivals = causes[: len(releasing)], causes[len(releasing) :]
        timing = self._retimed(self._attended(np.max([free, *rough], axis=0)), timing)
        for cause, how in zip(releases, hows, strict=False):
            free = at_most_until_it_began(go_ahead(cause, how, free), free, timing)
        explained = zip(arrivals, hows[len(releases) :], strict=True)
        fed = np.max(
            [free, *(at_most_until_it_began(go_ahead(c, how, free), free, timing) for c, how in explained)],
            axis=0,
        )
        if self._timed:
            free, fed = self._up_to_the_start(free, fed, timing)
        usual = float(np.nanmedian(np.append(self._mark - timing.began, 0.0)))
        longest = 2 * usual + FAR * timing.spread + self._tolerance
        return Waits(self._last_finish, free, fed, self._attended(fed), timing.spread, self._blurred, longest)

    def explained_by(self, readings: list[Cause], restarts: bool) -> float:
        """How many operations began late, and just as that cause alone let them."""
        free = self._last_finish
        timing = self._timing(np.full(len(free), -np.inf))
        ready = go_ahead(*explain(readings, free, free, timing, restarts), free)
        with np.errstate(invalid="ignore"):
            waited = ready > free + FAR * timing.spread
            return float(np.count_nonzero(waited & (np.abs(timing.began - ready) < ON_TIME * timing.spread)))

    def _attended(self, ready: Floats) -> Floats:
        """The operator comes from the last of the others' operations, serving each of them twice at most."""
        if not self._others:
            return ready
        finishes = np.append(-np.inf, self._others_finish)
        before = np.nan_to_num(self._mark + (self._tolerance if self._timed else 0), nan=-np.inf)
        last = np.minimum(
            np.searchsorted(finishes, before), np.searchsorted(finishes, ready) + 2 * self._others
        )
        attended: Floats = np.maximum(ready, finishes[np.maximum(last - 1, 0)])
        return attended

    def _timing(self, allowed: Floats) -> Timing:
        """From the operations that their neighbours had allowed to begin the longest before."""
        lead = self._mark - self._attended(self._last_finish)
        known = np.isfinite(lead)
        if not known.any():
            return Timing(self._mark, self._least_spread)
        with np.errstate(invalid="ignore"):
            slack = np.nan_to_num(self._last_finish - allowed, nan=-1e18, posinf=1e18, neginf=-1e18)
        rows = _backlogged(slack, np.flatnonzero(known))
        usual, errors = np.full(len(lead), np.median(lead[rows])), []
        for group in () if self._timed else _groups(self._kind):
            if np.count_nonzero(known[group]) >= FEWEST_SAMPLES / BACKLOGGED:
                own = lead[_backlogged(slack, group[known[group]])]
                usual[group] = np.median(own)
                errors.append(own - np.median(own))
        return Timing(self._mark - usual, self._spread(np.concatenate(errors or [(lead - usual)[rows]])))

    def _retimed(self, ready: Floats, timing: Timing) -> Timing:
        """From all operations, now that their waits are known."""
        late = timing.began - ready
        known = np.isfinite(late)
        if self._timed or not known.any():
            return timing
        usual = np.zeros(len(late))
        for rows in _groups(self._kind):
            usual[rows] = _running_median(late[rows])
        return Timing(timing.began - usual, self._spread((late - usual)[known]))

    def _spread(self, errors: Floats) -> float:
        return max(MAD_TO_SD * float(np.median(np.abs(errors))), self._least_spread, 1e-3)

    def _up_to_the_start(self, free: Floats, fed: Floats, timing: Timing) -> tuple[Floats, Floats]:
        """A wait that ends about when the operation began ends exactly then."""
        reaches = (fed > self._last_finish) & (timing.began - fed < FAR * timing.spread)
        end = np.where(reaches, np.maximum(timing.began, self._last_finish), fed)
        return np.where(fed > free, np.minimum(free, end), end), end


def _backlogged(slack: Floats, rows: Ints) -> Ints:
    """Of those operations, the ones with the most time to spare."""
    rows = rows[np.argsort(-slack[rows], kind="stable")][: max(int(BACKLOGGED * len(rows)), FEWEST_SAMPLES)]
    # Parts that were sent only just before may still have been on the way.
    ample = np.count_nonzero(slack[rows] > max(slack[rows[:FEWEST_SAMPLES][-1]] / 2, 0))
    return rows[: max(int(ample), FEWEST_SAMPLES)]


def _groups(kind: Ints) -> list[Ints]:
    order = np.argsort(kind, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kind[order])) + 1)


def _running_median(values: Floats) -> Floats:
    """0 for too few values."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < FEWEST_SAMPLES:
        return np.zeros(len(values))
    blocks = np.array_split(rows, max(len(rows) // RECENT, 1))
    middles = [block[len(block) // 2] for block in blocks]
    return np.interp(np.arange(len(values)), middles, [np.median(values[block]) for block in blocks])
