"""A layout with its moves and their payback, beside today's."""

from typing import Any

import numpy as np
from pydantic import Field

from optimizers.layout.methods.quadratic import Placed
from optimizers.layout.problem import Site
from optimizers.result import Method, Result
from twin.schema import Floats, Ints, Model


class Move(Model):
    facility: str
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    cost: float


class Today(Model):
    places: tuple[int, ...]
    objective: float
    travel: float


class LayoutResult(Result):
    places: tuple[int, ...] = ()
    placement: dict[str, str] = {}
    """The same by name."""
    travel: float | None = None
    """Flow times distance."""
    moves: tuple[Move, ...] = ()
    move_cost: float = 0.0
    payback: float | None = None
    """The periods until the handling saved has paid for the moves."""
    current: Today | None = None


def result_of(site: Site, placed: Placed | None, method: Method) -> LayoutResult:
    today = None
    if site.current is not None:
        today = Today(
            places=site.current.tolist(),
            objective=site.evaluate(site.current),
            travel=site.travel(site.current),
        )
    if placed is None:
        reason = "The cells do not fit in the areas, one cell an area, with the pinned machines in place."
        return LayoutResult(
            status="infeasible", objective=None, method=method, current=today, warnings=(reason,)
        )
    places, bound = placed
    objective, travel = site.evaluate(places), site.travel(places)
    proven = bound is not None and objective <= bound * (1 + 1e-9)
    saving = (today.travel - travel) * site.problem.travel_cost if today else 0.0
    return LayoutResult(
        status="optimal" if proven else "feasible",
        objective=objective,
        bound=objective if proven else bound,
        method=method,
        places=places.tolist(),
        placement=placement(site, places),
        travel=travel,
        moves=_moves(site, places),
        move_cost=site.moving(places),
        payback=site.moving(places) / saving if saving > 0 else None,
        current=today,
    )


def placement(site: Site, places: Ints) -> dict[str, str]:
    return {name: site.places[place] for name, place in zip(site.facilities, places, strict=True)}


def _moves(site: Site, places: Ints) -> tuple[Move, ...]:
    if site.current is None:
        return ()
    return tuple(
        Move(facility=name, source=site.places[old], target=site.places[new], cost=cost)
        for name, old, new, cost in zip(site.facilities, site.current, places, site.move_costs, strict=True)
        if old != new
    )


def picture(site: Site, places: Ints) -> dict[str, Any]:
    """The data of the chart, with only the heaviest flows."""
    both_ways = np.triu(site.flows + site.flows.T, 1)
    heaviest = np.column_stack(np.unravel_index(np.argsort(-both_ways, axis=None)[:60], both_ways.shape))
    located = bool(site.problem.places) and all(None not in (p.x, p.y) for p in site.problem.places)
    points = (
        [(p.x, p.y) for p in site.problem.places] if located else _plausible_points(site.distances).tolist()
    )
    return {
        "places": [{"name": name, "x": x, "y": y} for name, (x, y) in zip(site.places, points, strict=True)],
        "to_scale": located,
        "facilities": site.facilities,
        "pinned": np.flatnonzero(site.allowed.sum(axis=1) == 1).tolist(),
        "flows": [[i, j, float(both_ways[i, j])] for i, j in heaviest.tolist() if both_ways[i, j] > 0],
        "proposed": {"places": places.tolist(), "travel": site.travel(places)},
        "current": None
        if site.current is None
        else {"places": site.current.tolist(), "travel": site.travel(site.current)},
    }


def _plausible_points(distances: Floats) -> Floats:
    """Points in a plane that lie about this far apart, by classical scaling."""
    centring = np.eye(len(distances)) - 1 / len(distances)
    spreads, axes = np.linalg.eigh(-centring @ ((distances + distances.T) / 2) ** 2 @ centring / 2)
    points = (axes * np.sqrt(np.maximum(spreads, 0)))[:, ::-1]
    return np.pad(points, ((0, 0), (0, 1)))[:, :2]
