"""Keeping each line's improvement plan, which takes seconds and so is made only when a worker is spare."""

import time
from concurrent.futures import Executor
from weakref import WeakKeyDictionary

from connectors.journal.records import RecordStore
from linetwin.service.lines import LineState
from linetwin.service.publisher import Publisher
from linetwin.service.store import Store
from linetwin.settings import Settings
from optimizers.improvement.options import Options
from optimizers.improvement.result import ImprovementPlan
from twin.analysis.results import Analysis
from twin.errors import InputError
from twin.schema import Model

RENEWED_AFTER = 6 * 3600.0
"""Seconds on the wall clock, if the twin has changed at all."""
GROWTH = 2.0
"""Or once the twin rests on so many times the events."""
_PENDING = ImprovementPlan(summary="The plan is being worked out.")


class Planned(Model):
    """A plan, and what it was made for. Part of the stored format."""

    plan: ImprovementPlan
    at: float
    events: int
    twin_version: int
    options: Options
    circumstances: str


class Planner:
    """Makes, stores and publishes the plans."""

    def __init__(self, settings: Settings, store: Store, publisher: Publisher, workers: Executor) -> None:
        self._settings = settings
        self._store = store
        self._publisher = publisher
        self._workers = workers
        self._records = RecordStore(store.database, "improvement plan", Planned)
        self._known: WeakKeyDictionary[LineState, Planned | None] = WeakKeyDictionary()

    def plan(self, line: LineState) -> ImprovementPlan:
        """None is offered from a twin that lacks data or disagrees with its plant."""
        if refusal := _refusal(line.outline):
            return refusal
        known = self._last(line)
        return known.plan if known and known.circumstances == _circumstances(line) else _PENDING

    def is_due(self, line: LineState) -> bool:
        """Whether the line's plan is out of date."""
        analysis, known = line.outline, self._last(line)
        if analysis is None or known is None:
            return analysis is not None and not analysis.missing
        if known.circumstances != _circumstances(line):
            return True
        if _refusal(analysis):
            return False
        aged = time.time() - known.at > RENEWED_AFTER and known.twin_version != line.memory.twin_version
        options = self._settings.line(line.name).improvement
        return aged or analysis.events >= GROWTH * known.events or known.options != options

    def must_withdraw(self, line: LineState) -> bool:
        """Whether a published plan has lost its twin, which cannot wait for a spare worker."""
        return _refusal(line.outline) is not None and self.is_due(line)

    def run(self, line: LineState) -> None:
        """Make the plan anew, or say why there is none."""
        analysis, options = line.analysis(), self._settings.line(line.name).improvement
        assert analysis is not None
        version, circumstances = line.memory.twin_version, _circumstances(line)
        plan = ImprovementPlan(summary="The last attempt at a plan failed; see the service's log.")
        try:
            plan = _refusal(analysis) or self._workers.submit(_solved, analysis, options).result()
        finally:
            planned = Planned(
                plan=plan,
                at=time.time(),
                events=analysis.events,
                twin_version=version,
                options=options,
                circumstances=circumstances,
            )
            with self._store.database.writing():
                self._records.put(line.name, "", planned)
                self._publisher.plan(line.name, plan, analysis.time)
            self._known[line] = planned

    def _last(self, line: LineState) -> Planned | None:
        if line not in self._known:
            self._known[line] = self._records.get(line.name)
        return self._known[line]


def _refusal(analysis: Analysis | None) -> ImprovementPlan | None:
    if analysis is None or analysis.missing or analysis.line is None:
        return ImprovementPlan(summary="The twin needs more data first.")
    if analysis.check.disagreement:
        return ImprovementPlan(summary=f"Advice is held back. {analysis.check.disagreement}")
    return None


def _circumstances(line: LineState) -> str:
    """What makes a plan wrong at once if it changes: the trust in the twin, its stations, a drift, a plan."""
    analysis = line.outline
    if _refusal(analysis) or analysis is None or analysis.line is None:
        return "refused"
    stations = [(station.name, station.machine_count) for station in analysis.line.stations]
    applied = line.memory.applied.get("buffers")
    return ascii((stations, sorted(line.memory.drifts_seen.values()), applied and applied.time))


def _solved(analysis: Analysis, options: Options) -> ImprovementPlan:
    """Runs in a worker process."""
    from optimizers.improvement.solving import solve

    assert analysis.line is not None
    line = analysis.line.replace(calendar=analysis.line.calendar or analysis.proposed_calendar)
    reasons: dict[str, dict[str, float]] = {}
    for cause in analysis.losses.causes if analysis.losses else ():
        if cause.kind == "down":
            reasons.setdefault(cause.station, {})[cause.reason or ""] = cause.seconds
    try:
        return solve(line, options, reasons=reasons, quick=True)
    except InputError as error:
        return ImprovementPlan(summary=f"No plan can be made: {error}")
