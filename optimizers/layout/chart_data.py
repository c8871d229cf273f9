"""The data of the chart of the floor."""

from typing import Any

import numpy as np

from optimizers.layout.evaluate import total_travel
from optimizers.layout.problem import Site
from twin.schema import Floats, Ints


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
        "proposed": {"places": places.tolist(), "travel": total_travel(site, places)},
        "current": None
        if site.current is None
        else {"places": site.current.tolist(), "travel": total_travel(site, site.current)},
    }


def _plausible_points(distances: Floats) -> Floats:
    """Points in a plane that lie about this far apart, by classical scaling."""
    centring = np.eye(len(distances)) - 1 / len(distances)
    spreads, axes = np.linalg.eigh(-centring @ ((distances + distances.T) / 2) ** 2 @ centring / 2)
    points = (axes * np.sqrt(np.maximum(spreads, 0)))[:, ::-1]
    return np.pad(points, ((0, 0), (0, 1)))[:, :2]
