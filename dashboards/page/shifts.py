"""Which shift to show, and where it lost its time."""

from dataclasses import dataclass

from twin.analysis.results import Analysis, ShiftFigures, StopReason

TELLING_SECONDS = 1800.0
PARETO_BARS = 10


@dataclass(frozen=True)
class ParetoBar:
    station: str
    stop: StopReason
    length: float
    """As a share of the longest bar."""
    cumulative: float


def choices(analysis: Analysis) -> dict[str, ShiftFigures]:
    """By the key that asks for it: each shift, oldest first, and then all of the data."""
    by_start = {f"{shift.start:.0f}": shift for shift in analysis.shifts}
    return by_start | ({"all": analysis.overall} if analysis.overall else {})


def default_choice(analysis: Analysis) -> ShiftFigures | None:
    """The newest shift that has run long enough for its figures to mean something."""
    telling = [shift for shift in analysis.shifts if shift.working_seconds >= TELLING_SECONDS]
    return telling[-1] if telling else analysis.overall


def pareto(shift: ShiftFigures) -> list[ParetoBar]:
    stops = [(row.station, stop) for row in shift.stations for stop in row.stops if stop.seconds > 0]
    stops.sort(key=lambda entry: -entry[1].seconds)
    total, so_far = sum(stop.seconds for _, stop in stops), 0.0
    bars = []
    for station, stop in stops[:PARETO_BARS]:
        so_far += stop.seconds
        bars.append(ParetoBar(station, stop, stop.seconds / stops[0][1].seconds, so_far / total))
    return bars
