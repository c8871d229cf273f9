"""The data of the chart of inspection points."""

from typing import Any

from optimizers.inspection.evaluate import Evaluation
from optimizers.inspection.problem import Problem
from optimizers.inspection.result import InspectionResult


def picture(
    problem: Problem, proposed: Evaluation | InspectionResult, current: Evaluation | None
) -> dict[str, Any]:
    """The data of the chart."""

    def plan(figures: Evaluation | InspectionResult) -> dict[str, Any]:
        points = [point.document() for point in figures.points]
        return {"points": points, "costs": figures.costs, "profit": figures.objective}

    return {
        "stations": [
            {"name": station.name, "defect_rate": station.defect_rate, "after": list(supplies)}
            for station, supplies in zip(problem.stations, problem.supplies, strict=True)
        ],
        "proposed": plan(proposed),
        "current": plan(current) if current else None,
    }
