"""A distribution laid over its data."""

import math

import numpy as np
from numpy.typing import ArrayLike

from twin.analysis.results import Fit, Quantity
from twin.fitting.sample import Sample, Weighted, usable
from twin.fitting.survival import survival
from twin.model.distributions import Distribution
from twin.schema import Floats

MOST_BINS = 30


def picture(
    distribution: Distribution,
    observed: ArrayLike,
    censored: ArrayLike = (),
    *,
    station: str,
    quantity: Quantity,
    machine: str | None = None,
    mode: str | None = None,
    resolution: float = 0.0,
) -> Fit:
    """Censored times weigh on the longer bins, so that the bars can be compared with the curve."""
    bare = Fit(station=station, machine=machine, quantity=quantity, mode=mode, distribution=distribution)
    times = usable(observed)
    if not times.size:
        return bare
    edges = _edges(times, resolution)
    seen: Weighted = Sample.of(times, censored).kaplan_meier
    bars = np.histogram(seen.times[: times.size], edges, weights=seen.weights[: times.size])[0]
    curve = -np.diff(survival(distribution, edges))
    return bare.replace(
        edges=tuple(edges.tolist()),
        observed=tuple((bars / np.diff(edges)).tolist()),
        fitted=tuple((curve / np.diff(edges)).tolist()),
    )


def _edges(times: Floats, resolution: float) -> Floats:
    """A bin holds a whole number of ticks, or rounding would draw a comb."""
    low, high = float(times.min()), float(np.quantile(times, 0.995, method="higher"))
    bins = min(MOST_BINS, math.ceil(math.sqrt(times.size)) + 2)
    width = max((high - low) / bins, high / 500, 1e-3)
    if resolution > 0:
        width = math.ceil(width / resolution) * resolution
    first = low - (resolution / 2 or width / 100)
    return np.maximum(first + width * np.arange(int((high - first) / width) + 2.0), 0.0)
