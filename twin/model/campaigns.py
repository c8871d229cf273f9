"""Products that are launched in runs: how long a run is, and which product comes next."""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from twin.model.distributions import Distribution
from twin.model.evidence import Evidence
from twin.schema import Model, Name

Weight = Annotated[float, Field(ge=0)]
BALANCING_ROUNDS = 200
"""Enough for the chances of `weights_for` to give each product its share to four figures or so."""
LEAST_WEIGHT = 1e-6
"""The next product is drawn until it differs from the present one, which must not take for ever."""


class Campaigns(Model):
    """Without `order` or `followed_by`, runs come by chance, so that each product gets its `share`."""

    length: Distribution
    """The parts in one run, rounded to a whole number of at least 1."""
    length_by_product: dict[Name, Distribution] = {}
    order: tuple[Name, ...] = ()
    """The runs go through these products in turn, over and over."""
    followed_by: dict[Name, dict[Name, Weight]] = {}
    """By product, the chances of the next run's product."""
    evidence: Evidence | None = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.order and self.followed_by:
            raise ValueError("give `order` or `followed_by`, not both")
        for product, chances in self.followed_by.items():
            if not any(chances.values()):
                raise ValueError(f"followed_by: nothing can follow {product!r}; give a chance above 0")
        return self

    @property
    def named(self) -> list[str]:
        """Every product that is mentioned."""
        following = [name for chances in self.followed_by.values() for name in chances]
        return [*self.length_by_product, *self.order, *self.followed_by, *following]

    def length_of(self, product: str) -> Distribution:
        """The parts in one run of the product."""
        return self.length_by_product.get(product, self.length)

    def mean_length(self, product: str) -> float:
        """The mean parts in one run of the product."""
        return max(self.length_of(product).expected, 1.0)

    def weights_for(self, shares: Mapping[str, float]) -> list[float]:
        """How likely each product is to be drawn for the next run, if the present one may not be.

        A product of weight w, out of a total of 1, then makes a share of the runs in proportion to
        w (1 - w). No product can make more than every second run, whatever its share.
        """
        runs = np.array([share / self.mean_length(name) for name, share in shares.items()])
        if np.count_nonzero(runs) <= 2:
            return [float(count > 0) for count in runs]
        weights = runs / runs.sum()
        for _ in range(BALANCING_ROUNDS):
            weights = np.sqrt(weights * runs / np.maximum(1 - weights, 1e-3))
            weights /= weights.sum()
        return [max(float(weight), LEAST_WEIGHT) if weight else 0.0 for weight in weights]


class RunInProgress(Model):
    """The run of one product that is being launched."""

    product: Name
    launched: int = Field(default=0, ge=0)
    """The parts of it that have entered the line."""
    previous: Name | None = None
    """The product of the run before, which places the run in an `order` that names its product twice."""
