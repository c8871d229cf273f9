"""Reads one station's figures, and those of each of its products, off the account."""

from typing import Any

import numpy as np

from twin.analysis.results import ProductFigures, StationFigures
from twin.events import RUNNING, STATES
from twin.monitoring.ideal_cycles import FEWEST_PARTS, IdealCycles, ideal_by_row
from twin.monitoring.oee import NOT_SCHEDULED, Sums
from twin.monitoring.stops import Paretos
from twin.monitoring.totals import FAILURES, LEFT_OUT, PARTS, REJECTED, SECONDS, TIMED, TimeAccount
from twin.schema import Floats, Ints

MOST_PRODUCTS = 30
"""Of one station in one shift. Where products are as many as parts, the smallest are summed up."""
OTHER_PRODUCTS = "other products"
_OVER = 1 + 1e-9
_IDEAL, _IDEAL_OF_ALL, _IDEAL_OF_REJECTED, _NOT_DECLARED = range(-4, 0)


class StationReader:
    """Gives the figures of any station of the account, for one period or for all."""

    def __init__(self, account: TimeAccount, declared: IdealCycles, earlier: IdealCycles) -> None:
        self._account, self._paretos = account, Paretos(account)
        self._ideal, is_declared = ideal_by_row(account, declared, earlier)
        totals = account.totals
        weighted = totals[:, [TIMED, PARTS, REJECTED]] * np.nan_to_num(self._ideal)[:, None]
        self._totals = np.column_stack([totals, weighted, totals[:, TIMED] * ~is_declared])
        self._firsts = np.searchsorted(account.period, np.arange(len(account.periods.shifts) + 1))

    def figures(self, station: int, period: int | None, clock: float) -> StationFigures:
        """`clock` is the length of the period, as far as the data reaches."""
        account, name = self._account, self._account.history.stations[station]
        rows = (
            np.arange(len(self._totals)) if period is None else np.arange(*self._firsts[period : period + 2])
        )
        rows = rows[account.station[rows] == station]
        totals = self._totals[rows].sum(axis=0)
        keys = self._keys(station, totals, self._ideal[rows])
        scheduled = float(totals[SECONDS].sum())
        shares = {state: seconds / scheduled for state, seconds in keys["seconds"].items()}
        if (off := clock * account.machines_at(station) - scheduled) > 0:
            keys["seconds"][NOT_SCHEDULED] = off
        return StationFigures(
            station=name,
            shares=shares,
            stops=self._paretos.of(station, period),
            products=self._products(station, rows),
            warning=_too_good(name, keys["performance"], keys["ideal_cycle"], float(totals[TIMED])),
            **keys,
        )

    def _products(self, station: int, rows: Ints) -> tuple[ProductFigures, ...]:
        codes, names = self._account.product[rows], (*self._account.history.products, None)
        if not (codes >= 0).any():
            return ()
        used, place = np.unique(codes, return_inverse=True)
        largest = np.argsort(-np.bincount(place, self._totals[rows, PARTS]), kind="stable")
        groups = [(names[used[own]], rows[place == own]) for own in np.sort(largest[:MOST_PRODUCTS])]
        if len(used) > MOST_PRODUCTS:
            groups.append((OTHER_PRODUCTS, rows[np.isin(place, largest[MOST_PRODUCTS:])]))
        return tuple(
            ProductFigures(
                product=name, **self._keys(station, self._totals[own].sum(axis=0), self._ideal[own])
            )
            for name, own in groups
        )

    def _keys(self, station: int, totals: Floats, ideals: Floats) -> dict[str, Any]:
        seconds = {state: time for state, time in zip(STATES, totals.tolist(), strict=False) if time > 0}
        counts, checks = station in self._account.counts_parts, station in self._account.checks_quality
        sums = Sums.of_time(seconds, float(totals[FAILURES]))._replace(counts_parts=counts)
        ideal_time, timed = float(totals[_IDEAL]), float(totals[TIMED])
        if totals[_NOT_DECLARED] == timed >= FEWEST_PARTS and totals[RUNNING]:
            ideal_time = min(ideal_time, float(totals[RUNNING]))  # The best shift so far may be this one.
        known = ideals[~np.isnan(ideals)]
        cycle = ideal_time / timed if timed and ideal_time else float(known.mean()) if len(known) else None
        # A few lucky cycles may beat the best shift, which says nothing.
        lucky = ideal_time > _OVER * sums.operating and totals[_NOT_DECLARED] > 0
        if counts and cycle and not lucky:
            sums = sums._replace(rated=sums.operating, ideal=ideal_time)
        if checks:
            made, bad = totals[[_IDEAL_OF_ALL, _IDEAL_OF_REJECTED] if cycle else [PARTS, REJECTED]].tolist()
            sums = sums._replace(judged=made, good=made - bad)
        return sums.factors()._asdict() | {
            "parts": _whole(totals[PARTS]),
            "rejected": _whole(totals[REJECTED]) if checks else None,
            "parts_left_out": _whole(totals[LEFT_OUT]),
            "seconds": seconds,
            "ideal_cycle": cycle,
            "failures": int(totals[FAILURES]),
        }


def _whole(parts: float) -> float:
    """Less the rounding error of adding up shares of readings."""
    return round(float(parts), 6)


def _too_good(station: str, performance: float | None, ideal: float | None, parts: float) -> str | None:
    if not (performance and ideal and parts) or performance <= _OVER:
        return None
    if performance * (parts - 1) / parts <= 1:
        return "Over 100% only because a part begun before this span is counted in it."
    return (
        f"The ideal cycle of {station}, {ideal:g} s, is wrong: it made a part every "
        f"{ideal / performance:.1f} s, so its performance reads {performance:.0%}."
    )
