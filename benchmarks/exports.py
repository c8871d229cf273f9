"""Exports of a small simulated line, in plants' shapes and languages, each with what it means."""

import random
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import yaml

T = 1772431200


class Visit(NamedTuple):
    station: str
    part: int
    start: int
    finish: int
    departure: int
    repair: tuple[int, int] | None


class Export(NamedTuple):
    header: list[str]
    rows: list[list]
    facts: set[tuple[str, float]]
    """Each station with each time at which the export says something of it."""
    kinds: set[str]
    """The kinds of event that it holds."""


def simulated(stations, seed, parts=120):
    """Machines in series with room for two parts between them."""
    rng, visits = random.Random(seed), {}
    means = [rng.uniform(40, 60) for _ in stations]
    for part in range(parts):
        for at, station in enumerate(stations):
            before = (visits.get(key) for key in ((at, part - 1), (at - 1, part)))
            start = max((visit.departure for visit in before if visit), default=T) + 1
            finish = start + max(12, round(rng.gauss(means[at], 8)))
            repair = (start + 5, start + 5 + rng.randint(60, 400)) if rng.random() < 0.06 else None
            finish += repair[1] - repair[0] if repair else 0
            ahead = visits.get((at + 1, part - 3))
            visits[at, part] = Visit(
                station, part, start, finish, max(finish, ahead.departure if ahead else 0), repair
            )
    return list(visits.values())


def states_of(visits):
    """Each change as (time, station, state), the states being run, down, blocked and starved by 0 to 3."""
    changes = []
    starts = {(visit.station, visit.part): visit.start for visit in visits}
    for visit in visits:
        changes.append((visit.start, visit.station, 0))
        if visit.repair:
            changes += [(visit.repair[0], visit.station, 1), (visit.repair[1], visit.station, 0)]
        if visit.departure > visit.finish:
            changes.append((visit.finish, visit.station, 2))
        if starts.get((visit.station, visit.part + 1), 0) > visit.departure + 1:
            changes.append((visit.departure, visit.station, 3))
    last, kept = {}, []
    for time, station, state in sorted(changes):
        if last.get(station) != state:
            kept.append((time, station, state))
        last[station] = state
    return kept


def samples_of(visits, step=20):
    """Every `step` seconds: the time, and by station its state and its count."""
    changes, stations = states_of(visits), list(dict.fromkeys(visit.station for visit in visits))
    now = dict.fromkeys(stations, 3)
    for time in range(T, max(visit.finish for visit in visits), step):
        while changes and changes[0][0] <= time:
            _, station, now[station] = changes.pop(0)
        made = {
            s: 500 * at + sum(v.station == s and v.finish <= time for v in visits)
            for at, s in enumerate(stations)
        }
        yield time, {station: (now[station], made[station]) for station in stations}


def stamp(time, style):
    return time * style if isinstance(style, int) else datetime.fromtimestamp(time, UTC).strftime(style)


def steps(visits, words, rng):
    """A row for each start and finish, beside a product and an operator."""
    rows, facts = [], set()
    for time, step, visit in sorted((v[2 + step], step, v) for v in visits for step in (0, 1)):
        beside = ["AB"[visit.part // 40 % 2] + "-17", rng.choice(["Kim", "Lou", "Max"])]
        rows.append(
            [stamp(time, words.style), *beside, visit.station, f"X{7000 + visit.part}", words.steps[step]]
        )
        facts.add((visit.station, time))
    return Export(words.titles("time product person station part event"), rows, facts, {"start", "finish"})


def scans(visits, words, rng):
    """A row for each finish, with a verdict and a measurement."""
    rows = [
        [
            v.part + 100,
            v.station,
            stamp(v.finish, words.style),
            words.results[rng.random() < 0.05],
            rng.randint(30, 60),
        ]
        for v in sorted(visits, key=lambda visit: visit.finish)
    ]
    facts = {(visit.station, visit.finish) for visit in visits}
    return Export(words.titles("part station time result torque"), rows, facts, {"finish"})


def changes(visits, words, rng):
    """A row for each change of state."""
    found = states_of(visits)
    rows = [
        [n, stamp(t, words.style), words.states[state], station]
        for n, (t, station, state) in enumerate(found)
    ]
    return Export(words.titles("row time state station"), rows, {(s, t) for t, s, _ in found}, {"state"})


def polled(visits, words, rng):
    """A row for each station at each poll, with its state and its counter."""
    rows, facts = [], set()
    for time, now in samples_of(visits):
        rows += [[stamp(time, words.style), s, words.states[state], made] for s, (state, made) in now.items()]
        facts |= {(station, time) for station in now}
    return Export(words.titles("time station state count"), rows, facts, {"state", "count"})


def bookings(visits, words, rng):
    """A row for each order at each station, with its start, its end and its quantity."""
    rows = [
        [
            f"{4400 + v.part}",
            v.station,
            *(stamp(t, words.style) for t in v[2:4]),
            rng.randint(5, 90),
            rng.choice("PQRS") * 2,
        ]
        for v in visits
    ]
    facts = {(visit.station, time) for visit in visits for time in visit[2:4]}
    return Export(
        words.titles("order station start end quantity person"), rows, facts, {"start", "finish", "count"}
    )


def stops(visits, words, rng):
    """A row for each stop, with the date apart from the times."""
    found = [(visit.station, *visit.repair) for visit in visits if visit.repair]
    rows = [
        [
            stamp(start, "%Y-%m-%d"),
            stamp(start, "%H:%M:%S"),
            stamp(end, "%H:%M:%S"),
            station,
            f"E{rng.randint(1, 5)}",
        ]
        for station, start, end in found
    ]
    facts = {(station, time) for station, *span in found for time in span}
    return Export(words.titles("date start end station reason"), rows, facts, {"state"})


def historian(visits, words, rng):
    """A column for each tag."""
    samples = list(samples_of(visits))
    header = [
        words.tag(station, signal) for station in samples[0][1] for signal in ("state", "count", "heat")
    ]
    rows = []
    for time, now in samples:
        cells = [(words.states[state], made, round(rng.gauss(80, 2), 1)) for state, made in now.values()]
        rows.append([stamp(time, words.style), *(cell for three in cells for cell in three)])
    facts = {(station, time) for time, now in samples for station in now}
    return Export([*words.titles("time"), *header], rows, facts, {"state", "count"})


def tag_list(visits, words, rng):
    """A row for each change of a tag."""
    found = [(time, station, "state", words.states[state]) for time, station, state in states_of(visits)]
    found += [(visit.finish, visit.station, "count", visit.part + 1) for visit in visits]
    rows = [
        [words.tag(station, signal), stamp(time, words.style), value]
        for time, station, signal, value in sorted(found, key=str)
    ]
    return Export(words.titles("tag time value"), rows, {(s, t) for t, s, *_ in found}, {"state", "count"})


def travellers(visits, words, rng):
    """A row for each part, with its times in and out at each station."""
    stations = list(dict.fromkeys(visit.station for visit in visits))
    rows = {}
    for visit in visits:
        rows.setdefault(visit.part, [f"X{visit.part}"]).extend(
            stamp(time, words.style) for time in visit[2:4]
        )
    header = [
        *words.titles("part"),
        *(words.tag(station, end) for station in stations for end in ("start", "end")),
    ]
    return Export(
        header, list(rows.values()), {(v.station, t) for v in visits for t in v[2:4]}, {"start", "finish"}
    )


def one_machine(visits, words, rng):
    """One machine's state and counter, beside the shift. The file is called after it."""
    station = visits[0].station
    samples = [(time, *now[station]) for time, now in samples_of(visits)]
    rows = [
        [stamp(t, words.style), "AB"[t > T + 3000], words.states[state], made] for t, state, made in samples
    ]
    return Export(
        words.titles("time person state count"), rows, {(station, t) for t, *_ in samples}, {"state", "count"}
    )


def state_spans(visits, words, rng):
    """A row for each state with its start and its end, station by station and the newest first."""
    rows, facts = [], set()
    for station in dict.fromkeys(visit.station for visit in visits):
        own = [change for change in states_of(visits) if change[1] == station]
        for (start, _, state), (end, *_) in pairwise(own):
            rows.append([station, words.states[state], stamp(start, words.style), stamp(end, words.style)])
            facts |= {(station, start), (station, end)}
    return Export(words.titles("station state start end"), rows[::-1], facts, {"state"})


def interval_counts(visits, words, rng):
    """Every five minutes, a row for each station with the parts that it has made."""
    stations, last = list(dict.fromkeys(visit.station for visit in visits)), max(v.finish for v in visits)
    ticks = [(station, time) for time in range(T + 300, last, 300) for station in stations]
    rows = [
        [
            stamp(time, words.style),
            "AB"[time > T + 4000],
            s,
            sum(v.station == s and 0 <= time - v.finish < 300 for v in visits),
        ]
        for s, time in ticks
    ]
    return Export(words.titles("time person station quantity"), rows, set(ticks), {"count"})


def station_tags(visits, words, rng):
    """A row for each change of a tag, with the station in a column of its own."""
    found = [(time, station, "state", words.states[state]) for time, station, state in states_of(visits)]
    found += [(visit.finish, visit.station, "count", visit.part + 901) for visit in visits]
    noise = [(visit.start + 3, visit.station, "heat", round(rng.gauss(80, 2), 1)) for visit in visits]
    rows = [
        [stamp(t, words.style), s, *words.titles(tag), v] for t, s, tag, v in sorted(found + noise, key=str)
    ]
    return Export(
        words.titles("time station tag value"), rows, {(s, t) for t, s, *_ in found}, {"state", "count"}
    )


def pallets(visits, words, rng):
    """Starts and finishes of twenty pallets that come round again, with one row in fifty lost."""
    found = sorted((v[2 + step], step, v) for v in visits for step in (0, 1) if rng.random() > 0.02)
    rows = [
        [v.part % 20 + 1, words.steps[step], v.station, stamp(time, words.style)] for time, step, v in found
    ]
    return Export(
        words.titles("part event station time"),
        rows,
        {(v.station, t) for t, _, v in found},
        {"start", "finish"},
    )


def passages(visits, words, rng):
    """A row for each part, with one time for each station. Some parts skip the second."""
    stations = list(dict.fromkeys(visit.station for visit in visits))
    kept = [visit for visit in visits if visit.station != stations[1] or visit.part % 7]
    rows = {
        visit.part: [f"X{visit.part}", rng.choice(["A-1", "B-2"])] + [""] * len(stations) for visit in visits
    }
    for visit in kept:
        rows[visit.part][2 + stations.index(visit.station)] = stamp(visit.finish, words.style)
    facts = {(visit.station, visit.finish) for visit in kept}
    return Export([*words.titles("part product"), *stations], list(rows.values()), facts, {"finish"})


SHAPES = (steps, scans, changes, polled, bookings, stops, historian, tag_list, travellers, one_machine)
SHAPES += (state_spans, interval_counts, station_tags, pallets, passages)
ROLES = (
    "time date start end station part order product person event state count quantity result reason "
    "tag value torque heat row"
)


class Words(NamedTuple):
    """One plant's way of writing."""

    columns: list[str]
    stations: str
    steps: tuple[str, str]
    states: tuple
    results: tuple[str, str]
    style: str | int = "%Y-%m-%d %H:%M:%S"
    tags: str = "{station}.{signal}"
    separator: str = ","
    encoding: str = "utf-8"

    def titles(self, roles):
        known = dict(zip(ROLES.split(), self.columns, strict=True))
        return [known[role] for role in roles.split()]

    def tag(self, station, signal):
        return self.tags.format(station=station, signal=self.titles(signal)[0])


PLANTS = {
    name: Words(**keys)
    for name, keys in yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text("utf-8")).items()
}
