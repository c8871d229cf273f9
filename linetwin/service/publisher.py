"""What is published, and where. It all goes by way of the outboxes."""

import json
from collections.abc import Sequence
from typing import Any

from connectors.mqtt.message import topic_level
from dashboards import series
from dashboards.views import LiveView
from linetwin.service.store import Store
from optimizers.recommendation import Recommendation
from twin.analysis.results import Analysis, Drift

_STATUS_KEYS = ("time", "missing", "observed_per_hour", "simulated_per_hour", "live_bottleneck")


class Publisher:
    def __init__(self, store: Store, with_influx: bool) -> None:
        self._store = store
        self._with_influx = with_influx

    def standing(self, recommendation: Recommendation) -> None:
        document = recommendation.document()
        del document["picture"]
        self._send(recommendation.line, f"recommendations/{recommendation.kind}", document, retain=True)

    def changed(self, recommendation: Recommendation) -> None:
        if self._with_influx:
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

    def points_of(self, line: str, analysis: Analysis) -> list[str]:
        """Made before the transaction that stores them, which they would hold up."""
        return series.analysis_points(line, analysis) if self._with_influx else []

    def drift(self, line: str, drift: Drift) -> None:
        self._send(line, "drift", drift.document(), retain=False)

    def live(self, views: Sequence[LiveView], now: float) -> None:
        self.record([point for view in views for point in series.live_points(view, now)])

    def record(self, points: Sequence[str]) -> None:
        if points:
            self._store.influx.post("\n".join(points))

    def _send(self, line: str, subject: str, document: dict[str, Any], retain: bool) -> None:
        self._store.mqtt.post(json.dumps(document), f"linetwin/{topic_level(line)}/{subject}", retain=retain)
