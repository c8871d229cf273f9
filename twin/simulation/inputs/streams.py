"""Each machine's own random numbers for each purpose, so that candidates share them."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from twin.jit.structs import StructMemory
from twin.model import distributions as families
from twin.model.distributions import Distribution
from twin.model.elements import FailureMode
from twin.schema import Floats
from twin.simulation.inputs import samplers
from twin.simulation.inputs.samplers import Sampler

_POOL = 512
"""How many times are drawn to judge what remains of one that has begun."""


class Stream:
    """A sequence of numbers, the same however it is cut into blocks. Use `draw` or `take`, not both."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler
        """As it was before the first number."""
        self._memory: StructMemory | None = None
        self._drawn: list[float] = []

    def fill(self, out: Floats) -> None:
        if out.dtype != np.float64 or not out.flags.carray:
            raise ValueError("needs a contiguous, writable array of float64")
        self._memory = self._memory or StructMemory(self.sampler)
        samplers.fill(self._memory.address, out.ctypes.data, out.size)

    def take(self, count: int) -> Floats:
        out = np.empty(count)
        self.fill(out)
        return out

    def draw(self) -> float:
        if not self._drawn:
            self._drawn = self.take(128)[::-1].tolist()
        return self._drawn.pop()


class Failures(NamedTuple):
    first: float
    """The time until the first failure."""
    lives: Stream
    repairs: Stream


@dataclass(frozen=True)
class Draws:
    """The random numbers of one replication. Streams go by names, so they outlast changes to the line."""

    seed: int
    replication: int = 0

    def cycle(self, station: str, machine: int, time: Distribution, timing: str = "") -> Stream:
        return self.times(time, "cycle", station, machine, timing)

    def handover(self, station: str, machine: int, time: Distribution) -> Stream:
        return self.times(time, "handover", station, machine)

    def transit(self, buffer: str, time: Distribution) -> Stream:
        return self.times(time, "transit", buffer)

    def arrivals(self, station: str, time: Distribution) -> Stream:
        return self.times(time, "arrivals", station)

    def failures(
        self, station: str, machine: int, index: int, mode: FailureMode, age: float | None = None
    ) -> Failures:
        """`age` is the time since the last repair. If unknown, it is that of a machine met at random."""
        life, purpose = mode.time_to_failure, (station, machine, index)
        first = self.remaining(life, age, "first failure", *purpose)
        return Failures(
            first, self.times(life, "life", *purpose), self.times(mode.time_to_repair, "repair", *purpose)
        )

    def remaining(self, time: Distribution, passed: float | None, *purpose: object) -> float:
        """What is left of a time of which some has passed."""
        if isinstance(time, families.Constant):
            return max(time.expected - (passed or 0.0), 0.0)
        if passed == 0 or (isinstance(time, families.Exponential) and time.shift == 0):
            return float(self.times(time, *purpose).take(1)[0])
        pool = self.times(time, *purpose).take(_POOL)
        if passed is None:
            ends = pool.cumsum()
            moment = ends[-1] * self.chance(*purpose)
            return float(ends[ends.searchsorted(moment)] - moment)
        longer = pool[pool > passed]
        # The gap between the two longest draws is of the size of what remains far out in the tail.
        return float(longer[0] - passed if longer.size else np.diff(np.sort(pool)[-2:])[0])

    def outlasting(self, time: Distribution, passed: float, *purpose: object) -> float:
        """The chance that the time is longer than what has passed; never quite zero."""
        return (np.count_nonzero(self.times(time, *purpose).take(_POOL) > passed) + 0.01) / _POOL

    def times(self, time: Distribution, *purpose: object) -> Stream:
        sampler = _sampler(time)
        sampler.shift += time.shift
        sampler.state = self._key(purpose)
        return Stream(sampler)

    def choices(self, weights: Sequence[float], *purpose: object) -> Stream:
        """Indices, each as likely as its weight."""
        totals = list(accumulate(weights))
        chances = [total / totals[-1] for total in totals[:-1]]
        return Stream(Sampler(samplers.WEIGHTED, self._key(purpose), values=chances))

    def chance(self, *purpose: object) -> float:
        """One number from 0 to 1."""
        return self._key(("chance", *purpose)) / 2**64 + 0.5

    def _key(self, purpose: tuple[object, ...]) -> int:
        text = "\0".join(map(str, (self.seed, self.replication, *purpose))).encode(errors="replace")
        return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little", signed=True)


def in_turn(indices: Sequence[int]) -> Stream:
    return Stream(Sampler(samplers.IN_TURN, values=[float(index) for index in indices]))


def _sampler(time: Distribution) -> Sampler:
    match time:
        case families.Constant():
            return Sampler(samplers.CONSTANT, shift=time.value)
        case families.Lognormal():
            return Sampler(samplers.LOGNORMAL, scale=math.exp(time.mu), shape=time.sigma)
        case families.Exponential():
            return Sampler(samplers.EXPONENTIAL, scale=time.mean)
        case families.Weibull():
            return Sampler(samplers.WEIBULL, scale=time.scale, shape=time.shape)
        case families.Uniform():
            return Sampler(samplers.UNIFORM, shift=time.low, scale=time.high - time.low)
        case families.Triangular():
            width = time.high - time.low
            peak = (time.mode - time.low) / width if width else 0.0
            return Sampler(samplers.TRIANGULAR, shift=time.low, scale=width, shape=peak)
        case families.Normal():
            return Sampler(samplers.NORMAL, scale=time.sd, shape=time.mean / time.sd)
        case families.Gamma():
            variance = max(time.cv, 1e-9) ** 2
            return Sampler(samplers.GAMMA, scale=time.mean * variance, shape=1 / variance)
        case families.Empirical():
            return Sampler(samplers.EMPIRICAL, values=list(time.values))
