"""From events to History, by the rules for untidy data."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from twin.eventlog import EventLog
from twin.events import DOWN, KINDS, RESULTS, RUNNING, STATES, UNKNOWN
from twin.history import counters, sittings, states, visits
from twin.history.activity import MachineActivity
from twin.history.cleaning import screened
from twin.history.clocks import off_shift, resolution_of
from twin.history.counts import NO_COUNTS, NOTHING, Counts, counts_of
from twin.history.data_gaps import Silences
from twin.history.quality import QualityCounts
from twin.history.tables import History, Levels, MachineKey, Output, Rejects, Verdicts, Visits
from twin.history.timeline import WAITING, Spans, Timeline, table_of
from twin.model.calendar import Calendar
from twin.schema import Floats, Ints

STATE, START, FINISH, COUNT, QUALITY, LEVEL = range(len(KINDS))


@dataclass(frozen=True)
class _Machine:
    key: MachineKey
    activity: MachineActivity
    work: visits.Work
    readings: Floats
    counted: Floats
    """The parts that its counter shows at each reading, since the one before."""
    counted_product: Ints
    counted_order: Ints
    counts: Counts = NO_COUNTS


def history_of(log: EventLog, *, calendar: Calendar | None = None) -> History:
    """The same whatever order the events are in. With a calendar, silence off shift is no gap."""
    tally = QualityCounts()
    log = screened(log, tally)
    start, end = (float(log.time[0]), float(log.time[-1])) if len(log) else (0.0, 0.0)
    kind = log.texts["event"].coded_by(KINDS)
    resolution = resolution_of(log.time)
    machines = [
        machine
        for key, rows in _rows_by_machine(log, kind)
        for machine in _read(key, log.take(rows), (start, end), resolution, tally)
    ]
    machines = _in_one_sitting(machines, log, tally)
    keys = tuple(machine.key for machine in machines)
    stations = tuple(dict.fromkeys(key.station for key in keys))
    timelines = _with_gaps(machines, log.time, off_shift(calendar, start, end), tally)
    notes = _stuck_counters(machines, timelines, tally)
    return History(
        start=start,
        end=end,
        stations=stations,
        machines=keys,
        parts=log.texts["part"].names,
        products=log.texts["product"].names,
        reasons=log.texts["reason"].names,
        buffers=log.texts["buffer"].names,
        states=table_of(timelines),
        visits=_visits(machines),
        output=_output(machines),
        verdicts=_verdicts(log.take(kind == QUALITY), keys, stations),
        levels=_levels(log.take(kind == LEVEL), stations),
        quality=tally.report(),
        events=len(log),
        resolution=resolution,
        orders=log.texts["order"].names,
        rejects=_rejects(machines),
        calendar=calendar,
        notes=tuple(notes),
    )


def _rows_by_machine(log: EventLog, kind: Ints) -> list[tuple[MachineKey, Ints]]:
    """A station that only sends verdicts has a machine with no rows. One that only sends levels has none."""
    station, machine = log.texts["station"], log.texts["machine"]
    width = len(machine.names) + 1
    rows = np.flatnonzero(kind < QUALITY)
    code = station.codes[rows].astype(np.int64) * width + machine.codes[rows] + 1
    judges = np.setdiff1d(station.codes[kind == QUALITY], np.flatnonzero(np.bincount(station.codes[rows])))
    order = np.argsort(code, kind="stable")
    codes = np.union1d(code, judges.astype(np.int64) * width)
    groups = np.split(rows[order], np.searchsorted(code[order], codes[1:]))
    return [
        (MachineKey(station.names[code // width], (None, *machine.names)[code % width]), group)
        for code, group in zip(codes.tolist(), groups, strict=False)
    ]


def _read(
    key: MachineKey, log: EventLog, span: tuple[float, float], resolution: float, tally: QualityCounts
) -> list[_Machine]:
    """One machine, or several if its visits overlap."""
    count = partial(tally.add, key.station)
    kind, time = log.texts["event"].coded_by(KINDS), log.time
    rows = (kind == START) | (kind == FINISH)
    part, product = log.texts["part"].codes[rows], log.texts["product"].codes[rows]
    order = _orders(log, kind)
    work = visits.paired(time[rows], kind[rows] == START, part, product, order[rows], count)
    lanes = visits.lanes(work, max(resolution, 1.0)) if key.machine is None else [work]
    if len(lanes) > 1:
        count("overlapping_visits", len(work.part))
        return [_lane(MachineKey(key.station, str(n + 1)), lane, span) for n, lane in enumerate(lanes)]

    rows = kind == STATE
    state, reason = log.texts["state"].coded_by(STATES)[rows], log.texts["reason"].codes[rows]
    telling = np.array(
        [*(name.lower() not in states.PLACEHOLDERS for name in log.texts["reason"].names), False]
    )
    timeline = told = states.reported(time[rows], state, reason, telling[reason], span, count)
    counters_read = counts_of(log.take(kind == COUNT), count)
    readings, counted = counters_read.made
    if len(work.part):
        shown = states.shown_by_visits(work, *span)
        timeline = states.reconciled(
            told, time[rows], shown, np.sort(work.finish[work.finish > -np.inf]), False, count
        )
        timeline = states.with_waits(timeline, told, shown)
    elif len(readings):
        shown = states.shown_by_counts(readings, counted, *span)
        timeline = states.reconciled(told, time[rows], shown, readings[counted > 0], True, count)
    counts = np.flatnonzero(kind == COUNT)
    read = counts[np.searchsorted(time[counts], readings)]
    product = log.texts["product"].codes[read]
    operations = _operations(work)
    if not len(work.part) and not counters_read.cumulative and (counted == 1).all():
        operations = Spans.union(Spans(readings[:-1], readings[1:]))  # One message a part, as finishes are.
    activity = MachineActivity(
        timeline,
        event_times=time,
        output_times=time[~rows],
        operations=Spans.union() if told.has(DOWN) else operations,
        sure=told.has(*WAITING) or bool((kind == START).any()),
        reports=time[rows],
        counter=counters_read.made if counters_read.cumulative else NOTHING,
    )
    return [_Machine(key, activity, work, readings, counted, product, order[read], counters_read)]


def _in_one_sitting(machines: list[_Machine], log: EventLog, tally: QualityCounts) -> list[_Machine]:
    sent_back = log.texts["result"].equals("rework") | log.texts["result"].equals("repair")
    stations = [machine.key.station for machine in machines]
    works = sittings.joined(
        [machine.work for machine in machines], stations, log.texts["part"].codes[sent_back]
    )
    for machine, work in zip(machines, works, strict=True):
        tally.add(machine.key.station, "same_visit", len(machine.work.part) - len(work.part))
    return [replace(machine, work=work) for machine, work in zip(machines, works, strict=True)]


def _orders(log: EventLog, kind: Ints) -> Ints:
    """Each event's order. Where a machine names orders only with its states, each holds until the next."""
    order = log.texts["order"].codes
    named = np.flatnonzero(order >= 0)
    if not len(named) or (kind[named] != STATE).any():
        return order
    # Work that ends at the moment of the change still belongs to the order before it.
    begun = np.searchsorted(log.time[named], log.time, "right")
    ended = np.searchsorted(log.time[named], log.time, "left")
    held: Ints = np.append(-1, order[named]).astype(np.int32)[np.where(kind == START, begun, ended)]
    return held


def _lane(key: MachineKey, work: visits.Work, span: tuple[float, float]) -> _Machine:
    event_times = np.sort(np.concatenate([work.start, work.finish]))
    event_times = event_times[~np.isnan(event_times)]
    activity = MachineActivity(
        states.shown_by_visits(work, *span), event_times, event_times, _operations(work)
    )
    codes = np.empty(0, np.int32)
    return _Machine(key, activity, work, np.empty(0), np.empty(0), codes, codes)


def _operations(work: visits.Work) -> Spans:
    if np.isnan(work.start).all():
        return Spans.union(Spans(work.finish[:-1], work.finish[1:]))
    return Spans.union(Spans(work.start, work.finish))


def _with_gaps(
    machines: list[_Machine], event_times: Floats, off: Spans, tally: QualityCounts
) -> list[Timeline]:
    stations = [machine.key.station for machine in machines]
    activities, works = [machine.activity for machine in machines], [machine.work for machine in machines]
    silences = Silences(activities, works, stations, event_times, off)
    for station in dict.fromkeys(stations):
        tally.add(station, "gap", len(silences.of_line.start))
    timelines = []
    for index, (station, activity) in enumerate(zip(stations, activities, strict=True)):
        shared, own = silences.shared_by(index), silences.of_machine(index)
        tally.add(station, "silent", np.count_nonzero(shared.within(*own) < own.seconds / 2))
        timelines.append(activity.timeline.painted(Spans.union(shared, own), UNKNOWN))
    return timelines


def _stuck_counters(machines: list[_Machine], timelines: list[Timeline], tally: QualityCounts) -> list[str]:
    """Counts them, and returns a note on each that never caught up."""
    notes = []
    for machine, timeline in zip(machines, timelines, strict=True):
        running, (readings, counted) = timeline.spans(RUNNING), machine.counts.made
        stood = counters.stuck(readings, counted, running)
        # A counter that is not read meanwhile, or whose machine does not say that it runs, shows a stop.
        read = np.searchsorted(readings, stood.end) > np.searchsorted(readings, stood.start, "right")
        stood = stood.where(read & (len(machine.activity.reports) > 0))
        tally.add(machine.key.station, "counter_stuck", len(stood.start))
        if len(stood.start) and not counted[readings > stood.start[-1]].any():
            notes.append(
                f"The counter of {machine.key.station} is stuck: its last "
                f"{np.count_nonzero(readings >= stood.start[-1]):,} readings are the same, though it "
                f"ran for {running.within(*stood)[-1]:,.0f} s. If each of them stands for new parts, "
                "send or map the value as `made`, not as `count`."
            )
    return notes


def _visits(machines: list[_Machine]) -> Visits:
    works = [machine.work for machine in machines]
    return Visits(
        machine=np.repeat(np.arange(len(works), dtype=np.int32), [len(work.part) for work in works]),
        part=np.concatenate([np.empty(0, np.int32), *(work.part for work in works)]),
        product=np.concatenate([np.empty(0, np.int32), *(work.product for work in works)]),
        start=np.concatenate([np.empty(0), *(work.start for work in works)]),
        finish=np.concatenate([np.empty(0), *(work.finish for work in works)]),
        order=np.concatenate([np.empty(0, np.int32), *(work.order for work in works)]),
        earlier=np.concatenate([np.empty(0), *(work.earlier for work in works)]),
    )


def _output(machines: list[_Machine]) -> Output:
    """By finishes, unless a station's counters show more than twice as many parts."""
    lead: dict[str, float] = {}
    for machine in machines:
        finishes = np.count_nonzero(~np.isnan(machine.work.finish))
        lead[machine.key.station] = lead.get(machine.key.station, 0) + 2 * finishes - machine.counted.sum()
    codes = np.empty(0, np.int32)
    tables: list[tuple[Ints, Floats, Floats, Ints, Ints]] = [(codes, np.empty(0), np.empty(0), codes, codes)]
    for index, machine in enumerate(machines):
        time, parts, product = machine.readings, machine.counted, machine.counted_product
        order = machine.counted_order
        if lead[machine.key.station] >= 0:
            work = machine.work.where(np.argsort(machine.work.finish, kind="stable"))
            time, parts, product = work.finish, np.isfinite(work.finish).astype(float), work.product
            order = work.order
        made = parts > 0
        columns = time[made], parts[made], product[made], order[made]
        tables.append((np.full(made.sum(), index, np.int32), *columns))
    return Output(*(np.concatenate(column) for column in zip(*tables, strict=True)))


def _rejects(machines: list[_Machine]) -> Rejects:
    tables: list[tuple[Ints, Floats, Floats]] = [(np.empty(0, np.int32), np.empty(0), np.empty(0))]
    for index, machine in enumerate(machines):
        time, parts = machine.counts.rejected
        kept = (parts > 0) | (np.arange(len(time)) == 0)
        tables.append((np.full(kept.sum(), index, np.int32), time[kept], parts[kept]))
    return Rejects(*(np.concatenate(column) for column in zip(*tables, strict=True)))


def _verdicts(log: EventLog, keys: tuple[MachineKey, ...], stations: tuple[str, ...]) -> Verdicts:
    """A verdict that names no known machine goes to its station's first."""
    station, machine = log.texts["station"].coded_by(stations), log.texts["machine"]
    index = np.zeros(len(log), np.int32)
    for number, key in reversed(list(enumerate(keys))):
        index[station == stations.index(key.station)] = number
    for number, key in enumerate(keys):
        if key.machine is not None:
            index[(station == stations.index(key.station)) & machine.equals(key.machine)] = number
    return Verdicts(
        machine=index,
        time=log.time,
        part=log.texts["part"].codes,
        result=log.texts["result"].coded_by(RESULTS),
        origin=log.texts["origin"].coded_by(stations),
    )


def _levels(log: EventLog, stations: tuple[str, ...]) -> Levels:
    """Of the levels of one instant, the last is the one from before it: a part came and another went."""
    buffer, level = log.texts["buffer"].codes, log.numbers["level"]
    order = np.lexsort((level, log.time, buffer))
    buffer, time, level = buffer[order], log.time[order], level[order]
    follows = np.zeros(len(time), dtype=bool)
    follows[1:] = (np.diff(time) == 0) & (np.diff(buffer) == 0)
    alone = ~follows & ~np.roll(follows, -1)
    before = level[np.maximum.accumulate(np.where(alone, np.arange(len(time)), 0))]
    final = np.lexsort((np.abs(level - before), level == before, time, buffer))
    return Levels(buffer, time, level[final], log.texts["station"].coded_by(stations)[order[final]])
