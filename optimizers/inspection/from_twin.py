"""The inspection problem of a running line: defect rates from its events, costs from its settings."""

from dataclasses import dataclass

import numpy as np

from optimizers.inspection.defects import Inspection, blind_spots, draw_rates, inspections_in
from optimizers.inspection.line_flow import outline
from optimizers.inspection.options import Options, StationOptions
from optimizers.inspection.problem import Problem, Station
from twin.errors import NotEnoughData, unknown
from twin.history.tables import History
from twin.model.line import Line
from twin.schema import Floats


@dataclass(frozen=True)
class Observed:
    problem: Problem
    """With the mean of each defect rate, and fixed costs by the hour."""
    rates: Floats
    """Plausible defect rates, by draw and station."""
    notes: list[str]

    def plausible(self, draw: int) -> Problem:
        stations = zip(self.problem.stations, self.rates[draw].tolist(), strict=True)
        return self.problem.replace(stations=tuple(s.replace(defect_rate=rate) for s, rate in stations))


def observe(history: History, line: Line, options: Options, seed: int) -> Observed:
    """`line` is the twin without its rework."""
    shape = Problem(revenue=0, scope=options.scope, stations=outline(line))
    order = shape.names
    if missing := _missing_settings(options, order):
        raise NotEnoughData(*missing)
    inspections = inspections_in(history, order)
    rates = draw_rates(inspections, shape, options, 2000, np.random.default_rng(seed))
    stations = []
    for place, bare in enumerate(shape.stations):
        like = next((seen for seen in inspections if place in shape.upstream([seen.place])), inspections[-1])
        stations.append(_station(bare, float(rates[:, place].mean()), options.at(bare.name), like))
    problem = Problem(
        revenue=options.revenue or 0.0,
        penalty=options.penalty or 0.0,
        scope=options.scope,
        stations=tuple(stations),
        max_inspections=options.max_inspections,
        volume=top_rate(line),
        current=tuple(order[seen.place] for seen in inspections),
    )
    return Observed(problem, rates, blind_spots(inspections, shape, options))


def top_rate(line: Line) -> float:
    """Parts an hour, if the slowest station never stopped."""
    return 3600 / max(max(s.cycle.expected / s.machine_count for s in line.stations), 1e-3)


def _missing_settings(options: Options, order: list[str]) -> list[str]:
    missing = [
        f"inspection.stations: {unknown('station', s, order)}" for s in options.stations if s not in order
    ]
    if options.revenue is None:
        missing.append("Set inspection.revenue, what one shipped unit brings in.")
    if options.penalty is None:
        missing.append("Set inspection.penalty, what it costs to ship a defective unit.")
    for key in ("process_cost", "inspection_cost"):
        needing = [name for name in order if key == "process_cost" or not options.at(name).forbidden]
        if unset := [name for name in needing if getattr(options.at(name), key) is None]:
            missing.append(f"Set inspection.{key}, for all stations or for {', '.join(unset)}.")
    return missing


def _station(bare: Station, defect_rate: float, settings: StationOptions, like: Inspection) -> Station:
    """Unless the settings say otherwise, rejects are dealt with as at the next of today's inspections."""
    name = bare.name
    declared = settings.repair is not None or settings.rework is not None
    repair, rework = (
        (settings.repair or 0.0, settings.rework or 0.0) if declared else (like.repair, like.rework)
    )
    if repair and settings.repair_cost_bad is None:
        raise NotEnoughData(f"Set inspection.repair_cost_bad, what it costs to repair a unit after {name}.")
    bad = settings.repair_cost_bad or 0.0
    return Station(
        **bare.model_dump(exclude_unset=True),
        defect_rate=defect_rate,
        process_cost=settings.process_cost or 0.0,
        inspection_cost=settings.inspection_cost or 0.0,
        fixed_cost=settings.fixed_cost_per_hour,
        false_reject=settings.false_reject,
        false_accept=settings.false_accept,
        repair=repair,
        rework=rework,
        repair_cost_good=bad if settings.repair_cost_good is None else settings.repair_cost_good,
        repair_cost_bad=bad,
        rework_cost=settings.rework_cost,
        scrap_cost=settings.scrap_cost,
        required=settings.required,
        forbidden=settings.forbidden,
    )
