"""OEE, its three factors and the reliability figures of one station."""

from collections.abc import Iterable

from twin.analysis.results import StationFigures
from twin.events import CHANGEOVER, DOWN, PLANNED_STOP, RUNNING, STATES, UNKNOWN
from twin.monitoring.totals import Totals

FEWEST_PARTS = 30


def mean_cycle(totals: Totals) -> float | None:
    return float(totals.seconds[RUNNING]) / totals.parts if totals.parts else None


def best_cycle(shifts: Iterable[Totals], to_beat: float | None) -> float | None:
    """The running time per part of the station's best shift, which stands in for an ideal cycle."""
    busy = (totals for totals in shifts if (totals.parts or 0) >= FEWEST_PARTS)
    # A shift with a gap may be credited with parts whose running time was not seen.
    whole = (totals for totals in busy if totals.seconds[UNKNOWN] <= 0.01 * totals.seconds.sum())
    return min(filter(None, (to_beat, *map(mean_cycle, whole))), default=None)


def station_figures(
    station: str, totals: Totals, declared_cycle: float | None, best: float | None
) -> StationFigures:
    seconds = totals.seconds.tolist()
    whole, failures = sum(seconds), totals.failures
    planned = whole - seconds[PLANNED_STOP] - seconds[UNKNOWN]
    operating = planned - seconds[DOWN] - seconds[CHANGEOVER]
    availability = max(operating, 0.0) / planned if planned > 1e-3 else None
    ideal = declared_cycle or best
    performance = None
    if ideal and totals.parts is not None and operating > 1e-3:
        performance = ideal * totals.parts / operating
        if performance > 1 + 1e-9 and not declared_cycle:
            performance = None
    quality = None
    if totals.parts and totals.rejected is not None:
        quality = max(1 - totals.rejected / totals.parts, 0.0)
    oee = 0.0 if availability == 0 and totals.parts is not None else None
    if availability and performance is not None:
        oee = availability * performance * (1.0 if quality is None else quality)
    return StationFigures(
        station=station,
        parts=totals.parts or 0.0,
        shares={state: time / whole for state, time in zip(STATES, seconds, strict=True) if time > 0},
        availability=availability,
        performance=performance,
        quality=quality,
        oee=oee,
        ideal_cycle=ideal,
        failures=failures,
        mtbf=seconds[RUNNING] / failures if failures and seconds[RUNNING] else None,
        mttr=seconds[DOWN] / failures if failures else None,
        stops=totals.stops,
        warning=_too_good(station, performance, declared_cycle, totals),
    )


def _too_good(station: str, performance: float | None, ideal: float | None, totals: Totals) -> str | None:
    if not (performance and ideal and totals.parts) or performance <= 1 + 1e-9:
        return None
    if performance * (totals.parts - 1) / totals.parts <= 1:
        return "Over 100% only because a part begun before this span is counted in it."
    return (
        f"The ideal cycle of {station}, {ideal:g} s, is wrong: it made a part every "
        f"{ideal / performance:.1f} s, so its performance reads {performance:.0%}."
    )
