"""Compiles this optimizer's kernels ahead of their first use."""

from optimizers.sequence.methods.annealing import warm

__all__ = ["warm"]
