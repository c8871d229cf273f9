"""The parts that entered the line, one by one, from part events or from counters."""

from collections import Counter
from typing import Literal, NamedTuple

import numpy as np

from twin.events import RESULTS
from twin.history.tables import History
from twin.model.elements import LineElements
from twin.model.line import Line
from twin.model.routing import Routing, Step
from twin.model.snapshot import Lot
from twin.schema import Flags, Floats, Ints

MOST_PARTS_A_READING = 100_000
"""A counter that jumps by more has gone wrong, and must not fill the memory."""


class Parts(NamedTuple):
    """One row for each part at a station, by time. The codes index the history's names; -1 is none."""

    time: Floats
    station: Ints
    product: Ints
    order: Ints
    part: Ints

    def where(self, rows: Flags | Ints | slice) -> "Parts":
        """Those rows."""
        return Parts(
            self.time[rows], self.station[rows], self.product[rows], self.order[rows], self.part[rows]
        )


def launches(history: History, line: Line, naming: Literal["product", "order"] = "product") -> Parts:
    """Each part as it was first seen, at the first station on its way that names products, or orders."""
    routing, visits = Routing(line), history.visits
    named = [(table.machine, getattr(table, naming)) for table in (visits, history.output)]
    machines = {int(m) for machine, codes in named if len(codes) for m in np.unique(machine[codes >= 0])}
    passes = _first_seen(routing, {history.machines[machine].station for machine in machines})
    parts = parts_at(history, {station for station, _ in passes}, starts=True)
    pools = product_names(history, line)
    # The last column is for parts of no known product, which may enter anywhere.
    expected = np.ones((len(history.stations), len(pools) + 1), int)
    for place, station in enumerate(history.stations):
        expected[place, :-1] = [passes.get((station, pool), 0) if pool else 1 for pool in pools]
    times_seen = expected[parts.station, parts.product]
    parts, times_seen = parts.where(times_seen > 0), times_seen[times_seen > 0]
    if (parts.part >= 0).any():
        return parts.where(~_seen_before(history, routing, parts))
    return parts.where(np.arange(len(parts.time)) % times_seen == 0)


def parts_at(history: History, stations: set[str], *, starts: bool = False) -> Parts:
    """The parts that these stations finished; with `starts`, those that they began, as far as they tell."""
    visits, output = history.visits, history.output
    station_of = np.array([history.stations.index(key.station) for key in history.machines], np.int32)
    chosen = np.array([key.station in stations for key in history.machines], bool)
    visited = np.bincount(station_of[visits.machine], minlength=len(history.stations))
    made = np.bincount(station_of[output.machine], output.parts, len(history.stations))
    # A station that sends both goes by its part events, unless these are only a sample of what it counts.
    by_visits = (2 * visited >= made)[station_of]
    times = np.fmin(visits.start, visits.finish) if starts else visits.finish
    seen = np.flatnonzero((chosen & by_visits)[visits.machine] & ~np.isnan(times))
    counted = np.flatnonzero((chosen & ~by_visits)[output.machine])
    whole = np.diff(np.round(np.cumsum(output.parts[counted].clip(0, MOST_PARTS_A_READING))), prepend=0)
    counted = np.repeat(counted, whole.astype(int))
    parts = Parts(
        np.append(times[seen], output.time[counted]),
        station_of[np.append(visits.machine[seen], output.machine[counted])],
        np.append(_codes(visits.product, seen), _codes(output.product, counted)),
        np.append(_codes(visits.order, seen), _codes(output.order, counted)),
        np.append(visits.part[seen], np.full(len(counted), -1)),
    )
    return parts.where(np.argsort(parts.time, kind="stable"))


def exit_stations(routing: Routing) -> set[str]:
    """The stations at which a good part leaves the line."""
    last = (step for step in routing.finishing if not any(way.step for way in step.exits))
    closing = [routing.buffers[loop.buffer].source for loop in routing.loops if not loop.passes_on]
    return {*closing, *(routing.line.stations[step.station].name for step in last)}


def scrapped(history: History) -> tuple[Floats, Ints]:
    """When each part with an id was scrapped, and which it was."""
    verdicts = history.verdicts
    rows = (verdicts.result == RESULTS.index("scrap")) & (verdicts.part >= 0)
    return verdicts.time[rows], verdicts.part[rows]


def next_of_part(parts: Parts, times: Floats, codes: Ints) -> Floats:
    """For each of the parts, the first of these times that has its id and is not earlier; else infinity."""
    time, code = np.append(parts.time, times), np.append(parts.part, codes)
    order = np.lexsort((np.arange(len(time)), time, code))
    places = np.where(order >= len(parts.time), np.arange(len(order)), len(order))
    following = np.minimum.accumulate(places[::-1])[::-1]
    same = np.append(code[order], -2)[following] == code[order]
    found = np.empty(len(time))
    found[order] = np.where(same & (code[order] >= 0), np.append(time[order], np.inf)[following], np.inf)
    return found[: len(parts.time)]


def product_names(history: History, line: LineElements) -> list[str | None]:
    """What the line calls each of the history's products: itself, its pool, or None if it is not known."""
    known = {name: name for name in line.sequence}
    known |= {name: product.name for product in line.products for name in (product.name, *product.includes)}
    return [known.get(name) for name in history.products]


def lots_of(products: Ints, names: list[str | None]) -> tuple[Lot, ...]:
    """The runs of one product. A part of no known product is taken to be like the one before it."""
    distinct = list(dict.fromkeys(filter(None, names)))
    places = {name: place for place, name in enumerate(distinct)}
    codes = np.array([*(places[name] if name else -1 for name in names), -1])[products]
    known = np.flatnonzero(codes >= 0)
    if not len(known):
        return ()
    firsts = known[np.append(True, np.diff(codes[known]) != 0)]
    lengths = np.diff(np.append(0, firsts[1:]), append=len(codes))
    return tuple(
        Lot.model_construct(product=distinct[code], parts=parts)
        for code, parts in zip(codes[firsts].tolist(), lengths.tolist(), strict=True)
    )


def _codes(column: Ints, rows: Ints) -> Ints:
    """A table that was built without the column has none."""
    return column[rows] if len(column) else np.full(len(rows), -1, np.int32)


def _first_seen(routing: Routing, naming: set[str]) -> dict[tuple[str, str], int]:
    """By the first of the naming stations on a product's way, and the product: how often it passes there."""
    stations = [station.name for station in routing.line.stations]
    passes = Counter((step.station, step.product) for step in routing.finishing)
    pending = [step for firsts in routing.launches.values() for step in firsts if step in routing.finishing]
    passed: set[Step] = set(pending)
    found = {}
    while pending:
        step = pending.pop()
        if stations[step.station] in naming:
            product = routing.products[step.product].name
            found[stations[step.station], product] = passes[step.station, step.product]
        else:
            following = {way.step for way in step.exits if way.step} - passed
            passed |= following
            pending += following
    return found


def _seen_before(history: History, routing: Routing, parts: Parts) -> Flags:
    """A part that is back for rework or a second pass is no launch. A pallet on its next lap is one."""
    gone, (scrap_times, scrap_parts) = parts_at(history, exit_stations(routing)), scrapped(history)
    left = next_of_part(parts, np.append(gone.time, scrap_times), np.append(gone.part, scrap_parts))
    order = np.argsort(parts.part, kind="stable")
    by_id, left = parts.where(order), left[order]
    same = (np.diff(by_id.part) == 0) & (np.diff(by_id.product) == 0) & (np.diff(by_id.order) == 0)
    again = np.zeros(len(order), bool)
    again[order[1:]] = same & (by_id.part[1:] >= 0) & (left[:-1] > by_id.time[1:])
    return again
