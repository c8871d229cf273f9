"""`linetwin windows`: how long each station may stand now, and what to repair or service."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.commands.learn import DeclaredFile, Order, Timezone
from linetwin.cli.terminal import AsJson, MappingName, Seed, print_json, print_table, say, with_range
from linetwin.cli.twins import Files, read_start, read_twin

if TYPE_CHECKING:
    from twin.maintenance.results import Outlook, Preventive
    from twin.model.line import Line

PreventiveStop = Annotated[
    list[str] | None,
    typer.Option(
        "--preventive-stop",
        metavar="[STATION=]TIME",
        help="How long a preventive stop takes, such as '5 min' or 'lathe=5 min'. May be repeated.",
    ),
]


def command(
    files: Files,
    start: Annotated[
        Path | None,
        typer.Option("--start", metavar="STATE", help="The line's state now; for logs, that at their end."),
    ] = None,
    preventive_stop: PreventiveStop = None,
    mapping: MappingName = None,
    declared: DeclaredFile = None,
    order: Order = None,
    timezone: Timezone = "UTC",
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Say how long each station could stand now for free, what to repair first, and what to service."""
    from connectors.files.documents import validate
    from optimizers.improvement.options import Options
    from twin.errors import InputError, NotEnoughData
    from twin.maintenance.outlook import outlook
    from twin.maintenance.preventive import preventive_intervals
    from twin.maintenance.results import Outlook
    from twin.maintenance.wear import ages_in
    from twin.model.units import Units

    given = {"preventive_stop": by_name(preventive_stop, "*")}
    stop_seconds = validate(given, Options, "--preventive-stop").preventive_stop
    line, learned = read_twin(files, mapping, declared, order, timezone)
    if learned and learned.missing:
        raise NotEnoughData(*learned.missing)
    state = read_start(start, line) if start else learned.snapshot if learned else None
    if state is None:
        raise InputError(
            f"{files[0]} does not say how full the buffers are now; give that with --start STATE"
        )
    if line.disagreement:
        found, preventive = Outlook(note=f"Advice is held back. {line.disagreement}"), []
    else:
        ages = ages_in(learned.history, learned.paused, line) if learned and not start else None
        preventive = list(preventive_intervals(line, stop_seconds, seed=seed))
        found = outlook(line, state, ages=ages, seed=seed)
    if as_json:
        more = {"preventive": [each.document() for each in preventive], "disagreement": line.disagreement}
        print_json(found.document() | more)
    elif found.note:
        say(found.note)
    else:
        _describe(found, line)
        describe_preventive(preventive, Units.of(line).output)


def by_name(values: list[str] | None, unnamed: str) -> dict[str, str]:
    """Repeated options of the form NAME=VALUE."""
    return {
        name.strip() or unnamed: value for name, _, value in (each.rpartition("=") for each in values or ())
    }


def describe_preventive(advice: "list[Preventive] | tuple[Preventive, ...]", unit: str) -> None:
    """Prints nothing if there is none."""
    rows = [
        [
            each.station,
            each.mode,
            each.summary,
            with_range(each.gain_per_hour, 2) if each.gain_per_hour else "",
        ]
        for each in advice
    ]
    if rows:
        print_table(
            "Preventive stops", ["Station", "Failure", "Advice", f"{unit.capitalize()} an hour gained"], rows
        )


def _describe(found: "Outlook", line: "Line") -> None:
    from twin.maintenance.results import machine_name
    from twin.model.units import PARTS, Units
    from twin.wording import duration

    unit = Units.of(line).output
    windows = [
        [name, ("over " if window.at_least else "") + duration(window.seconds)]
        for name, window in found.windows.items()
    ]
    little = "half a part" if unit == PARTS else f"0.5 {unit}"
    print_table(f"At a loss of under {little}", ["Station", "May stand for"], windows)
    repairs = [
        [place, machine_name(line, each), duration(each.down_for), f"{each.parts_per_minute:,.2f}"]
        for place, each in enumerate(found.repairs, 1)
    ]
    if repairs:
        cost = f"{unit.capitalize()} that a further minute costs"
        print_table("Repairs", ["Order", "Machine", "Down for", cost], repairs)
    if len(repairs) > 1:
        say(f"One after another, this order loses {found.order_saves:,.1f} {unit} less than the worst.\n")
    chances = [
        [
            machine_name(line, each),
            each.mode,
            "not known" if each.since_failure is None else duration(each.since_failure),
            f"{each.chance:.0%}",
            "yes" if each.wears else "",
        ]
        for each in found.chances
    ]
    if chances:
        title = f"Failures in the next {duration(found.shift_seconds)} of work"
        print_table(title, ["Machine", "Failure", "Run since the last", "Chance", "Wears"], chances)
