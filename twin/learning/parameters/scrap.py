"""The shares of a station's parts that are scrapped, reworked, or complete before the end of the line."""

import numpy as np

from twin.events import RESULTS
from twin.learning.flow.part_ids.journeys import Trace
from twin.learning.flow.part_ids.routing import ObservedRouting
from twin.learning.flow.structure import Rate
from twin.learning.observed import Observed
from twin.schema import Flags, Ints


def scrap_rates(
    observed: Observed, trace: Trace, routing: ObservedRouting, scrapped: Flags
) -> dict[str, Rate]:
    repeated = (trace.before >= 0) & (trace.station[trace.before] == trace.station)
    modelled = ~repeated | np.isin(trace.station, list(routing.rework))
    visits = np.bincount(trace.station[modelled], minlength=len(trace.stations))
    traced = np.bincount(trace.station[_spoilt_at(trace, routing, scrapped)], minlength=len(trace.stations))
    told = verdict_counts(observed, "scrap", anonymous=True)
    rates = {
        name: Rate(max(traced[n], told.get(name, 0)), visits[n]) for n, name in enumerate(trace.stations)
    }
    return {name: rate for name, rate in rates.items() if rate.parts and rate.among}


def exit_rates(trace: Trace, early: Flags) -> dict[str, Rate]:
    """Among the good parts of which it is known whether they went on."""
    went_on = (trace.after >= 0) & (trace.station[trace.after] != trace.station)
    ended, known = (
        np.bincount(trace.station[rows], minlength=len(trace.stations)) for rows in (early, early | went_on)
    )
    return {name: Rate(ended[n], known[n]) for n, name in enumerate(trace.stations) if ended[n]}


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


def _spoilt_at(trace: Trace, routing: ObservedRouting, scrapped: Flags) -> Ints:
    """A part that skips the rest of its route on the way to its verdict was scrap from where it left it."""
    usual = np.zeros((len(trace.stations),) * 2, dtype=bool)
    for edge in (*routing.edges, *routing.rework.items()):
        usual[edge] = True
    last = np.flatnonzero(scrapped)
    before = trace.before[last]
    return np.where((before < 0) | usual[trace.station[before], trace.station[last]], last, before)
