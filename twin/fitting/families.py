"""The two-parameter families, each by its mean and one shape, so that one optimizer serves them all."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, gammaln, log_ndtr

from twin.model.distributions import Distribution, Gamma, Lognormal, Normal, Weibull
from twin.schema import Floats

Curve = Callable[[Floats, Floats, Floats], Floats]
"""Of the times, the mean and the shape."""
LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Family(NamedTuple):
    log_density: Curve
    log_survival: Curve
    shape_for: Callable[[float], float]
    """A first guess, from the coefficient of variation."""
    build: Callable[[float, float], Distribution]


def _lognormal_z(times: Floats, mean: Floats, sigma: Floats) -> Floats:
    return np.log(times / mean) / sigma + sigma / 2


def _weibull_log_hazard(times: Floats, mean: Floats, shape: Floats) -> Floats:
    """The logarithm of the cumulative hazard."""
    value: Floats = shape * (np.log(times / mean) + gammaln(1 + 1 / shape))
    return value


def _weibull_log_density(times: Floats, mean: Floats, shape: Floats) -> Floats:
    log_hazard = _weibull_log_hazard(times, mean, shape)
    return np.log(shape / times) + log_hazard - np.exp(log_hazard)


FAMILIES = {
    "lognormal": Family(
        lambda t, mean, sigma: -(_lognormal_z(t, mean, sigma) ** 2) / 2 - np.log(sigma * t) - LOG_ROOT_TWO_PI,
        lambda t, mean, sigma: log_ndtr(-_lognormal_z(t, mean, sigma)),
        lambda cv: math.sqrt(math.log1p(cv**2)),
        lambda mean, sigma: Lognormal(mean=mean, cv=math.sqrt(math.expm1(sigma**2))),
    ),
    "weibull": Family(
        _weibull_log_density,
        lambda t, mean, shape: -np.exp(_weibull_log_hazard(t, mean, shape)),
        lambda cv: math.pow(cv, -1.086),
        lambda mean, shape: Weibull(shape=shape, scale=mean / math.gamma(1 + 1 / shape)),
    ),
    "gamma": Family(
        lambda t, mean, k: k * (np.log(k * t / mean) - t / mean) - np.log(t) - gammaln(k),
        lambda t, mean, k: np.log(gammaincc(k, k * t / mean)),
        lambda cv: cv**-2,
        lambda mean, k: Gamma(mean=mean, cv=k**-0.5),
    ),
    "normal": Family(
        lambda t, mean, cv: -(((t / mean - 1) / cv) ** 2) / 2 - np.log(mean * cv) - LOG_ROOT_TWO_PI,
        lambda t, mean, cv: log_ndtr((1 - t / mean) / cv),
        lambda cv: cv,
        lambda mean, cv: Normal(mean=mean, sd=mean * cv),
    ),
}
