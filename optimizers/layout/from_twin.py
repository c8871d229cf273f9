"""Flows between stations as the events show them, and the layout problem of a running plant."""

from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from optimizers.advice import Situation
from optimizers.layout.options import Options
from optimizers.layout.problem import Floor, Problem, Trip
from optimizers.routes import Steps, station_of_machine
from twin.errors import NotEnoughData
from twin.history.tables import History
from twin.model.line import Line
from twin.schema import Floats, Ints

FEWEST_TRIPS = 40


class _Carried(NamedTuple):
    source: Ints
    target: Ints
    time: Floats
    parts: Floats


def hourly_flows(history: History, line: Line | None = None, spans: int = 1) -> Floats:
    """Parts a clock hour, by equal span of the history, from station and to station."""
    named = (history.visits.part >= 0).any()
    carried = _by_part(history) if named or line is None else _along(line, history)
    if carried.parts.sum() < FEWEST_TRIPS or history.end <= history.start:
        raise NotEnoughData(
            f"Only {carried.parts.sum():.0f} trips between stations were seen; it takes {FEWEST_TRIPS}."
        )
    length = (history.end - history.start) / spans
    span = ((carried.time - history.start) // length).astype(int).clip(0, spans - 1)
    flows = np.zeros((spans, len(history.stations), len(history.stations)))
    np.add.at(flows, (span, carried.source, carried.target), carried.parts * 3600 / length)
    return flows


def _by_part(history: History) -> _Carried:
    steps = Steps.of(history)
    rows = np.flatnonzero(steps.follows)
    return _Carried(steps.station[rows - 1], steps.station[rows], steps.time[rows], np.ones(len(rows)))


def _along(line: Line, history: History) -> _Carried:
    """Without part names, a buffer carries what the station makes that has no other buffer on that side."""
    output, pieces = history.output, []
    made_at = station_of_machine(history)[output.machine]
    for buffer in line.buffers:
        if {buffer.source, buffer.target} <= set(history.stations):
            source, target = history.stations.index(buffer.source), history.stations.index(buffer.target)
            only_exit = sum(other.source == buffer.source for other in line.buffers) == 1
            rows = np.flatnonzero(made_at == (source if only_exit else target))
            pieces.append(
                (
                    np.full(len(rows), source),
                    np.full(len(rows), target),
                    output.time[rows],
                    output.parts[rows],
                )
            )
    if not pieces:
        raise NotEnoughData("No flow between stations is known yet.")
    return _Carried(*map(np.concatenate, zip(*pieces, strict=True)))


def trips_of(stations: tuple[str, ...], flows: Floats) -> tuple[Trip, ...]:
    return tuple(
        Trip(source=stations[i], target=stations[j], amount=flows[i, j]) for i, j in np.argwhere(flows)
    )


def busiest(history: History) -> str | None:
    """The station whose machines worked longest: the bottleneck, where there is no line to rank."""
    visits, station = history.visits, station_of_machine(history)
    work = np.bincount(
        station[visits.machine], np.nan_to_num(visits.finish - visits.start), len(history.stations)
    )
    return (
        history.stations[(work / np.bincount(station, minlength=len(work)).clip(1)).argmax()]
        if work.any()
        else None
    )


def problem_of(situation: Situation, options: Options, flows: Floats) -> Problem:
    """A period is one clock hour."""
    stations = situation.history.stations
    applied = (situation.applied or {}).get("placement", {})
    known = {place.name for place in options.places}
    current = options.current | applied if set(applied.values()) <= known else options.current
    try:
        return Problem(
            **{key: getattr(options, key) for key in Floor.model_fields},
            facilities=tuple(current),
            trips=trips_of(stations, flows),
            current=current,
            bottleneck=situation.bottleneck or busiest(situation.history),
            travel_cost=options.travel_cost or 1.0,
            move_cost=options.move_cost or 0.0,
            horizon=options.payback_within / 3600,
        )
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise NotEnoughData(f"The layout settings do not fit this plant: {reason}") from None


def missing_settings(options: Options, stations: tuple[str, ...]) -> list[str]:
    missing = []
    if not options.places:
        missing.append("Set layout.places, the floor plan: each place's name, x and y.")
    if unplaced := [name for name in stations if name not in options.current]:
        missing.append(f"Set layout.current, the place of {', '.join(unplaced)}.")
    if options.travel_cost is None:
        missing.append("Set layout.travel_cost, what it costs to carry one part over one unit of distance.")
    if options.move_cost is None:
        missing.append("Set layout.move_cost, what it costs to move a station.")
    elif isinstance(options.move_cost, dict):
        unpriced = [name for name in options.current if name not in (*options.move_cost, *options.pinned)]
        missing += [f"Set layout.move_cost for {', '.join(unpriced)}."] * bool(unpriced)
    return missing
