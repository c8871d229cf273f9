"""`linetwin optimize schedule`"""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linetwin.cli.optimize.order_arguments import MOST_ROWS, CsvFile, ProblemOrTable, TableOptions, figure
from linetwin.cli.optimize.solving import ChartFile, Copies, Method, MethodName, draw, run, show
from linetwin.cli.terminal import AsJson, Cluster, Seed, TimeLimit, print_table, say

if TYPE_CHECKING:
    from optimizers.schedule.problem import Operation, Problem
    from optimizers.schedule.result import Schedule


class Objective(StrEnum):
    makespan = "makespan"
    total_tardiness = "total_tardiness"
    total_flow_time = "total_flow_time"


class MachineRuleName(StrEnum):
    ecallm = "ecallm"
    ecam = "ecam"
    eaam = "eaam"


def command(
    file: ProblemOrTable,
    options: TableOptions = None,
    objective: Annotated[Objective | None, typer.Option(help="In place of the file's.")] = None,
    time_limit: TimeLimit = 10.0,
    method: MethodName = Method.default,
    machine_rule: Annotated[MachineRuleName | None, typer.Option(help="For the published method.")] = None,
    seed: Seed = 0,
    cluster: Cluster = None,
    copies: Copies = 1,
    csv: CsvFile = None,
    chart: ChartFile = None,
    as_json: AsJson = False,
) -> None:
    """Schedule jobs through stages of parallel machines."""
    from connectors.files.documents import validate
    from connectors.files.tables import write_csv
    from linetwin.cli.optimize.problem_tables import jobs_in, read_problem
    from optimizers.schedule import Problem, solve
    from optimizers.schedule.chart_data import picture
    from twin.errors import InputError

    if machine_rule and method != Method.published:
        raise InputError("--machine-rule is for --method published")
    data = read_problem(file, options, jobs_in)
    if objective and isinstance(data, dict):
        data["objective"] = objective.value
    problem = validate(data, Problem, f"{file} with {options}" if options else file)
    settings: dict[str, Any] = {
        "method": method.value,
        "machine_rule": (machine_rule or MachineRuleName.ecallm).value,
    }
    result = run(solve, problem, cluster, copies, time_limit=time_limit, seed=seed, **settings)
    show(result, as_json, lambda result: _describe(problem, result))
    if csv:
        products = {job.name: job.product for job in problem.jobs}
        rows = (
            [o.stage, o.machine, o.job, products[o.job], o.changeover, o.start, o.end]
            for o in _by_machine(problem, result)
        )
        write_csv(csv, ["stage", "machine", "job", "product", "changeover", "start", "end"], rows)
    if chart:
        draw("schedule", picture(problem, result.operations), chart)


def _by_machine(problem: "Problem", result: "Schedule") -> list["Operation"]:
    places = {machine: place for place, machine in enumerate(problem.machines)}
    return sorted(result.operations, key=lambda operation: places[operation.machine])


def _describe(problem: "Problem", result: "Schedule") -> None:
    proof = "No schedule is better"
    if result.status != "optimal":
        proof = f"No schedule can be below {figure(result.bound or 0)} s"
    say(f"{_label(result.objective_name)} {figure(result.objective)} s. {proof}.")
    say(f"The bottleneck is {result.bottleneck}.\n")
    plans = {"Today": result.current.measures} if result.current else {}
    plans["Proposed"] = result.measures
    dated = any(job.due is not None for job in problem.jobs)
    keys = [key for key, _ in result.measures if dated or key not in ("total_tardiness", "late_jobs")]
    rows = ([_label(key), *(figure(round(getattr(plan, key), 2)) for plan in plans.values())] for key in keys)
    print_table("Measures, with times in seconds", ["", *plans], rows)
    queues: dict[str, list[str]] = {machine: [] for machine in problem.machines}
    for operation in result.operations:
        queues[operation.machine].append(operation.job)
    print_table("Jobs by machine", ["Machine", "Jobs"], ([m, _listed(jobs)] for m, jobs in queues.items()))
    say("For every start and end, use --csv, --chart or --json.")


def _label(key: str) -> str:
    return key.replace("_", " ").capitalize()


def _listed(jobs: list[str]) -> str:
    return ", ".join(jobs[:MOST_ROWS]) + (f" and {len(jobs) - MOST_ROWS} more" if jobs[MOST_ROWS:] else "")
