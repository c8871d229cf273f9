"""Throughput as a smooth function of the plan, near one plan, and the climb to its highest point."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optimizers.buffers.space import Plan, Space, first_step
from twin.schema import Floats, Ints

OWN_PLACES = 2
"""The two machines at a buffer's ends hold a part each."""
_LEAST_GAIN = 1e-7
"""Rounding must not pass for a gain."""


def coded_sizes(plans: ArrayLike, centre: Plan) -> Floats:
    """0 at the centre. Throughput is near linear in this, as the loss goes by one over the places."""
    coded: Floats = 1 - np.add(centre, OWN_PLACES) / np.add(plans, OWN_PLACES)
    return coded


@dataclass(frozen=True)
class Surface:
    """The logarithm of throughput, less a constant: a cubic in each coded size, and products of pairs."""

    centre: Plan
    powers: Floats
    """The coefficients, by power and size."""
    pairs: Floats
    """A symmetric matrix."""

    def __call__(self, plans: ArrayLike) -> Floats:
        coded = coded_sizes(plans, self.centre)
        height: Floats = (self._own(coded) + coded * (coded @ self.pairs) / 2).sum(axis=-1)
        return height

    def gains_of_moves(self, plan: Ints, step: int, low: Ints, high: Ints) -> Floats:
        """By the size that grows a step and the one that shrinks. The last row and column are for none.

        A move beyond the bounds gains minus infinity.
        """
        sizes = plan + step * np.array([[1], [-1]])
        here, there = coded_sizes(plan, self.centre), coded_sizes(np.clip(sizes, low, high), self.centre)
        shifts = there - here
        alone = np.zeros((2, len(plan) + 1))
        alone[:, :-1] = self._own(there) - self._own(here) + shifts * (self.pairs @ here)
        alone[:, :-1][(sizes < low) | (sizes > high)] = -np.inf
        gains: Floats = np.add.outer(*alone)
        gains[:-1, :-1] += np.outer(*shifts) * self.pairs
        return gains

    def _own(self, coded: Floats) -> Floats:
        own: Floats = coded * (self.powers[0] + coded * (self.powers[1] + coded * self.powers[2]))
        return own


class Ascent:
    """Climbs surfaces by the moves that a space allows."""

    def __init__(self, space: Space) -> None:
        moves, size = space.moves(), len(space.today)
        with_none = np.column_stack([moves, -moves.sum(axis=1)])
        self._barred = np.full((size + 1, size + 1), -np.inf)
        self._barred[with_none.argmax(axis=1), with_none.argmin(axis=1)] = 0.0
        self._unit = np.eye(size + 1, size, dtype=np.int64)

    def highest(self, surface: Surface, low: Ints, high: Ints) -> Plan:
        """From the surface's centre, within the bounds."""
        plan, step = np.array(surface.centre), first_step(surface.centre, 1 / 8)
        while step:
            better = self._better(surface, plan, step, low, high)
            plan, step = (plan, step // 2) if better is None else (better, step)
        return tuple(plan.tolist())

    def _better(self, surface: Surface, plan: Ints, step: int, low: Ints, high: Ints) -> Ints | None:
        """One move on, or else two: buffers that meet at a station may gain only if both change."""

        def gains_at(start: Ints) -> Floats:
            gains: Floats = surface.gains_of_moves(start, step, low, high) + self._barred
            return gains

        def moved(start: Ints, move: tuple[int, int]) -> Ints:
            after: Ints = start + step * (self._unit[move[0]] - self._unit[move[1]])
            return after

        gains = gains_at(plan)
        if gains.max() > _LEAST_GAIN:
            return moved(plan, _best(gains))
        growing, shrinking = gains.argmax(axis=0).tolist(), gains.argmax(axis=1).tolist()
        for first in sorted({*enumerate(shrinking), *((up, down) for down, up in enumerate(growing))}):
            if np.isfinite(gains[first]):
                further = gains_at(between := moved(plan, first))
                if gains[first] + further.max() > _LEAST_GAIN:
                    return moved(between, _best(further))
        return None


def _best(gains: Floats) -> tuple[int, int]:
    return divmod(int(gains.argmax()), len(gains))
