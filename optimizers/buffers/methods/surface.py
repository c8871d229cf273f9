"""Throughput as a smooth function of the plan, near one plan, and the climb to its highest point."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optimizers.buffers.space import Plan, Space, first_step
from twin.schema import Floats, Ints

OWN_PLACES = 2
"""The two machines at a buffer's ends hold a part each."""
OWN_TERMS = 4
_LEAST_GAIN = 1e-7
"""Rounding must not pass for a gain."""


def coded_sizes(plans: ArrayLike, centre: Plan) -> Floats:
    """0 at the centre. Throughput is near linear in this, as the loss goes by one over the places."""
    coded: Floats = 1 - np.add(centre, OWN_PLACES) / np.add(plans, OWN_PLACES)
    return coded


def own_terms(plans: ArrayLike, centre: Plan) -> Floats:
    """By term, plan and size: three powers of the coded size, and whether there is no slot at all.

    A direct hand-over passes on every uneven cycle, so it lies off the curve that other sizes follow.
    """
    coded = coded_sizes(plans, centre)
    return np.array([coded, coded * coded, coded * coded * coded, np.equal(plans, 0)])


@dataclass(frozen=True)
class Surface:
    """The logarithm of throughput, less a constant: each size's `own_terms`, and products of coded sizes."""

    centre: Plan
    own: Floats
    """The coefficients, by term and size."""
    pairs: Floats
    """A symmetric matrix."""

    def __call__(self, plans: ArrayLike) -> Floats:
        coded = coded_sizes(plans, self.centre)
        height: Floats = (self._own(plans) + coded * (coded @ self.pairs) / 2).sum(axis=-1)
        return height

    def turnover(self, plans: ArrayLike, start: Plan) -> Floats:
        """What each size gains or loses on the way from one plan to others, without the sign."""
        turnover: Floats = np.abs(self._own(plans) - self._own(start))
        return turnover

    def gains_of_moves(self, plan: Ints, step: int, low: Ints, high: Ints) -> Floats:
        """By the size that grows a step and the one that shrinks. The last row and column are for none.

        A move beyond the bounds gains minus infinity.
        """
        sizes = plan + step * np.array([[1], [-1]])
        here, bounded = coded_sizes(plan, self.centre), np.clip(sizes, low, high)
        shifts = coded_sizes(bounded, self.centre) - here
        alone = np.zeros((2, len(plan) + 1))
        alone[:, :-1] = self._own(bounded) - self._own(plan) + shifts * (self.pairs @ here)
        alone[:, :-1][(sizes < low) | (sizes > high)] = -np.inf
        gains: Floats = np.add.outer(*alone)
        gains[:-1, :-1] += np.outer(*shifts) * self.pairs
        return gains

    def _own(self, plans: ArrayLike) -> Floats:
        own: Floats = np.einsum("t...s,ts->...s", own_terms(plans, self.centre), self.own)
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
