"""Scrap and rework."""

import numpy as np

from twin.events import RESULTS
from twin.history.timeline import Spans
from twin.learning.flow.part_ids.journeys import Trace
from twin.learning.flow.part_ids.routing import ObservedRouting
from twin.learning.flow.structure import Rate
from twin.learning.observed import Observed
from twin.schema import Flags, Ints

OVERTAKEN = 5


def gone_for_good(trace: Trace, routing: ObservedRouting, blind: Spans) -> Flags:
    """The visits after which a part was scrapped: by a verdict, or never seen again while others went on."""
    gone = trace.scrapped.copy()
    for station in routing.order:
        here = (trace.station == station) & (trace.journey >= 0)
        moved = np.flatnonzero(here & (trace.after >= 0))
        if station in routing.exits or len(moved) <= OVERTAKEN:
            continue
        moved = moved[np.argsort(trace.ended[moved], kind="stable")]
        stayed = np.flatnonzero(here & (trace.after < 0) & ~gone)
        later = np.searchsorted(trace.ended[moved], trace.ended[stayed]) + OVERTAKEN
        passed = trace.began[trace.after[moved.take(later, mode="clip")]]
        queue = np.searchsorted(trace.ended[moved], passed) - later
        overtaken = later + (queue if _forks(routing, station) else 0) < len(moved)
        vanished = stayed[overtaken & (blind.within(trace.ended[stayed], passed) <= 0)]
        if len(vanished) >= max(3, 0.002 * len(moved)):
            gone[vanished] = True
    return gone


def scrap_rates(observed: Observed, trace: Trace, routing: ObservedRouting, gone: Flags) -> dict[str, Rate]:
    repeated = (trace.before >= 0) & (trace.station[trace.before] == trace.station)
    modelled = ~repeated | np.isin(trace.station, list(routing.rework))
    visits = np.bincount(trace.station[modelled], minlength=len(trace.stations))
    traced = np.bincount(trace.station[_spoilt_at(trace, routing, gone)], minlength=len(trace.stations))
    told = verdict_counts(observed, "scrap", anonymous=True)
    rates = {
        name: Rate(max(traced[n], told.get(name, 0)), visits[n]) for n, name in enumerate(trace.stations)
    }
    return {name: rate for name, rate in rates.items() if rate.parts and rate.among}


def rework_rates(trace: Trace, routing: ObservedRouting) -> dict[str, tuple[str, Rate]]:
    rates = {}
    for station, target in routing.rework.items():
        after = trace.after[trace.station == station]
        again = int(np.count_nonzero(trace.station[after[after >= 0]] == target))
        rates[trace.stations[station]] = (trace.stations[target], Rate(again, len(after)))
    return rates


def verdict_counts(observed: Observed, result: str, anonymous: bool = False) -> dict[str, int]:
    """By station; if `anonymous`, only of those that name no part."""
    history, verdicts = observed.history, observed.history.verdicts
    rows = (verdicts.result == RESULTS.index(result)) & ((verdicts.part < 0) | (not anonymous))
    counts = np.bincount(verdicts.machine[rows], minlength=len(history.machines))
    return {station: int(counts[history.machines_of(station)].sum()) for station in history.stations}


def _spoilt_at(trace: Trace, routing: ObservedRouting, gone: Flags) -> Ints:
    """A part that skips the rest of its route on the way to its verdict was scrap from where it left it."""
    usual = np.zeros((len(trace.stations),) * 2, dtype=bool)
    for edge in (*routing.edges, *routing.rework.items()):
        usual[edge] = True
    last = np.flatnonzero(gone)
    before = trace.before[last]
    return np.where((before < 0) | usual[trace.station[before], trace.station[last]], last, before)


def _forks(routing: ObservedRouting, station: int) -> bool:
    return sum(source == station for source, _ in routing.edges) > 1
