"""Finds the column that names the part, and the codes for the start and the finish of work on it."""

import math
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from connectors.mapping.drafting import vocabulary, words
from connectors.mapping.drafting.sample import Column
from twin.eventlog import Text
from twin.schema import Ints

FLOWS = 0.3
"""From this `flow`, values are taken to move through the stations."""
BELIEVED = 0.6

_FEWEST_MOVES = 3
_FEWEST_PARTS = 8
"""In a column whose title does not say so. Fewer values are likelier codes."""
_MOST_TRIED = 8
_MOST_STEP_CODES = 8
_PAIRED = 0.8
"""The share of two codes that must come in pairs."""
_BY_TITLE = {"part": 0.7, "batch": 0.5, "order": 0.35, None: 0.0, "event": -0.3}
_OTHER_TITLE = -1.5


class Steps(NamedTuple):
    """The column that says what happened, and its codes for a start and a finish."""

    column: Column
    start: str
    finish: str
    strength: float

    @property
    def is_named(self) -> bool:
        return (words.step_of(self.start), words.step_of(self.finish)) == ("start", "finish")


class Candidate(NamedTuple):
    column: Column
    score: float
    steps: Steps | None


def possible(columns: list[Column]) -> list[Column]:
    """The columns that could name parts, those with likely titles first."""
    named = [c for c in columns if c.role in ("part", "batch", "order") or len(c.values) >= _FEWEST_PARTS]
    usable = [c for c in named if not c.is_measured and not c.is_flag and c.role in _BY_TITLE]
    return sorted(usable, key=lambda column: (-_BY_TITLE[column.role], -len(column.values)))[:_MOST_TRIED]


def flow(part: Column, stations: Ints) -> float:
    """From 0 to 1: how many of its values go from station to station, and how far by one route."""
    rows = np.flatnonzero(part.filled & (stations >= 0))
    rows = rows[np.argsort(part.codes[rows], kind="stable")]
    moves = (np.diff(part.codes[rows]) == 0) & (np.diff(stations[rows]) != 0)
    if moves.sum() < _FEWEST_MOVES:
        return 0.0
    size = int(stations.max()) + 1
    routes = np.zeros((size, size))
    np.add.at(routes, (stations[rows[:-1]][moves], stations[rows[1:]][moves]), 1)
    shares = np.bincount(stations[rows], minlength=size) / len(rows)
    by_chance = np.outer(shares, shares)
    np.fill_diagonal(by_chance, 0)
    # Half the summed difference is the share of the moves that chance does not explain.
    unexplained = np.abs(routes / routes.sum() - by_chance / by_chance.sum()).sum() / 2
    moving = len(np.unique(part.codes[rows[1:]][moves])) / len(part.values)
    noise = math.sqrt(np.count_nonzero(routes) / routes.sum()) / 2
    return float(np.clip(2 * (unexplained - noise), 0, 1) * moving)


def stays(part: Column, stations: Ints) -> float:
    """How often a part's next row is of the same station, as its finish is after its start."""
    rows = np.flatnonzero(part.filled & (stations >= 0))
    rows = rows[np.argsort(part.codes[rows], kind="stable")]
    is_same_part = np.diff(part.codes[rows]) == 0
    return float((np.diff(stations[rows])[is_same_part] == 0).sum() / max(is_same_part.sum(), 1))


def ranked(columns: list[Column], stations: Ints, has_spans: bool) -> list[Candidate]:
    """The columns that could name the part, the best first. The rows are in the order of their times."""
    candidates = []
    for column in possible(columns):
        codes = [other for other in columns if other is not column]
        steps = None if has_spans else steps_of(column, stations, codes)
        score = flow(column, stations) + (steps.strength if steps else 0.0) + _BY_TITLE[column.role]
        score += 0.4 * column.share(lambda value: words.role_of(value) in ("part", "batch"))
        # An order flows as its parts do, so the finer of two columns is the part.
        candidates.append(Candidate(column, score + 0.02 * math.log(len(column.values)), steps))
    return sorted(candidates, key=lambda candidate: -candidate.score)


def steps_of(part: Column, stations: Ints, columns: list[Column]) -> Steps | None:
    """Two codes that a part gets once each at a station, in the same order. Two columns may make them up."""
    if len(part.values) == part.filled.sum():
        return None
    visits = _visits(part, stations)
    coded = [column for column in columns if column.is_coded and len(column.values) > 1][:_MOST_TRIED]
    few = [column for column in coded if len(column.values) <= _MOST_STEP_CODES][:4]
    for tried in (coded, (_combined(*pair) for pair in combinations(few, 2))):
        found = [steps for column in tried if (steps := _best_pair(column, visits))]
        if found:
            return max(found, key=lambda steps: (steps.is_named, steps.strength))
    return None


def _combined(first: Column, second: Column) -> Column:
    names = tuple(f"{one} {other}" for one in first.values for other in second.values)
    codes = np.where(first.filled & second.filled, first.codes * len(second.values) + second.codes, -1)
    both = Column(
        f"{{{first.title}}} {{{second.title}}}", Text(codes, names), f"{first.title} and {second.title}"
    )
    both.all_values = tuple(both.values)
    return both


def _visits(part: Column, stations: Ints) -> Ints:
    """A number for each stay of a part at a station, or -1.

    A stay goes on over one row elsewhere, since the next station may report before this one has.
    """
    rows = np.flatnonzero(part.filled & (stations >= 0))
    rows = rows[np.argsort(part.codes[rows], kind="stable")]
    places = np.argsort(stations[rows], kind="stable")
    is_same = (np.diff(part.codes[rows[places]]) == 0) & (np.diff(stations[rows[places]]) == 0)
    visits = np.full(len(stations), -1)
    visits[rows[places]] = np.cumsum(np.append(True, ~is_same | (np.diff(places) > 2)))[: len(rows)] - 1
    return visits


def _best_pair(column: Column, visits: Ints) -> Steps | None:
    rows = np.flatnonzero(column.filled & (visits >= 0))
    size = int(visits.max(initial=0)) + 1
    once, totals = {}, np.bincount(column.codes[rows], minlength=len(column.values))
    for code in np.flatnonzero(totals >= max(2, 0.05 * totals.max(initial=0))).tolist():
        own = rows[column.codes[rows] == code]
        once[code] = np.full(size, np.nan)
        once[code][visits[own]] = np.where(np.bincount(visits[own])[visits[own]] == 1, own, np.nan)
    best: tuple[tuple[float, ...], Steps] | None = None
    for first, second in permutations(once, 2):
        lengths = once[second] - once[first]
        pairs = int((lengths > 0).sum())
        paired = 2 * pairs / (totals[first] + totals[second])
        if paired >= _PAIRED:
            steps = Steps(
                column, column.values[first], column.values[second], paired * min(1, 8 * pairs / size)
            )
            merit = (steps.is_named, -_start_rank(steps), round(pairs / size, 1), float(np.nanmean(lengths)))
            best = (merit, steps) if best is None or merit > best[0] else best
    return best[1] if best else None


def _start_rank(steps: Steps) -> int:
    """`process` is a better start than `load`."""
    return (words.position(steps.start, vocabulary.STEPS["start"]) or 0) if steps.is_named else 0
