"""What runs in a worker process. Each function is handed all that it needs, and changes no record.

The heavy imports are late, so that the process which takes in events never loads them.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from connectors.journal.database import Database
from connectors.journal.events import EventStore
from connectors.journal.window import load_window
from linetwin.advising.records import Trial
from linetwin.service.store import Memory
from optimizers.advice import Advice, Kind, Situation
from optimizers.backlog import settled
from twin.analysis.results import Analysis, Score
from twin.history.tables import History
from twin.model.calendar import Calendar
from twin.model.orders import Order
from twin.schema import Model

if TYPE_CHECKING:
    from twin.learning import Learned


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
    newest: float | None = None
    """The plant's time as the live view has it, which one wrong clock cannot move."""
    little_is_new: bool = False
    """Whether so few events came since the line was learned that its twin may be kept."""


@dataclass(frozen=True)
class Refreshed:
    analysis: Analysis
    score: Score | None
    trial: Trial | None
    history: History | None
    orders: tuple[Order, ...]
    learned_anew: bool


def refresh(request: Refresh) -> Refreshed:
    """Bring the analysis up to date, and follow the applied plan and the orders."""
    from linetwin.advising.followup import follow

    caught_up = _caught_up(request) if request.little_is_new else None
    learned, analysis, score = (*caught_up, None) if caught_up else _learned_anew(request)
    trial, history = request.memory.trial, learned.history
    orders = [order.replace(received=order.received or history.start) for order in request.orders]
    so_far = replace(history, end=min(history.end, request.newest or history.end))
    return Refreshed(
        analysis=analysis,
        score=score,
        trial=trial and follow(trial, learned, seed=0),
        history=history if request.with_history else None,
        orders=settled(orders, so_far, learned.line) if orders else (),
        learned_anew=caught_up is None,
    )


def _caught_up(request: Refresh) -> "tuple[Learned, Analysis] | None":
    from twin.analysis.catch_up import catch_up, reach_of

    known, trial = request.previous, request.memory.trial
    if known is None or request.with_history or (reach := reach_of(known)) is None:
        return None
    uncounted = [order.received or -math.inf for order in request.orders]
    if min([*uncounted, trial.counted_until if trial else math.inf]) < reach.start:
        return None
    with Database(request.data_dir) as database:
        log = EventStore(database).since(request.line, *reach)
    return catch_up(
        known, log, declared=request.declared, calendar=request.calendar, timezone=request.timezone
    )


def _learned_anew(request: Refresh) -> "tuple[Learned, Analysis, Score | None]":
    """From the whole window of events, which also checks what was predicted."""
    from linetwin.advising.followup import as_applied
    from twin.analysis.analyse import analyse
    from twin.forecast import parts_made
    from twin.learning import learn

    memory = request.memory
    changed_at = memory.applied["buffers"].time if "buffers" in memory.applied else None
    learned = learn(
        load_window(request.data_dir, request.line, request.window),
        name=request.line,
        declared=request.declared,
        calendar=request.calendar,
        timezone=request.timezone,
        changed_at=changed_at,
    )
    if learned.line and "buffers" in memory.applied:
        learned = replace(
            learned, line=as_applied(learned.line, memory.applied["buffers"], learned.history.start)
        )
    score, due = None, memory.prediction
    if due and (actual := parts_made(learned, due.start, due.end)) is not None:
        score = Score(start=due.start, end=due.end, predicted=due.parts, actual=actual)
    analysis = analyse(
        learned,
        timezone=request.timezone,
        target_per_shift=request.target_per_shift,
        scores=(*request.scores, score) if score else request.scores,
        previous=request.previous,
        changed_at=changed_at,
    )
    return learned, analysis, score


def advise(kind: Kind, situation: Situation, options: Model) -> Advice:
    from optimizers.by_kind import adviser

    return adviser(kind)(situation, options)
