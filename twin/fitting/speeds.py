"""Finds a few speeds that come and go in runs, in series of cycle times."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from twin.fitting.drift import changes
from twin.fitting.mixtures import gaussian_mixture
from twin.schema import Floats, Ints

FEWEST_TIMES = 200
LAG = 3
"""Times this far apart share a run, but not the error of a late reading or the stop that lay between."""
DEVIATIONS = 6.0
"""By so many standard errors must times resemble their neighbours."""
LEAST_SPREAD = 0.03
"""Runs that move a cycle time by less than this share are not worth a product."""
MOST_DRIFTS = 2
"""So few changes of speed are changes for good, and not runs."""
MOST_SPEEDS = 6
LEAST_DIFFERENCE = 0.06
"""Two speeds differ by at least this share at some station."""
LEAST_SHARE = 0.05
FEWEST_RUNS = 3
SHORTEST_RUN = 3
"""In blocks. A kind whose runs are shorter, or under half the memory, is the passage between two speeds."""
SWITCH_PRICE = 4.0
"""The log-likelihood that a change of speed must bring."""
MOST_BLOCKS = 2000
"""That a mixture is fitted to."""


class Lasting(NamedTuple):
    """The variation of a series of logarithms, in two parts."""

    spread: float
    """The standard deviation of what lasts from one time to the next."""
    noise: float
    """That of the rest."""
    memory: int
    """The times after which half of what lasts has gone."""


def lasting_part(logs: Floats) -> Lasting | None:
    """None unless the series varies in runs. This is quick, and spares a plain line the mixtures."""
    if len(logs) < FEWEST_TIMES or not _varies(logs - logs.mean()):
        return None
    cuts = changes(np.exp(logs), quantity="cycle")
    if len(cuts) <= MOST_DRIFTS and not _varies(
        np.hstack([own - own.mean() for own in np.split(logs, cuts)])
    ):
        return None
    off = logs - logs.mean()
    lasting = _covariance(off, LAG)
    memory = LAG
    while 8 * memory < len(off) and _covariance(off, memory) > lasting / 2:
        memory += memory // 3
    return Lasting(float(np.sqrt(lasting)), float(np.sqrt(max(off.var() - lasting, 1e-4))), memory)


def _varies(off: Floats) -> bool:
    return bool(_covariance(off, LAG) > max(DEVIATIONS * off.var() / np.sqrt(len(off)), LEAST_SPREAD**2))


def _covariance(off: Floats, lag: int) -> float:
    return float(off[lag:] @ off[:-lag]) / (len(off) - lag)


def speeds_of(logs: Floats, clearest: Lasting) -> Ints | None:
    """The speed of each row, from 0 for the fastest; None if no few speeds keep coming back.

    `logs` has a row for each part and a column for each station. Means of blocks of rows are sorted into
    kinds by a Gaussian mixture, whose size is chosen by the BIC.
    """
    # A block is long enough to quieten the noise to a third of the spread, and short beside a run.
    block = int(np.clip((3 * clearest.noise / clearest.spread) ** 2, 2, max(clearest.memory // 2, 2)))
    firsts = np.arange(0, len(logs), block)
    means = np.add.reduceat(logs, firsts) / np.diff(firsts, append=len(logs))[:, None]
    fitted = means[:: len(means) // MOST_BLOCKS + 1]
    best, least = None, np.inf
    for count in range(2, min(MOST_SPEEDS, len(means) // (FEWEST_RUNS * SHORTEST_RUN)) + 1):
        mixture = gaussian_mixture(fitted, count, narrowest=LEAST_SPREAD / 2, n_init=2)
        if (criterion := mixture.bic(fitted)) >= least:
            break
        kinds = _steadied(np.log(mixture.predict_proba(means) / mixture.weights_ + 1e-4))
        if _are_speeds(kinds, mixture.means_, max(SHORTEST_RUN, clearest.memory / 2 / block)):
            best, least = np.argsort(np.argsort(mixture.means_.sum(axis=1)))[kinds], criterion
    return None if best is None else np.repeat(best, block)[: len(logs)]


def _steadied(log_likelihoods: Floats) -> Ints:
    """The likeliest kind of each row where every change has its price, by Viterbi's method."""
    scores = np.empty_like(log_likelihoods)
    score = np.zeros(log_likelihoods.shape[1])
    for row, own in enumerate(log_likelihoods):
        scores[row] = score = np.maximum(score - score.max(), -SWITCH_PRICE) + own
    leader = scores.argmax(axis=1).tolist()
    worth_leaving = (scores < scores.max(axis=1, keepdims=True) - SWITCH_PRICE).tolist()
    path = [leader[-1]]
    for row in range(len(scores) - 2, -1, -1):
        path.append(leader[row] if worth_leaving[row][path[-1]] else path[-1])
    return np.array(path[::-1])


def _are_speeds(kinds: Ints, centres: Floats, shortest_run: float) -> bool:
    """Whether the kinds differ, last, and each comes back in both halves of the series."""
    count = len(centres)
    blocks = np.bincount(kinds, minlength=count)
    runs = np.bincount(kinds[np.flatnonzero(np.diff(kinds, prepend=-1))], minlength=count)
    return bool(
        all(np.abs(one - other).max() >= LEAST_DIFFERENCE for one, other in combinations(centres, 2))
        and all(len(np.unique(half)) == count for half in np.array_split(kinds, 2))
        and blocks.min() >= LEAST_SHARE * len(kinds)
        and runs.min() >= FEWEST_RUNS
        and (blocks >= shortest_run * runs).all()
    )
