"""`linetwin losses`: what each stop and each cause cost."""

from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.commands.learn import DeclaredFile, Order, Timezone
from linetwin.cli.terminal import AsJson, Logs, MappingName, Seed, print_json, print_table, say
from linetwin.cli.twins import is_line_file, learn_from

if TYPE_CHECKING:
    from twin.losses.results import Losses

ROWS = 10
"""Of each table. `--json` has them all."""


def command(
    logs: Logs,
    target: Annotated[
        float | None, typer.Option("--target", metavar="PARTS", min=0, help="The target of each shift.")
    ] = None,
    mapping: MappingName = None,
    declared: DeclaredFile = None,
    order: Order = None,
    timezone: Timezone = "UTC",
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Say how many parts each stop and each cause cost at the end of the line."""
    from twin.errors import InputError, NotEnoughData
    from twin.losses.pricing import price_losses
    from twin.model.units import Units

    for file in filter(is_line_file, logs):
        raise InputError(f"{file} is a line file, which has no stops to price; give the plant's logs")
    learned = learn_from(logs, mapping, declared, order, timezone)
    if learned.line is None:
        raise NotEnoughData(*learned.missing)
    losses = price_losses(learned, timezone=timezone, target_per_shift=target, seed=seed)
    if as_json:
        print_json(losses.document() | {"disagreement": learned.disagreement})
        return
    if losses.method:
        _describe(losses, timezone, Units.of(learned.line).output)
    if losses.note:
        say(losses.note)


def _describe(losses: "Losses", timezone: str, unit: str) -> None:
    from twin.losses.results import FREE
    from twin.model.units import PARTS
    from twin.wording import counted, duration, moment

    causes = [
        [cause.station, cause.label, f"{cause.parts_lost:,.1f}", duration(cause.seconds), f"{cause.stops:,}"]
        for cause in losses.causes[:ROWS]
    ]
    heading = unit.capitalize()
    print_table(
        f"Causes, by the {unit} that they cost", ["Station", "Cause", heading, "Time", "Times"], causes
    )
    dearest = sorted(losses.stops, key=lambda stop: -stop.parts_lost)[:ROWS]
    stops = [
        [
            moment(stop.start, timezone),
            stop.machine or stop.station,
            stop.label,
            duration(stop.seconds),
            parts,
        ]
        for stop in dearest
        if stop.parts_lost >= FREE
        for parts in [f"{stop.parts_lost:,.1f}"]
    ]
    if stops:
        print_table("The dearest stops", ["Start", "Station", "Reason", "Length", heading], stops)
    shifts = [
        [
            f"{moment(shift.start, timezone)} {shift.name}",
            f"{shift.made:,.0f}" + ("" if shift.target is None else f" of {shift.target:,.0f}"),
            "\n".join(f"{cause.parts_lost:,.1f} {cause.station}: {cause.label}" for cause in shift.causes),
        ]
        for shift in losses.shifts[-ROWS:]
    ]
    print_table("Shifts", ["Shift", "Made", f"{heading} lost, and to what"], shifts)
    free = sum(stop.parts_lost < FREE and not stop.ongoing for stop in losses.stops)
    little = "half a part" if unit == PARTS else f"{FREE:g} {unit}"
    say(f"Of {counted(len(losses.stops), 'stop')}, {free:,} cost less than {little}.")
    for stop in losses.stops:
        if stop.ongoing:
            say(f"{stop.station} is still stopped where the log ends, so that stop's price is not complete.")
    if losses.method == "replay":
        say("Each price is what the line would have gained without that alone, so the prices do not add up.")
