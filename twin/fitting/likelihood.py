"""Maximum likelihood with right-censoring, and the test of a fit."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from twin.fitting.families import FAMILIES
from twin.fitting.sample import Sample
from twin.fitting.survival import survival
from twin.model.distributions import Distribution, Exponential
from twin.schema import Floats

STEP = 0.005
STENCIL = STEP * np.array([(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)])
STRIDES = 0.5 ** np.arange(-1, 9)
WIDEST_ERROR = 1.5
"""A fit that cannot place the logarithm of its own mean better than this is no fit."""


class Candidate(NamedTuple):
    distribution: Distribution
    log_likelihood: float
    parameters: int
    error: float
    """The standard error of the logarithm of the mean."""


def exponential(sample: Sample) -> Candidate:
    count = len(sample.observed)
    mean = sample.exposure / count
    return Candidate(Exponential(mean=mean), -count * (math.log(mean) + 1), 1, count**-0.5)


def maximum_likelihood(family_name: str, sample: Sample) -> Candidate | None:
    """None if the likelihood has no usable peak."""
    family, (observed, censored) = FAMILIES[family_name], sample.groups
    cv = max(math.sqrt(observed.variance) / observed.mean, 1e-4)
    guess = np.log([sample.kaplan_meier.mean, family.shape_for(min(cv, 3.0))])
    unit = np.array([min(cv, 1.0), 1.0])

    def log_likelihood(points: Floats) -> Floats:
        mean, shape = np.exp(guess + points * unit).T[:, :, None]
        total = family.log_density(observed.times, mean, shape) @ observed.weights
        if censored.times.size:
            total += family.log_survival(censored.times, mean, shape) @ censored.weights
        return np.where(np.isfinite(total), total, -np.inf)

    with np.errstate(all="ignore"):
        peak = _maximize(log_likelihood)
    if peak is None or (error := math.sqrt(peak.covariance[0, 0]) * unit[0]) > WIDEST_ERROR:
        return None
    try:
        return Candidate(
            family.build(*np.exp(guess + peak.point * unit).tolist()), peak.log_likelihood, 2, error
        )
    except (ValueError, OverflowError):
        return None


class _Peak(NamedTuple):
    point: Floats
    log_likelihood: float
    covariance: Floats


def _maximize(log_likelihood: Callable[[Floats], Floats]) -> _Peak | None:
    """Newton's method in two dimensions. Points are tried in batches, which scipy.optimize cannot do."""
    point = np.zeros(2)
    for _ in range(60):
        near = log_likelihood(point + STENCIL).reshape(3, 3)
        if not np.isfinite(near).all():
            return None
        gradient = np.array([near[2, 1] - near[0, 1], near[1, 2] - near[1, 0]]) / (2 * STEP)
        mixed = (near[2, 2] - near[2, 0] - near[0, 2] + near[0, 0]) / 4
        hessian = np.array([[near[:, 1] @ (1, -2, 1), mixed], [mixed, near[1] @ (1, -2, 1)]]) / -(STEP**2)
        curvatures, axes = np.linalg.eigh(hessian)
        covariance = axes / np.maximum(np.abs(curvatures), 1e-9) @ axes.T
        step = covariance @ gradient
        tried = point + STRIDES[:, None] * step / max(1.0, np.abs(step).max())
        values = log_likelihood(tried)
        if gradient @ step < 1e-6 or values.max() <= near[1, 1]:
            return _Peak(point, float(near[1, 1]), covariance) if curvatures[0] > 0 else None
        point = tried[values.argmax()]
    return None


def goodness_of_fit(candidate: Candidate, sample: Sample) -> float | None:
    """The p-value of a chi-square test of ended against expected times, in cells of equal hazard.

    Unlike tests on the distribution function, it holds under censoring. None for too few times.
    """
    count = len(sample.observed)
    cells = min(count // 5, round(count**0.4))
    if cells <= candidate.parameters:
        return None
    times = np.sort(np.r_[sample.observed, sample.censored], kind="stable")
    knots = np.unique(np.r_[times[0], sample.groups[0].times, sample.groups[1].times, times[-1]])
    at_knots = -np.log(np.maximum(survival(candidate.distribution, knots), 1e-300))
    hazard = np.interp(times, knots, at_knots)
    exposure = np.cumsum(np.diff(np.r_[0.0, hazard]) * np.arange(len(times), 0, -1))
    ended = np.interp(sample.observed, times, exposure)
    edges = np.linspace(0, exposure[-1], cells + 1)
    seen = np.diff(np.r_[0, np.searchsorted(ended, edges[1:-1]), count])
    return float(chdtrc(cells - candidate.parameters, ((seen - edges[1]) ** 2).sum() / edges[1]))
