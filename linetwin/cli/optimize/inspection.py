"""`linetwin optimize inspection`"""

from typing import TYPE_CHECKING

from linetwin.cli.optimize.solving import ChartFile, Method, MethodName, ProblemFile, draw, show
from linetwin.cli.terminal import AsJson, Seed, TimeLimit, print_table, progress_bar, say

if TYPE_CHECKING:
    from optimizers.inspection.evaluate import Evaluation
    from optimizers.inspection.result import InspectionResult


def command(
    file: ProblemFile,
    time_limit: TimeLimit = 10.0,
    method: MethodName = Method.default,
    seed: Seed = 0,
    chart: ChartFile = None,
    as_json: AsJson = False,
) -> None:
    """Choose the stations after which to inspect, for the highest profit."""
    from connectors.files.documents import read_document
    from optimizers.inspection import solve
    from optimizers.inspection.chart_data import picture
    from optimizers.inspection.problem import Problem

    problem = read_document(file, Problem)
    with progress_bar("Solving") as progress:
        result = solve(problem, time_limit=time_limit, seed=seed, method=method.value, progress=progress)
    show(result, as_json, _describe)
    if chart and result.status != "infeasible":
        draw("inspection", picture(problem, result, result.current), chart)


def _describe(result: "InspectionResult") -> None:
    where = f"Inspect after {', '.join(result.inspect_after)}" if result.inspect_after else "Inspect nowhere"
    proof = "No plan earns more." if result.status == "optimal" else "A better plan may exist."
    say(f"{where}: a profit of {result.objective:,.2f} for each unit started. {proof}\n")
    columns = {"Proposed": _figures(result)}
    if result.current:
        columns = {"Today": _figures(result.current), **columns}
    rows = ([label, *(column[label] for column in columns.values())] for label in columns["Proposed"])
    print_table("For each unit started", ["", *columns], rows)
    if result.points:
        points = (
            [p.after, *(f"{share:.2%}" for share in (p.repaired, p.reworked, p.scrapped)), f"{p.cost:,.3f}"]
            for p in result.points
        )
        print_table("Inspections", ["After", "Repaired", "Reworked", "Scrapped", "Cost"], points)


def _figures(plan: "Evaluation | InspectionResult") -> dict[str, str]:
    return {
        "Inspect after": ", ".join(plan.inspect_after) or "nowhere",
        "Profit": f"{plan.objective:,.3f}",
        "Yield": f"{plan.shipped:.2%}",
        "Shipped defective": f"{plan.defective:.2%}",
        **{f"{term.capitalize()} cost": f"{cost:,.3f}" for term, cost in plan.costs.items()},
    }
