"""`linetwin compare`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.commands.simulate import (
    Engine,
    EngineChoice,
    Hours,
    executor_for,
    naming,
    read_line,
    time_unit,
)
from linetwin.cli.terminal import (
    AsJson,
    Cluster,
    Seed,
    print_json,
    print_table,
    progress_bar,
    say,
    with_range,
)

if TYPE_CHECKING:
    from twin.simulation import Comparison


def command(
    a: Annotated[Path, typer.Argument(metavar="A", help="A line file, such as today's.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The line file to set against it.")],
    hours: Hours = None,
    replications: Annotated[int | None, typer.Option(min=2, help="Paired runs.", show_default="20")] = None,
    engine: EngineChoice = Engine.fast,
    seed: Seed = 0,
    cluster: Cluster = None,
    as_json: AsJson = False,
) -> None:
    """Simulate two lines on the same random numbers, and give the difference."""
    from time import thread_time

    from linetwin.cli.reading import repeat_disagreement
    from twin.simulation import compare

    first, second = read_line(a), read_line(b)
    with (
        naming({a: first, b: second}),
        executor_for(engine, cluster) as executor,
        progress_bar("Comparing") as progress,
    ):
        result = compare(
            first,
            second,
            hours=hours,
            replications=replications,
            seed=seed,
            engine=engine.value,
            executor=executor,
            progress=progress,
            cpu_clock=thread_time,
        )
    if as_json:
        print_json(result.document() | {"disagreement": first.disagreement or second.disagreement})
    else:
        _show(result, a, b)
    repeat_disagreement(first, a)
    if second.disagreement != first.disagreement:
        repeat_disagreement(second, b)


def _show(result: "Comparison", a: Path, b: Path) -> None:
    first, second, gain = result.first, result.second, result.gain_per_hour
    rows = [
        (f"Good {first.unit} an hour", first.throughput_per_hour, second.throughput_per_hour, gain),
        ("Work in process", first.work_in_process, second.work_in_process, result.work_in_process_change),
    ]
    if first.lead_time and second.lead_time and result.lead_time_change:
        unit, seconds = time_unit(first.lead_time.mean)
        before, after, change = (
            t.times(1 / seconds) for t in (first.lead_time, second.lead_time, result.lead_time_change)
        )
        rows.append((f"Lead time, {unit}", before, after, change))
    say(f"A is {a}, B is {b}\n")
    print_table(
        f"{first.replications:,} paired runs of {first.hours:,g} h; 95% intervals in brackets",
        ["", "A", "B", "B less A"],
        ([label, *(with_range(figure, 2) for figure in figures)] for label, *figures in rows),
    )
    if gain.low <= 0 <= gain.high:
        say("These runs show no difference in throughput.")
    else:
        share = f" ({abs(gain.mean) / base:.1%})" if (base := first.throughput_per_hour.mean) else ""
        direction = "more" if gain.mean > 0 else "fewer"
        say(f"B makes {abs(gain.mean):,.2f} {direction} {first.unit} an hour{share} than A.")
    for label, simulation in (("A", first), ("B", second)):
        for note in simulation.notes:
            say(f"{label}: {note}")
