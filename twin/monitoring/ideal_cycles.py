"""The cycle time against which a station's performance is measured, for each product."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from twin.analysis.results import ShiftFigures
from twin.events import RUNNING, UNKNOWN
from twin.monitoring.totals import SECONDS, TIMED, TimeAccount
from twin.schema import Flags, Floats

IdealCycles = dict[str, dict[str | None, float]]
"""By station and product. The product None stands for all that are not named."""

FEWEST_PARTS = 30
"""A mean of fewer cycles is too much a matter of luck to be the measure of other shifts."""
MOST_UNKNOWN = 0.01
"""The share of a shift that may be missing from the data, if the shift is to be the measure."""


def declared_cycles(stations: Iterable[Mapping[str, Any]]) -> IdealCycles:
    """From the stations of a line file, whole or partial."""
    cycles: IdealCycles = {}
    for station in stations:
        own = {None: station.get("ideal_cycle"), **(station.get("ideal_cycle_by_product") or {})}
        cycles[station["name"]] = {product: cycle for product, cycle in own.items() if cycle}
    return cycles


def cycles_used_in(figures: ShiftFigures) -> IdealCycles:
    """Those that earlier figures were measured against."""
    cycles: IdealCycles = {}
    for station in figures.stations:
        own = {each.product: each.ideal_cycle for each in station.products} or {None: station.ideal_cycle}
        cycles[station.station] = {product: cycle for product, cycle in own.items() if cycle}
    return cycles


def ideal_by_row(account: TimeAccount, declared: IdealCycles, earlier: IdealCycles) -> tuple[Floats, Flags]:
    """For each row of the account, the ideal cycle (NaN if there is none), and whether it was declared.

    One that is not declared is the product's running time per part in the station's best shift. The shift
    under way does not compete, or its first hours would move the others' figures.
    """
    history, totals = account.history, account.totals
    ended = np.array([shift.end <= history.end for shift in account.periods.shifts])[account.period]
    whole = totals[:, UNKNOWN] <= MOST_UNKNOWN * totals[:, SECONDS].sum(axis=1)
    competing = ended & whole & (totals[:, TIMED] >= FEWEST_PARTS)
    ideal, is_declared = np.full(len(totals), np.nan), np.zeros(len(totals), dtype=bool)
    for index, station in enumerate(history.stations):
        of_station = np.flatnonzero(account.station == index)
        said, known = declared.get(station, {}), earlier.get(station, {})
        for code in np.unique(account.product[of_station]).tolist():
            rows, product = of_station[account.product[of_station] == code], (*history.products, None)[code]
            is_declared[rows] = product in said or None in said
            ideal[rows] = (
                said.get(product)
                or said.get(None)
                or known.get(product)
                or _best(totals[rows], competing[rows])
                or _best(totals[of_station].sum(axis=0, keepdims=True), np.array([False]))
                or np.nan
            )
    return ideal, is_declared


def _best(totals: Floats, competing: Flags) -> float | None:
    candidates = np.vstack([totals[competing], totals.sum(axis=0)])
    candidates = candidates[(candidates[:, TIMED] > 0) & (candidates[:, RUNNING] > 0)]
    return float((candidates[:, RUNNING] / candidates[:, TIMED]).min()) if len(candidates) else None
