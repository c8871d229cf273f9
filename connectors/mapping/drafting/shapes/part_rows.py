"""A row for each part, with a time for each station, or a time in and a time out."""

import re

import numpy as np

from connectors.mapping.drafting import words
from connectors.mapping.drafting.draft import NONE, Interview, RuleData
from connectors.mapping.drafting.sample import Column, best_named, share_of
from connectors.mapping.drafting.signals import signals_of
from connectors.mapping.drafting.tag_names import is_grid, split_names
from connectors.mapping.drafting.timing import Clock, is_span
from twin.schema import Floats

_PIECES = re.compile(r"[\s._/\\:\-\[\]()]+|(?<=[a-z0-9])(?=[A-Z][a-z])")
_HAN_TIME = re.compile("开始|结束|完成|进站|出站|时间")

_OVERLAPS_BY_ERROR = 0.05

Stations = dict[str, list[Clock]]


def stations_in_titles(clocks: list[Clock]) -> Stations:
    """By station, its one time or its start and end, in the parts' order. Empty for under two stations."""
    clocks = [clock for clock in clocks if not clock.column.is_named("planned", "duration")]
    stations: Stations = {}
    for clock, station in zip(clocks, _names(clocks), strict=True):
        if station:
            stations.setdefault(station, []).append(clock)
    first = next(iter(stations.values()), [None])[0]
    for own in stations.values():
        own.sort(key=lambda clock: _lag(clock, first))
    stations = dict(sorted(stations.items(), key=lambda item: _lag(item[1][0], first)))
    ends = [own[-1] for own in stations.values()]
    return stations if len(ends) > 1 and is_span(ends[0], ends[-1]) else {}


def _names(clocks: list[Clock]) -> list[str]:
    """The station of each time, or nothing for a time that is the whole line's."""
    titles = [clock.column.title for clock in clocks]
    splits = split_names(titles, lambda _: None)
    if (
        len(splits) == len(titles)
        and is_grid(splits)
        and len({split.signal for split in splits.values()}) == 2
    ):
        return [splits[title].station for title in titles]
    pieces = [
        [p for p in _PIECES.split(_HAN_TIME.sub(" ", title)) if p and not _is_about_time(p)]
        for title in titles
    ]
    while all(len(own) > 2 and own[0] == pieces[0][0] for own in pieces) and pieces:
        pieces = [own[1:] for own in pieces]
    names = [" ".join(own) for own in pieces]
    pairs = list(zip(clocks[::2], clocks[1::2], strict=False))
    are_stays = len(clocks) == 2 * len(pairs) > 2 and all(
        is_one_at_a_time(a.seconds, b.seconds) for a, b in pairs
    )
    return [names[at - at % 2] for at in range(len(names))] if are_stays and names == titles else names


def is_one_at_a_time(starts: Floats, ends: Floats) -> bool:
    """Whether hardly any span begins before the one before it has ended."""
    order = np.argsort(starts)
    return share_of(starts[order][1:] < ends[order][:-1]) <= _OVERLAPS_BY_ERROR


def _is_about_time(piece: str) -> bool:
    is_filler = piece.casefold() in ("at", "de", "di", "utc", "scan", "scanned")
    return is_filler or (words.names(piece, "time", "start", "end") and not re.search(r"\d", piece))


def _lag(clock: Clock, first: Clock | None) -> float:
    lags = clock.seconds - (first or clock).seconds
    return float(np.median(lags[~np.isnan(lags)])) if not np.isnan(lags).all() else 0.0


def rule_for_part_rows(stations: Stations, columns: list[Column], interview: Interview) -> RuleData:
    """`columns` are those that hold no time."""
    shared: RuleData = {}
    unique = [c for c in columns if not c.is_measured and len(c.values) > 0.9 * c.filled.sum()]
    part = best_named(columns, "part") or next(iter(unique), None)
    titles = [*(column.title for column in (part, *columns) if column), NONE]
    sure = part is not None and (part.role == "part" or len(unique) == 1)
    if (title := interview.ask("part", "Which column names the part?", titles, titles[0], sure)) != NONE:
        shared["part"] = title
    others = [column for column in columns if column.title != title]
    shared |= {field: column.title for field in ("product", "order") if (column := best_named(others, field))}
    rules: list[RuleData] = []
    for station, clocks in stations.items():
        rule: RuleData = {"station": {"value": station}, "time": clocks[0].source}
        rule |= {"end": clocks[-1].source} if len(clocks) > 1 else {"event": _kind(clocks[0])}
        if not clocks[0].column.filled.all():
            rule["when"] = {clocks[0].column.title: "*"}
        is_last = len(rules) == len(stations) - 1
        own = [
            c for c in others if station in c.title or (is_last and not any(s in c.title for s in stations))
        ]
        asked = interview.branch()
        for signal in signals_of(
            [column for column in own if column.numbers is None or column.role == "result"], asked, False
        ):
            if signal.field == "result":
                rule["result"] = signal.source
                interview.adopt(asked)
        rules.append(rule)
    return shared | {"rules": rules}


def _kind(clock: Clock) -> str:
    return "start" if clock.column.is_named("start") else "finish"
