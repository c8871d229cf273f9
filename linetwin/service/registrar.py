"""Recording recommendations and people's decisions on them. A change and its publication are one commit."""

import logging
import time
from collections.abc import Callable, Sequence

from dashboards.views import NotFound
from linetwin.advising import alternatives, lifecycle, promise
from linetwin.advising.records import Applied, Trial
from linetwin.service.lines import LineState, serial_of
from linetwin.service.publisher import Publisher
from linetwin.service.store import Memory, Store
from optimizers.advice import Advice, Kind
from optimizers.recommendation import Alternative, Decided, Decision, Outcome, Recommendation
from twin.model.orders import Order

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

    def compared(self, line: LineState, compared: Sequence[Alternative]) -> None:
        """Show a schedule and a sequence as alternatives, if both still stand."""
        with line.deciding:
            pair = alternatives.standing_pair(line.latest)
            if pair and [plan.id for plan in pair] == [each.id for each in compared]:
                self._record(line, [plan.replace(alternatives=tuple(compared)) for plan in pair])

    def hold(self, line: LineState, kind: Kind, reason: str) -> None:
        with line.deciding:
            self._record(line, lifecycle.hold(line.latest(kind), reason, _occasion(line, kind)))

    def withdraw(self, line: LineState, kind: Kind, reason: str) -> None:
        with line.deciding:
            self._record(line, lifecycle.withdraw(line.latest(kind), reason, time.time()))

    def decide(
        self, line: LineState, identifier: str, decision: Decision, reason: str | None, who: str | None = None
    ) -> Recommendation:
        with line.deciding:
            before = self._find(line, identifier)
            after = lifecycle.decide(before, decision, reason, line.live.newest or before.time, time.time())
            if after == before:
                return after
            signed = Decided(decision=decision, who=who, when=after.updated)
            after = after.replace(decisions=(*after.decisions, signed))
            if decision == "apply":
                self._apply(line, after)
            else:
                self._record(line, [after])
            return after

    def followed(self, line: LineState, trial: Trial, applied: Applied) -> None:
        """Keep a trial's count, and publish its outcome if that is new."""
        with line.deciding:
            if all(trial.recommendation != known.recommendation for known in line.memory.trials):
                return
            memory = line.memory.with_trial(trial.kind, None if trial.over else trial)
            self._judged(line, self._find(line, trial.recommendation), trial.outcome, memory, applied)

    def followed_orders(self, line: LineState, find: Callable[[Sequence[str]], dict[str, Order]]) -> None:
        """Hold the applied schedule, and one that may be carried out unmarked, against their orders."""
        with line.deciding:
            standing = line.latest("schedule")
            if standing and lifecycle.has_plan(standing):
                shows, since = promise.schedule_shows(standing, find(standing.proposed["order"]))
                if shows is not None:
                    self.seen(line, standing.id, since)
            if not (line.memory.followed_schedule and (analysis := line.outline)):
                return
            schedule = self._find(line, line.memory.followed_schedule)
            calendar = (analysis.line and analysis.line.calendar) or analysis.proposed_calendar
            outcome, over = promise.followed_schedule(schedule, find(schedule.proposed["order"]), calendar)
            memory = line.memory.replace(followed_schedule=None) if over else line.memory
            applied = memory.applied["schedule"].replace(ignored=outcome.in_effect is False)
            self._judged(line, schedule, outcome, memory, applied)

    def seen(self, line: LineState, identifier: str, since: float | None) -> None:
        """Offer to mark a plan that the plant's events show since then, or take the offer back."""
        with line.deciding:
            plan = self._find(line, identifier)
            if lifecycle.has_plan(plan) and (plan.seen_at is None) != (since is None):
                self._record(line, [plan.replace(seen_at=since, updated=time.time())])

    def _judged(
        self, line: LineState, plan: Recommendation, outcome: Outcome, memory: Memory, applied: Applied
    ) -> None:
        if applied != memory.applied[plan.kind]:
            memory = memory.replace(applied={**memory.applied, plan.kind: applied})
            line.learned_arrivals = None
            line.due.add(plan.kind)
        status = outcome.verdict if outcome.verdict in ("confirmed", "not_confirmed") else "applied"
        judged = plan.replace(status=status, outcome=outcome, updated=time.time())
        if plan.outcome != outcome or memory != line.memory:
            self._record(line, [] if plan.outcome == outcome else [judged], memory)

    def _cut_short(self, line: LineState, applied: Recommendation) -> tuple[Memory, list[Recommendation]]:
        """End the counts that the new plan would spoil. A verdict that has been reached stands.

        The unchanged line is given the products that were really launched, so only a change to the line
        itself spoils its count.
        """
        memory, ended = line.memory, []
        if applied.kind in ("schedule", "sequence") and memory.followed_schedule:
            ended.append(memory.followed_schedule)
            memory = memory.replace(followed_schedule=None)
        for trial in memory.trials:
            if trial.kind == "sequence" or applied.kind not in ("schedule", "sequence"):
                ended.append(trial.recommendation)
                memory = memory.with_trial(trial.kind, None)
        changed = []
        for plan in (self._find(line, identifier) for identifier in ended):
            if plan.outcome and plan.outcome.verdict == "too_early":
                so_far = (
                    plan.outcome.summary.removeprefix("Too early to tell:") if plan.outcome.lateness else ""
                )
                summary = f"{applied.id} was applied before it could be told.{so_far}"
                changed.append(
                    plan.replace(outcome=plan.outcome.replace(verdict="not_measurable", summary=summary))
                )
        return memory, changed

    def _apply(self, line: LineState, applied: Recommendation) -> None:
        (memory, changed), analysis = self._cut_short(line, applied), line.outline
        twin = (analysis and analysis.line) or self._store.twins.get(line.name, str(applied.twin_version))
        start = applied.applied_at or applied.time
        if applied.kind == "schedule":
            memory = memory.replace(followed_schedule=applied.id)
        elif twin and (trial := lifecycle.trial_of(applied, twin, memory.applied)):
            memory = memory.with_trial(applied.kind, trial)
        state = _state_after(applied, memory.applied.get(applied.kind), start)
        plans = dict(memory.applied)
        if rival := alternatives.RIVALS.get(applied.kind):
            state = state.replace(orders=tuple(order.id for order in self._store.orders.newest(line.name)))
            if rival in plans:
                plans[rival] = plans[rival].replace(orders=())
            changed += alternatives.displaced_by(applied, line.latest, time.time())
            line.due.add(rival)
        latest = line.latest(applied.kind)
        if latest and latest.id != applied.id:
            changed += lifecycle.withdraw(latest, f"{applied.id} was applied instead.", time.time())
            line.due.add(applied.kind)
        self._record(line, [*changed, applied], memory.replace(applied={**plans, applied.kind: state}))
        line.learned_arrivals = None

    def _find(self, line: LineState, identifier: str) -> Recommendation:
        for records in self._store.recommendations.values():
            if found := records.get(line.name, identifier):
                return found
        raise NotFound(f"line {line.name!r} has no recommendation {identifier!r}")

    def _record(
        self, line: LineState, changed: Sequence[Recommendation], memory: Memory | None = None
    ) -> None:
        if not changed and memory is None:
            return
        changed = [*alternatives.left_alone(changed, line.latest), *changed]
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
