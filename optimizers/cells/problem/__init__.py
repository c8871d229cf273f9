"""The two kinds of cell problem."""

from typing import Any

from optimizers.cells.problem.cost import CostProblem
from optimizers.cells.problem.efficacy import EfficacyProblem

Problem = EfficacyProblem | CostProblem


def problem_class(data: Any) -> type[Problem]:
    """What a file's data is meant to be. Without an `objective`, only a cost problem has operations."""
    if not isinstance(data, dict):
        return EfficacyProblem
    parts = data.get("parts")
    timed = isinstance(parts, list) and any(isinstance(part, dict) and "operations" in part for part in parts)
    objective = data.get("objective")
    return CostProblem if objective == "cost" or (objective != "efficacy" and timed) else EfficacyProblem
