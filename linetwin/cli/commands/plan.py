"""`linetwin plan`: improvements of every kind in one order."""

from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.commands.learn import DeclaredFile, Order, Timezone
from linetwin.cli.commands.windows import PreventiveStop, by_name, describe_preventive
from linetwin.cli.terminal import AsJson, MappingName, Seed, print_json, print_table, say, with_range
from linetwin.cli.twins import Files, read_twin

if TYPE_CHECKING:
    from optimizers.improvement.result import ImprovementPlan, Step

_KINDS = "buffer, stops, cycle, changeover, scrap, machine, fitter or operator"
_COST = "Of a kind of step, or of one such as machine:lathe. For buffers, a slot's; for staff, a year's."


def command(
    files: Files,
    target: Annotated[
        float | None, typer.Option("--target", metavar="RATE", help="Parts a working hour to reach.")
    ] = None,
    steps: Annotated[
        int | None, typer.Option("--steps", metavar="N", help="The most steps; 6 if left out.")
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option("--without", metavar="KIND", help=f"Rule out {_KINDS}.")
    ] = None,
    faster: Annotated[
        float | None, typer.Option("--faster", metavar="SHARE", help="Off a cycle; 0.1 if left out.")
    ] = None,
    fewer: Annotated[
        float | None,
        typer.Option("--fewer", metavar="SHARE", help="Off stops, changeovers and scrap; 0.5 if left out."),
    ] = None,
    margin: Annotated[
        float | None, typer.Option("--margin", metavar="MONEY", help="What one more part earns.")
    ] = None,
    cost: Annotated[list[str] | None, typer.Option("--cost", metavar="STEP=MONEY", help=_COST)] = None,
    hours_per_year: Annotated[
        float | None, typer.Option("--hours-per-year", metavar="H", help="By default, those of the shifts.")
    ] = None,
    preventive_stop: PreventiveStop = None,
    mapping: MappingName = None,
    declared: DeclaredFile = None,
    order: Order = None,
    timezone: Timezone = "UTC",
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Order improvements by their worth, each valued after those before it."""
    from connectors.files.documents import validate
    from optimizers.improvement.options import Options
    from optimizers.improvement.result import ImprovementPlan
    from optimizers.improvement.solving import solve
    from twin.errors import InputError, NotEnoughData
    from twin.forecast.actual import calendar_of
    from twin.losses.causes import downtime_by_reason
    from twin.model.units import Units

    for given in cost or ():
        if "=" not in given:
            raise InputError(f"--cost {given}: say what costs that much, such as machine={given}")
    keys = {
        "target_per_hour": target,
        "steps": steps,
        "without": [kind.strip() for kinds in without or () for kind in kinds.split(",")],
        "faster": faster,
        "fewer": fewer,
        "margin": margin,
        "costs": by_name(cost, ""),
        "hours_per_year": hours_per_year,
        "preventive_stop": by_name(preventive_stop, "*"),
    }
    options = validate(
        {key: value for key, value in keys.items() if value is not None}, Options, "the options"
    )
    line, learned = read_twin(files, mapping, declared, order, timezone)
    if learned and learned.missing:
        raise NotEnoughData(*learned.missing)
    if line.disagreement:
        plan = ImprovementPlan(summary=f"Advice is held back. {line.disagreement}")
    elif learned:
        reasons = downtime_by_reason(learned.history, learned.paused)
        plan = solve(line.replace(calendar=calendar_of(learned)), options, reasons=reasons, seed=seed)
    else:
        plan = solve(line, options, seed=seed)
    if as_json:
        print_json(plan.document() | {"disagreement": line.disagreement})
    else:
        _describe(plan, Units.of(line).output, with_money=margin is not None)


def _describe(plan: "ImprovementPlan", unit: str, with_money: bool) -> None:
    columns = ["", "Step", f"{unit.capitalize()} an hour gained", "In all"]
    rows = [
        [place, step.summary, with_range(step.gain_per_hour, 2), with_range(step.total_gain_per_hour, 2)]
        + (_money(step) if with_money else [])
        for place, step in enumerate(plan.steps, 1)
    ]
    if rows:
        money = ["Money a year", "Cost", "Payback"] if with_money else []
        print_table("The plan, with 95% intervals", columns + money, rows)
    say(plan.summary)
    for assumption in plan.assumptions:
        say(f"  - {assumption}")
    if plan.preventive:
        say()
    describe_preventive(plan.preventive, unit)


def _money(step: "Step") -> list[object]:
    return [
        with_range(step.money_per_year, 0) if step.money_per_year else "",
        step.cost_in_words,
        step.payback,
    ]
