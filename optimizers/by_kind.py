"""Each optimizer's entry points, by its kind. Only the optimizer that is asked for is loaded in full."""

from collections.abc import Callable
from typing import Any

from optimizers import buffers, cells, inspection, layout, schedule, sequence
from optimizers.advice import Advice, Kind, Situation
from optimizers.buffers.problem import Problem as BufferProblem
from optimizers.cells.problem import problem_class as cell_problem_class
from optimizers.inspection.problem import Problem as InspectionProblem
from optimizers.layout.problem import Problem as LayoutProblem
from optimizers.result import Result
from twin.schema import Model

SOLVERS: dict[Kind, Callable[..., Result]] = {
    "buffers": buffers.solve,
    "schedule": schedule.solve,
    "sequence": sequence.solve,
    "inspection": inspection.solve,
    "cells": cells.solve,
    "layout": layout.solve,
}
_PROBLEMS: dict[Kind, type[Model]] = {
    "buffers": BufferProblem,
    "schedule": schedule.Problem,
    "sequence": sequence.Problem,
    "inspection": InspectionProblem,
    "layout": LayoutProblem,
}


def problem_class(kind: Kind, data: Any) -> type[Model]:
    """The model that checks this data. Cells have one for each objective."""
    return cell_problem_class(data) if kind == "cells" else _PROBLEMS[kind]


def adviser(kind: Kind) -> Callable[[Situation, Any], Advice]:
    """The function that advises a running plant, given the situation and that kind's options."""
    match kind:
        case "buffers":
            from optimizers.buffers.advise import advise as advise_buffers

            return advise_buffers
        case "schedule":
            from optimizers.schedule.advise import advise as advise_schedule

            return advise_schedule
        case "sequence":
            from optimizers.sequence.advise import advise as advise_sequence

            return advise_sequence
        case "inspection":
            from optimizers.inspection.advise import advise as advise_inspection

            return advise_inspection
        case "cells":
            from optimizers.cells.advise import advise as advise_cells

            return advise_cells
        case "layout":
            from optimizers.layout.advise import advise as advise_layout

            return advise_layout
