"""Taking back from InfluxDB what a correction has made wrong. The orders to do so go by the outbox."""

import json
import math

from connectors.influx import Influx, InfluxError
from connectors.journal.outbox import OutboxMessage
from dashboards.series import deletion, event_points
from linetwin.service.store import Bookmarks, Store
from linetwin.service.supervisor import Supervisor
from twin.history.correcting import corrected
from twin.model.calendar import DAY

_POINTS_AT_ONCE = 5000
_CANNOT_DELETE = (400, 401, 403, 404, 405, 501)
"""InfluxDB 3 deletes nothing, and a token may be allowed only to write."""


class Revisions:
    """Each may be carried out twice with no harm."""

    def __init__(self, influx: Influx, store: Store, supervisor: Supervisor) -> None:
        self._influx = influx
        self._store = store
        self._supervisor = supervisor

    def carry_out(self, order: OutboxMessage) -> None:
        """Raises InfluxError if it should be tried again."""
        line, measurements, start, end = json.loads(order.payload)
        if order.topic == "delete":
            self._delete(line, measurements, start, end)
        else:
            self._restate(line, start, end)

    def _restate(self, line: str, start: float, end: float) -> None:
        """Write the states of a span anew, a day at a time."""
        events, corrections = self._store.events, self._store.corrections.in_force(line)
        start, end = start - 1, end + 1
        if (oldest := events.time_of_nth(line, -math.inf, 1)) == math.inf:
            return
        # States that are older than the journal's events could not be written again.
        closed = (self._store.bookmarks.get(line) or Bookmarks()).closed_before
        start = max(start, oldest if closed else 0.0)
        self._delete(line, ["state"], start, end)
        while start <= end and not self._supervisor.stop.is_set():
            log = corrected(events.states(line, start - DAY, start + 2 * DAY), corrections)
            points = event_points(line, list(log.between(start, min(start + DAY, end + 1)).tidy()))
            for first in range(0, len(points), _POINTS_AT_ONCE):
                self._influx.write(points[first : first + _POINTS_AT_ONCE])
            start = max(start + DAY, events.time_of_nth(line, start + DAY, 1) - DAY)
        if start <= end:
            raise InfluxError("the service is stopping")

    def _delete(self, line: str, measurements: list[str], start: float, end: float) -> None:
        try:
            self._influx.execute(deletion(line, measurements, start, end))
            self._supervisor.warn("influxdb deletion", None)
        except InfluxError as error:
            if error.status not in _CANNOT_DELETE:
                raise
            self._supervisor.warn(
                "influxdb deletion",
                f"InfluxDB refuses to delete ({error}). Corrected figures are written over the old ones, but "
                "ignored or renamed stations and replaced shifts stay in it.",
            )
