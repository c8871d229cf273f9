"""What the `optimize` commands share."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from linetwin.cli.terminal import print_json, progress_bar, warn

if TYPE_CHECKING:
    from optimizers.result import Result
    from twin.history.tables import History

Solved = TypeVar("Solved", bound="Result")


class Method(StrEnum):
    default = "default"
    published = "published"


ProblemFile = Annotated[Path, typer.Argument(metavar="FILE", help="A YAML or JSON problem file.")]
MethodName = Annotated[Method, typer.Option("--method", help="`published` runs the paper's method.")]
ChartFile = Annotated[Path | None, typer.Option("--chart", metavar="FILE", help="Draw the result, as HTML.")]
Copies = Annotated[
    int, typer.Option("--copies", min=1, help="Searches to run at once, each with its own seed.")
]


def run(
    solve: Callable[..., Solved],
    problem: object,
    cluster: str | None,
    copies: int,
    *,
    highest: bool = False,
    **settings: Any,
) -> Solved:
    """Here with a progress bar, or as copies on workers, of which the best counts."""
    if cluster is None and copies == 1:
        with progress_bar("Solving") as progress:
            return solve(problem, progress=progress, **settings)
    from connectors.executor import open_executor
    from optimizers.portfolio import best_of

    with open_executor(cluster) as executor:
        return best_of(solve, problem, executor, copies, highest=highest, **settings)


def show(result: Solved, as_json: bool, describe: Callable[[Solved], None], **more: object) -> None:
    """`more` are further keys for the JSON."""
    if as_json:
        print_json(result.document() | more)
    elif result.status != "infeasible":
        describe(result)
    else:
        warn("No feasible plan.")
    for warning in result.warnings:
        warn(f"Warning: {warning}")


def draw(kind: str, picture: dict[str, Any], path: Path) -> None:
    from dashboards.charts.by_kind import FIGURES
    from dashboards.charts.saving import save

    save(FIGURES[kind](picture), path)


def read_history(logs: list[Path], mapping: str | None, timezone: str) -> "History":
    from linetwin.cli.reading import read_events
    from twin.history.build import history_of

    return history_of(read_events(logs, mapping, timezone))
