"""What a layout costs. `places` holds the index of each facility's place."""

import numpy as np

from optimizers.layout.problem import Site
from twin.schema import Ints


def total_travel(site: Site, places: Ints) -> float:
    """Flow times distance, over all pairs of facilities."""
    return float((site.flows * site.distances[np.ix_(places, places)]).sum())


def cost_of_moves(site: Site, places: Ints) -> float:
    return 0.0 if site.current is None else float(site.move_costs[places != site.current].sum())


def evaluate(site: Site, places: Ints) -> float:
    """The one definition of the objective: a period's handling, and its share of the moves."""
    handling = site.problem.travel_cost * total_travel(site, places)
    return handling + cost_of_moves(site, places) / site.problem.horizon
