"""Advice on forming cells in a running plant."""

from optimizers.advice import Advice, Plan, Situation
from optimizers.cells.cell import Cell
from optimizers.cells.from_twin import Traffic
from optimizers.cells.options import Options
from twin.errors import NotEnoughData

FEWEST_PARTS = 30


def advise(situation: Situation, options: Options) -> Advice:
    traffic = Traffic.of(situation.history, options.shared)
    parts = sum(route.parts for route in traffic.routes)
    if parts < FEWEST_PARTS:
        raise NotEnoughData(
            f"Only {parts} parts have been followed through the plant; it takes {FEWEST_PARTS}."
        )
    current, standing = _cells(situation.applied) or options.current, _cells(situation.standing)
    if options.objective == "efficacy":
        from optimizers.cells.advise.efficacy import advise_on_efficacy

        return advise_on_efficacy(traffic, current, standing, situation, options)
    from optimizers.cells.advise.cost import advise_on_cost

    return advise_on_cost(traffic, current, standing, situation, options)


def _cells(plan: Plan | None) -> tuple[Cell, ...]:
    return tuple(Cell(machines=cell["machines"]) for cell in (plan or {}).get("cells", ()))
