"""The figures of all that a log recorded, including what the twin was not learned from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twin.analysis.results import ShiftFigures
from twin.eventlog import EventLog, Text
from twin.forecast.actual import calendar_of
from twin.history.build import history_of
from twin.history.corrections import Amendment
from twin.history.naming import relabelled
from twin.history.tables import History
from twin.history.timeline import Timeline, table_of, timelines_of
from twin.learning import Learned
from twin.learning.declared import Declared, declared_keys
from twin.learning.parameters.stations import Keys
from twin.monitoring.ideal_cycles import IdealCycles, declared_cycles
from twin.monitoring.shifts import MOST_SHIFTS, Monitoring, monitor


class Recorded(NamedTuple):
    """What figures are read from. It needs no twin."""

    history: History
    ideal_cycles: IdealCycles


def recorded(
    learned: Learned,
    log: EventLog,
    declared: Declared | Keys | None = None,
    corrections: Sequence[Amendment] = (),
) -> Recorded:
    """The whole of a corrected log, with all that was inferred from the part of it that was learned."""
    history = learned.history
    station, of_machines = log.texts["station"], ~log.texts["event"].equals("level")
    stations = Text(station.codes[of_machines], station.names).compact().names
    if len(log) and (log.time.min() < history.start or not set(stations) <= set(history.stations)):
        history = _with_inferred(history_of(log, calendar=history.calendar), history)
    return Recorded(relabelled(history, log, corrections), ideal_cycles_in(declared))


def ideal_cycles_in(declared: Declared | Keys | None) -> IdealCycles:
    """Those of a partial line file."""
    return declared_cycles(declared_keys(declared)["stations"])


def figures_of(
    learned: Learned,
    record: Recorded | None,
    timezone: str,
    earlier: ShiftFigures | None = None,
    most_shifts: int | None = MOST_SHIFTS,
) -> Monitoring:
    """Without a `record`, of the history that was learned."""
    history, ideal_cycles = record or (learned.history, None)
    followed = learned.line or learned.finished.time.size
    covered = not (history.output.time < learned.history.start).any()
    return monitor(
        history,
        line=learned.line,
        calendar=calendar_of(learned),
        timezone=timezone,
        finished=learned.finished if followed and covered else None,
        is_line=learned.is_line,
        earlier=earlier,
        ideal_cycles=ideal_cycles,
        most_shifts=most_shifts,
    )


def _with_inferred(whole: History, known: History) -> History:
    inferred = dict(zip(known.machines, timelines_of(known), strict=True))
    timelines = timelines_of(whole)
    for index, (key, own) in enumerate(zip(whole.machines, timelines, strict=True)):
        if later := inferred.get(key):
            # Its first state may only stand for the time before the machine was heard in the shorter log.
            before, after = own.time < later.ends[0], slice(1, None)
            reasons = Text(later.reason, known.reasons).coded_by(whole.reasons)
            columns = (own.time, later.time), (own.state, later.state), (own.reason, reasons)
            time, state, reason = (np.append(first[before], second[after]) for first, second in columns)
            time = np.clip(time, whole.start, whole.end)
            timelines[index] = Timeline.of(time, state, reason, whole.start, whole.end)
    return replace(whole, states=table_of(timelines))
