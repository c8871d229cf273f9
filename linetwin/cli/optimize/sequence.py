"""`linetwin optimize sequence`"""

from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.optimize.order_arguments import MOST_ROWS, CsvFile, ProblemOrTable, TableOptions, figure
from linetwin.cli.optimize.solving import ChartFile, Copies, Method, MethodName, draw, run, show
from linetwin.cli.terminal import AsJson, Cluster, Seed, TimeLimit, print_table, say

if TYPE_CHECKING:
    from optimizers.sequence.result import Evaluation, Sequence

Beta = Annotated[
    float | None,
    typer.Option(min=0, max=1, help="In place of the file's: 1 is the shortest line, 0 the most even use."),
]


def command(
    file: ProblemOrTable,
    options: TableOptions = None,
    beta: Beta = None,
    time_limit: TimeLimit = 10.0,
    method: MethodName = Method.default,
    seed: Seed = 0,
    cluster: Cluster = None,
    copies: Copies = 1,
    csv: CsvFile = None,
    chart: ChartFile = None,
    as_json: AsJson = False,
) -> None:
    """Sequence the models of a mixed-model line, for short stations and an even use of parts."""
    from connectors.files.documents import validate
    from connectors.files.tables import write_csv
    from linetwin.cli.optimize.problem_tables import models_in, read_problem
    from optimizers.sequence import Problem, solve
    from optimizers.sequence.chart_data import picture

    data = read_problem(file, options, models_in)
    if beta is not None and isinstance(data, dict):
        data["beta"] = beta
    problem = validate(data, Problem, f"{file} with {options}" if options else file)
    result = run(solve, problem, cluster, copies, time_limit=time_limit, seed=seed, method=method.value)
    show(result, as_json, _describe)
    if csv:
        interval = result.launch_interval
        rows = (
            [k + 1, model, round(k * interval, 3) if interval else None]
            for k, model in enumerate(result.sequence)
        )
        write_csv(csv, ["position", "model", "launch"], rows)
    if chart:
        draw("sequence", picture(problem, result.sequence, result.trade_off), chart)


def _describe(result: "Sequence") -> None:
    proof = " No sequence is better." if result.status == "optimal" else ""
    if not proof and result.bound:
        proof = f" No sequence can be below {figure(result.bound)}."
    say(f"Objective {figure(result.objective)}.{proof}")
    every = f", one every {figure(round(result.launch_interval, 1))} s" if result.launch_interval else ""
    say(f"Launch{every}: {_runs(result.sequence)}\n")
    columns = [
        "Objective",
        "Line length",
        "Unevenness",
        *([] if result.overload is None else ["Overload (s)"]),
    ]
    today = [["Today", *_terms(result.current)]] if result.current else []
    print_table("Terms", ["", *columns], [*today, ["Proposed", *_terms(result)]])
    if len(result.trade_off) > 1:
        rows = (
            [*_terms(point), "proposed" * (point.sequence == result.sequence)] for point in result.trade_off
        )
        print_table("Trade-off (--json has these sequences)", [*columns, ""], rows)


def _terms(terms: "Evaluation | Sequence") -> list[str]:
    values = terms.objective, terms.length, terms.unevenness, terms.overload
    return [figure(value) for value in values if value is not None]


def _runs(sequence: tuple[str, ...]) -> str:
    counted = [(model, len(list(units))) for model, units in groupby(sequence)]
    text = ", ".join(model if count == 1 else f"{count} x {model}" for model, count in counted[:MOST_ROWS])
    return text + (", and so on (--csv has it all)" if counted[MOST_ROWS:] else "")
