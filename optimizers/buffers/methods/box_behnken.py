"""Box and Behnken's three-level designs, which fit a full quadratic in few runs."""

from itertools import combinations, product

import numpy as np

from twin.schema import Floats

CENTRE_RUNS = 10
_BLOCKS = {
    6: "013 124 235 034 145 025",
    7: "345 056 146 013 236 024 125",
    10: "1569 0149 1267 1358 0789 2349 0367 2468 0258 3457",
}
"""The factors that vary together, one digit each. For other sizes, every pair of factors is a block."""


def box_behnken(factors: int) -> Floats:
    """Runs by factor, coded -1, 0 and 1. With fewer than three factors, all combinations."""
    if factors < 3:
        runs = [levels for levels in product((-1, 0, 1), repeat=factors) if any(levels)]
    else:
        listed = [tuple(map(int, block)) for block in _BLOCKS.get(factors, "").split()]
        runs = [
            tuple(levels[block.index(factor)] if factor in block else 0 for factor in range(factors))
            for block in listed or combinations(range(factors), 2)
            for levels in product((-1, 1), repeat=len(block))
        ]
    return np.array([*runs, *[(0,) * factors] * CENTRE_RUNS], dtype=float)
