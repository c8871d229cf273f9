"""Compiled random numbers: SplitMix64 (Steele, Lea and Flood) under the ziggurat (Marsaglia and Tsang).

NumPy's generators take 20 microseconds to seed and are called through a pointer. A line has thousands of
streams over a search, and drawing is most of the work of an operation.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from twin.jit.addresses import finder
from twin.jit.compile import compiled, internal, outlined
from twin.jit.structs import NOTHING, Struct
from twin.schema import Floats

CONSTANT, EXPONENTIAL, UNIFORM, TRIANGULAR, NORMAL, LOGNORMAL, GAMMA, WEIBULL, EMPIRICAL = range(9)
IN_TURN, WEIGHTED, WEIGHTED_OTHER, IN_RUNS = range(9, 13)
"""`WEIGHTED_OTHER` is `WEIGHTED` but for the index of the run that has just ended."""


@dataclass(slots=True, eq=False)
class Sampler(Struct):
    """Gives `shift + scale * x`, where x is of the family."""

    family: int
    state: int = 0
    shift: float = 0.0
    scale: float = 1.0
    shape: float = 0.0
    values: list[float] = field(default_factory=list)
    """To pick from, or to give in turn; for `WEIGHTED`, which gives an index, the cumulative chances."""
    runs: RunOrder = NOTHING
    """For `IN_RUNS`."""


@dataclass(slots=True, eq=False)
class Run(Struct):
    """One number that is given many times over."""

    value: int
    length: Sampler
    following: Sampler
    """Gives the index of the next run."""


@dataclass(slots=True, eq=False)
class RunOrder(Struct):
    """The runs that an `IN_RUNS` sampler goes through, and how far it has come."""

    runs: list[Run]
    present: Run
    left: int


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], tail: float, beyond: float
) -> Floats:
    """The right edges of 256 layers of equal area, from the bottom. `beyond` is the area of the tail."""
    area = tail * density(tail) + beyond
    edges = [area / density(tail), tail]
    while len(edges) < 256:
        edges.append(inverse(density(edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_NORMAL_TAIL, _EXPONENTIAL_TAIL = 3.6541528853610088, 7.69711747013105
_NORMAL_EDGES = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    _NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
)
_EXPONENTIAL_EDGES = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXPONENTIAL_TAIL, math.exp(-_EXPONENTIAL_TAIL)
)
_NORMAL_HEIGHTS, _EXPONENTIAL_HEIGHTS = np.exp(-(_NORMAL_EDGES**2) / 2), np.exp(-_EXPONENTIAL_EDGES)
_GOLDEN, _MIX_1, _MIX_2 = (n - 2**64 for n in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_LONGEST_RUN = 1e15
"""Keeps a length within a whole number."""

sampler_at, floats_at = finder(Sampler), finder(list[float])


@internal
def _bits(sampler: Sampler) -> int:
    sampler.state += _GOLDEN
    z = np.uint64(sampler.state)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(_MIX_1)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(_MIX_2)
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@internal
def _uniform(sampler: Sampler) -> float:
    """Above 0 and below 1."""
    return ((_bits(sampler) >> 12) + 0.5) * 2.0**-52 + 0.5


@internal
def _normal(sampler: Sampler) -> float:
    while True:
        bits = _bits(sampler)
        layer = bits & 255
        x: float = (bits >> 11) * 2.0**-52 * _NORMAL_EDGES[layer]
        if abs(x) < _NORMAL_EDGES[layer + 1]:
            return x
        if layer == 0:
            while True:
                beyond = -math.log(_uniform(sampler)) / _NORMAL_TAIL
                if -2 * math.log(_uniform(sampler)) > beyond * beyond:
                    return math.copysign(_NORMAL_TAIL + beyond, x)
        low, high = _NORMAL_HEIGHTS[layer], _NORMAL_HEIGHTS[layer + 1]
        if low + _uniform(sampler) * (high - low) < math.exp(-x * x / 2):
            return x


@internal
def _exponential(sampler: Sampler) -> float:
    while True:
        bits = _bits(sampler)
        layer = bits & 255
        x: float = ((bits >> 12) * 2.0**-52 + 0.5) * _EXPONENTIAL_EDGES[layer]
        if x < _EXPONENTIAL_EDGES[layer + 1]:
            return x
        if layer == 0:
            return _EXPONENTIAL_TAIL - math.log(_uniform(sampler))
        low, high = _EXPONENTIAL_HEIGHTS[layer], _EXPONENTIAL_HEIGHTS[layer + 1]
        if low + _uniform(sampler) * (high - low) < math.exp(-x):
            return x


@internal
def _exp(x: float) -> float:
    """Within 1e-9 for x within 8 of zero. Unlike the library's, it runs on four numbers at once."""
    r = x / 32
    high = (1 / 24 + r * (1 / 120)) + r * r * ((1 / 720 + r * (1 / 5040)) + r * r * (1 / 40320))
    y = (1 + r) + r * r * ((1 / 2 + r * (1 / 6)) + r * r * high)
    for _ in range(5):
        y *= y
    return y


@internal
def _gamma(sampler: Sampler) -> float:
    """By Marsaglia and Tsang's method."""
    shape = sampler.shape
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        x, u = _normal(sampler), _uniform(sampler)
        v = 1 + x / math.sqrt(9 * d)
        v *= v * v
        if v > 0 and (
            u < 1 - 0.0331 * (x * x) * (x * x) or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))
        ):
            return d * v * math.pow(_uniform(sampler), 1 / shape) if shape < 1 else d * v


@internal
def _other(sampler: Sampler) -> float:
    family, shape, values = sampler.family, sampler.shape, sampler.values
    if family == IN_TURN:
        sampler.state = sampler.state % len(values) + 1
        return values[sampler.state - 1]
    if family == GAMMA:
        return _gamma(sampler)
    if family == NORMAL:
        while True:
            x = shape + _normal(sampler)
            if x >= 0:
                return x
    u = _uniform(sampler)
    if family == EMPIRICAL:
        return values[int(u * len(values))]
    if family == WEIBULL:
        return math.pow(-math.log(u), 1 / shape)
    if family == TRIANGULAR:
        return math.sqrt(u * shape) if u < shape else 1 - math.sqrt((1 - u) * (1 - shape))
    if family >= WEIGHTED:
        index = 0
        for chance in values:
            index += chance <= u
        return index
    return u


@internal
def _one(sampler: Sampler) -> float:
    """A single number of any family but `IN_RUNS`."""
    if sampler.family == CONSTANT:
        return sampler.shift
    if sampler.family == LOGNORMAL:
        return sampler.shift + sampler.scale * math.exp(sampler.shape * _normal(sampler))
    if sampler.family == EXPONENTIAL:
        return sampler.shift + sampler.scale * _exponential(sampler)
    return sampler.shift + sampler.scale * _other(sampler)


@outlined
def _in_runs(order: RunOrder) -> int:
    ended = order.present
    while order.left == 0:
        run = order.runs[int(_one(ended.following))]
        if run is not ended or ended.following.family != WEIGHTED_OTHER:
            order.present = run
            order.left = max(int(min(_one(run.length), _LONGEST_RUN) + 0.5), 1)
    order.left -= 1
    return order.present.value


@compiled
def fill(sampler_address: int, address: int, count: int) -> None:
    """Write the sampler's next numbers to an address."""
    sampler, out = sampler_at(sampler_address), floats_at(address)
    shift, scale, shape = sampler.shift, sampler.scale, sampler.shape
    if sampler.family == LOGNORMAL:
        for index in range(count):
            out[index] = _normal(sampler)
        for index in range(count):
            out[index] = shift + scale * _exp(shape * out[index])
    elif sampler.family == CONSTANT:
        for index in range(count):
            out[index] = shift
    elif sampler.family == EXPONENTIAL:
        for index in range(count):
            out[index] = shift + scale * _exponential(sampler)
    elif sampler.family == IN_RUNS:
        for index in range(count):
            out[index] = _in_runs(sampler.runs)
    else:
        for index in range(count):
            out[index] = shift + scale * _other(sampler)
