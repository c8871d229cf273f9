"""The profit of inspecting after some of the stations of a line."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field

from optimizers.inspection.flows import costs_of, flows_of
from optimizers.inspection.problem import Places, Problem
from twin.schema import Floats, Model

COSTS = ("process", "inspection", "repair", "rework", "scrap")


class Passage(NamedTuple):
    """What becomes of a unit between the start of a block and the end of its inspection."""

    good: Floats
    defective: Floats
    rejects: Floats
    costs: Floats
    """The last axis is that of `COSTS`."""


@dataclass(frozen=True)
class Blocks:
    """Every block of stations that an inspection may close, indexed by its first and last station.

    A further axis tells a unit that enters good from one that enters defective. Where rework would
    never end, the figures are not finite.
    """

    problem: Problem
    inspected: Passage
    spoiled: Floats
    processing: Floats

    @classmethod
    def of(cls, problem: Problem) -> Self:
        ahead = np.triu(np.ones((len(problem.stations),) * 2, dtype=bool))
        spoiled = 1 - np.cumprod(np.where(ahead, 1 - _column(problem, "defect_rate"), 1.0), axis=1).astype(
            float
        )
        processing = np.cumsum(np.where(ahead, _column(problem, "process_cost"), 0.0), axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            if problem.scope == "block":
                good = _inspect(problem, spoiled, processing, spoiled, processing)
                defective = good._replace(good=0 * good.good, defective=good.good + good.defective)
            else:
                again = np.diag(spoiled), np.diag(processing)
                good = _inspect(problem, spoiled, processing, *again)
                defective = _inspect(problem, np.ones_like(spoiled), processing, *again)
        both = Passage(*(np.stack(pair, axis=2) for pair in zip(good, defective, strict=True)))
        return cls(problem, both, spoiled, processing)

    def tail(self, first: int) -> tuple[float, float]:
        """The chance of a defect and the cost of the stations from `first` on, with no inspection."""
        if first == len(self.spoiled):
            return 0.0, 0.0
        return float(self.spoiled[first, -1]), float(self.processing[first, -1])


def _column(problem: Problem, key: str) -> Floats:
    return np.array([getattr(station, key) for station in problem.stations], dtype=float)


def _inspect(
    problem: Problem, flawed: Floats, processing: Floats, flawed_again: Floats, processing_again: Floats
) -> Passage:
    """A first pass, and as many more as rework asks for, each with its own chance of a visible defect."""
    false_reject, false_accept, repair, rework, scrap = (
        _column(problem, key) for key in ("false_reject", "false_accept", "repair", "rework", "scrapped")
    )
    returning, returning_again = (
        rework * ((1 - chance) * false_reject + chance * (1 - false_accept))
        for chance in (flawed, flawed_again)
    )
    repeats = np.where(returning > 0, returning / np.maximum(1 - returning_again - 1e-15, 0), 0.0)
    bad = flawed + repeats * flawed_again
    clean = 1 + repeats - bad
    wrongly, rightly = clean * false_reject, bad * (1 - false_accept)
    rejects = wrongly + rightly
    costs = [
        processing + repeats * processing_again,
        (1 + repeats) * _column(problem, "inspection_cost"),
        repair
        * (wrongly * _column(problem, "repair_cost_good") + rightly * _column(problem, "repair_cost_bad")),
        rework * rejects * _column(problem, "rework_cost"),
        scrap * rejects * _column(problem, "scrap_cost"),
    ]
    return Passage(clean - wrongly + repair * rejects, bad - rightly, rejects, np.stack(costs, axis=-1))


class Point(Model):
    """One inspection of a plan. Its figures are for each unit started on the line."""

    after: str
    inspected: float
    repaired: float
    reworked: float
    scrapped: float
    cost: float
    """Of inspecting, and of what is done with the rejects."""


class Evaluation(Model):
    """Figures are for each unit started."""

    inspect_after: tuple[str, ...]
    objective: float
    shipped: float = Field(alias="yield")
    good: float
    defective: float
    costs: dict[str, float]
    points: tuple[Point, ...]


def evaluate(problem: Problem, places: Places, blocks: Blocks | None = None) -> Evaluation | None:
    """The one definition of the profit. None if some unit would be reworked for ever."""
    if not problem.is_serial:
        return _of_any_line(problem, places)
    blocks = blocks or Blocks.of(problem)
    units, costs, first, points = np.array([1.0, 0.0]), np.zeros(len(COSTS)), 0, []
    for last in places:
        station = problem.stations[last]
        if not np.isfinite(blocks.inspected.costs[first, last]).all():
            return None
        good, defective, rejects, spent = (units @ table[first, last] for table in blocks.inspected)
        point = Point(
            after=station.name,
            inspected=units.sum() + rejects * station.rework,
            repaired=rejects * station.repair,
            reworked=rejects * station.rework,
            scrapped=rejects * station.scrapped,
            cost=spent[1:].sum() + station.fixed_cost / problem.volume,
        )
        points.append(point)
        units, costs, first = np.array([good, defective]), costs + spent, last + 1
    spoiled, processing = blocks.tail(first)
    shipped, good = units.sum(), units[0] * (1 - spoiled)
    costs[0] += shipped * processing
    return _summed_up(problem, places, shipped, good, costs, points)


def _of_any_line(problem: Problem, places: Places) -> Evaluation | None:
    """On a serial line it gives the same as the blocks do."""
    activity, shipped, good = flows_of(problem, np.isin(np.arange(len(problem.stations)), places)[:, None])
    costs = costs_of(problem, activity)[:, :, 0]
    if not np.isfinite(costs).all():
        return None
    rejects = (activity.wrongly_rejected + activity.rightly_rejected)[:, 0]
    points = [
        Point(
            after=(station := problem.stations[place]).name,
            inspected=activity.inspected[place, 0],
            repaired=rejects[place] * station.repair,
            reworked=rejects[place] * station.rework,
            scrapped=rejects[place] * station.scrapped,
            cost=costs[1:, place].sum() + station.fixed_cost / problem.volume,
        )
        for place in places
    ]
    return _summed_up(problem, places, shipped[0], good[0], costs.sum(axis=1), points)


def _summed_up(
    problem: Problem, places: Places, shipped: float, good: float, costs: Floats, points: list[Point]
) -> Evaluation:
    terms = dict(zip(COSTS, costs.tolist(), strict=True))
    terms["fixed"] = sum(problem.stations[index].fixed_cost for index in places) / problem.volume
    terms["penalty"] = problem.penalty * (shipped - good)
    return Evaluation(
        inspect_after=problem.named(places),
        objective=problem.revenue * shipped - sum(terms.values()),
        shipped=shipped,
        good=good,
        defective=shipped - good,
        costs=terms,
        points=tuple(points),
    )
