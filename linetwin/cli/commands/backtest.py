"""`linetwin backtest`: how well a twin would have foreseen the rest of a log."""

from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.commands.learn import DeclaredFile, Order, Timezone
from linetwin.cli.terminal import AsJson, Logs, MappingName, Seed, print_json, say, with_range

if TYPE_CHECKING:
    from twin.forecast import Backtest

Train = Annotated[float, typer.Option("--train", help="The share of the log's time span to learn from.")]


def command(
    logs: Logs,
    train: Train = 0.5,
    mapping: MappingName = None,
    declared: DeclaredFile = None,
    order: Order = None,
    timezone: Timezone = "UTC",
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Learn on the first part of a log, and predict the parts finished in the rest."""
    from linetwin.cli.reading import read_declared, read_events
    from twin.errors import InputError
    from twin.forecast import backtest

    if not 0 < train < 1:
        raise InputError(f"--train: {train:g} is not a share between 0 and 1, such as 0.5")
    said = read_declared(declared, order)
    result = backtest(
        read_events(logs, mapping, timezone, said), train, declared=said, timezone=timezone, seed=seed
    )
    if as_json:
        print_json(result.document())
    else:
        _show(result, train)


def _show(result: "Backtest", train: float) -> None:
    predicted, check = result.predicted, result.check
    say(f"Learned on the first {train:.0%} of the log, and predicted {result.hours:,.1f} working hours.")
    say(f"Predicted: {with_range(predicted, 0)} {result.unit}")
    place = "inside" if predicted.low <= result.actual <= predicted.high else "outside"
    say(f"Actual:    {result.actual:,.0f} {result.unit}, {place} the 95% interval")
    if result.error is not None:
        say(f"Error:     {result.error:+.1%}")
    if len(check.scores) > 1 and check.error is not None:
        say(
            f"In {len(check.scores)} stretches of about {result.hours / len(check.scores):,.1f} h each, "
            f"the mean error is {check.error:.1%}, and {check.coverage:.0%} lie inside their intervals."
        )
    if result.hours_left_out >= 0.05:
        say(f"Left out: {result.hours_left_out:,.1f} h without data, or with the whole line standing still.")
    if result.disagreement:
        say(f"The twin disagrees with the plant. {result.disagreement}")
    elif place == "outside":
        say("Even a right twin misses one time in twenty. To tell, try another --train or a longer log.")
    for note in result.notes:
        say(f"Note: {note}")
