"""What the HTTP API and the page see of the service."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import asdict

from dashboards.history.views import LineHistory
from dashboards.setup.views import Scenarios, Setup
from dashboards.views import (
    Conflict,
    Health,
    LiveView,
    MachineNow,
    NotFound,
    OrderCorrection,
    OrderView,
    WhatIf,
    WhatIfAnswer,
)
from linetwin.advising.lifecycle import STANDING
from linetwin.service.adviser import obstacle_to
from linetwin.service.lines import Lines, LineState, serial_of
from linetwin.service.orders import OrderBook
from linetwin.service.planner import Planner
from linetwin.service.registrar import Registrar
from linetwin.settings import Settings
from linetwin.whatif import try_out
from optimizers.advice import KINDS, Kind
from optimizers.improvement.result import ImprovementPlan
from optimizers.recommendation import Decision, Recommendation
from twin.analysis.results import Analysis, DataQuality
from twin.errors import NotEnoughData, unknown
from twin.model.orders import Order
from twin.model.units import PARTS, Units

_NOT_YET = Analysis(time=0.0, events=0, missing=("The first events are being read.",))
_NO_EVENTS = _NOT_YET.replace(missing=("No station has sent an event yet.",))


class ServiceBackend:
    setup: Setup
    scenarios: Scenarios
    """These two build on the rest, so the service adds them."""

    def __init__(
        self,
        settings: Settings,
        lines: Lines,
        registrar: Registrar,
        order_book: OrderBook,
        workers: Executor,
        health: Callable[[], Health],
        history: LineHistory,
        planner: Planner,
    ) -> None:
        self.history = history
        self._settings = settings
        self._lines = lines
        self._registrar = registrar
        self._order_book = order_book
        self._workers = workers
        self._health = health
        self._planner = planner

    def health(self) -> Health:
        return self._health()

    def lines(self) -> list[str]:
        return sorted(line.name for line in self._lines)

    def live(self, line: str) -> LiveView:
        state = self._line(line)
        analysis = state.outline or (_NOT_YET if state.events else _NO_EVENTS)
        with state.watching:
            machines = tuple(MachineNow(**asdict(machine)) for machine in state.live.machines)
            newest, now, levels = state.live.newest, state.plant_time(), state.live.levels
            rate, silent = None if now is None else state.live.rate_at(now), tuple(state.live.silent)
            quality = _added(state.quality, analysis.quality)
        heard = state.arrived or newest
        age = None if heard is None else max(0.0, time.time() - heard)
        return LiveView(
            name=line,
            unit=Units.of(analysis.line).output if analysis.line else PARTS,
            events=state.events,
            last_event=newest,
            plant_time=now,
            silent=silent,
            age=age,
            stale=age is None or age > self._settings.stale_after,
            timezone=self._settings.timezone,
            machines=machines,
            levels=levels,
            rate_per_hour=rate,
            target_per_hour=self._target_per_hour(line, analysis),
            simulated_per_hour=analysis.simulated_per_hour,
            bottleneck=analysis.bottleneck,
            live_bottleneck=analysis.live_bottleneck,
            twin_version=state.memory.twin_version,
            missing=analysis.missing,
            held_back=None if analysis.missing else analysis.check.disagreement,
            waiting=self._waiting(state),
            drifts=len(analysis.drifts),
            running=tuple(kind for kind in KINDS if kind in state.running),
            open_recommendations=sum(bool(r and r.status in STANDING) for r in map(state.latest, KINDS)),
            quality=quality,
        )

    def analysis(self, line: str) -> Analysis | None:
        state = self._line(line)
        whole, outline = state.analysis(), state.outline
        if whole and outline and outline.time == whole.time:
            return whole.replace(
                forecast=outline.forecast, snapshot=outline.snapshot
            )  # They age with a stop.
        return whole

    def outline(self, line: str) -> Analysis | None:
        return self._line(line).outline

    def plan(self, line: str) -> ImprovementPlan:
        return self._planner.plan(self._line(line))

    def recommendations(self, line: str) -> list[Recommendation]:
        known = self._line(line).recommendations
        return sorted((each for kind in KINDS for each in known[kind]), key=serial_of, reverse=True)

    def decide(
        self, line: str, recommendation: str, decision: Decision, reason: str | None, who: str
    ) -> Recommendation:
        return self._registrar.decide(self._line(line), recommendation, decision, reason, who)

    def optimize(self, line: str, kind: Kind) -> None:
        state = self._line(line)
        if not self._settings.job(line, kind).enabled:
            raise Conflict(f"optimize.{kind} is turned off in the settings")
        state.due.add(kind)

    def what_if(self, line: str, changes: WhatIf) -> WhatIfAnswer:
        analysis = self._line(line).outline or _NOT_YET
        if analysis.line is None or analysis.missing:
            raise NotEnoughData(*analysis.missing)
        twin = analysis.line.replace(calendar=analysis.line.calendar or analysis.proposed_calendar)
        return self._workers.submit(try_out, twin, changes, analysis.snapshot).result()

    def add_orders(self, line: str, orders: Sequence[Order]) -> None:
        self._order_book.add(self._line(line), orders)

    def orders(self, line: str) -> list[OrderView]:
        return self._order_book.views(self._line(line))

    def correct_order(self, line: str, order: str, correction: OrderCorrection, who: str) -> OrderView:
        return self._order_book.correct(self._line(line), order, correction, who)

    def _line(self, name: str) -> LineState:
        if line := self._lines.get(name):
            return line
        raise NotFound(unknown("line", name, self.lines()))

    def _waiting(self, line: LineState) -> dict[str, tuple[str, ...]]:
        return {kind: lacking for kind in KINDS if (lacking := self._waits_for(line, kind))}

    def _waits_for(self, line: LineState, kind: Kind) -> tuple[str, ...]:
        """What its last run lacked counts only if nothing else is in the way and no new orders came."""
        if not self._settings.job(line.name, kind).enabled:
            return ("Turned off in the settings.",)
        last, analysis = line.memory.runs.get(kind), line.outline
        if analysis and (obstacle := obstacle_to(analysis, kind)):
            if not analysis.missing:
                return (f"Advice is held back. {obstacle}",)
            return ("The twin needs more data first.",) if last else ()
        return last.missing if last and kind not in line.overtaken else ()

    def _target_per_hour(self, line: str, analysis: Analysis) -> float | None:
        settings, shift = self._settings.line(line), analysis.forecast
        if settings.target_per_shift is None or shift is None:
            return None
        calendar = settings.calendar or analysis.proposed_calendar
        spans = calendar.working(shift.start, shift.end) if calendar else [(shift.start, shift.end)]
        seconds = sum(end - start for start, end in spans)
        return settings.target_per_shift * 3600 / seconds if seconds else None


def _added(first: DataQuality, second: DataQuality) -> DataQuality:
    total = {station: dict(rules) for station, rules in first.items()}
    for station, rules in second.items():
        for rule, times in rules.items():
            total.setdefault(station, {})[rule] = total.get(station, {}).get(rule, 0) + times
    return total
