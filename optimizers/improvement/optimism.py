"""How much the best of many plans is overrated for having been chosen.

The search favours the stations that had bad luck in the log, so its choice gains less than the twin says.
Efron's bootstrap measures that: let the twin be the truth, and each plausible line a twin of it.
"""

from collections.abc import Sequence

import numpy as np

from optimizers.improvement.candidates import changed
from optimizers.improvement.result import Change, Step
from twin.analysis.uncertainty import is_uncertain, plausible_lines
from twin.interval import Interval
from twin.model.line import Line
from twin.schema import Floats
from twin.simulation.short_runs import Runs


def optimism(line: Line, rivals: Sequence[Sequence[Change]], runs: Runs, draws: int, seed: int) -> float:
    """In output an hour. `rivals` are the chosen set of steps, and then those that came nearest to it."""
    if len(rivals) < 2 or not is_uncertain(line):
        return 0.0
    rates = np.array(
        [
            [runs.rates([changed(drawn, own) for own in ((), *rivals)], 2 * draw + run) for run in range(2)]
            for draw, drawn in enumerate(plausible_lines(line, draws, seed))
        ]
    )
    return overrating(rates[:, :, 1:] - rates[:, :, :1])


def overrating(gains: Floats) -> float:
    """Of the first plan, from gains by plausible line, run and plan.

    One run chooses and the other values, so that their noise does not count. Each winner's luck is measured
    in its own spread, since a sure gain cannot be overrated by as much as an unsure one.
    """
    luck = gains - gains.mean(axis=(0, 1))
    spread = np.maximum(luck.std(axis=(0, 1)), 1e-12)
    chosen = gains.argmax(axis=2)[:, ::-1, None]
    return max(float(np.take_along_axis(luck / spread, chosen, axis=2).mean() * spread[0]), 0.0)


def deflated(steps: Sequence[Step], count: int, amount: float) -> list[Step]:
    """With the amount taken off the first `count` steps, in proportion to their gains."""
    gains = np.array([max(step.gain_per_hour.mean, 0.0) * (n < count) for n, step in enumerate(steps)])
    if not gains.any():
        return list(steps)
    shares = gains * min(amount / gains.sum(), 1.0)
    return [
        step.replace(
            gain_per_hour=_less(step.gain_per_hour, own),
            total_gain_per_hour=_less(step.total_gain_per_hour, so_far),
        )
        for step, own, so_far in zip(steps, shares.tolist(), shares.cumsum().tolist(), strict=True)
    ]


def _less(interval: Interval, amount: float) -> Interval:
    return Interval(mean=interval.mean - amount, low=interval.low - amount, high=interval.high - amount)
