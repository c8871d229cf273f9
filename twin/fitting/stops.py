"""Tells micro-stops from breakdowns."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twin.fitting.choice import candidates
from twin.fitting.families import LOG_ROOT_TWO_PI
from twin.fitting.mixtures import gaussian_mixture
from twin.fitting.sample import Sample
from twin.schema import Floats

FEWEST_STOPS = 20
FEWEST_OF_A_KIND = 4
LONGEST_MICRO_STOP = 300.0
"""The typical stop of the short kind, in seconds."""
LEAST_RATIO = 4.0
"""Of the two kinds' typical stops."""
NARROWEST = 0.15
"""The least spread of a kind's logarithms, so that a few equal times are not a kind."""
VALLEY = 0.8
"""Between the kinds, the density must fall below this share of the lower peak."""
MOST_FITTED = 2000
"""Of more stops than this, evenly spaced quantiles are fitted."""
CUTS = 24
"""The places at which the stops are cut in two for a first guess."""
GUESS_SHORTFALL = 2.0
"""The log-likelihood by which a first guess may miss the mark and still be worth fitting."""


class Guess(NamedTuple):
    """Two normal distributions of the stops' logarithms, the shorter first."""

    shares: Floats
    centres: Floats
    variances: Floats

    def log_likelihood(self, logs: Floats) -> float:
        """The mean for one stop."""
        squares = (logs[:, None] - self.centres) ** 2 / self.variances
        each = np.log(self.shares) - (squares + np.log(self.variances)) / 2 - LOG_ROOT_TWO_PI
        return float(np.logaddexp(each[:, 0], each[:, 1]).mean())


def split_stops(durations: ArrayLike, *, resolution: float = 0.0) -> float | None:
    """The duration that parts micro-stops from breakdowns, or None if the stops are of one kind.

    Two lognormals must explain the stops better than any one family, with a valley between them.
    """
    sample = Sample.of(durations, resolution=resolution)
    count = len(sample.observed)
    if count < FEWEST_STOPS or sample.observed[-1] <= LEAST_RATIO * sample.observed[0]:
        return None
    logs = np.log(sample.observed[np.linspace(0, count - 1, min(count, MOST_FITTED)).round().astype(int)])
    guess = max(_guesses(logs), key=lambda guess: guess.log_likelihood(logs), default=None)
    to_beat = _likelihood_to_beat(sample)
    if guess is None or count * guess.log_likelihood(logs) < to_beat - GUESS_SHORTFALL:
        return None
    mixture = gaussian_mixture(
        logs[:, None],
        2,
        narrowest=NARROWEST,
        init_params="random_from_data",  # The cheapest, since the guess takes its place.
        weights_init=guess.shares,
        means_init=guess.centres[:, None],
        precisions_init=1 / guess.variances[:, None],
        tol=1e-4,
    )
    short, long = np.sort(mixture.means_.ravel())
    if mixture.weights_.min() * count < FEWEST_OF_A_KIND - 0.5 or long - short < math.log(LEAST_RATIO):
        return None
    if short > math.log(LONGEST_MICRO_STOP) or count * mixture.score(logs[:, None]) < to_beat:
        return None
    between = np.linspace(short, long, 101)
    density = np.exp(mixture.score_samples(between[:, None]))
    if density.min() >= VALLEY * min(density[0], density[-1]):
        return None
    return math.exp(between[density.argmin()])


def _likelihood_to_beat(sample: Sample) -> float:
    """That of the best single family, for the logarithms, plus the BIC's price of three more parameters."""
    single = max(candidate.log_likelihood for candidate in candidates(sample))
    price = 1.5 * math.log(len(sample.observed)) + 1
    return single + float(np.log(sample.observed).sum()) + price


def _guesses(logs: Floats) -> list[Guess]:
    """One for each cut of the sorted logarithms that leaves two kinds far enough apart."""
    cuts = np.unique(np.searchsorted(logs, np.linspace(logs[0], logs[-1], CUTS + 2)[1:-1]))
    guesses = []
    for cut in cuts.tolist():
        kinds = logs[:cut], logs[cut:]
        sizes = np.array([len(kind) for kind in kinds])
        if sizes.min() and kinds[1].mean() - kinds[0].mean() >= math.log(LEAST_RATIO):
            centres = np.array([kind.mean() for kind in kinds])
            variances = np.array([kind.var() + NARROWEST**2 for kind in kinds])
            guesses.append(Guess(sizes / len(logs), centres, variances))
    return guesses
