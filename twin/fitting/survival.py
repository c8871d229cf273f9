"""The survival function of every distribution that a line file can hold."""

import numpy as np
from scipy.special import gammaincc, ndtr

from twin.model import distributions as d
from twin.schema import Floats


def survival(distribution: d.Distribution, times: Floats) -> Floats:
    """The chance of lasting longer than each time."""
    own = np.maximum(times - distribution.shift, 0.0)
    with np.errstate(all="ignore"):
        return np.where(times < distribution.shift, 1.0, _unshifted(distribution, own))


def _unshifted(distribution: d.Distribution, t: Floats) -> Floats:
    chance: Floats
    match distribution:
        case d.Exponential(mean=mean):
            chance = np.exp(-t / mean)
        case d.Weibull(shape=shape, scale=scale):
            chance = np.exp(-((t / scale) ** shape))
        case d.Gamma(mean=mean, cv=cv):
            chance = gammaincc(cv**-2, t / (mean * cv**2))
        case d.Lognormal(cv=cv) if cv > 0:
            chance = ndtr((distribution.mu - np.log(t)) / distribution.sigma)
        case d.Normal(mean=mean, sd=sd):
            chance = ndtr((mean - t) / sd) / ndtr(mean / sd)
        case d.Uniform(low=low, high=high) if high > low:
            chance = np.clip((high - t) / (high - low), 0, 1)
        case d.Triangular(low=low, mode=mode, high=high) if high > low:
            t = np.clip(t, low, high)
            rising = 1 - (t - low) ** 2 / ((high - low) * (mode - low))
            chance = np.where(t < mode, rising, np.nan_to_num((high - t) ** 2 / (high - low) / (high - mode)))
        case d.Empirical(values=values):
            chance = 1 - np.searchsorted(np.sort(values), t, side="right") / len(values)
        case _:
            chance = (t < distribution.expected - distribution.shift).astype(float)
    return chance
