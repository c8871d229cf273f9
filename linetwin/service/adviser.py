"""Running one optimizer for one line, and knowing when one should run."""

import time
from concurrent.futures import Executor

from linetwin.advising.alternatives import RIVALS, is_settled, settled_by_rival, standing_pair
from linetwin.advising.lifecycle import has_plan
from linetwin.service import work
from linetwin.service.lines import LineState
from linetwin.service.orders import OrderBook
from linetwin.service.registrar import Registrar
from linetwin.service.store import Run, Store
from linetwin.settings import Settings
from optimizers.advice import KINDS, Kind, Situation
from optimizers.recommendation import Alternative, Recommendation
from twin.analysis.results import Analysis
from twin.errors import InputError, NotEnoughData
from twin.history.tables import History

_FROM_ROUTES_ALONE: tuple[Kind, ...] = ("cells", "layout")
_GROWTH_WHILE_WAITING = 1.25
_GROWTH = 2.0


class Adviser:
    def __init__(
        self, settings: Settings, store: Store, registrar: Registrar, order_book: OrderBook, workers: Executor
    ) -> None:
        self._settings = settings
        self._store = store
        self._registrar = registrar
        self._order_book = order_book
        self._workers = workers
        self._tried: set[tuple[str, Kind]] = set()

    def after_refresh(self, line: LineState) -> None:
        """Hold advice back that the twin cannot support, and ask for the runs that new data calls for."""
        if (analysis := line.outline) is None:
            return
        for kind in KINDS:
            if not self._settings.job(line.name, kind).enabled:
                self._registrar.withdraw(line, kind, "This kind of advice was turned off in the settings.")
                continue
            latest, last = line.latest(kind), line.memory.runs.get(kind)
            if obstacle := obstacle_to(analysis, kind):
                if (latest and has_plan(latest)) or (kind == "buffers" and not analysis.missing):
                    self._registrar.hold(line, kind, obstacle)
            elif last is None or (latest and latest.status == "held" and not last.missing):
                line.due.add(kind)
            elif kind in RIVALS and last.missing == (settled_by_rival(kind),):
                if not is_settled(kind, line.memory.applied, self._order_book.by_arrival(line)):
                    line.due.add(kind)
            elif last.missing:
                # The settings that it waited for may have come with a restart.
                if (
                    analysis.events >= last.events * _GROWTH_WHILE_WAITING
                    or (line.name, kind) not in self._tried
                ):
                    line.due.add(kind)
            elif analysis.events >= last.events * _GROWTH:
                line.due.add(kind)

    def can_run(self, line: LineState, kind: Kind) -> bool:
        enabled = self._settings.job(line.name, kind).enabled
        return enabled and line.outline is not None and obstacle_to(line.outline, kind) is None

    def run(self, line: LineState, kind: Kind, history: History) -> bool:
        """Whether it gave advice, rather than saying what it lacks."""
        assert line.outline is not None
        job, analysis, applied = self._settings.job(line.name, kind), line.outline, line.memory.applied
        self._tried.add((line.name, kind))
        missing: tuple[str, ...] = ("The last run failed; see the service's log.",)
        try:
            situation = self._situation(line, kind, analysis, history)
            if is_settled(kind, applied, situation.orders):
                raise NotEnoughData(settled_by_rival(kind))
            advice = self._workers.submit(work.advise, kind, situation, job.options).result()
            with line.deciding:
                if line.memory.applied == applied:
                    self._registrar.advised(line, kind, advice, job.threshold(advice.baseline))
                else:
                    line.due.add(kind)
            missing = ()
            if kind in RIVALS and (pair := standing_pair(line.latest)):
                self._registrar.compared(line, self._workers.submit(_compared, situation, *pair).result())
        except (NotEnoughData, InputError) as lack:
            missing = lack.missing if isinstance(lack, NotEnoughData) else (str(lack),)
            self._registrar.withdraw(line, kind, " ".join(missing))
        finally:
            with line.deciding:
                run = Run(at=time.time(), events=analysis.events, missing=missing)
                line.memory = line.memory.replace(runs={**line.memory.runs, kind: run})
                self._store.memories.put(line.name, "", line.memory)
        return not missing

    def _situation(self, line: LineState, kind: Kind, analysis: Analysis, history: History) -> Situation:
        latest, applied = line.latest(kind), line.memory.applied.get(kind)
        if kind in line.overtaken:
            line.overtaken.discard(kind)
            latest = None
        return Situation(
            history=history,
            line=None if analysis.missing else analysis.line,
            snapshot=analysis.snapshot,
            bottleneck=analysis.ranking[0].station if analysis.ranking else None,
            orders=self._order_book.open_orders(line),
            standing=latest.proposed if latest and has_plan(latest) else None,
            applied=applied.plan if applied and not applied.ignored else None,
            time_limit=self._settings.job(line.name, kind).time_limit,
            seed=line.memory.twin_version,
            orders_tracked=True,
            proposed_calendar=analysis.proposed_calendar,
        )


def _compared(
    situation: Situation, schedule: Recommendation, sequence: Recommendation
) -> tuple[Alternative, ...]:
    """Runs in a worker process."""
    from optimizers.alternatives import compare

    try:
        return compare(situation, schedule, sequence)
    except NotEnoughData:
        return ()


def obstacle_to(analysis: Analysis, kind: Kind) -> str | None:
    """Why the twin cannot support this kind of advice now, if it cannot."""
    if kind in _FROM_ROUTES_ALONE:
        return None
    return " ".join(analysis.missing) or analysis.check.disagreement
