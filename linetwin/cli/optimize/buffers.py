"""`linetwin optimize buffers`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linetwin.cli.optimize.solving import ChartFile, Method, MethodName, draw, show
from linetwin.cli.terminal import AsJson, Cluster, Seed, TimeLimit, print_table, progress_bar, say, with_range

if TYPE_CHECKING:
    from optimizers.buffers.problem import Problem
    from optimizers.buffers.result import BufferResult


def _question(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False, rich_help_panel="The question")


LineFile = Annotated[Path, typer.Argument(metavar="LINE", help="A YAML or JSON line file.")]
Total = Annotated[
    int | None,
    _question("--total", "N", "The best use of N slots; by default, of today's. On a curve, its end."),
]
Target = Annotated[float | None, _question("--target", "RATE", "The fewest slots for RATE parts an hour.")]
Curve = Annotated[
    bool, _question("--curve", None, "Trace throughput against slots; the LP-metric picks a plan.")
]
Weight = Annotated[
    float | None, _question("--weight", "W", "Its weight on throughput, 0 to 1; by default 0.5.")
]
Power = Annotated[int | None, _question("--power", "P", "Its power, 1 or 2; by default 2.")]
Margin = Annotated[float | None, _question("--margin", "MONEY", "Pick by profit: what one more part earns.")]
SlotCost = Annotated[float | None, _question("--slot-cost", "MONEY", "The cost of a slot for an hour.")]
HoldingCost = Annotated[
    float | None, _question("--holding-cost", "MONEY", "The cost of a part in the line for an hour.")
]
WorkerCount = Annotated[
    int | None,
    typer.Option("--workers", min=1, max=1024, help="Runs at a time; by default, this machine's cores."),
]


def command(
    file: LineFile,
    total: Total = None,
    target: Target = None,
    curve: Curve = False,
    weight: Weight = None,
    power: Power = None,
    margin: Margin = None,
    slot_cost: SlotCost = None,
    holding_cost: HoldingCost = None,
    time_limit: TimeLimit = 10.0,
    method: MethodName = Method.default,
    seed: Seed = 0,
    cluster: Cluster = None,
    workers: WorkerCount = None,
    chart: ChartFile = None,
    as_json: AsJson = False,
) -> None:
    """Size the buffers, and in a closed loop choose the number of pallets."""
    from concurrent.futures import ThreadPoolExecutor

    from connectors.executor import open_executor
    from connectors.processes import core_count
    from linetwin.cli.reading import repeat_disagreement
    from optimizers.buffers import solve

    costs = {"margin": margin, "slot_cost": slot_cost, "holding_cost": holding_cost}
    problem = _problem(file, curve, total=total, target=target, weight=weight, power=power, **costs)
    workers = workers or core_count()
    # The kernels run without the interpreter lock, so on one machine threads are enough.
    opened = open_executor(cluster) if cluster else ThreadPoolExecutor(workers)
    with opened as executor, progress_bar("Searching") as progress:
        result = solve(
            problem,
            time_limit=time_limit,
            seed=seed,
            method=method.value,
            progress=progress,
            executor=executor,
            workers=workers,
        )
    show(result, as_json, _describe, disagreement=problem.line.disagreement)
    repeat_disagreement(problem.line, file)
    if chart:
        from optimizers.buffers.chart_data import picture

        draw("buffers", picture(result), chart)


def _problem(file: Path, curve: bool, **flags: float | None) -> "Problem":
    from connectors.files.documents import read_document, validate
    from optimizers.buffers.problem import Problem
    from twin.errors import InputError
    from twin.model.line import Line

    given = {key: value for key, value in flags.items() if value is not None}
    by_metric = bool(given.keys() & {"weight", "power"})
    if by_metric and "margin" in given:
        raise InputError("--weight and --power pick by the LP-metric, and --margin by profit; choose one way")
    question = {"line": read_document(file, Line), "curve": curve or by_metric, **given}
    try:
        return validate(question, Problem, "the options")
    except InputError as error:
        message = str(error)
        for key in given:
            message = message.replace(f"the options: {key}:", f"--{key.replace('_', '-')}:")
        raise InputError(message) from None


def _describe(result: "BufferResult") -> None:
    today = result.current
    if result.curve:
        _print_curve(result)
    if result.capacities:
        kinds = result.slot_units if len(set(result.slot_units.values()) - {"empty pallets"}) > 1 else {}
        rows = [
            [f"{name} ({kinds[name]})" if kinds else name, _size(today.capacities[name]), _size(size)]
            for name, size in result.capacities.items()
        ]
        rows.append(["all slots", str(today.total), str(result.total)])
        if result.pallets:
            rows.append(["pallets", str(today.pallets), str(result.pallets)])
        print_table("Buffers", ["Buffer", "Today", "Proposed"], rows)
    say("\n".join(f"{change}." for change in result.changes) or "No change is worth making.")
    for note in result.notes:
        say(note)
    figures = {f"{result.unit.capitalize()} an hour today:": with_range(today.throughput_per_hour, 2)}
    if result.changes:
        share = result.gain_per_hour.mean / (today.throughput_per_hour.mean or 1.0)
        figures["With the changes:"] = with_range(result.throughput_per_hour, 2)
        figures["Gain:"] = f"{with_range(result.gain_per_hour, 2)}, or {share:+.1%}"
        if result.profit_gain_per_hour:
            figures["Gain in profit:"] = f"{with_range(result.profit_gain_per_hour, 2)} an hour"
    width = max(map(len, figures))
    say("".join(f"\n{label:{width}} {figure}" for label, figure in figures.items()))
    for moves in result.first_moves:
        say(f"For {moves.share_of_gain:.0%} of the gain: {'; '.join(moves.changes)}.")
    if check := result.surface:
        fit = f"R-squared {check.r_squared:.1%} and an error of {check.error:.1%}"
        say(f"The surface from {check.runs} runs has {fit}.")
    say("The intervals hold the true value 95 times in 100.")


def _print_curve(result: "BufferResult") -> None:
    rows = (
        [
            point.total,
            with_range(point.throughput_per_hour, 2),
            *([f"{point.profit_per_hour.mean:,.2f}"] if point.profit_per_hour else []),
            " ".join(map(_size, point.capacities.values()))
            + (f"; {point.pallets} pallets" if point.pallets else ""),
            "chosen" if (point.capacities, point.pallets) == (result.capacities, result.pallets) else "",
        ]
        for point in result.curve
    )
    profit = ["Profit an hour"] if result.profit_per_hour else []
    print_table(
        "Trade-off", ["Slots", f"{result.unit.capitalize()} an hour", *profit, "Capacities", ""], rows
    )


def _size(capacity: int | None) -> str:
    return "unlimited" if capacity is None else str(capacity)
