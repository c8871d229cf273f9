"""What a solve returns: the operations, with their measures."""

from optimizers.result import Result
from optimizers.schedule.evaluate import Evaluation, Measures
from optimizers.schedule.problem import (
    Objective,
    Operation,
)
from twin.schema import Name


class Schedule(Result):
    objective: float
    objective_name: Objective
    operations: tuple[Operation, ...]
    """By start."""
    order: tuple[Name, ...]
    """The jobs, by their first start."""
    measures: Measures
    bottleneck: Name
    current: Evaluation | None = None
