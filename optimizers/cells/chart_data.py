"""The data of the chart of cells, for each of the two objectives."""

from typing import Any

import numpy as np

from optimizers.cells.cell import Cell
from optimizers.cells.problem.efficacy import EfficacyProblem
from optimizers.cells.result.cost import (
    Scenario,
)


def cost_picture(
    scenario: Scenario, compared: tuple[Scenario, ...], current: Scenario | None
) -> dict[str, Any]:
    """The data of the chart: the busiest period in blocks, and each scenario's cost terms."""
    period = int(np.argmax([sum(bool(m.quantity) for m in made.values()) for made in scenario.production]))
    cells = [cell.replace(machines=tuple(dict.fromkeys(cell.machines))) for cell in scenario.cells[period]]
    rows = [(number, machine) for number, cell in enumerate(cells) for machine in cell.machines]
    parts = [name for cell in cells for name in cell.parts]
    costs = {f"{each.cell_count} cells": each.costs for each in compared if each.costs}
    return {
        "cells": [{"machines": list(cell.machines), "parts": list(cell.parts)} for cell in cells],
        "operations": [
            [rows.index((step.cell, step.machine)), column]
            for column, part in enumerate(parts)
            for step in scenario.production[period][part].operations
        ],
        "period": period + 1 if len(scenario.cells) > 1 else None,
        "costs": ({"today": current.costs} if current and current.costs else {}) | costs,
    }


def efficacy_picture(problem: EfficacyProblem, cells: tuple[Cell, ...]) -> dict[str, Any]:
    """The data of the chart: the cells, and each operation as its row and column in their order."""
    machines = [name for cell in cells for name in cell.machines]
    routes = {part.name: part.route for part in problem.parts}
    parts = [name for cell in cells for name in cell.parts]
    return {
        "cells": [cell.document() for cell in cells],
        "operations": [
            [machines.index(machine), column]
            for column, part in enumerate(parts)
            for machine in dict.fromkeys(routes[part])
        ],
    }
