"""Where cells stand on the floor, and machines in their cells."""

from typing import TYPE_CHECKING

from optimizers.budget import STOPWATCH, Budget, Clock
from optimizers.result import Method
from twin.progress import Progress

if TYPE_CHECKING:
    from optimizers.layout.problem import Problem
    from optimizers.layout.result import LayoutResult


def solve(
    problem: "Problem",
    *,
    time_limit: float = 10.0,
    seed: int = 0,
    method: Method = "default",
    progress: Progress | None = None,
    clock: Clock = STOPWATCH,
) -> "LayoutResult":
    """The places with the least flow times distance, counting what the moves cost."""
    budget = Budget(time_limit, progress, clock)
    import numpy as np

    from optimizers.layout.methods import published, search
    from optimizers.layout.methods.areas import arrange
    from optimizers.layout.result import result_of

    site = problem.site()
    minimise = published.search if method == "published" else search.search
    return result_of(site, arrange(site, minimise, np.random.default_rng(seed), budget), method)
