"""Runs a surface's best plan against its neighbours, since a smooth surface rounds off corners.

Constant times make such corners, and so do buffers that meet at a merge. The surface gives a prior for each
neighbour's lead, and paired runs go to the neighbours that may yet prove best.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from optimizers.budget import Budget
from optimizers.buffers.methods.surface import Surface
from optimizers.buffers.methods.trials import OutOfTime, Trials, paired
from optimizers.buffers.space import Plan, Space
from twin.schema import Flags

# Tuning values. They were chosen by trial, not derived.
WORTH_A_CHANGE = 1e-4
"""A share of throughput."""
_SURFACE_ERROR, _ERROR_IN_DOUBT = 0.1, 0.4
"""Of a predicted lead, as a share of what each changed size gains or loses; and for sizes in doubt."""
_LEAST_ERROR = 3e-4
_LONGER_MOVES = (2, 3, 4, 5)
"""Restart levels are whole parts, so the rate rises with capacity in teeth that one slot may not cross."""
_RIVALS = 8
"""Those that are run at a time."""
_FIRST_SAMPLES, _GROWTH, _MOST_SAMPLES = 8, 1.5, 4000
_SURE = 2.0
"""The standard deviations by which a rival must be ahead to take over at once, or behind to drop out."""


class DirectCheck:
    def __init__(self, space: Space, trials: Trials, surface: Surface, in_doubt: Flags) -> None:
        self._space, self._trials, self._surface = space, trials, surface
        self._errors = np.where(in_doubt, _ERROR_IN_DOUBT, _SURFACE_ERROR)
        moves = space.moves()
        restarts = [b for b, each in enumerate(space.movable) if each.restart_fill or each.restart_clear]
        uneven = moves[moves[:, restarts].any(axis=1)]
        self._moves = np.vstack([moves, *(slots * uneven for slots in _LONGER_MOVES)])

    def best(self, plan: Plan, others: Sequence[Plan], budget: Budget) -> Plan:
        """The plan, or a better one among `others` or some moves away."""
        left: set[Plan] = set()
        while plan not in left and not budget.spent():
            left.add(plan)
            nearby = self._space.allowed(plan + self._moves)
            rivals = [rival for rival in dict.fromkeys([*others, *nearby]) if rival not in left]
            plan = self._race(plan, rivals, budget) if rivals else plan
        return plan

    def _race(self, plan: Plan, rivals: list[Plan], budget: Budget) -> Plan:
        predicted = self._surface(rivals) - self._surface(plan)
        prior = (self._surface.turnover(rivals, plan) ** 2) @ self._errors**2 + _LEAST_ERROR**2
        leads, variances, samples = predicted.copy(), prior.copy(), np.zeros(len(rivals), np.int64)
        with suppress(OutOfTime):
            while not (samples > 0)[leads - _SURE * np.sqrt(variances) > WORTH_A_CHANGE].any():
                hopes = np.where(samples < _MOST_SAMPLES, leads + _SURE * np.sqrt(variances), -np.inf)
                running = np.argsort(-hopes)[:_RIVALS]
                # The first few get a run even without hope, in case the surface is far off.
                running = running[hopes[running] > WORTH_A_CHANGE] if samples.any() else running
                if not len(running):
                    break
                count = max(int(_GROWTH * samples[running].min()), _FIRST_SAMPLES)
                running = running[samples[running] < count]
                rates = self._trials.rates(
                    [plan, *(rivals[index] for index in running)], range(count), budget
                )
                seen, error = (values[1:] for values in paired(rates, 0))
                trust = prior[running] / (prior[running] + error**2)
                leads[running] = predicted[running] + trust * (seen - predicted[running])
                variances[running], samples[running] = prior[running] * (1 - trust), count
        shown = np.where(samples > 0, leads, -np.inf)
        return rivals[int(shown.argmax())] if shown.max() > WORTH_A_CHANGE else plan
