"""An estimate with its 95% interval."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from twin.schema import Model


class Interval(Model):
    """An estimate, `mean`, with the ends of its 95% interval. `document()` gives the three as a dict."""

    mean: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> Self:
        """A value with no uncertainty."""
        return cls(mean=value, low=value, high=value)

    @classmethod
    def of_mean(cls, samples: ArrayLike) -> Self:
        """Student's interval for the mean of independent samples."""
        from scipy.special import stdtrit

        values = np.asarray(samples, dtype=float)
        mean = float(values.mean())
        if values.size < 2:
            return cls.exact(mean)
        half = float(stdtrit(values.size - 1, 0.975) * values.std(ddof=1) / np.sqrt(values.size))
        return cls(mean=mean, low=mean - half, high=mean + half)

    def times(self, factor: float) -> Self:
        """The estimate multiplied by a constant."""
        low, high = sorted((self.low * factor, self.high * factor))
        return self.replace(mean=self.mean * factor, low=low, high=high)
