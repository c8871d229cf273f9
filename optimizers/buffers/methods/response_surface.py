"""The search on any other line: pool many short runs around the best plan so far into one smooth surface.

Where parts overtake each other, common random numbers cancel little noise, and comparing plans in pairs
would need far more runs than there is time for. Here each run varies every buffer, and its replay shows what
more room in each would bring, so each run informs on all. The surface's maximum is the next centre.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from optimizers.budget import Budget
from optimizers.buffers.methods.direct_check import WORTH_A_CHANGE, DirectCheck
from optimizers.buffers.methods.fewest_changes import nearest_to_today
from optimizers.buffers.methods.surface import OWN_PLACES, Ascent, Surface
from optimizers.buffers.methods.surface_fit import Sample, SurfaceFit
from optimizers.buffers.methods.trials import OutOfTime, Trials
from optimizers.buffers.space import Plan, Space
from twin.schema import Ints

# Tuning values. They were chosen by trial, not derived.
_STEP, _STEP_IN_DOUBT = 0.25, 0.4
"""How far runs stray from the centre, as a share of a size. Rates alone need a wider step than replays."""
_REACH = 0.4
"""The share by which a size may change in one round."""
_TRACED_LEVELS, _FURTHER_LEVELS = (-1, 0, 1), (-1, -1, -1, 1, 1, 1)
"""The steps that each size takes in the runs of one sample. The further ones are for sizes in doubt."""
_ALL_VARY, _LEAST_SHARE, _FEWEST_VARY = 30, 0.3, 6
"""After so many samples, ever fewer sizes vary in a traced run, down to this share and number.
Neighbours that all shrink at once make a bottleneck that the centre lacks, an error that outlasts noise."""
_ROUNDS_TO_GROW = 3
"""After every so many rounds, a round has one more sample for each worker."""
_FEWEST_SAMPLES, _MOST_SAMPLES = 12, 3000
"""With fewer than the first, the result warns that the search was short."""
_UNSURE = 0.03
"""Of gains and losses that are to cancel, the share that counts as lost, as the surface is not exact."""
_SETTLED, _SETTLED_IN_DOUBT = 30, 6
"""The samples around one centre that settle it; and more for each size in doubt."""
_FIRST_SAMPLE = 1_000_000
"""The numbers below are those of the direct runs, which must not share the surface's luck."""


class ResponseSurfaceSearch:
    """Keeps its runs, so that the search for one total also serves its neighbours."""

    share_of_time = 0.75
    """The rest is for `simplified`."""

    def __init__(self, space: Space, trials: Trials, seed: int) -> None:
        self._space, self._trials, self._rng = space, trials, np.random.default_rng(seed)
        self._fit, self._ascent = SurfaceFit(space), Ascent(space)
        self._surface: Surface | None = None
        self._samples: list[Sample] = []
        self._drawn = 0
        self._wave_seconds = 0.0
        """The time that the last round took for each sample of a worker."""
        self._centres = Counter[Plan]()
        """Those of the latest search, with the samples that were drawn around each."""

    @property
    def hurried(self) -> bool:
        """Time ran out before there were enough runs for a sound surface."""
        return self._drawn < _FEWEST_SAMPLES

    def best(self, starts: Sequence[Plan], budget: Budget) -> Plan:
        plan, self._centres = starts[0], Counter()
        with suppress(OutOfTime):
            if not self._samples and len(starts) > 1:
                plan = starts[self._trials.rates(starts, range(2), budget).mean(axis=1).argmax()]
        flowing, rounds = plan, 0
        while budget.allows(self._wave_seconds) and not self._is_settled(plan):
            # A round takes half of the time left at most, in case the machine slows down.
            affordable = int(budget.left / 2 / max(self._wave_seconds, 1e-9))
            centre, waves = plan, max(min(1 + rounds // _ROUNDS_TO_GROW, affordable), 1)
            jams = self._sample_around(centre, waves, budget)
            if self._samples:
                self._surface = self._fit.around(centre, self._samples)
                plan = self._ascent.highest(self._surface, *self._reach(centre))
            if not jams:
                flowing = centre
            elif self._jams(plan):
                plan = flowing
            else:
                flowing = plan
            rounds += 1
        return plan

    def simplified(self, best: Plan, budget: Budget) -> Plan:
        """The plan nearest to today's among those as good as `best`, unless runs show a better one."""
        if not (surface := self._surface):
            return best
        low, high = self._reach(surface.centre)

        def as_good(_: Plan, others: list[Plan]) -> list[Plan]:
            within = (np.clip(others, low, high) == np.array(others)).all(axis=1)
            unsure = _UNSURE * surface.turnover(others, best).sum(axis=1)
            losses = np.maximum(surface(best) - surface(others), 0) + unsure
            kept = np.flatnonzero(within & (losses <= WORTH_A_CHANGE))
            return [] if budget.spent() else [others[index] for index in kept[np.argsort(losses[kept])]]

        simpler = nearest_to_today(self._space, best, as_good)
        check = DirectCheck(self._space, self._trials, surface, self._fit.in_doubt)
        return check.best(simpler, [best, *self._centres], budget)

    def _is_settled(self, centre: Plan) -> bool:
        """With many sizes in doubt, the rates need more samples to show anything."""
        enough = _SETTLED + _SETTLED_IN_DOUBT * self._fit.in_doubt.sum()
        return bool(self._centres[centre] >= enough) or self._centres.total() >= _MOST_SAMPLES

    def _sample_around(self, centre: Plan, waves: int, budget: Budget) -> bool:
        """Adds so many samples for each worker, and says whether any plan jammed."""
        trials, doubted = self._trials, self._fit.in_doubt
        steps = (np.where(doubted, _STEP_IN_DOUBT, _STEP) * np.add(centre, OWN_PLACES)).astype(np.int64)
        steps = np.maximum(steps, 1)
        jobs = []
        for _ in range(waves * trials.workers.count):
            share = max(_ALL_VARY / (self._drawn + 1), _LEAST_SHARE, _FEWEST_VARY / len(centre))
            levels = self._shuffled(_TRACED_LEVELS) * (self._rng.random(len(centre)) < share)
            if doubted.any():
                levels = np.vstack([levels, self._shuffled(_FURTHER_LEVELS) * doubted])
            plans = np.maximum(centre + steps * levels, 0)
            plans[:, self._space.count :] = np.maximum(plans[:, self._space.count :], 1)
            jobs.append((plans, steps, len(_TRACED_LEVELS), _FIRST_SAMPLE + self._drawn))
            self._drawn += 1
        self._centres[centre] += len(jobs)
        began = budget.used
        results = trials.workers.map(trials.gain_bench, jobs)
        self._wave_seconds = (budget.used - began) / waves
        for (plans, *_), (rates, gains) in zip(jobs, results, strict=True):
            for traced in (True, False):
                runs = (rates > 0) & ((np.arange(len(plans)) < len(_TRACED_LEVELS)) == traced)
                if runs.any():
                    self._samples.append(Sample(centre, steps, plans[runs], rates[runs], gains[runs], traced))
        del self._samples[: -2 * _MOST_SAMPLES]
        return not all(rates.all() for rates, _ in results)

    def _shuffled(self, levels: Sequence[int]) -> Ints:
        """By run and size; each size has each of the levels once."""
        return self._rng.permuted(np.tile(levels, (len(self._space.today), 1)), axis=1).T

    def _jams(self, plan: Plan) -> bool:
        return not self._trials.rates([plan], range(2), Budget(np.inf)).all()

    def _reach(self, centre: Plan) -> tuple[Ints, Ints]:
        """The least and the most of each size at which the surface is trusted."""
        places = np.add(centre, OWN_PLACES)
        down, up = (
            np.maximum(share * places, 1).astype(np.int64) for share in (_REACH / (1 + _REACH), _REACH)
        )
        space, high = self._space, np.minimum(centre + up, self._space.high)
        high[space.count :] = np.minimum(high[space.count :], space.most_pallets(space.total(centre)))
        return np.maximum(centre - down, space.low), high
