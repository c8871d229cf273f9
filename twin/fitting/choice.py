"""Chooses the distribution for a sample, and says how well it is known."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, stdtrit

from twin.analysis.results import Quantity
from twin.errors import NotEnoughData
from twin.fitting.families import FAMILIES
from twin.fitting.likelihood import Candidate, exponential, goodness_of_fit, maximum_likelihood
from twin.fitting.sample import Sample, usable
from twin.model.distributions import Constant, Distribution, Empirical, Exponential, Lognormal
from twin.model.evidence import Evidence
from twin.schema import Floats

FEWEST_FOR_A_SHAPE = 8
FEWEST_FOR_A_TABLE = 30
REJECTED_BELOW = 0.005
CUSTOMARY = {"cycle": "lognormal", "time_to_failure": "weibull", "time_to_repair": "lognormal"}
"""Kept unless another family is clearly likelier, so that the choice does not flip at each refresh."""
ASSUMED_CYCLE_CV = 0.2
BATCHES = 20


def fit(
    observed: ArrayLike, censored: ArrayLike = (), *, quantity: Quantity, resolution: float = 0.0
) -> Distribution:
    """The likeliest distribution, with its evidence. Cycle and repair times keep the sample's mean.

    `observed` is in the order of measurement. `censored` holds times that were still running when last
    seen. `resolution` is the tick of the timestamps. Raises `NotEnoughData` if there is no time at all.
    """
    times = usable(observed)
    sample = Sample.of(times, censored, resolution)
    if not times.size:
        return _never_ended(sample, quantity)
    if not times.any() or _is_constant(times, sample, quantity, resolution):
        return _constant(times, sample, resolution)
    if times.size < FEWEST_FOR_A_SHAPE:
        return _few_cycles(times, sample) if quantity == "cycle" else _few_stops(sample)
    return _likeliest(times, sample, quantity)


def _likeliest(times: Floats, sample: Sample, quantity: Quantity) -> Distribution:
    best = min(candidates(sample), key=lambda candidate: _akaike(candidate, len(times), quantity))
    fit_p, chosen, note = goodness_of_fit(best, sample), best.distribution, None
    error = _error_of_mean(times)
    if fit_p is not None and fit_p < REJECTED_BELOW and len(times) >= FEWEST_FOR_A_TABLE:
        note = f"No family fits; the closest is {chosen.dist}, which fit_p refers to."
        chosen = Empirical(values=tuple(float(f"{value:.7g}") for value in sample.kaplan_meier.table()))
    else:
        error = max(error, best.error)
        if quantity != "time_to_failure":
            chosen = chosen.scaled(sample.kaplan_meier.mean / chosen.expected)
    return _with_error(chosen, sample, error, fit_p=fit_p, note=note)


def candidates(sample: Sample) -> list[Candidate]:
    """Each family's best fit. A normal is tried only where its truncation at zero does not matter."""
    narrow = sample.observed.std() < 0.3 * sample.observed.mean()
    fits = (maximum_likelihood(name, sample) for name in FAMILIES if narrow or name != "normal")
    return [exponential(sample), *(candidate for candidate in fits if candidate)]


def _akaike(candidate: Candidate, count: int, quantity: Quantity) -> float:
    penalty = candidate.parameters * count / (count - candidate.parameters - 1)
    unusual = candidate.distribution.dist not in ("exponential", CUSTOMARY[quantity])
    return penalty + unusual - candidate.log_likelihood


def _error_of_mean(times: Floats) -> float:
    """Relative to the mean. It is wider if the times wander, as they do with operators and batches."""
    variance = times.var(ddof=1) / len(times)
    if len(times) >= 10 * BATCHES:
        batches = times[len(times) % BATCHES :].reshape(BATCHES, -1).mean(axis=1)
        if (wandering := batches.var(ddof=1) / BATCHES) > 2 * variance:
            variance = wandering
    return float(math.sqrt(variance) / times.mean())


def _is_constant(times: Floats, sample: Sample, quantity: Quantity, resolution: float) -> bool:
    """A constant time shows as two neighbouring values when timestamps are rounded."""
    enough = len(times) >= (3 if quantity == "cycle" else FEWEST_FOR_A_SHAPE)
    outlasted = sample.censored.size and sample.censored[-1] > 1.01 * times.max() + resolution
    alike = np.ptp(times) <= 1.01 * resolution or times.std() < 1e-3 * times.mean()
    return bool(enough and alike and not outlasted)


def _constant(times: Floats, sample: Sample, resolution: float) -> Distribution:
    mean = float(times.mean())
    half = 1.96 * max(float(times.std()), resolution / math.sqrt(6)) / math.sqrt(len(times))
    return _measured(Constant(value=mean), sample, low=max(mean - half, mean / 2), high=mean + half)


def _few_cycles(times: Floats, sample: Sample) -> Distribution:
    """The variance is pooled with that of one assumed sample, lest two like times pass for certainty."""
    mean = sample.kaplan_meier.mean
    cv = math.sqrt(float(times.var() / times.mean() ** 2) + ASSUMED_CYCLE_CV**2 / len(times))
    note = "Too few times to choose a family; lognormal is assumed."
    return _with_error(Lognormal(mean=mean, cv=cv), sample, cv / math.sqrt(len(times)), note=note)


def _few_stops(sample: Sample) -> Distribution:
    count = len(sample.observed)
    low, high = sample.exposure / gammaincinv(count, [0.975, 0.025])
    note = "Too few times to choose a family; exponential is assumed."
    return _measured(exponential(sample).distribution, sample, low=low, high=high, note=note)


def _never_ended(sample: Sample, quantity: Quantity) -> Distribution:
    """Half an event is counted (Jeffreys' prior), since none so far does not mean never."""
    if not sample.censored.size:
        raise NotEnoughData(f"No {quantity.replace('_', ' ')} has been measured yet.")
    low, high = sample.exposure / gammaincinv(0.5, [0.975, 0.025])
    note = "None has ended yet, so only the lower end of the interval says much."
    guess = Exponential(mean=2 * sample.exposure)
    return _measured(guess, sample, low=low, high=high, lower_bound=True, note=note)


def _with_error(distribution: Distribution, sample: Sample, error: float, **more: Any) -> Distribution:
    factor = math.exp(min(stdtrit(max(len(sample.observed) - 1, 2), 0.975) * error, 10.0))
    mean = distribution.expected
    return _measured(distribution, sample, low=mean / factor, high=mean * factor, **more)


def _measured(distribution: Distribution, sample: Sample, **more: Any) -> Distribution:
    counts = {"samples": len(sample.observed), "censored": len(sample.censored) or None}
    return distribution.replace(evidence=Evidence(source="measured", **counts, **more))
