"""What Grafana shows, as InfluxDB line protocol with times in milliseconds.

Tags hold only names of the plant's equipment and words from fixed lists, so that the number of series stays
bounded. Ids, reasons and sentences are fields.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from influxdb_client import Point

from dashboards.views import LiveView
from optimizers.improvement.result import ImprovementPlan
from optimizers.recommendation import Recommendation
from twin.analysis.results import Analysis, Fit, ShiftFigures
from twin.events import STATES, Event
from twin.interval import Interval
from twin.maintenance.results import machine_name

Fields = Mapping[str, float | str | None]

BY_SHIFT = ("shift", "station", "stop")
_BY_MOMENT = ("state", "live", "buffer", "drift", "recommendation")
_BY_ANALYSIS = ("throughput", "twin", "fit", "ranking", "forecast", "score")
_OF_COSTS = ("account", "loss", "window", "failure_chance", "plan", "preventive")
MEASUREMENTS = (*BY_SHIFT, *_BY_MOMENT, *_BY_ANALYSIS, *_OF_COSTS)
TOP_STOP_REASONS = 5
_LONGEST_TEXT = 1000
_UNSAFE = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]")


def event_points(line: str, events: Sequence[Event]) -> list[str]:
    return [
        f"{_state(line, event.station, event.machine, event.state, event.reason)} {round(event.time * 1000)}"
        for event in events
        if event.state is not None
    ]


def live_points(view: LiveView, now: float) -> list[str]:
    """The line at this moment of the wall clock."""
    fields: Fields = {
        "events": view.events,
        "age": view.age,
        "stale": view.stale,
        "rate_per_hour": view.rate_per_hour,
        "target_per_hour": view.target_per_hour,
        "unit": view.unit,
        "bottleneck": view.bottleneck,
        "live_bottleneck": view.live_bottleneck,
        "open_recommendations": view.open_recommendations,
        "drifts": view.drifts,
    }
    levels = (
        _point("buffer", now, {"level": level}, line=view.name, buffer=buffer)
        for buffer, level in view.levels.items()
    )
    return [point for point in (_point("live", now, fields, line=view.name), *levels) if point]


def analysis_points(line: str, analysis: Analysis) -> list[str]:
    points = [
        *_twin(line, analysis),
        *(_fit(line, fit, analysis) for fit in analysis.fits),
        *_ranking(line, analysis),
        *(point for shift in analysis.shifts for point in _shift(line, shift)),
        *_forecasts(line, analysis),
        *_drifts(line, analysis),
        *_losses(line, analysis),
        *_outlook(line, analysis),
    ]
    return [point for point in points if point]


def shift_points(line: str, shifts: Sequence[ShiftFigures]) -> list[str]:
    """The points of the measurements `BY_SHIFT`."""
    return [point for shift in shifts for point in _shift(line, shift) if point]


def forecast_points(line: str, analysis: Analysis) -> list[str]:
    """The forecast and its scores."""
    return [point for point in _forecasts(line, analysis) if point]


def plan_points(line: str, plan: ImprovementPlan, time: float) -> list[str]:
    """The steps of an improvement plan, after its summary in place 0, and its preventive intervals."""
    points = [_point("plan", time, {"summary": plan.summary}, line=line, place="0")]
    for place, step in enumerate(plan.steps, 1):
        fields = step.model_dump(include={"summary", "kind", "cost", "payback_years"})
        fields |= _interval("gain", step.gain_per_hour) | _interval("money_per_year", step.money_per_year)
        points.append(_point("plan", time, fields, line=line, place=str(place)))
    for each in plan.preventive:
        fields = each.model_dump(include={"summary", "interval", "shape"}) | _interval(
            "gain", each.gain_per_hour
        )
        points.append(_point("preventive", time, fields, line=line, station=each.station, mode=each.mode))
    return points


def deletion(line: str, measurements: Sequence[str], start: float, end: float) -> str:
    """InfluxQL that deletes a line's points from `start` to `end`, both included."""
    name = _one_line(line).replace("\\", "\\\\").replace("'", "\\'")
    span = f"time >= {max(round(start * 1000), 0)}ms AND time <= {round(end * 1000)}ms"
    return "; ".join(f'DELETE FROM "{each}" WHERE "line" = \'{name}\' AND {span}' for each in measurements)


def recommendation_points(recommendation: Recommendation) -> list[str]:
    """One point for each change in a recommendation's life."""
    outcome = recommendation.outcome
    fields = {
        "id": recommendation.id,
        "summary": recommendation.summary,
        **_interval("gain", recommendation.gain),
        "unit": recommendation.gain.unit,
        "twin_version": recommendation.twin_version,
        "reason": recommendation.reason,
        "outcome": outcome.summary if outcome else None,
        **_interval("measured_gain", outcome.measured_gain if outcome else None),
    }
    tags = {"line": recommendation.line, "kind": recommendation.kind, "status": recommendation.status}
    return [_point("recommendation", recommendation.updated, fields, **tags)]


@lru_cache(maxsize=50_000)
def _state(line: str, station: str, machine: str | None, state: str, reason: str | None) -> str:
    """A point less its time. A plant repeats few of these, and encoding is the costly part."""
    fields: Fields = {"state": state, "code": STATES.index(state), "reason": reason}
    return _point("state", None, fields, line=line, station=station, machine=machine)


def _twin(line: str, analysis: Analysis) -> Iterator[str]:
    throughput = {
        "observed_per_hour": analysis.observed_per_hour,
        **_interval("simulated_per_hour", analysis.simulated_per_hour),
    }
    yield _point("throughput", analysis.time, throughput, line=line)
    trust = {
        "drifts": len(analysis.drifts),
        "scored": len(analysis.check.scores),
        "error": analysis.check.error,
        "coverage": analysis.check.coverage,
        "agrees": analysis.check.disagreement is None,
    }
    yield _point("twin", analysis.time, trust, line=line)


def _fit(line: str, fit: Fit, analysis: Analysis) -> str:
    evidence = fit.distribution.evidence
    drifts = [d for d in analysis.drifts if (d.station, d.quantity) == (fit.station, fit.quantity)]
    fields: Fields = {
        "mean": fit.distribution.expected,
        "family": fit.distribution.dist,
        **(evidence.model_dump(include={"low", "high", "samples", "source"}) if evidence else {}),
        "last_drift": max(drifts, key=lambda drift: drift.time).summary if drifts else "none",
    }
    tags = {"station": fit.station, "machine": fit.machine, "quantity": fit.quantity, "mode": fit.mode}
    return _point("fit", analysis.time, fields, line=line, **tags)


def _ranking(line: str, analysis: Analysis) -> Iterator[str]:
    for place, rank in enumerate(analysis.ranking, 1):
        fields = {
            "place": place,
            "utilization": rank.utilization,
            **_interval("if_faster", rank.if_faster),
            **_interval("if_failing_less", rank.if_failing_less),
        }
        yield _point("ranking", analysis.time, fields, line=line, station=rank.station)


def _shift(line: str, shift: ShiftFigures) -> Iterator[str]:
    """Stamped with the shift's start, so that later figures replace earlier ones."""
    whole = {"name": shift.name, "parts": shift.parts, "working_seconds": shift.working_seconds}
    yield _point("shift", shift.start, whole, line=line)
    for station in shift.stations:
        fields = station.model_dump(exclude={"station", "shares", "seconds", "stops", "products", "warning"})
        fields |= {state: station.shares.get(state, 0.0) for state in STATES}
        yield _point("station", shift.start, fields, line=line, station=station.station)
        longest = sorted(station.stops, key=lambda stop: -stop.seconds)[:TOP_STOP_REASONS]
        for place, stop in enumerate(longest, 1):
            tags = {"line": line, "station": station.station, "place": str(place)}
            yield _point("stop", shift.start, stop.model_dump(), **tags)


def _forecasts(line: str, analysis: Analysis) -> Iterator[str]:
    if forecast := analysis.forecast:
        fields = forecast.model_dump(include={"made", "target", "chance_of_target"})
        yield _point("forecast", forecast.time, fields | _interval("parts", forecast.parts), line=line)
    for score in analysis.check.scores:
        fields = {"actual": score.actual, **_interval("predicted", score.predicted)}
        yield _point("score", score.end, fields, line=line)


def _drifts(line: str, analysis: Analysis) -> Iterator[str]:
    for drift in analysis.drifts:
        fields = drift.model_dump(include={"before", "after", "summary"})
        tags = {"station": drift.station, "machine": drift.machine, "quantity": drift.quantity}
        yield _point("drift", drift.time, fields, line=line, **tags)


def _losses(line: str, analysis: Analysis) -> Iterator[str]:
    """A station has a point in every shift, so that a price which later falls to nothing is overwritten."""
    if not (analysis.losses and analysis.line):
        return
    for shift in analysis.losses.shifts:
        told = "; ".join(f"{cause.station}: {cause.label} {cause.parts_lost:.1f}" for cause in shift.causes)
        account = shift.model_dump(include={"name", "target", "made"})
        account |= {"causes": told, "method": analysis.losses.method}
        yield _point("account", shift.start, account, line=line)
        for station in analysis.line.stations:
            own = (cause for cause in (*shift.causes, *shift.further_causes) if cause.station == station.name)
            dearest = next(own, None)
            fields: Fields = {"parts_lost": 0, "cause": ""}
            if dearest:
                fields = {"parts_lost": dearest.parts_lost, "cause": dearest.label}
            yield _point("loss", shift.start, fields, line=line, station=station.name)


def _outlook(line: str, analysis: Analysis) -> Iterator[str]:
    outlook = analysis.outlook
    if not (outlook and analysis.line):
        return
    for station, window in outlook.windows.items():
        down = {place: own for place, own in enumerate(outlook.repairs, 1) if own.station == station}
        fields = {
            "seconds": window.seconds,
            "repair_place": min(down, default=0),
            "parts_per_minute": max((own.parts_per_minute for own in down.values()), default=0),
        }
        yield _point("window", analysis.time, fields, line=line, station=station)
    for each in outlook.chances:
        machine = machine_name(analysis.line, each).removeprefix(each.station).removeprefix(", ")
        tags = {"line": line, "station": each.station, "machine": machine, "mode": each.mode}
        yield _point("failure_chance", analysis.time, each.model_dump(include={"chance", "wears"}), **tags)


def _interval(name: str, interval: Interval | None) -> dict[str, float]:
    if interval is None:
        return {}
    return {name: interval.mean, f"{name}_low": interval.low, f"{name}_high": interval.high}


def _point(measurement: str, time: float | None, fields: Fields, **tags: str | None) -> str:
    """Empty if no field has a value. Every number is a float: InfluxDB refuses a field of mixed types."""
    point = Point(measurement)
    for key, name in tags.items():
        if name:
            point.tag(key, _one_line(name))
    for key, value in fields.items():
        if value is not None:
            point.field(key, _one_line(value) if isinstance(value, str) else float(value))
    if time is not None:
        point.time(round(time * 1000), "ms")
    return str(point.to_line_protocol())


def _one_line(text: str) -> str:
    return _UNSAFE.sub(" ", text[:_LONGEST_TEXT])
