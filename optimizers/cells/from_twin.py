"""Cell problems from events: routes, times and demand are observed, and costs come from the settings."""

from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import ValidationError

from optimizers.cells.cell import Cell
from optimizers.cells.options import Options
from optimizers.cells.problem.cost import CostProblem
from optimizers.cells.problem.efficacy import EfficacyProblem
from optimizers.routes import Steps
from twin.errors import NotEnoughData, unknown
from twin.history.tables import History
from twin.schema import Flags, Floats, Ints, Model

MOST_FAMILIES = 500
M = TypeVar("M", bound=Model)


@dataclass(frozen=True)
class Route:
    """One way through the shop, with the parts of one product that took it."""

    product: str | None
    stations: tuple[int, ...]
    parts: int
    times: Floats
    """The mean work at each step; NaN where it was never timed."""


@dataclass(frozen=True)
class Traffic:
    """The routes, the most travelled first."""

    stations: tuple[str, ...]
    routes: list[Route]
    seconds: float

    @classmethod
    def of(cls, history: History, shared: tuple[str, ...]) -> Self:
        if strange := [name for name in shared if name not in history.stations]:
            raise NotEnoughData("cells.shared: " + unknown("station", strange[0], history.stations))
        steps = Steps.of(history, without=shared)
        firsts = np.flatnonzero(~steps.follows).tolist()
        stations, products = steps.station.tolist(), steps.product.tolist()
        starts: dict[tuple[int, tuple[int, ...]], list[int]] = {}
        for first, stop in zip(firsts, [*firsts[1:], len(stations)], strict=True):
            starts.setdefault((products[first], tuple(stations[first:stop])), []).append(first)
        routes = []
        for (product, way), rows in sorted(
            starts.items(), key=lambda item: (-len(item[1]), -len(item[0][1]))
        ):
            work = steps.work[np.add.outer(rows, np.arange(len(way)))]
            times = np.ma.masked_invalid(work).mean(axis=0).filled(np.nan)
            routes.append(Route(history.products[product] if product >= 0 else None, way, len(rows), times))
        return cls(history.stations, _without_fragments(routes), history.end - history.start)

    @property
    def used(self) -> list[int]:
        return sorted({station for route in self.routes for station in route.stations})

    def families(self) -> tuple[list[str], Ints]:
        """The products' names, and each route's index among them. Parts with no product go by their route."""
        labels = [
            route.product or " > ".join(self.stations[s] for s in route.stations)[:480]
            for route in self.routes
        ]
        index = {name: number for number, name in enumerate(dict.fromkeys(labels))}
        if len(index) > MOST_FAMILIES:
            raise NotEnoughData(
                f"The parts fall into {len(index)} families; name at most {MOST_FAMILIES} as `product`."
            )
        return list(index), np.array([index[label] for label in labels])

    def matrix(self, min_share: float, parts: Floats | None = None) -> Flags:
        """Which station works on which family, given these parts on each route, or those observed."""
        names, family = self.families()
        counts = np.array([route.parts for route in self.routes]) if parts is None else parts
        visits = np.zeros((len(self.stations), len(names)))
        for route, column, count in zip(self.routes, family, counts, strict=True):
            visits[list(route.stations), column] += count
        enough = np.minimum(min_share * np.bincount(family, counts), visits.max(axis=0))
        counted: Flags = ((visits > 0) & (visits >= enough))[self.used]
        return counted


def _without_fragments(routes: list[Route]) -> list[Route]:
    """A part that was under way as the data begins or ends shows only a piece of a more travelled route."""
    kept: dict[str | None, list[Route]] = {}
    for route in routes:
        length, others = len(route.stations), kept.setdefault(route.product, [])
        wholes = (other for other in others[:50] if other.parts >= 5 * route.parts)
        if not any(route.stations in (whole.stations[:length], whole.stations[-length:]) for whole in wholes):
            others.append(route)
    return sorted((route for group in kept.values() for route in group), key=lambda route: -route.parts)


def efficacy_problem(traffic: Traffic, options: Options, current: tuple[Cell, ...]) -> EfficacyProblem:
    """Of today's cells only the machines count, since the product mix moves on."""
    names, machines = traffic.families()[0], np.array([traffic.stations[index] for index in traffic.used])
    routes = [machines[column].tolist() for column in traffic.matrix(options.min_share).T]
    return _built(
        EfficacyProblem,
        machines=machines.tolist(),
        parts=[{"name": name, "route": route} for name, route in zip(names, routes, strict=True)],
        max_cells=options.max_cells,
        max_machines=options.max_machines,
        current=within(current, machines.tolist()) or None,
    )


def within(cells: tuple[Cell, ...], machines: list[str]) -> tuple[Cell, ...]:
    """Without the machines that no part has visited."""
    kept = (tuple(name for name in dict.fromkeys(cell.machines) if name in machines) for cell in cells)
    return tuple(Cell(machines=names) for names in kept if names)


def cost_problem(traffic: Traffic, options: Options, current: tuple[Cell, ...]) -> CostProblem:
    """One period, in which each route is a part. A move is charged its share for that period."""
    names = [traffic.stations[index] for index in traffic.used]
    if missing := _missing(traffic, options, names, current):
        raise NotEnoughData(*missing)
    period = options.period or 0.0
    listed = [*(name for cell in current for name in cell.machines), *options.machines]
    machines = []
    for name in dict.fromkeys([*names, *listed]):
        settings = options.at(name)
        moving = (settings.relocation_cost or 0.0) * min(1.0, period / options.payback_within)
        given = settings.model_dump(exclude_none=True) | {"name": name, "relocation_cost": moving}
        machines.append({"hours": period / 3600} | given)
    return _built(
        CostProblem,
        cells=options.cells or len(current),
        cell_size=options.cell_size,
        batch_size=options.batch_size,
        transfer_cost=options.transfer_cost,
        machines=machines,
        parts=_timed_parts(traffic, period),
        operators=options.operators,
        current=[Cell(machines=cell.machines) for cell in current] or None,
    )


def _timed_parts(traffic: Traffic, period: float) -> list[dict[str, Any]]:
    (names, family), usual, parts = traffic.families(), _usual_times(traffic), []
    for row, route in enumerate(traffic.routes):
        name, number = names[family[row]], int((family[: row + 1] == family[row]).sum())
        times = np.where(np.isnan(route.times), usual[list(route.stations)], route.times).clip(0.001)
        steps = zip(route.stations, times.tolist(), strict=True)
        parts.append(
            {
                "name": name if number == 1 else f"{name[:480]} (route {number})",
                "operations": [{traffic.stations[station]: time} for station, time in steps],
                "demand": [max(1, round(route.parts * period / traffic.seconds))],
            }
        )
    return parts


def _usual_times(traffic: Traffic) -> Floats:
    """Each station's mean over the steps that were timed."""
    station = np.concatenate([route.stations for route in traffic.routes])
    time = np.concatenate([route.times for route in traffic.routes])
    timed, size = ~np.isnan(time), len(traffic.stations)
    counts = np.bincount(station[timed], minlength=size)
    return np.where(counts > 0, np.bincount(station[timed], time[timed], size) / counts.clip(1), np.nan)


def _missing(traffic: Traffic, options: Options, names: list[str], current: tuple[Cell, ...]) -> list[str]:
    known = [*traffic.stations, *(name for cell in current for name in cell.machines)]
    missing = [f"cells.machines: {unknown('station', m, known)}" for m in options.machines if m not in known]
    if options.period is None:
        missing.append(
            "Set cells.period, the time that depreciation and wages are given for, such as `1 week`."
        )
    if options.transfer_cost is None:
        missing.append("Set cells.transfer_cost, what it costs to carry a batch from one cell to another.")
    if not (options.cells or current):
        missing.append("Set cells.cells, the numbers of cells to compare, or cells.current, today's cells.")
    for key in ("depreciation", "hourly_cost", "relocation_cost")[: 3 if current else 2]:
        if unset := [name for name in names if getattr(options.at(name), key) is None]:
            missing.append(f"Set cells.{key}, for all machines or for {', '.join(unset)}.")
    usual = _usual_times(traffic)
    if untimed := [traffic.stations[index] for index in traffic.used if np.isnan(usual[index])]:
        missing.append(
            f"Costs need work times, from both `start` and `finish` events, at {', '.join(untimed)}."
        )
    if traffic.seconds <= 0:
        missing.append("The events span no time, so they show no demand.")
    return missing


def _built(model: type[M], **data: Any) -> M:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise NotEnoughData(f"The cells settings do not fit this plant: {reason}") from None
