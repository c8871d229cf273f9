"""Layout in two steps: each cell on an area of the floor, then each machine on a place in its cell's area."""

from itertools import combinations

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.layout.evaluate import evaluate
from optimizers.layout.methods.quadratic import Minimiser, Placed, Quadratic
from optimizers.layout.problem import Site
from twin.schema import Flags, Floats, Ints

# Tuning values. They were chosen by trial, not derived.
CELLS_SHARE = 0.2
"""Of the time, for placing the cells."""
RUNNERS_UP = 5
"""Further placings of the cells for which the machines are placed too."""
LEAST_SHARE = 0.3
"""Of the time that is left, for each placing, so that the most promising get the most."""


def arrange(site: Site, minimise: Minimiser, rng: Generator, budget: Budget) -> Placed | None:
    """None if the pins and the areas leave no layout."""
    whole = _machines(site, site.allowed)
    if not site.cells:
        return _unless_today_is_as_good(whole, minimise(whole, rng, budget))
    cells = _cells(site, whole)
    if not cells.feasible():
        return None
    found: list[Ints] = []
    trials = _trials(cells, minimise(cells, rng, budget.part(CELLS_SHARE)).places)
    for number, areas in enumerate(trials):
        machines = _machines(site, _confined(site, areas))
        if machines.feasible() and not (found and budget.spent()):
            share = budget.part(max(1 / (len(trials) - number), LEAST_SHARE))
            found.append(_unless_today_is_as_good(machines, minimise(machines, rng, share)).places)
    return Placed(min(found, key=lambda places: evaluate(site, places)), whole.bound()) if found else None


def _unless_today_is_as_good(problem: Quadratic, found: Placed) -> Placed:
    if problem.start is not None and problem.cost(problem.start) <= problem.cost(found.places) * (1 + 1e-12):
        return found._replace(places=problem.start)
    return found


def _machines(site: Site, allowed: Flags) -> Quadratic:
    standing: Floats = np.where(allowed, 0.0, np.inf)
    start = None
    if site.current is not None:
        elsewhere = np.arange(len(site.places)) != site.current[:, None]
        standing += elsewhere * site.move_costs[:, None] / site.problem.horizon
        start = site.current if allowed[np.arange(len(allowed)), site.current].all() else None
    return Quadratic.of(site.flows * site.problem.travel_cost, site.distances, standing, start)


def _cells(site: Site, machines: Quadratic) -> Quadratic:
    """A cell stands for its machines, and an area for its places, at their mean distance."""
    areas = list(site.areas.values())
    flows = np.array([[machines.flows[np.ix_(a, b)].sum() for b in site.cells] for a in site.cells])
    distances = np.array([[machines.distances[np.ix_(a, b)].mean() for b in areas] for a in areas])
    standing = np.full((len(site.cells), len(areas)), np.inf)
    for row, cell in enumerate(site.cells):
        for column, area in enumerate(areas):
            within = machines.standing[np.ix_(cell, area)]
            if np.isfinite(within).any(axis=0).sum() >= len(cell):
                standing[row, column] = within.min(axis=1).sum()
    return Quadratic.of(flows, distances, standing)


def _trials(cells: Quadratic, best: Ints) -> list[Ints]:
    """Mean distances can mislead, so try the cheapest neighbours too, and the areas with the least moving."""
    neighbours = [best]
    for one, other in combinations(range(len(cells.distances)), 2):
        neighbours.append(np.where(best == one, other, np.where(best == other, one, best)))
    layouts = sorted({tuple(areas.tolist()) for areas in neighbours}, key=lambda a: cells.cost(np.array(a)))
    chosen = dict.fromkeys(
        [layouts[0], tuple(cells.cheapest(cells.standing).tolist()), *layouts[1 : 1 + RUNNERS_UP]]
    )
    return [np.array(areas) for areas in chosen if np.isfinite(cells.cost(np.array(areas)))]


def _confined(site: Site, chosen: Ints) -> Flags:
    allowed, areas = site.allowed.copy(), list(site.areas.values())
    for cell, area in zip(site.cells, chosen, strict=True):
        allowed[cell] &= np.isin(np.arange(len(site.places)), areas[area])
    return allowed
