"""`linetwin optimize cells`"""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linetwin.cli.commands.learn import Timezone
from linetwin.cli.optimize.solving import ChartFile, Copies, Method, MethodName, draw, read_history, run, show
from linetwin.cli.terminal import AsJson, Cluster, MappingName, Seed, TimeLimit, print_table, say, warn
from twin.errors import InputError

if TYPE_CHECKING:
    from optimizers.cells.options import Options
    from optimizers.cells.problem import Problem
    from optimizers.cells.result.cost import CostResult, Scenario
    from optimizers.cells.result.efficacy import EfficacyResult

Inputs = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="A problem file, a table of parts and machines, or logs."),
]
OptionsFile = Annotated[
    Path | None,
    typer.Option("--options", metavar="FILE", help="Limits, today's cells and costs, for a table or a log."),
]


def command(
    files: Inputs,
    mapping: MappingName = None,
    timezone: Timezone = "UTC",
    options: OptionsFile = None,
    time_limit: TimeLimit = 10.0,
    method: MethodName = Method.default,
    seed: Seed = 0,
    cluster: Cluster = None,
    copies: Copies = 1,
    chart: ChartFile = None,
    as_json: AsJson = False,
) -> None:
    """Group machines and parts into cells, by efficacy or by cost."""
    from optimizers.cells import solve
    from optimizers.cells.chart_data import cost_picture, efficacy_picture
    from optimizers.cells.result.efficacy import EfficacyResult

    problem = _read(files, mapping, timezone, options)
    settings = {"time_limit": time_limit, "seed": seed, "method": method.value}
    result = run(solve, problem, cluster, copies, highest=problem.objective == "efficacy", **settings)
    drawn = chart if result.status != "infeasible" else None
    if isinstance(result, EfficacyResult):
        show(result, as_json, _describe_efficacy)
        if drawn and problem.objective == "efficacy":
            draw("cells", efficacy_picture(problem, result.cells), drawn)
    else:
        show(result, as_json, _describe_costs)
        if drawn:
            draw("cells", cost_picture(result.best, result.scenarios, result.current), drawn)


def _read(files: list[Path], mapping: str | None, timezone: str, options_file: Path | None) -> "Problem":
    from connectors.files.documents import read_data, read_document, validate
    from optimizers.cells import from_twin
    from optimizers.cells.options import Options
    from optimizers.cells.problem import problem_class

    first, alone = files[0], len(files) == 1 and mapping is None
    if alone and first.suffix.lower() in (".yaml", ".yml", ".json"):
        if options_file:
            raise InputError(f"--options is for a table or a log; put its keys in {first} instead")
        data = read_data(first)
        return validate(data, problem_class(data), first)
    options = read_document(options_file, Options) if options_file else Options()
    if alone and first.suffix.lower() not in (".jsonl", ".ndjson") and (data := _from_table(first, options)):
        return validate(data, problem_class(data), str(first))
    build = from_twin.efficacy_problem if options.objective == "efficacy" else from_twin.cost_problem
    history = read_history(files, mapping, timezone)
    return build(from_twin.Traffic.of(history, options.shared), options, options.current)


def _from_table(path: Path, options: "Options") -> dict[str, Any] | None:
    """None if the table is a log."""
    from connectors.files.tables import read_table
    from optimizers.cells.tables import is_log, is_row_of_marks, problem_in

    table = read_table(path)
    if is_row_of_marks(table.header):
        # A header of numbered parts looks less like one than the first row of marks does.
        table = read_table(path, map(str, range(1, 1000)))
    if is_log(table.header):
        return None
    if table.rejects:
        raise InputError(str(table.rejects[0]))
    for note in table.notes:
        warn(f"Note: {note}")
    try:
        return problem_in(table.header, list(table.rows), options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _describe_efficacy(result: "EfficacyResult") -> None:
    proof = " No grouping is better." if result.status == "optimal" else ""
    say(f"{len(result.cells)} cells, with a grouping efficacy of {result.objective:.4f}.{proof}")
    say(f"Operations outside their cell: {result.outside}. Pairs in a cell that never meet: {result.voids}.")
    if today := result.current:
        say(f"Today: {today.objective:.4f}, with {today.outside} outside and {today.voids} such pairs.")
    say()
    rows = ([n, ", ".join(cell.machines), ", ".join(cell.parts)] for n, cell in enumerate(result.cells, 1))
    print_table("Cells", ["Cell", "Machines", "Parts"], rows)


def _describe_costs(result: "CostResult") -> None:
    say(f"The cheapest plan found has {result.cell_count} cells and costs {result.objective:,.0f}.\n")
    columns = {"Today": _figures(result.current)} if result.current else {}
    columns |= {f"{scenario.cell_count} cells": _figures(scenario) for scenario in result.scenarios}
    rows = ([label, *(column.get(label) for column in columns.values())] for label in _figures(result.best))
    print_table("Scenarios", ["", *columns], rows)
    cells = (
        [period, number, _counted(Counter(cell.machines)), ", ".join(cell.parts), _counted(cell.operators)]
        for period, each in enumerate(result.cells, 1)
        for number, cell in enumerate(each, 1)
    )
    print_table("Cells", ["Period", "Cell", "Machines", "Parts", "Operators"], cells)
    made = (
        [part, *(f"{each[part].quantity:,}" for each in result.production)] for part in result.production[0]
    )
    print_table("Quantities by period", ["Part", *(str(n + 1) for n in range(len(result.production)))], made)


def _figures(scenario: "Scenario") -> dict[str, str]:
    figures = {"Status": str(scenario.status)}
    figures |= {term.capitalize(): f"{cost:,.0f}" for term, cost in scenario.costs.items()}
    if scenario.objective is not None:
        figures["Total"] = f"{scenario.objective:,.0f}"
    if scenario.bound is not None:
        figures["Bound"] = f"{scenario.bound:,.0f}"
        figures["Gap"] = f"{scenario.gap:.2%}"
        figures["Gap without operating cost"] = f"{scenario.avoidable_gap:.2%}"
    return figures


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(name if count == 1 else f"{count} x {name}" for name, count in counts.items())
