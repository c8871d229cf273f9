"""Compiles this optimizer's kernels."""

import numpy as np

from optimizers.background_compile import Compilation
from optimizers.layout.methods.quadratic import Quadratic
from optimizers.layout.methods.tabu import Tabu


def warm() -> None:
    pair = Quadratic.of(np.ones((2, 2)), np.ones((2, 2)), np.zeros((2, 2)))
    Tabu(pair).improve(np.arange(2), 1, np.random.default_rng(0))


KERNELS = Compilation(warm)
