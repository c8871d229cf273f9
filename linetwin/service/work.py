"""What runs in a worker process. Each function is handed all that it needs, and changes no record.

The heavy imports are late, so that the process which takes in events never loads them.
"""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from connectors.journal.database import Database
from connectors.journal.events import EventStore
from connectors.journal.window import load_window
from linetwin.advising.records import Applied, Trial
from linetwin.service.history.accounting import Latest, pages_of, whole_from
from linetwin.service.store import Memory
from optimizers.advice import Advice, Kind, Situation
from optimizers.recommendation import Recommendation
from twin.analysis.results import Analysis, Score
from twin.eventlog import EventLog
from twin.history.correcting import corrected
from twin.history.corrections import Correction, rebuilt_at
from twin.history.tables import History
from twin.model.calendar import Calendar
from twin.model.orders import Order
from twin.schema import Model
from twin.tracking.orders import Tracked, queue_of, track

if TYPE_CHECKING:
    from twin.learning import Learned

_FURTHER_FOR_ORDERS = 3
"""Catching up reads back to the start of the run under way, up to so many times as far again."""


@dataclass(frozen=True)
class Refresh:
    data_dir: Path
    line: str
    window: int
    timezone: str
    memory: Memory
    previous: Analysis | None
    declared: dict[str, Any] | None = None
    calendar: Calendar | None = None
    target_per_shift: float | None = None
    scores: tuple[Score, ...] = ()
    with_history: bool = False
    orders: tuple[Order, ...] = ()
    """The open ones, by arrival."""
    closed_orders: tuple[Order, ...] = ()
    schedule: tuple[str, ...] = ()
    """The order in which the plant has agreed to run them."""
    unmarked: tuple[Recommendation, ...] = ()
    """The standing plans whose change the events could show."""
    corrections: tuple[Correction, ...] = ()
    events_seen: int | None = None
    """The number of the last event that the books know of, if they are to be told of late ones."""
    newest: float | None = None
    """The plant's time as the live view has it, which one wrong clock cannot move."""
    little_is_new: bool = False
    """Whether so few events came since the line was learned that its twin may be kept."""


@dataclass(frozen=True)
class Refreshed:
    analysis: Analysis
    score: Score | None
    history: History | None
    orders: Tracked | None
    """None if they could not be brought up to date."""
    learned_anew: bool
    books: Latest
    followed: tuple[tuple[Trial, Applied], ...] = ()
    seen: dict[str, float | None] = field(default_factory=dict)
    """By unmarked plan, since when the events show it; None if they show that it is not carried out."""


class _OrderTracker:
    """Counts the parts towards the orders, and puts those under way into the start state."""

    def __init__(self, request: Refresh) -> None:
        self._request = request
        self.tracked: Tracked | None = None

    def __call__(self, learned: "Learned") -> "Learned":
        request, history, line = self._request, learned.history, learned.line
        if not (request.orders and line and learned.snapshot):
            return learned
        orders = [order.replace(received=order.received or history.start) for order in request.orders]
        so_far = replace(history, end=min(history.end, request.newest or history.end))
        plan, closed = request.schedule, request.closed_orders
        whole = request.previous and request.previous.overall
        kept_from = whole.start if whole else math.inf
        self.tracked = track(
            orders, so_far, line, learned.snapshot, plan=plan, closed=closed, kept_from=kept_from
        )
        queue = queue_of(self.tracked, history, line, plan, closed)
        return replace(learned, snapshot=learned.snapshot.replace(queue=queue or learned.snapshot.queue))


def refresh(request: Refresh) -> Refreshed:
    """Bring the analysis up to date, and follow the orders and the plans."""
    from linetwin.advising.effect import effect_of
    from linetwin.advising.followup import follow

    tracker = _OrderTracker(request)
    if request.little_is_new and (caught_up := _caught_up(request, tracker)):
        return Refreshed(caught_up[0], None, None, tracker.tracked, learned_anew=False, books=caught_up[1])
    learned, analysis, score, books = _learned_anew(request, tracker)
    memory = request.memory
    effects = {p.id: effect_of(p.kind, p.current, p.proposed, learned, p.time) for p in request.unmarked}
    return Refreshed(
        analysis=analysis,
        score=score,
        history=learned.history if request.with_history else None,
        orders=tracker.tracked,
        learned_anew=True,
        books=books,
        followed=tuple(follow(trial, memory.applied[trial.kind], learned) for trial in memory.trials),
        seen={name: effect.first_new for name, effect in effects.items() if effect.shows is not None},
    )


def _caught_up(request: Refresh, tracker: _OrderTracker) -> tuple[Analysis, Latest] | None:
    from twin.analysis.catch_up import catch_up, reach_of
    from twin.forecast.actual import calendar_of

    known = request.previous
    if known is None or request.with_history or (reach := reach_of(known)) is None:
        return None
    uncounted = min((order.received or -math.inf for order in request.orders), default=math.inf)
    if uncounted < reach.start - (known.time - reach.start) * _FURTHER_FOR_ORDERS:
        return None
    with Database(request.data_dir) as database:
        log = EventStore(database).since(request.line, min(reach.start, uncounted), reach.before)
    caught_up = catch_up(
        known,
        corrected(log, request.corrections),
        declared=request.declared,
        calendar=request.calendar,
        timezone=request.timezone,
        prepare=tracker,
        corrections=request.corrections,
    )
    if caught_up is None:
        return None
    seen, analysis = caught_up
    first = min(
        (shift.start for shift in analysis.shifts if shift.start >= reach.start), default=analysis.time
    )
    pages = pages_of(analysis.shifts, seen.history, calendar_of(seen), request.timezone, (first, math.inf))
    return analysis, Latest(pages)


def _learned_anew(
    request: Refresh, tracker: _OrderTracker
) -> "tuple[Learned, Analysis, Score | None, Latest]":
    """From the whole window of events, which also checks what was predicted."""
    from linetwin.advising.followup import as_applied
    from twin.analysis.analyse import analyse
    from twin.analysis.figures import recorded
    from twin.forecast import parts_made
    from twin.forecast.actual import calendar_of
    from twin.learning import learn

    memory = request.memory
    changed_at = memory.applied["buffers"].time if "buffers" in memory.applied else None
    with Database(request.data_dir) as database:
        events_seen = EventStore(database).last_number()
    window = load_window(request.data_dir, request.line, request.window)
    log = corrected(window, request.corrections)
    rebuilt = rebuilt_at(request.corrections)
    learned = learn(
        log if rebuilt is None else log.between(rebuilt, math.inf),
        name=request.line,
        declared=request.declared,
        calendar=request.calendar,
        timezone=request.timezone,
        changed_at=changed_at,
        corrections=request.corrections,
    )
    if learned.line and "buffers" in memory.applied:
        learned = replace(
            learned, line=as_applied(learned.line, memory.applied["buffers"], learned.history.start)
        )
    learned = tracker(learned)
    score, due = None, memory.prediction
    if due and (actual := parts_made(learned, due.start, due.end)) is not None:
        score = Score(start=due.start, end=due.end, predicted=due.parts, actual=actual)
    record = recorded(learned, log, request.declared, request.corrections)
    analysis = analyse(
        learned,
        timezone=request.timezone,
        target_per_shift=request.target_per_shift,
        scores=(*request.scores, score) if score else request.scores,
        previous=request.previous,
        changed_at=changed_at,
        record=record,
    )
    books = _books(request, window, analysis, record.history, calendar_of(learned))
    return learned, analysis, score, books._replace(events_seen=events_seen)


def _books(
    request: Refresh, window: EventLog, analysis: Analysis, history: History, calendar: Calendar | None
) -> Latest:
    with Database(request.data_dir) as database:
        store = EventStore(database)
        oldest = store.oldest_time(request.line)
        first = whole_from(analysis.shifts, history, float(window.time[0]) if len(window) else oldest, oldest)
        late = (
            None
            if request.events_seen is None
            else store.late_arrivals(request.line, request.events_seen, first)
        )
    return Latest(
        pages_of(analysis.shifts, history, calendar, request.timezone, (first, math.inf)), late=late
    )


def age(known: Analysis, now: float, timezone: str) -> Analysis:
    """The analysis of a line that has stood, and sent nothing, until the plant's time `now`."""
    from twin.analysis.ageing import aged
    from twin.analysis.costs import with_later_windows

    return with_later_windows(aged(known, now, timezone))


def advise(kind: Kind, situation: Situation, options: Model) -> Advice:
    from optimizers.by_kind import adviser

    return adviser(kind)(situation, options)
