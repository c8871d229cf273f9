"""Stations that share an operator, found from their never working at the same time."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from twin.events import CHANGEOVER, DOWN, IDLE, RUNNING
from twin.history.timeline import Spans
from twin.learning.flow.counters.operations import Operations
from twin.learning.flow.structure import Structure
from twin.learning.observed import Observed
from twin.schema import Floats

FEWEST_MEETINGS = 40
"""Two stations must have been expected to work together for this many operations."""
HARDLY_EVER = 0.04
"""As a share of what is expected. It allows for lost events and rough timestamps."""
STRAY_FINISHES = 0.002
"""The share of finishes that may fall into the other's work, as when an operator leaves a broken machine."""
LEAST_WORK = 0.06
"""As a share of the time between parts. Shorter operations would hardly ever meet anyway."""
OFTEN_IDLE = 0.01


class Pool(NamedTuple):
    """Stations, and the operators that they share."""

    stations: tuple[str, ...]
    operators: int = 1


def operator_pools(observed: Observed, operations: dict[str, Operations]) -> list[Pool]:
    """Groups in which no two work at once, and then one group that shares several operators."""
    running = {station: _spans(observed, station, RUNNING) for station in operations}

    def never_meet(one: str, other: str) -> bool:
        if observed.feeds[one].shows_waits and observed.feeds[other].shows_waits:
            return _never_run_together(observed, running[one], running[other], len(operations[one]))
        return _never_finish_together(observed, operations[one], operations[other])

    apart = {frozenset(pair) for pair in combinations(operations, 2) if never_meet(*pair)}
    pools, free = [], list(operations)
    while group := _largest_group(free, apart):
        pools.append(Pool(group))
        free = [station for station in free if station not in group]
    idle = [
        station
        for station in free
        if observed.feeds[station].names_waits
        and _spans(observed, station, IDLE).seconds.sum() > OFTEN_IDLE * observed.working_seconds
    ]
    return pools + _larger_pool(observed, idle)


def _spans(observed: Observed, station: str, state: int) -> Spans:
    return Spans.union(*(observed.spans(machine, state) for machine in observed.machines[station]))


def _never_run_together(observed: Observed, one: Spans, other: Spans, operations: int) -> bool:
    share = float(other.seconds.sum()) / max(observed.working_seconds, 1.0)
    expected = float(one.seconds.sum()) * share
    inner = one.where(one.seconds > 2 * observed.history.resolution)
    overlap = other.within(inner.start + observed.history.resolution, inner.end - observed.history.resolution)
    return operations * share >= FEWEST_MEETINGS and float(overlap.sum()) < HARDLY_EVER * expected


def _never_finish_together(observed: Observed, one: Operations, other: Operations) -> bool:
    """After either has finished, the other still has all of its work to do."""
    if one.error.any() or other.error.any() or min(len(one), len(other)) < 10 * FEWEST_MEETINGS:
        return False
    between = observed.working_seconds / max(len(one), len(other))
    first, second = one.finish[np.isfinite(one.finish)], other.finish[np.isfinite(other.finish)]
    return min(_least_lag(first, second), _least_lag(second, first)) > LEAST_WORK * between


def _least_lag(earlier: Floats, later: Floats) -> float:
    lags = later - np.append(-np.inf, earlier)[np.searchsorted(earlier, later, "right")]
    return float(np.quantile(lags, STRAY_FINISHES, method="lower"))


def _largest_group(stations: list[str], apart: set[frozenset[str]]) -> tuple[str, ...]:
    """Empty if no two are apart."""
    groups = []
    for first in stations:
        group = [first]
        group += (s for s in stations if all(frozenset((s, member)) in apart for member in group))
        groups.append(tuple(station for station in stations if station in group))
    largest = max(groups, key=len, default=())
    return largest if len(largest) > 1 else ()


def _larger_pool(observed: Observed, idle: list[str]) -> list[Pool]:
    """Stations that are idle only while the same number of them work."""
    running = [observed.spans(machine, RUNNING) for station in idle for machine in observed.machines[station]]
    if len(running) < 3:
        return []
    waiting = Spans.union(*(_spans(observed, station, IDLE) for station in idle))
    for size in range(2, len(running)):
        busy, beyond = Spans.shared(running, size), Spans.shared(running, size + 1)
        if beyond.seconds.sum() < HARDLY_EVER * busy.seconds.sum():
            explained = busy.within(*waiting).sum() > waiting.seconds.sum() * 0.75
            return [Pool(tuple(idle), size)] if explained else []
    return []


def operator_keys(structure: Structure, observed: Observed, pools: list[Pool]) -> None:
    """Gives the line its pools, and the stations theirs. Repairs must have been painted."""
    for number, pool in enumerate(pools, 1):
        name = "operator" if len(pools) == 1 else f"operator {number}"
        structure.operators[name] = pool.operators
        down = _during(observed, pool, DOWN).without(changing := _changing_over(observed, pool))
        stays = len(down.start) > 0 and _keeps_an_operator(observed, pool, down)
        attends = _keeps_an_operator(observed, pool, changing)
        for station in pool.stations:
            structure.station_keys[station] |= {
                "operator": name,
                "operator_stays": stays,
                "changeover_needs_operator": attends,
            }


def _during(observed: Observed, pool: Pool, state: int) -> Spans:
    return Spans.union(*(_spans(observed, station, state) for station in pool.stations))


def _changing_over(observed: Observed, pool: Pool) -> Spans:
    """As reported, or else the standstills before the first part of another product."""
    if (reported := _during(observed, pool, CHANGEOVER)).start.size:
        return reported
    spans = []
    for machine in (machine for station in pool.stations for machine in observed.machines[station]):
        time, _, product = observed.operations(machine)
        firsts = Spans(time[:-1], time[1:]).where(product[1:] != product[:-1])
        spans.append(Spans.shared([firsts, observed.own_spans(machine, IDLE, DOWN)], 2))
    return Spans.union(*spans)


def _keeps_an_operator(observed: Observed, pool: Pool, spans: Spans) -> bool:
    """Whether, in that time, too few of the stations run to keep all operators busy."""
    machines = [machine for station in pool.stations for machine in observed.machines[station]]
    busy = Spans.shared([observed.spans(machine, RUNNING) for machine in machines], pool.operators)
    return bool(busy.within(*spans).sum() <= HARDLY_EVER * spans.seconds.sum())
