"""Recording recommendations and people's decisions on them. A change and its publication are one commit."""

import logging
import time
from collections.abc import Sequence

from dashboards.views import NotFound
from linetwin.advising import lifecycle
from linetwin.advising.records import Applied, Trial
from linetwin.service.lines import LineState, serial_of
from linetwin.service.publisher import Publisher
from linetwin.service.store import Memory, Store
from optimizers.advice import Advice, Kind
from optimizers.recommendation import Decision, Outcome, Recommendation

log = logging.getLogger(__name__)
_DISMISSALS = 1000


class Registrar:
    def __init__(self, store: Store, publisher: Publisher) -> None:
        self._store = store
        self._publisher = publisher

    def advised(self, line: LineState, kind: Kind, advice: Advice, threshold: float) -> None:
        with line.deciding:
            refused = self._store.dismissals.newest(line.name, _DISMISSALS)
            dismissed = any(each.kind == kind and lifecycle.repeats(advice, each) for each in refused)
            self._record(
                line, lifecycle.review(line.latest(kind), advice, threshold, dismissed, _occasion(line, kind))
            )

    def hold(self, line: LineState, kind: Kind, reason: str) -> None:
        with line.deciding:
            self._record(line, lifecycle.hold(line.latest(kind), reason, _occasion(line, kind)))

    def withdraw(self, line: LineState, kind: Kind, reason: str) -> None:
        with line.deciding:
            self._record(line, lifecycle.withdraw(line.latest(kind), reason, time.time()))

    def decide(
        self, line: LineState, identifier: str, decision: Decision, reason: str | None
    ) -> Recommendation:
        with line.deciding:
            before = self._find(line, identifier)
            after = lifecycle.decide(before, decision, reason, line.live.newest or before.time, time.time())
            if after == before:
                return after
            if decision == "apply":
                self._apply(line, after)
            else:
                self._record(line, [after])
            return after

    def followed(self, line: LineState, trial: Trial) -> None:
        """Keep a trial's count, and publish its outcome if that is new."""
        with line.deciding:
            if line.memory.trial is None or line.memory.trial.recommendation != trial.recommendation:
                return
            verdict = trial.outcome.verdict
            memory = line.memory.replace(trial=trial if verdict == "too_early" else None)
            applied = self._find(line, trial.recommendation)
            status = "applied" if verdict == "too_early" else verdict
            judged = applied.replace(status=status, outcome=trial.outcome, updated=time.time())
            self._record(line, [] if applied.outcome == trial.outcome else [judged], memory)

    def _apply(self, line: LineState, applied: Recommendation) -> None:
        memory, analysis, changed = line.memory, line.outline, []
        if memory.trial:
            cut_short = Outcome(
                verdict="not_measurable", summary=f"{applied.id} was applied before it could be told."
            )
            changed.append(self._find(line, memory.trial.recommendation).replace(outcome=cut_short))
            memory = memory.replace(trial=None)
        twin = (analysis and analysis.line) or self._store.twins.get(line.name, str(applied.twin_version))
        start = applied.applied_at or applied.time
        if twin and applied.throughput_gain and applied.outcome and applied.outcome.verdict == "too_early":
            trial = Trial(
                recommendation=applied.id,
                kind=applied.kind,
                before=applied.current,
                unchanged=lifecycle.before_plan(twin, applied.current),
                snapshot=analysis and analysis.snapshot,
                expected=applied.throughput_gain,
                start=start,
                counted_until=start,
                outcome=applied.outcome,
            )
            memory = memory.replace(trial=trial)
        state = _state_after(applied, memory.applied.get(applied.kind), start)
        latest = line.latest(applied.kind)
        if latest and latest.id != applied.id:
            changed += lifecycle.withdraw(latest, f"{applied.id} was applied instead.", time.time())
            line.due.add(applied.kind)
        self._record(
            line, [*changed, applied], memory.replace(applied={**memory.applied, applied.kind: state})
        )
        line.learned_arrivals = None

    def _find(self, line: LineState, identifier: str) -> Recommendation:
        for shelf in self._store.recommendations.values():
            if found := shelf.get(line.name, identifier):
                return found
        raise NotFound(f"line {line.name!r} has no recommendation {identifier!r}")

    def _record(
        self, line: LineState, changed: Sequence[Recommendation], memory: Memory | None = None
    ) -> None:
        if not changed and memory is None:
            return
        memory = memory or line.memory
        memory = memory.replace(serial=max([memory.serial, *map(serial_of, changed)]))
        with self._store.database.writing():
            self._store.memories.put(line.name, "", memory)
            for recommendation in changed:
                self._save(line, recommendation)
        line.memory = memory
        for recommendation in changed:
            known = line.latest(recommendation.kind)
            line.remember(recommendation)
            if known is None or (known.id, known.status) != (recommendation.id, recommendation.status):
                log.info("%s: %s", line.name, _headline(recommendation))

    def _save(self, line: LineState, recommendation: Recommendation) -> None:
        kind = recommendation.kind
        self._store.recommendations[kind].put(line.name, recommendation.id, recommendation)
        if recommendation.status == "dismissed":
            self._store.dismissals.put(line.name, recommendation.id, recommendation.replace(picture={}))
        twin = line.outline and line.outline.line
        if twin and recommendation.changes and recommendation.twin_version == line.memory.twin_version:
            self._store.twins.put(line.name, str(recommendation.twin_version), twin)
        self._publisher.changed(recommendation)
        latest = line.latest(kind)
        if latest is None or serial_of(recommendation) >= serial_of(latest):
            self._publisher.standing(recommendation)


def _occasion(line: LineState, kind: Kind) -> lifecycle.Occasion:
    memory, seen = line.memory, line.outline.time if line.outline else 0.0
    return lifecycle.Occasion(
        f"{kind}-{memory.serial + 1}", line.name, kind, memory.twin_version, seen, time.time()
    )


def _state_after(applied: Recommendation, earlier: Applied | None, at: float) -> Applied:
    was, now = applied.current.get("capacities", {}), applied.proposed.get("capacities", {})
    resized = [name for name in now if now[name] != was.get(name) or (earlier and name in earlier.changed)]
    return Applied(plan=applied.proposed, time=at, changed=tuple(resized))


def _headline(recommendation: Recommendation) -> str:
    outcome = recommendation.outcome and recommendation.outcome.summary
    text = outcome or recommendation.reason or recommendation.summary
    kind = "recommendation" if recommendation.status == "open" else recommendation.status.replace("_", " ")
    return f"{kind} [{recommendation.id}] {text}"
