"""Compiles this optimizer's kernels ahead of their first use."""

from optimizers.schedule.methods import annealing, greedy, hybrid


def warm() -> None:
    annealing.warm()
    hybrid.warm()
    greedy.warm()
