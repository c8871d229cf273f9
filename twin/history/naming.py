"""The breakdowns that a user has named at a machine which reports none.

They are kept beside the log. As events they would make it seem that the machine reports its stops, and its
other repairs would no longer be inferred.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twin.eventlog import EventLog
from twin.events import DOWN
from twin.history.corrections import RENAMES, Amendment
from twin.history.restating import reports_no_breakdowns, rows_of
from twin.history.tables import History
from twin.history.timeline import Spans, Timeline, table_of, timelines_of

SLIVER = 10.0
"""Seconds. An inferred stop's ends move a little each time that it is learned, and keep their reason."""


def declared_breakdowns(
    history: History, log: EventLog, corrections: Sequence[Amendment]
) -> dict[int, Spans]:
    """By machine, the spans that are said to have been `down`. The twin learns them with those it infers."""
    found = {}
    for machine, named in _by_machine(history, log, corrections).items():
        if spans := [each.span for each in named if each.state and each.end is not None]:
            found[machine] = Spans.union(Spans(*np.transpose(spans)))
    return found


def relabelled(history: History, log: EventLog, corrections: Sequence[Amendment]) -> History:
    """With those spans, and the reasons that were given to inferred stops. `log` is the corrected one."""
    by_machine = _by_machine(history, log, corrections)
    if not by_machine:
        return history
    given = (each.reason for named in by_machine.values() for each in named if each.reason)
    reasons, timelines = tuple(dict.fromkeys([*history.reasons, *given])), timelines_of(history)
    for machine, named in by_machine.items():
        for each in named:
            timelines[machine] = _with_breakdown(timelines[machine], each, reasons)
    return replace(history, reasons=reasons, states=table_of(timelines))


def _by_machine(
    history: History, log: EventLog, corrections: Sequence[Amendment]
) -> dict[int, list[Amendment]]:
    by_station = _standing([each for each in corrections if each.reach[1] > history.start])
    found = {}
    for index, key in enumerate(history.machines):
        named = [each for each in by_station.get(key.station, ()) if each.machine in (None, key.machine)]
        if named and reports_no_breakdowns(log, rows_of(log, *key)):
            found[index] = named
    return found


def _standing(corrections: Sequence[Amendment]) -> dict[str, list[Amendment]]:
    """By the station's last name, what later corrections have left of each naming."""
    standing: dict[str, list[Amendment]] = {}
    for each in corrections:
        station, (start, end) = each.station or "", each.span
        if each.kind in RENAMES:
            own = standing.pop(station, [])
            standing[station] = [named for named in own if not start <= named.span[0] < end]
            standing.setdefault(each.to or "", []).extend(n for n in own if start <= n.span[0] < end)
        elif each.kind == "restate" and each.state in (None, "down"):
            standing.setdefault(station, []).append(each)
        elif each.kind in ("restate", "ignore"):
            for name in standing.keys() & {station} if station else standing:
                standing[name] = [rest for named in standing[name] for rest in _outside(named, each)]
    return standing


def _outside(named: Amendment, later: Amendment) -> Iterator[Amendment]:
    """The parts of a naming on either side of a later correction."""
    (first, last), (start, end) = named.span, later.span
    if later.kind == "restate" and later.end is None:
        end = last if first - SLIVER <= start else start
    overlaps = start < last and first < end and later.machine in (None, named.machine or later.machine)
    if not overlaps or (named.end is None and first < start - SLIVER):
        yield named
    elif named.end is not None:
        sides = (first, start), (end, last)
        yield from (named.replace(start=a, end=b) for a, b in sides if b - a > SLIVER)


def _with_breakdown(timeline: Timeline, correction: Amendment, reasons: tuple[str, ...]) -> Timeline:
    start, end = correction.span
    if correction.end is None:
        end = timeline.ends[timeline.row_at(np.array([start + SLIVER]))[0]]
    span = Spans(np.array([start]), np.array([end]))
    if correction.state:
        timeline = timeline.painted(span.without(timeline.spans(DOWN)), DOWN)
    if not correction.reason:
        return timeline
    stops = timeline.spans(DOWN)
    stops = stops.where(span.within(*stops) > 0)
    named = Spans(
        np.where(stops.start < start - SLIVER, start, stops.start),
        np.where(stops.end > end + SLIVER, end, stops.end),
    )
    time = np.union1d(timeline.time, np.concatenate(named))
    rows = timeline.row_at(time)
    is_named = named.cover(time) | ((time == timeline.end) & np.isin(time, named.end))
    is_named &= timeline.state[rows] == DOWN
    reason = np.where(is_named, reasons.index(correction.reason), timeline.reason[rows])
    return Timeline.of(time, timeline.state[rows], reason, timeline.time[0], timeline.end)
