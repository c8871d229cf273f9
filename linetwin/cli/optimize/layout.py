"""`linetwin optimize layout`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linetwin.cli.commands.learn import Timezone
from linetwin.cli.optimize.solving import (
    ChartFile,
    Copies,
    Method,
    MethodName,
    ProblemFile,
    draw,
    read_history,
    run,
    show,
)
from linetwin.cli.terminal import AsJson, Cluster, MappingName, Seed, TimeLimit, print_table, say

if TYPE_CHECKING:
    from optimizers.layout.result import LayoutResult

FlowLogs = Annotated[
    list[Path] | None,
    typer.Option(
        "--log", metavar="LOG", help="Take the flows, in parts an hour, from a log. May be repeated."
    ),
]


def command(
    file: ProblemFile,
    logs: FlowLogs = None,
    mapping: MappingName = None,
    timezone: Timezone = "UTC",
    time_limit: TimeLimit = 10.0,
    method: MethodName = Method.default,
    seed: Seed = 0,
    cluster: Cluster = None,
    copies: Copies = 1,
    chart: ChartFile = None,
    as_json: AsJson = False,
) -> None:
    """Place cells and machines on the floor, for the least flow times distance."""
    import numpy as np

    from connectors.files.documents import read_data, validate
    from optimizers.layout import solve
    from optimizers.layout.chart_data import picture
    from optimizers.layout.problem import Problem
    from twin.errors import InputError

    data = read_data(file)
    if mapping and not logs:
        raise InputError("--mapping is for reading a log; name one with --log")
    if logs and isinstance(data, dict):
        if data.keys() & {"flows", "trips"}:
            raise InputError(f"{file} has its own flows; take them out, or leave out --log")
        current = data.get("current")
        named = isinstance(current, dict) and not isinstance(current.get("places"), list)
        data = _observed(logs, mapping, timezone, named=named) | data
    problem = validate(data, Problem, file)
    result = run(solve, problem, cluster, copies, time_limit=time_limit, seed=seed, method=method.value)
    show(result, as_json, _describe)
    if chart and result.status != "infeasible":
        draw("layout", picture(problem.site(), np.array(result.places)), chart)


def _observed(logs: list[Path], mapping: str | None, timezone: str, *, named: bool) -> dict[str, Any]:
    """Unless `current` names the facilities, they are the log's stations."""
    from optimizers.layout.from_twin import busiest, hourly_flows, trips_of

    history = read_history(logs, mapping, timezone)
    trips = trips_of(history.stations, hourly_flows(history)[0])
    return {"facilities": () if named else history.stations, "trips": trips, "bottleneck": busiest(history)}


def _describe(result: "LayoutResult") -> None:
    proof = "No layout is better." if result.status == "optimal" else ""
    if not proof and result.bound is not None:
        proof = f"No layout can be below {result.bound:,.1f}."
    say(f"Objective {result.objective:,.1f}; flow times distance {result.travel:,.1f}. {proof}")
    if today := result.current:
        say(f"Today: objective {today.objective:,.1f}; flow times distance {today.travel:,.1f}.")
        if not result.moves:
            say("No move is worth making.")
        elif result.move_cost:
            payback = (
                "never pay back" if result.payback is None else f"pay back in {result.payback:,.1f} periods"
            )
            say(f"The moves cost {result.move_cost:,.0f} and {payback}.")
    say()
    if result.moves:
        rows = ([move.facility, move.source, move.target, f"{move.cost:,.0f}"] for move in result.moves)
        print_table("Moves", ["Facility", "From", "To", "Cost"], rows)
    print_table("Layout", ["Facility", "Place"], result.placement.items())
