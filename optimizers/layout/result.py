"""A layout with its moves and their payback, beside today's."""

from pydantic import Field

from optimizers.layout.evaluate import cost_of_moves, evaluate, total_travel
from optimizers.layout.methods.quadratic import Placed
from optimizers.layout.problem import Site
from optimizers.result import Method, Result
from twin.schema import Ints, Model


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
            objective=evaluate(site, site.current),
            travel=total_travel(site, site.current),
        )
    if placed is None:
        reason = "The cells do not fit in the areas, one cell an area, with the pinned machines in place."
        return LayoutResult(
            status="infeasible", objective=None, method=method, current=today, warnings=(reason,)
        )
    places, bound = placed
    objective, travel = evaluate(site, places), total_travel(site, places)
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
        move_cost=cost_of_moves(site, places),
        payback=cost_of_moves(site, places) / saving if saving > 0 else None,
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
