"""Puts events in order, and sets aside those that cannot be used."""

import numpy as np

from twin.eventlog import EventLog
from twin.events import COUNTERS, KINDS, RESULTS, STATES
from twin.history.clocks import LATEST, old_values, wrongly_stamped
from twin.history.quality import QualityCounts, counted
from twin.schema import Flags


def screened(log: EventLog, tally: QualityCounts) -> EventLog:
    log = _without(log, "incomplete", ~_complete(log), tally)
    log = _without(log, "wrong_clock", ~(np.abs(log.time) < LATEST), tally)
    tally.add_rows(log.texts["station"], "out_of_order", _late(log))
    tidy = log.tidy()
    for station, repeats in (counted(log.texts["station"]) - counted(tidy.texts["station"])).items():
        tally.add(station, "duplicate", repeats)
    wrong = wrongly_stamped(tidy.time, tidy.texts["station"].codes)
    tidy = _without(tidy, "wrong_clock", wrong, tally).tidy() if wrong.any() else tidy
    if old := old_values(tidy):
        tally.add_rows(tidy.texts["station"], "old_timestamp", np.arange(old))
        # Just before the first proper event, so that a state which came with that one wins.
        begun = np.nextafter(tidy.time[old], -np.inf)
        tidy = EventLog(tidy.numbers | {"time": np.maximum(tidy.time, begun)}, tidy.texts)
    return tidy


def _without(log: EventLog, rule: str, rows: Flags, tally: QualityCounts) -> EventLog:
    if not rows.any():
        return log
    tally.add_rows(log.texts["station"], rule, rows)
    return log.take(~rows)


def _complete(log: EventLog) -> Flags:
    """Whether each event has what its kind needs."""
    texts, numbers = log.texts, log.numbers
    needs = {
        "state": texts["state"].coded_by(STATES) >= 0,
        "count": np.any([np.isfinite(numbers[field]) for field in COUNTERS], axis=0),
        "quality": texts["result"].coded_by(RESULTS) >= 0,
        "level": (texts["buffer"].codes >= 0) & np.isfinite(numbers["level"]) & (numbers["level"] >= 0),
    }
    complete: Flags = (texts["event"].coded_by(KINDS) >= 0) & (texts["station"].codes >= 0)
    for kind, met in needs.items():
        complete &= met | ~texts["event"].equals(kind)
    return complete


def _late(log: EventLog) -> Flags:
    """The events stamped earlier than the one of their station and kind that came before them."""
    stream = log.texts["station"].codes * len(KINDS) + log.texts["event"].coded_by(KINDS)
    order = np.argsort(stream, kind="stable")
    late = np.zeros(len(log), dtype=bool)
    late[order[1:]] = (np.diff(log.time[order]) < 0) & (np.diff(stream[order]) == 0)
    return late
