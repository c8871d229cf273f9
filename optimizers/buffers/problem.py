"""A line and the question that is asked of its buffers."""

from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from optimizers.buffers.options import Options
from twin.model.line import Line
from twin.schema import Floats


class Problem(Options):
    line: Line
    curve: bool = False
    """Trace throughput against slots, up to `total`. Costs imply it; without them the LP-metric picks."""
    weight: float = Field(default=0.5, ge=0, le=1)
    """The LP-metric's weight on throughput. The rest is on having few slots."""
    power: Literal[1, 2] = 2

    @model_validator(mode="after")
    def _curve_or_target(self) -> Self:
        if self.curve and self.target is not None:
            raise ValueError("ask for a target or for the curve, not both")
        return self

    @property
    def traces_curve(self) -> bool:
        return self.curve or self.margin is not None

    def profit(self, rate: ArrayLike, slots: ArrayLike, in_process: ArrayLike) -> Floats:
        """For an hour."""
        costs = self.slot_cost * np.asarray(slots, float) + self.holding_cost * np.asarray(in_process, float)
        return (self.margin or 0.0) * np.asarray(rate, float) - costs


def lp_metric(rate: float, slots: int, ends: "Ends", weight: float, power: int) -> float:
    """The distance from having both the most throughput and the fewest slots."""
    (worst_rate, best_rate), (best_slots, worst_slots) = ends
    lost = max(best_rate - rate, 0.0) / (best_rate - worst_rate) if best_rate > worst_rate else 0.0
    spent = (slots - best_slots) / max(worst_slots - best_slots, 1)
    return float(((weight * lost) ** power + ((1 - weight) * spent) ** power) ** (1 / power))


Ends = tuple[tuple[float, float], tuple[int, int]]
"""The least and the most throughput, and the least and the most slots."""
