"""Asking for optimizer runs: by the clock, and after a long breakdown."""

import logging
import time
from datetime import UTC, datetime
from typing import Any

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from linetwin.cron import cron_trigger
from linetwin.service.lines import Lines, LineState
from linetwin.service.orders import ORDER_KINDS
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from optimizers.advice import KINDS, Kind

_CATCH_UP = 5.0


class Scheduler:
    def __init__(self, settings: Settings, lines: Lines, supervisor: Supervisor) -> None:
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._settings = settings
        self._lines = lines
        self._supervisor = supervisor
        self._scheduler = BackgroundScheduler(
            timezone=settings.timezone, job_defaults={"misfire_grace_time": None, "coalesce": True}
        )
        self._breakdowns: dict[LineState, set[tuple[str, str | None, float]]] = {}
        self._outdated: set[LineState] = set()

    def __enter__(self) -> "Scheduler":
        self._scheduler.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._scheduler.shutdown(wait=False)

    def look(self) -> None:
        for gone in [line for line in self._breakdowns if self._lines.get(line.name) is not line]:
            del self._breakdowns[gone]
            self._remove(gone)
        while self._outdated:
            if (changed := self._outdated.pop()) in self._breakdowns:
                self._remove(changed)
                self._enter(changed)
        for line in self._lines:
            if line not in self._breakdowns:
                self._enter(line)
            with line.watching:
                long_ago = (line.plant_time() or 0.0) - self._settings.long_breakdown
                down = [m for m in line.live.machines if m.state == "down" and m.since <= long_ago]
            breakdowns = {(machine.station, machine.machine, machine.since) for machine in down}
            if breakdowns - self._breakdowns.get(line, set()):
                runs = line.memory.runs
                line.replan([kind for kind in ORDER_KINDS if kind in runs and not runs[kind].missing])
            self._breakdowns[line] = breakdowns

    def reschedule(self, line: LineState) -> None:
        """Have its runs follow the settings as they are now."""
        self._outdated.add(line)

    def _remove(self, line: LineState) -> None:
        for job in self._scheduler.get_jobs():
            if job.args[0] is line:
                job.remove()

    def _enter(self, line: LineState) -> None:
        for kind in KINDS:
            if self._settings.job(line.name, kind).enabled:
                self._scheduler.add_job(self._fire, self._trigger(line, kind), (line, kind))

    def _trigger(self, line: LineState, kind: Kind) -> Any:
        """An interval counts from the last run, so that restarts do not put a weekly one off for ever."""
        job, last = self._settings.job(line.name, kind), line.memory.runs.get(kind)
        if job.every is None:
            return cron_trigger(job.cron or "", self._settings.timezone)
        first = max((last.at if last else time.time()) + job.every, time.time() + min(_CATCH_UP, job.every))
        return IntervalTrigger(seconds=job.every, start_date=datetime.fromtimestamp(first, UTC), timezone=UTC)

    def _fire(self, line: LineState, kind: Kind) -> None:
        if kind in line.due or kind in line.running:
            self._supervisor.counters["runs_skipped"] += 1
        else:
            line.due.add(kind)
