"""Sharing the workers among the lines: each takes one turn at a time, and the longest waiting goes first."""

import logging
import threading
import time

from connectors.journal.database import StorageError
from linetwin.service.adviser import Adviser
from linetwin.service.lines import Lines, LineState
from linetwin.service.planner import Planner
from linetwin.service.supervisor import Supervisor
from linetwin.service.updater import Updater
from linetwin.settings import Settings
from optimizers.advice import KINDS, Kind
from twin.history.tables import History

log = logging.getLogger(__name__)
_SHORTEST_PAUSE = 2.0
_AGEING_PAUSE = 10.0
"""Seconds between the forecasts of a line that has just stopped. They grow rarer, up to `refresh`."""
_PAUSE_PER_SECOND_OF_WORK = 10


class Dispatcher:
    def __init__(
        self,
        settings: Settings,
        lines: Lines,
        updater: Updater,
        adviser: Adviser,
        planner: Planner,
        supervisor: Supervisor,
        slots: int,
    ) -> None:
        self._settings = settings
        self._lines = lines
        self._updater = updater
        self._adviser = adviser
        self._planner = planner
        self._supervisor = supervisor
        self._slots = slots
        self._served: dict[str, float] = {}
        self._resting_until: dict[str, float] = {}
        self._planning = threading.Lock()
        self._plans_looked_at = 0.0
        self.busy: set[str] = set()

    def dispatch(self) -> None:
        looks_at_plans = time.monotonic() - self._plans_looked_at >= _SHORTEST_PAUSE
        if looks_at_plans:
            self._plans_looked_at = time.monotonic()
        for line in sorted(self._lines, key=lambda line: self._served.get(line.name, 0.0)):
            if len(self.busy) >= self._slots:
                return
            resting = time.monotonic() < self._resting_until.get(line.name, 0.0)
            if (
                line.events
                and not line.deleted
                and not line.awaits_import
                and line.name not in self.busy
                and not resting
                and (
                    line.due
                    or self._is_stale(line)
                    or self._is_ageing(line)
                    or (looks_at_plans and self._may_plan(line))
                )
            ):
                self.busy.add(line.name)
                threading.Thread(
                    target=self._turn, args=(line,), name=f"turn of {line.name}", daemon=True
                ).start()

    def wake(self, line: LineState) -> None:
        """End its rest after a failure, which new settings may have mended."""
        self._resting_until.pop(line.name, None)

    def _is_stale(self, line: LineState) -> bool:
        """A young twin is refreshed often. A settled one waits, the longer the more that a refresh costs."""
        new, waited = line.arrivals - line.refreshed_arrivals, time.monotonic() - line.refreshed
        if line.learned_arrivals is None:
            return True
        if not new:
            return line.arrivals > line.learned_arrivals and waited >= self._settings.refresh
        pause = _SHORTEST_PAUSE
        if line.is_little(new):
            pause += _PAUSE_PER_SECOND_OF_WORK * line.refresh_seconds
        return waited >= min(pause, self._settings.refresh)

    def _is_ageing(self, line: LineState) -> bool:
        """A stopped line sends nothing, but its forecast must fall."""
        waited = time.monotonic() - max(line.refreshed, line.aged)
        if waited < min(self._settings.refresh, _AGEING_PAUSE + (time.time() - (line.arrived or 0.0)) / 2):
            return False
        with line.watching:
            return line.live.is_stopped

    def _may_plan(self, line: LineState) -> bool:
        """An improvement plan waits until no line has an optimizer due, and takes one worker at most."""
        if self._planning.locked() or not self._planner.is_due(line):
            return False
        now = time.monotonic()
        waiting = (own for own in self._lines if own.events and now >= self._resting_until.get(own.name, 0.0))
        return self._planner.must_withdraw(line) or not any(own.due for own in waiting)

    def _turn(self, line: LineState) -> None:
        key, rest = f"twin {line.name}", self._settings.refresh
        try:
            with self._supervisor.storing("twins"):
                self._serve(line)
                self._supervisor.warn(key, None)
                rest = 0.0
        except Exception as error:
            self._failed(key, f"Updating the twin of {line.name!r} failed", error)
        finally:
            if rest:
                self._resting_until[line.name] = time.monotonic() + rest
                line.learned_arrivals = None
            self._served[line.name] = time.monotonic()
            self.busy.discard(line.name)

    def _serve(self, line: LineState) -> None:
        """A refresh, then the optimizers that are due, up to the first that does real work."""
        if line.learned_arrivals is not None and self._may_plan(line):
            with self._planning:
                self._planner.run(line)
            return
        if not (line.due or self._is_stale(line)):
            self._updater.age(line)
            return
        history = self._updater.refresh(line, with_history=bool(line.due))
        self._supervisor.counters["twin_refreshes"] += 1
        self._adviser.after_refresh(line)
        if history is None:
            return
        last = {kind: run.at for kind, run in line.memory.runs.items()}
        for kind in sorted(
            (kind for kind in KINDS if kind in line.due), key=lambda kind: last.get(kind, 0.0)
        ):
            line.due.discard(kind)
            if self._adviser.can_run(line, kind) and self._optimize(line, kind, history):
                return

    def _optimize(self, line: LineState, kind: Kind, history: History) -> bool:
        key = f"{kind} {line.name}"
        line.running.add(kind)
        try:
            worked = self._adviser.run(line, kind, history)
        except StorageError:
            raise
        except Exception as error:
            self._failed(key, f"The {kind} optimizer failed on {line.name!r}", error)
            return True
        finally:
            line.running.discard(kind)
        self._supervisor.counters["optimizer_runs"] += worked
        self._supervisor.warn(key, None)
        return worked

    def _failed(self, key: str, what: str, error: Exception) -> None:
        if not self._supervisor.stop.is_set():
            self._supervisor.counters["failed_runs"] += 1
            self._supervisor.warnings[key] = f"{what}: {type(error).__name__}: {error}"
            log.error("%s", what, exc_info=error)
