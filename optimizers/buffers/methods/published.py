"""Amiri and Mohtashami's method: a designed experiment, a quadratic fitted to it, and a search on that."""

from contextlib import suppress

import numpy as np

from optimizers.budget import Budget
from optimizers.buffers.methods.box_behnken import box_behnken
from optimizers.buffers.methods.published_surface import Surface
from optimizers.buffers.methods.search import Choose
from optimizers.buffers.methods.trials import OutOfTime, Trials, Workers
from optimizers.buffers.space import Plan, Space
from twin.schema import Ints, Model
from twin.simulation.short_runs import ShortRun

ALLOWED_ERROR = 0.03
_CHECKS = 10
"""The surface is accepted if it is within `ALLOWED_ERROR` on this many random plans."""


class SurfaceCheck(Model):
    runs: int
    r_squared: float
    error: float
    """The mean absolute error on ten random plans, as a share."""
    accepted: bool


class Published:
    """Each method raises OutOfTime if the design cannot be simulated even once."""

    def __init__(
        self, space: Space, pilot_run: ShortRun, seed: int, workers: Workers, time_limit: float
    ) -> None:
        self._space, self._pilot_run, self._seed, self._workers = space, pilot_run, seed, workers
        self._rng, self._time_limit = np.random.default_rng(seed), time_limit
        self.check: SurfaceCheck | None = None

    def for_total(self, total: int, budget: Budget) -> Plan:
        space = self._space
        surface = self._surface(2 * total - space.least, total, budget)
        return self._in_order([surface.best_for(total - space.held, self._rng, budget)])[0]

    def for_target(self, target: float, budget: Budget) -> list[Plan]:
        """The surface may be off by its allowed error, so plans for a little more follow the first."""
        surface = self._surface(self._space.ample, None, budget)
        margins = np.linspace(0, ALLOWED_ERROR, 4)
        plans = [
            surface.fewest_for(target * (1 + margin), self._rng, budget.part(1 / (len(margins) - done)))
            for done, margin in enumerate(margins)
        ]
        return self._in_order(plans)

    def for_curve(self, most: int, may_grow: bool, choose: Choose, budget: Budget) -> list[Plan]:
        return self._in_order(self._surface(most, None, budget).trade_offs(self._rng, budget))

    def _in_order(self, plans: list[Plan]) -> list[Plan]:
        """The paper knows one kind of slot, so a plan with several is fitted to the share of each."""
        space = self._space
        if len(space.pools) > 1:
            plans = [space.fitted(plan, space.total(plan)) for plan in plans]
        return sorted(set(plans), key=space.total)

    def _surface(self, most: int, total: int | None, budget: Budget) -> Surface:
        low, high = self._region(min(most, self._space.most), total)
        varied = np.flatnonzero(high > low)
        coded = np.zeros((len(levels := box_behnken(len(varied))), len(low)))
        coded[:, varied] = levels
        design = np.rint(low + (coded + 1) / 2 * (high - low)).astype(np.int64)
        checks = self._rng.integers(low, high + 1, (_CHECKS, len(low)))
        rates = self._simulated([tuple(plan) for plan in (*design.tolist(), *checks.tolist())], most, budget)
        fitted, held_out = rates[:-_CHECKS], rates[-_CHECKS:]
        surface = Surface.fit(design, fitted, low, high, self._space.count)
        misses = np.array([surface.rate(plan) for plan in (*design, *checks)]) - rates
        error = float(
            (np.abs(misses[-_CHECKS:]) / np.where(held_out > 0, held_out, self._pilot_run.rate)).mean()
        )
        unexplained = float(misses[:-_CHECKS].var() / fitted.var()) if fitted.var() > 1e-12 else 0.0
        self.check = SurfaceCheck(
            runs=len(design), r_squared=1 - unexplained, error=error, accepted=error <= ALLOWED_ERROR
        )
        return surface

    def _region(self, most: int, total: int | None) -> tuple[Ints, Ints]:
        """The paper needs an upper bound on every buffer. One that has none gets an even share of `most`."""
        space = self._space
        low, high = space.low.copy(), np.array(space.even(most), dtype=np.int64)
        if total is not None:
            for index, buffer in enumerate(space.movable):
                if buffer.max is not None:
                    high[index] = min(space.high[index], low[index] + total - space.least)
        if space.line.pallets:
            middle = space.even((space.least + most) // 2 if total is None else total)[-1]
            low[-1], high[-1] = max(middle // 2, 1), middle + middle // 2
        return low, high

    def _simulated(self, plans: list[Plan], most: int, budget: Budget) -> np.ndarray:
        trials = Trials(
            self._space, most, self._pilot_run.part_rate, self._seed, self._workers, self._time_limit
        )
        share = budget.part(0.5)
        rates = trials.rates(plans, range(1), budget.part(0.85))
        with suppress(OutOfTime):
            for samples in range(2, 8 * trials.bench.least_samples + 1):
                rates = trials.rates(plans, range(samples), share)
        means: np.ndarray = rates.mean(axis=1)
        return means
