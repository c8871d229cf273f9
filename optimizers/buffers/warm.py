"""Compiles the kernels ahead of the first solve."""

from optimizers.buffers import solve
from optimizers.buffers.problem import Problem
from twin.model.line import Line


def warm() -> None:
    """A serial line for the recursion, and one with parallel machines for the event kernel."""
    for machines in (1, 2):
        failures = {"time_to_failure": {"dist": "exponential", "mean": 900}, "time_to_repair": 90}
        line = {
            "stations": [{"name": name, "cycle": 60, "machines": machines, **failures} for name in "abc"],
            "buffers": [{"name": a + b, "from": a, "to": b, "capacity": 1} for a, b in ("ab", "bc")],
        }
        solve(Problem(line=Line.model_validate(line)), time_limit=0.3)
