"""Fits throughput around one plan to two kinds of evidence, by Bayesian linear regression.

The gains that replays show have little noise, but may be off where parts have a choice. The runs' own rates
are never off, but noisy. So the gains give a first surface, and the rates correct it as far as they can show
it to be wrong, after Kennedy and O'Hagan (2001).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optimizers.buffers.methods.surface import OWN_PLACES, OWN_TERMS, Surface, own_terms
from optimizers.buffers.space import Plan, Space
from twin.model.routing import Routing
from twin.schema import Floats, Ints
from twin.simulation.perturbation import in_doubt

# Tuning values. They were chosen by trial, not derived.
_FARTHEST_PAIR = 3
"""Two buffers have a term together if they are at most so many stations apart."""
_FORGETS_AT, _FORGETS_ONE_AT = 0.2, 0.8
"""A sample counts less from this distance on, in the logarithm of size: on average, and in any one size."""
_LEAST_WEIGHT = 0.01
_LEAST_VARIANCE = 1e-8
"""Of the logarithm of a rate. Even with constant times, a run may count one part more or less."""
_USUAL_SLOPES = 0.1
"""What the slopes of a line's buffers add up to, at least, where slots are worth moving."""
_PALLET_SLOPE = 0.3
# The spreads that are expected before any run, as shares of a size's usual slope.
_OWN_SPREADS, _PAIR_SPREAD = (100.0, 1.0, 0.5, 0.5), 0.3
_REPLAY_ERRORS = (0.02, 0.06, 0.18, 0.5)
"""Of a buffer's slope. Each counts as much as it makes the rates likely."""
_ERROR_IN_DOUBT = 0.6
"""Of the slope of a size in doubt, beside the errors that all those in doubt have alike."""
_SHARED_ERROR = 0.3
"""That which all slopes have alike."""
_CURVATURE_ERROR = 0.5
"""As a share of the slope's. It is also that of a direct hand-over."""


class Sample(NamedTuple):
    """Runs of a few plans on common random numbers."""

    centre: Plan
    steps: Ints
    plans: Ints
    rates: Floats
    gains: Floats
    """By plan and buffer, the share of the rate that a step more adds; NaN where unknown."""
    traced: bool
    """If not, only the sizes in doubt vary, and the rates differ by much less noise."""


class SurfaceFit:
    """The terms go by `own_terms` and size, and then by pair."""

    def __init__(self, space: Space) -> None:
        self._space, self._size = space, len(space.today)
        doubted = in_doubt(Routing(space.line))
        pallets = self._size - space.count
        self.in_doubt = np.array([place in doubted for place in space.places] + [True] * pallets, bool)
        """By size, whether only the rates can tell its worth."""
        distances = _distances(space)
        self._pairs = np.argwhere(np.triu(distances <= _FARTHEST_PAIR, 1)).T
        self._pair_distances = distances[*self._pairs]

    def around(self, centre: Plan, samples: Sequence[Sample]) -> Surface:
        """The samples that lie nearest to the centre count most."""
        centres = [sample.centre for sample in samples]
        apart = np.abs(np.log(np.add(centres, OWN_PLACES) / np.add(centre, OWN_PLACES)))
        remoteness = (apart**2).mean(axis=1) / (2 * _FORGETS_AT**2)
        weights = np.exp(remoteness.min() - remoteness)
        near = weights >= _LEAST_WEIGHT
        kept = [sample for sample, is_near in zip(samples, near, strict=True) if is_near]
        lengths = np.array([len(sample.rates) for sample in kept])
        weights, apart = (np.repeat(values[near], lengths, axis=0) for values in (weights, apart))
        of_rates = weights * _nearness(apart, _FORGETS_ONE_AT)
        plans = np.concatenate([sample.plans for sample in kept])
        steps = np.repeat([sample.steps for sample in kept], lengths, axis=0)
        own = own_terms(plans, centre)
        terms = np.hstack([*own, own[0][:, self._pairs].prod(axis=1)])
        heights = np.log(np.concatenate([sample.rates for sample in kept]))
        terms, heights = (_less_means(values, lengths, of_rates) for values in (terms, heights))
        # A replay shows a slope: the change over a step, divided by that of the coded size.
        changes = own_terms(plans + steps, centre) - own
        slopes = np.concatenate([sample.gains for sample in kept]) / changes[0, :, : self._space.count]
        of_slopes = self._slope_weights(weights, apart) * ~np.isnan(slopes)
        slopes = np.nan_to_num(slopes)
        replayed = (of_slopes * slopes).sum(axis=0) / np.maximum(of_slopes.sum(axis=0), _LEAST_WEIGHT)
        usual = self._usual_slopes(centre, replayed, terms, heights)
        mean, covariance = self._from_replays(own[0], changes / changes[0], slopes, of_slopes, usual)
        priors = [covariance + self._replay_errors(error, usual) for error in _REPLAY_ERRORS]
        freedoms = of_rates * np.repeat(1 - 1 / lengths, lengths)
        kinds = np.repeat([int(sample.traced) for sample in kept], lengths)
        fitted = mean + _correction(terms, heights - terms @ mean, freedoms, kinds, priors)
        pairs = np.zeros((self._size, self._size))
        pairs[*self._pairs] = fitted[OWN_TERMS * self._size :]
        return Surface(centre, fitted[: OWN_TERMS * self._size].reshape(OWN_TERMS, -1), pairs + pairs.T)

    def _partners(self, b: int) -> Ints:
        """The sizes that have a term together with this one, in the order of those terms."""
        partners: Ints = self._pairs[:, (self._pairs == b).any(axis=0)].sum(axis=0) - b
        return partners

    def _slope_weights(self, weights: Floats, apart: Floats) -> Floats:
        """By run and buffer. One size that has moved far must not cost the runs' slopes of all others."""
        by_buffer = np.empty((len(weights), self._space.count))
        for b in range(self._space.count):
            around = _nearness(apart[:, self._partners(b)], 2 * _FORGETS_ONE_AT)
            by_buffer[:, b] = weights * around * _nearness(apart[:, [b]], _FORGETS_ONE_AT)
        return by_buffer

    def _usual_slopes(self, centre: Plan, replayed: Floats, terms: Floats, heights: Floats) -> Floats:
        """The scale of each size's terms. Near the best plan, a slot is worth about the same everywhere."""
        space, places = self._space, np.add(centre, OWN_PLACES)
        usual = np.full(self._size, _PALLET_SLOPE)
        usual[: space.count] = replayed
        for pool in space.pools:
            doubted = pool[self.in_doubt[pool]]
            slots = terms[:, doubted] @ places[doubted]
            worth_by_rates = (slots @ heights) / (slots @ slots or 1)
            usual[doubted] = np.maximum(usual[doubted], places[doubted] * worth_by_rates)
            usual[pool] = np.maximum(usual[pool], places[pool] * usual[pool].sum() / places[pool].sum())
        least = np.where(self.in_doubt, _USUAL_SLOPES, _USUAL_SLOPES / 10) / self._size
        scales: Floats = np.maximum(usual, least)
        return scales

    def _from_replays(
        self, coded: Floats, own_slopes: Floats, slopes: Floats, weights: Floats, usual: Floats
    ) -> tuple[Floats, Floats]:
        """The mean and the covariance of the coefficients, as the replays alone have them."""
        spreads = np.append(np.outer(_OWN_SPREADS, usual), self._pair_spreads(usual))
        precision, moments = np.eye(len(spreads)), np.zeros(len(spreads))
        for b in range(self._space.count):
            known = weights[:, b] >= _LEAST_WEIGHT
            if not known.any():
                continue
            pairs = np.flatnonzero((self._pairs == b).any(axis=0))
            terms = np.append(b + self._size * np.arange(OWN_TERMS), OWN_TERMS * self._size + pairs)
            partners, slope = self._partners(b), slopes[known, b]
            design = np.hstack([own_slopes[:, :, b].T, coded[:, partners]])[known] * spreads[terms]
            weighted = design.T * weights[known, b] / _variance(slope, weights[known, b], usual[b])
            precision[np.ix_(terms, terms)] += weighted @ design
            moments[terms] += weighted @ slope
        covariance = np.linalg.inv(precision)
        return spreads * (covariance @ moments), covariance * np.outer(spreads, spreads)

    def _pair_spreads(self, usual: Floats) -> Floats:
        spreads: Floats = _PAIR_SPREAD * np.sqrt(usual[self._pairs].prod(axis=0)) / self._pair_distances
        return spreads

    def _replay_errors(self, error: float, usual: Floats) -> Floats:
        """The covariance of what the true coefficients differ by from the replays'."""
        size = self._size
        errors = np.zeros((OWN_TERMS * size + self._pairs.shape[1],) * 2)
        own = (usual * np.where(self.in_doubt, _ERROR_IN_DOUBT, error)) ** 2
        alike = np.array([_SHARED_ERROR * usual, usual * self.in_doubt])
        errors[:size, :size] = np.diag(own) + alike.T @ alike
        errors[size : 2 * size, size : 2 * size] = errors[:size, :size] * _CURVATURE_ERROR**2
        without_slots = (OWN_TERMS - 1) * size + np.arange(size)
        errors[without_slots, without_slots] = own * _CURVATURE_ERROR**2
        doubted = np.flatnonzero(self.in_doubt[self._pairs].all(axis=0))
        places = OWN_TERMS * size + doubted
        errors[places, places] = self._pair_spreads(usual)[doubted] ** 2
        return errors


def _distances(space: Space) -> Floats:
    """Between sizes, in stations passed. The pallets are next to every buffer."""
    size = len(space.today)
    distances = np.full((size, size), np.inf)
    ends = [{buffer.source, buffer.target} for buffer in space.line.buffers]
    shared = [bool(one & other) for one in ends for other in ends]
    reached = meet = np.array(shared, bool).reshape(len(ends), len(ends))
    for distance in range(1, _FARTHEST_PAIR + 1):
        movable = distances[: space.count, : space.count]
        movable[reached[np.ix_(space.places, space.places)] & np.isinf(movable)] = distance
        reached = reached @ meet
    distances[:, space.count :] = 1
    return distances


def _nearness(apart: Floats, limit: float) -> Floats:
    """By run: near 1 while no size is as far from the centre as the limit, and soon 0 beyond."""
    nearness: Floats = np.exp(-((apart.max(axis=1, initial=0.0) / limit) ** 4))
    return nearness


def _variance(slopes: Floats, weights: Floats, usual: float) -> float:
    """As if one more run had been off by the usual slope, so that a few that agree are not taken for sure."""
    deviations = slopes - np.average(slopes, weights=weights)
    return float((weights @ deviations**2 + usual**2) / weights.sum())


def _less_means(values: Floats, lengths: Ints, weights: Floats) -> Floats:
    """By run, and weighted. A sample's runs share their luck, so only their differences count."""
    means = np.add.reduceat(values.T, np.cumsum(lengths) - lengths, axis=-1) / lengths
    centred: Floats = (values.T - np.repeat(means, lengths, axis=-1)) * np.sqrt(weights)
    return centred.T


def _correction(terms: Floats, misses: Floats, freedoms: Floats, kinds: Ints, priors: list[Floats]) -> Floats:
    """What the rates add to the coefficients, averaged over prior covariances by their evidence.

    Each kind of run has a variance of its own, which a first fit shows.
    """
    shift = np.zeros(terms.shape[1])
    for tried in (priors[:1], priors):
        squares = np.bincount(kinds, (misses - terms @ shift) ** 2)
        variances = squares / np.maximum(np.bincount(kinds, freedoms), 1.0) + _LEAST_VARIANCE
        weighted = terms.T / variances[kinds]
        products, moments = weighted @ terms, weighted @ misses
        shifts, evidence = [], []
        for prior in tried:
            system = np.eye(len(prior)) + products @ prior
            shifts.append(prior @ np.linalg.solve(system, moments))
            evidence.append((moments @ shifts[-1] - np.linalg.slogdet(system)[1]) / 2)
        shift = np.average(shifts, axis=0, weights=np.exp(np.subtract(evidence, max(evidence))))
    return shift
