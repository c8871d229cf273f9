"""Lays corrections over a log, so that all that reads the log follows them."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from twin.eventlog import EventLog, Text
from twin.events import STATES
from twin.history.corrections import RENAMES, Amendment
from twin.history.restating import StateReports, rows_of


def corrected(log: EventLog, corrections: Sequence[Amendment]) -> EventLog:
    """Each correction acts on what the earlier ones have left."""
    if not len(log):
        return log
    first, last = log.time.min(), log.time.max()
    relevant = (each for each in corrections if each.reach[0] <= last and each.reach[1] >= first)
    for kind, alike in groupby(relevant, lambda each: each.kind):
        if kind == "restate":
            log = _restated(log, list(alike))
        elif kind == "ignore":
            for correction in alike:
                log = _ignored(log, correction)
        elif kind in RENAMES:
            for correction in alike:
                log = _renamed(log, correction)
    return log


def _renamed(log: EventLog, correction: Amendment) -> EventLog:
    start, end = correction.span
    during, texts = (log.time >= start) & (log.time < end), dict(log.texts)
    for field in ("station", "origin"):
        rows = texts[field].equals(correction.station or "") & during
        names = tuple(dict.fromkeys([*texts[field].names, correction.to or ""]))
        codes = np.where(rows, names.index(correction.to or ""), texts[field].codes)
        texts[field] = Text(codes.astype(np.int32), names).compact()
    return EventLog(log.numbers, texts)


def _ignored(log: EventLog, correction: Amendment) -> EventLog:
    """Within a span the machines are unknown. After it they are in the state that they had come to."""
    start, end = correction.span
    if correction.start is not None or correction.end is not None:
        log = _restated(log, [correction.replace(state="unknown", reason=None)])
        kept = log.texts["event"].equals("state") | (log.time <= start) | (log.time >= end)
    else:
        kept = np.zeros(len(log), dtype=bool)
    log = log.take(kept | ~rows_of(log, correction.station, correction.machine))
    return EventLog(log.numbers, log.texts | {"station": log.texts["station"].compact()})


def _restated(log: EventLog, corrections: list[Amendment]) -> EventLog:
    if not len(log):
        return log
    kept, added = np.ones(len(log), dtype=bool), []
    stations, machines = log.texts["station"], log.texts["machine"]
    of_machines = ~(log.texts["event"].equals("level") | log.texts["event"].equals("quality"))
    is_state = log.texts["state"].coded_by(STATES) >= 0
    for station in stations.names:
        if not (own := [each for each in corrections if each.station in (None, station)]):
            continue
        of_station = stations.equals(station) & of_machines
        for code in np.unique(machines.codes[of_station]).tolist():
            rows, machine = of_station & (machines.codes == code), (*machines.names, None)[code]
            reports = StateReports(log, rows)
            for correction in own:
                if correction.machine in (None, machine):
                    reports.restate(correction)
            kept[rows & is_state] = False
            kept[reports.unchanged_rows] = True
            added += reports.new_events(station, machine)
    return EventLog.joined([log.take(kept), EventLog.of(added)])
