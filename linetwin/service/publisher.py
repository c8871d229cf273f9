"""What is published, and where. It all goes by way of the outboxes."""

import json
from collections.abc import Sequence
from typing import Any

from connectors.mqtt.message import topic_level
from dashboards import series
from dashboards.views import LiveView
from linetwin.service.store import Store
from optimizers.advice import KINDS
from optimizers.improvement.result import ImprovementPlan
from optimizers.recommendation import Recommendation
from twin.analysis.results import Analysis, Drift, ShiftFigures
from twin.history.clocks import LATEST

_SHIFTS_AT_ONCE = 10
_LATEST = {"shifts": slice(-3, None), "stops": slice(-20, None), "causes": slice(10)}
"""What the message on losses holds of each list."""
_STATUS_KEYS = ("time", "missing", "observed_per_hour", "simulated_per_hour", "live_bottleneck")


class Publisher:
    def __init__(self, store: Store, with_influx: bool) -> None:
        self._store = store
        self.with_influx = with_influx

    def standing(self, recommendation: Recommendation) -> None:
        document = recommendation.document()
        del document["picture"]
        self._send(recommendation.line, f"recommendations/{recommendation.kind}", document, retain=True)

    def changed(self, recommendation: Recommendation) -> None:
        if self.with_influx:
            self.record(series.recommendation_points(recommendation))

    def status(self, line: str, analysis: Analysis, twin_version: int) -> None:
        forecast, check = analysis.forecast, analysis.check
        document = {
            **analysis.model_dump(mode="json", include=set(_STATUS_KEYS)),
            "twin_version": twin_version,
            "bottleneck": analysis.bottleneck,
            "forecast": forecast and forecast.model_dump(mode="json", exclude={"so_far", "fan"}),
            "check": check.model_dump(mode="json", exclude={"scores"}),
        }
        self._send(line, "status", document, retain=True)
        if analysis.outlook:
            self._send(line, "windows", analysis.outlook.document(), retain=True)
        if losses := analysis.losses:
            latest = losses.replace(**{key: getattr(losses, key)[part] for key, part in _LATEST.items()})
            self._send(line, "losses", latest.model_dump(mode="json", exclude={"waits"}), retain=True)

    def plan(self, line: str, plan: ImprovementPlan, time: float) -> None:
        """`time` is the plant's."""
        document = plan.model_dump(mode="json", exclude={"candidates"}) | {"time": time}
        self._send(line, "plan", document, retain=True)
        if self.with_influx:
            self.record(series.plan_points(line, plan, time))

    def points_of(self, line: str, analysis: Analysis) -> list[str]:
        """Made before the transaction that stores them, which they would hold up."""
        return series.analysis_points(line, analysis) if self.with_influx else []

    def forecast(self, line: str, analysis: Analysis) -> None:
        """Where only the forecast is new."""
        if self.with_influx:
            self.record(series.forecast_points(line, analysis))

    def shifts(self, line: str, shifts: Sequence[ShiftFigures]) -> None:
        """Earlier ones, which no analysis holds."""
        for first in range(0, len(shifts), _SHIFTS_AT_ONCE):
            self.record(series.shift_points(line, shifts[first : first + _SHIFTS_AT_ONCE]))

    def withdraw_shifts(self, line: str, first: float, last: float) -> None:
        """Delete from InfluxDB the shifts that start from `first` to `last`."""
        self._revise("delete", line, series.BY_SHIFT, first, last)

    def restate(self, line: str, start: float, end: float) -> None:
        """Have InfluxDB's states of a span written anew, as they are corrected by then."""
        self._revise("restate", line, (), start, end)

    def withdraw_line(self, line: str) -> None:
        """Clear what the broker retains of a line, and all that InfluxDB has of it."""
        for subject in (
            "status",
            "losses",
            "windows",
            "plan",
            *(f"recommendations/{kind}" for kind in KINDS),
        ):
            self._store.mqtt.post("", f"linetwin/{topic_level(line)}/{subject}", retain=True)
        self._revise("delete", line, series.MEASUREMENTS, 0.0, LATEST)

    def _revise(self, how: str, line: str, measurements: Sequence[str], start: float, end: float) -> None:
        if self.with_influx:
            self._store.influx.post(json.dumps([line, measurements, max(start, 0.0), min(end, LATEST)]), how)

    def drift(self, line: str, drift: Drift) -> None:
        self._send(line, "drift", drift.document(), retain=False)

    def live(self, views: Sequence[LiveView], now: float) -> None:
        self.record([point for view in views for point in series.live_points(view, now)])

    def record(self, points: Sequence[str]) -> None:
        if points:
            self._store.influx.post("\n".join(points))

    def _send(self, line: str, subject: str, document: dict[str, Any], retain: bool) -> None:
        self._store.mqtt.post(json.dumps(document), f"linetwin/{topic_level(line)}/{subject}", retain=retain)
