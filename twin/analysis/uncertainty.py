"""Carries what is unsure about a learned line into the intervals of whatever is computed from it."""

import math
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, gammaincinv, ndtr, ndtri, stdtrit

from twin.fitting.sample import Weighted
from twin.interval import Interval
from twin.model.distributions import Distribution, Empirical, Family, Gamma, Lognormal, Normal, Weibull
from twin.model.elements import Station
from twin.model.evidence import Evidence
from twin.model.line import Line
from twin.schema import Floats, Model

Z95 = 1.959964
FEWEST_TO_SEE_SKEW = 8
SHARES = ("scrap", "rework", "exits")
LEAST_SHARE = 1e-6
Path = tuple[str | int, ...]


def is_uncertain(line: Line) -> bool:
    return next(_unsure_values(line, ()), None) is not None or _runs_behind_mix(line) > 0


def plausible_lines(line: Line, count: int, seed: int = 0) -> list[Line]:
    """`count` lines that the evidence cannot tell from this one; the line itself if it has no evidence.

    Each value is drawn in strata, so that a dozen lines already spread as the truth does, and from a
    stream of its own, so that two variants of one line get the same draws. The draws carry no doubt.
    """
    changes: dict[Path, list[Any]] = {}
    for path, value, evidence in _unsure_values(line, ()):
        rng = _stream(seed, path)
        if isinstance(value, Family):
            factors = _mean_factors(evidence, _strata(count, rng), path[-1] == "time_to_failure")
            changes[path] = _plausible_times(value, evidence, factors, rng)
        else:
            changes[path] = _plausible_shares(value, evidence, _strata(count, rng))
            changes[(*path[:-1], "evidence")] = [{}] * count
    changes |= _plausible_mixes(line, count, seed)
    return [_changed(line, {path: drawn[i] for path, drawn in changes.items()}) for i in range(count)]


def interval_over(results: ArrayLike) -> Interval:
    """Where the truth lies, from one row for each plausible line and one column for each replication.

    Every result needs random numbers of its own. With two or more columns, the simulation's noise is
    taken out of the spread between the rows, as far as it can be told apart. A flat array is taken to be
    free of noise.
    """
    table = np.asarray(results, dtype=float)
    table = table.reshape(len(table), -1)
    draws, replications = table.shape
    if draws == 1:
        return Interval.of_mean(table[0])
    between = float(table.mean(axis=1).var(ddof=1))
    half = float(stdtrit(draws - 1, 0.975)) * math.sqrt(between)
    if replications > 1 and (noise := float(table.var(axis=1, ddof=1).mean()) / replications):
        variance = max(between - noise, 0.0) + noise / draws
        # Satterthwaite's rule: a small difference of two variances is poorly known.
        freedom = variance**2 / (between**2 / (draws - 1) + noise**2 / (draws * (replications - 1)))
        without_noise = float(stdtrit(min(max(freedom, 0.5), draws - 1), 0.975)) * math.sqrt(variance)
        half = min(without_noise, max(half, 2 * math.sqrt(variance)))
    mean = float(table.mean())
    # Skewed results, such as a rate near its ceiling, leave little room on their short side.
    below, above = 2 * (mean - table.min()), 2 * (table.max() - mean)
    if draws < FEWEST_TO_SEE_SKEW:
        below = above = half
    return Interval(mean=mean, low=mean - min(half, abs(below)), high=mean + min(half, abs(above)))


def estimate(
    line: Line,
    measure: Callable[[Line, int], ArrayLike],
    *,
    draws: int = 16,
    replications: int = 2,
    seed: int = 0,
) -> list[Interval]:
    """An interval for each figure that `measure(plausible line, replication number)` returns."""
    results = np.array(
        [
            [np.atleast_1d(measure(drawn, draw * replications + run)) for run in range(replications)]
            for draw, drawn in enumerate(plausible_lines(line, draws, seed))
        ],
        dtype=float,
    )
    return intervals_of(line, results)


def intervals_of(line: Line, results: Floats) -> list[Interval]:
    """For each figure, from results by plausible line, replication and figure."""
    summary = interval_over if is_uncertain(line) else Interval.of_mean
    return [summary(results[:, :, figure]) for figure in range(results.shape[2])]


def _unsure_values(node: Any, path: Path) -> Iterator[tuple[Path, Any, Evidence]]:
    if isinstance(node, Family):
        if (known := node.evidence) and known.low and known.high and known.high > known.low > 0:
            yield path, node, known
    elif isinstance(node, Model | dict | tuple):
        for key, child in enumerate(node) if isinstance(node, tuple) else dict(node).items():
            if key != "evidence":
                yield from _unsure_values(child, (*path, key))
    if isinstance(node, Station):
        for name in SHARES:
            known = node.evidence.get(name)
            if known and known.source == "measured" and known.samples and 0 < getattr(node, name) < 1:
                yield (*path, name), getattr(node, name), known


def _runs_behind_mix(line: Line) -> float:
    """The independent draws that the measured shares are worth; 0 if the shares do not decide the runs."""
    campaigns = line.campaigns
    if campaigns is None or line.sequence or campaigns.order or campaigns.followed_by:
        return 0
    known, products = campaigns.evidence, sum(product.share > 0 for product in line.products)
    if not (known and known.source == "measured" and known.samples and products > 2):
        return 0
    # No product follows itself, which evens the mix out. Runs of unlike lengths do the opposite.
    unlike = campaigns.length.cv if isinstance(campaigns.length, Gamma | Lognormal) else 0.0
    return known.samples / (1 - 2 / products + unlike**2)


def _plausible_mixes(line: Line, count: int, seed: int) -> dict[Path, list[Any]]:
    """By Dirichlet's law. It is the campaigns that tell the mix, however many parts they hold."""
    runs, total = _runs_behind_mix(line), sum(product.share for product in line.products)
    if not runs or not total:
        return {}
    weights: dict[Path, Floats] = {}
    for index, product in enumerate(line.products):
        if product.share:
            path = ("products", index, "share")
            scores = _strata(count, _stream(seed, path))
            weights[path] = gammaincinv(runs * product.share / total, ndtr(scores))
    in_all = np.sum(list(weights.values()), axis=0)
    # Every product that was made stays in the mix, since orders and the start state may name it.
    shares = {path: np.maximum(own / in_all, LEAST_SHARE).tolist() for path, own in weights.items()}
    return shares | {("campaigns", "evidence"): [None] * count}


def _stream(seed: int, path: Path) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(repr(path).encode())])


def _changed(node: Any, changes: dict[Path, Any]) -> Any:
    if not changes or () in changes:
        return changes.get((), node)
    below: dict[Any, dict[Path, Any]] = {}
    for path, value in changes.items():
        below.setdefault(path[0], {})[path[1:]] = value
    if isinstance(node, tuple):
        return tuple(_changed(child, below.get(index, {})) for index, child in enumerate(node))
    if isinstance(node, dict):
        return {key: _changed(child, below.get(key, {})) for key, child in node.items()}
    return node.replace(**{key: _changed(getattr(node, key), inner) for key, inner in below.items()})


def _strata(count: int, rng: np.random.Generator) -> Floats:
    """Standard normal scores in random order."""
    if count < 3:
        return rng.standard_normal(count)
    scores = ndtri((np.arange(count) + 0.5) / count)
    return rng.permutation(scores / scores.std(ddof=1))


def _plausible_shares(share: float, evidence: Evidence, scores: Floats) -> list[float]:
    parts = evidence.samples or 1
    return list(betaincinv(share * parts, (1 - share) * parts, ndtr(scores)).clip(0, 0.99).tolist())


def _mean_factors(evidence: Evidence, scores: Floats, between_failures: bool) -> Floats:
    """Only the interval's relative width is used, so a mean edited by hand is honoured."""
    assert evidence.low and evidence.high
    error = math.log(evidence.high / evidence.low) / (2 * Z95)
    if not between_failures and evidence.samples != 0:
        return np.exp(scores * error)
    # A rate follows a gamma law, which keeps the expected number of failures as it was measured.
    events = 0.5 if evidence.samples == 0 else error**-2 + 0.5
    factors: Floats = events / gammaincinv(events, ndtr(scores))
    return factors


def _plausible_times(
    distribution: Distribution, evidence: Evidence, factors: Floats, rng: np.random.Generator
) -> list[Distribution]:
    bare, mean = distribution.replace(evidence=None), distribution.expected
    shapes = [_reshaped(bare, evidence.samples, score, rng) for score in _strata(len(factors), rng).tolist()]
    return [
        shape.scaled(factor * mean / shape.expected) if shape.expected else bare
        for shape, factor in zip(shapes, factors.tolist(), strict=True)
    ]


def _reshaped(
    shape: Distribution, samples: int | None, score: float, rng: np.random.Generator
) -> Distribution:
    """The spread, too, is known only as well as the sample allows."""
    if not samples or samples < 2:
        return shape
    wider = math.exp(score / math.sqrt(2 * samples))
    match shape:
        case Lognormal():
            return shape.replace(cv=math.sqrt(math.expm1((shape.sigma * wider) ** 2)))
        case Gamma():
            return shape.replace(cv=shape.cv * wider)
        case Normal():
            return shape.replace(sd=shape.sd * wider)
        case Weibull():
            return shape.replace(shape=max(shape.shape / wider, 0.05))
        case Empirical(values=values):
            weights = rng.gamma(samples / len(values), size=len(values))
            return shape.replace(
                values=tuple(Weighted(np.sort(values), weights).slices(len(values)).tolist())
            )
    return shape
