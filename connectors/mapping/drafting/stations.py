"""Finds the column that names the station, by how much the rows look like a plant's once it sorts them.

A machine does one thing at a time, its counter rises, and its states follow a pattern. Each candidate is
applied to the sample, and the breaches of these rules are counted. It is believed by how many fewer there
are than with all rows on one machine, or with the rows dealt out at random.
"""

import math
from typing import NamedTuple

import numpy as np

from connectors.mapping.drafting import parts, words
from connectors.mapping.drafting.sample import STEADILY, Column, share_of
from twin.schema import Floats, Ints

BELIEVED = 1.0
"""The score from which a column is taken for the station. A score of 1 is a third of the breaches."""

_MOST_STATIONS = 300
_MOST_TRIED = 12
_MOST_WITNESSES = 16
_FEW_BREACHES = 2
"""So many may come of chance, or of lost messages. Neither makes one machine do two things at once."""
_PERIODS = 8
_BY_TITLE = {"station": 4.0, "machine": 4.0, "activity": 0.7, "line": 1.2, "event": -2.0, None: 0.0}
_OTHER_TITLE = -5.0
_BY_VALUES = 1.5
_FOR_FLOW = 2.0
_FOR_NO_OVERLAP = 1.5
_OVERLAP = ("overlap", "")
_FOR_EACH_DOUBLING = 0.2
"""Of two columns that explain as much, such as stations and pallets, the stations are the fewer."""


class Candidate(NamedTuple):
    column: Column
    score: float


def ranked(columns: list[Column], start: Floats, end: Floats | None) -> list[Candidate]:
    """The columns that could name the station, the best first. The rows are in the order of `start`."""
    possible = sorted(filter(_is_possible, columns), key=_by_name, reverse=True)[:_MOST_TRIED]
    scores = [Candidate(column, _score(column, columns, start, end)) for column in possible]
    return sorted(scores, key=lambda candidate: -candidate.score)


def _is_possible(column: Column) -> bool:
    rows, distinct = int(column.filled.sum()), len(column.values)
    if column.is_measured or rows < 0.5 * len(column.codes):
        return False
    if column.role in ("station", "machine"):
        return distinct <= 5 * _MOST_STATIONS
    return 1 < distinct <= min(_MOST_STATIONS, rows / 3)


def _by_name(column: Column) -> float:
    """What the title and the values say."""
    score = _BY_TITLE.get(column.role, _OTHER_TITLE)
    if column.role in ("station", "machine") and (len(column.values) == 1 or column.is_flag):
        score -= 2.0
    score += _BY_VALUES * column.share(lambda value: words.role_of(value) in ("station", "machine"))
    if column.role not in ("station", "machine"):
        score -= 2 * _BY_VALUES * column.share(_names_something_else)
    return score


def _names_something_else(value: str) -> bool:
    is_signal = words.state_of(value) or words.step_of(value) or words.result_of(value)
    return bool(is_signal) or words.role_of(value) in ("part", "order", "person", "buffer", "product")


def _score(column: Column, columns: list[Column], start: Floats, end: Floats | None) -> float:
    others = [other for other in columns if other is not column and not other.is_set_by(column.codes)]
    witnesses = _Witnesses(others, start, end)
    rows = np.flatnonzero(column.filled)
    stations = column.codes[rows]
    dealt = np.random.default_rng(0).permutation(stations)
    own, *rivals = (witnesses.breaches(rows, groups) for groups in (stations, dealt, np.zeros_like(dealt)))
    gains: dict[str, float] = {}
    for (kind, witness), breaches in own.items():
        usual = min(rival[kind, witness] for rival in rivals)
        few = 1 if (kind, witness) == _OVERLAP else _FEW_BREACHES
        gain = math.log((usual + few) / (breaches + few + 0.02 * usual))
        gains[kind] = max(gains.get(kind, 0.0), gain)
    # Two states of one machine take strict turns, and each comes more evenly than both together.
    gains["hurried"] *= 0.5 if share_of(np.diff(stations) == 0) > 0.02 else 0.0
    flowing = [other for other in parts.possible(others) if not _may_be_a_count(other, column, others)]
    flow = max(
        (parts.flow(other, column.codes) * (1 + parts.stays(other, column.codes)) for other in flowing),
        default=0.0,
    )
    presence = min(1.0, _presence(stations) / _presence(dealt))
    evidence = (sum(gains.values()) + _FOR_FLOW * flow) * presence**2
    # However few the rows, they are not of one machine if they overlap.
    if rivals[-1].get(_OVERLAP, 0) > 1 and not own[_OVERLAP]:
        evidence += _FOR_NO_OVERLAP * presence
    doublings = math.log2(len(column.values))
    return evidence * share_of(column.filled) + _by_name(column) - _FOR_EACH_DOUBLING * doublings


def _may_be_a_count(part: Column, station: Column, columns: list[Column]) -> bool:
    """One machine's count lasts through several of its states, as if it went from one to the next."""
    if part.role or not part.rises(STEADILY):
        return False
    return parts.steps_of(part, station.codes, [column for column in columns if column is not part]) is None


class _Witnesses:
    """The times and the other columns, which show whether rows belong to one machine."""

    def __init__(self, columns: list[Column], start: Floats, end: Floats | None) -> None:
        self._start, self._end = start, end
        self._numbers = [c for c in columns if c.is_whole and not c.is_flag][:_MOST_WITNESSES]
        self._codes = [column for column in columns if column.is_coded][:_MOST_WITNESSES]

    def breaches(self, rows: Ints, stations: Ints) -> dict[tuple[str, str], int]:
        """By their kind and the column that shows them."""
        order = np.argsort(stations, kind="stable")
        rows, stations = rows[order], stations[order]
        same = np.diff(stations) == 0
        gaps = np.diff(self._start[rows])[same]
        found = {("at once", ""): (gaps == 0).sum(), ("hurried", ""): (gaps < 0.3 * _median(gaps)).sum()}
        if self._end is not None:
            found[_OVERLAP] = (self._start[rows[1:]] < self._end[rows[:-1]])[same].sum()
        for column in self._numbers:
            assert column.numbers is not None
            found["falls", column.title] = (_steps(column.numbers, column, rows, stations) < 0).sum()
        for column in self._codes:
            # A log of changes never repeats a state, and a log of samples seldom changes it.
            changes = _steps(column.codes, column, rows, stations) != 0
            found["pattern", column.title] = min(changes.sum(), (~changes).sum())
        return {key: int(count) for key, count in found.items()}


def _steps(values: Floats | Ints, column: Column, rows: Ints, stations: Ints) -> Floats | Ints:
    filled = column.filled[rows]
    steps: Floats | Ints = np.diff(values[rows[filled]])[np.diff(stations[filled]) == 0]
    return steps


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else 0.0


def _presence(codes: Ints) -> float:
    """The share of the log in which a value occurs. Stations stay, while parts and products come and go."""
    periods = _PERIODS if len(codes) >= _PERIODS**2 else 2
    met = np.unique(codes * periods + np.arange(len(codes)) * periods // len(codes)) // periods
    return float(np.average(np.bincount(met), weights=np.bincount(codes))) / periods


class Places(NamedTuple):
    station: Column
    machine: Column | None = None
    line: Column | None = None


def places_among(scores: dict[Column, float], columns: list[Column]) -> Places | None:
    """The best of the believed columns; or one that groups its values, if they are parallel machines."""
    if not scores:
        return None
    best = max(scores, key=scores.__getitem__)
    for group in filter(_is_possible, columns if best.role != "activity" else ()):
        is_coarser = 1 < len(group.values) < len(best.values) and group.is_set_by(best.codes)
        if (
            is_coarser
            and group.role in ("station", "activity", None)
            and _are_alternatives(best, group, columns)
        ):
            explains_more = best.role == "machine" or scores[best] > scores.get(group, 0.0) + BELIEVED / 2
            return places_around(group, columns)._replace(machine=best if explains_more else None)
    return places_around(best, columns)


def places_around(station: Column, columns: list[Column]) -> Places:
    """The station with the columns whose titles say that they hold its machines and its line."""
    others = [column for column in columns if column is not station and len(column.values) > 1]
    machines = (
        c for c in others if c.role == "machine" and _is_possible(c) and not c.is_set_by(station.codes)
    )
    # A machine belongs to one station, or is numbered within it. People go from one to another.
    machines = (c for c in machines if station.is_set_by(c.codes) or max(map(len, c.values)) <= 2)
    lines = (column for column in others if column.role == "line" and column.filled.all())
    return Places(station, next(machines, None) if station.role != "machine" else None, next(lines, None))


def _are_alternatives(machines: Column, groups: Column, columns: list[Column]) -> bool:
    """Whether a part goes through one machine of each group. Without parts, only the titles can say."""
    others = [column for column in columns if column not in (machines, groups)]
    part = max(parts.possible(others), key=lambda column: parts.flow(column, groups.codes), default=None)
    if part is None or parts.flow(part, groups.codes) < parts.FLOWS:
        return groups.role == "station" and machines.role == "machine"
    rows = part.filled & machines.filled
    visited = (len(np.unique(part.codes[rows] * len(c.values) + c.codes[rows])) for c in (groups, machines))
    return next(visited) >= 0.8 * next(visited) or (groups.role, machines.role) == ("station", "machine")
