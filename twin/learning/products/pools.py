"""Pools rare products with those that take the same route in similar times."""

import warnings
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from twin.events import RUNNING
from twin.learning.observed import Observed
from twin.learning.products.changeovers import Operations
from twin.model.elements import Route
from twin.schema import Floats, Ints

MOST_PRODUCTS = 40
"""A line with more has its rare ones pooled. Every product costs each simulation a step at each station."""
MOST_KEPT = 16
COMMON = 0.02
"""The share of the parts from which a product stays by itself."""
POOLS = 16
"""So many that two runs in a row are seldom of one pool, which the simulation could not tell from one run."""
MOST_ROUTES = 48
"""Products on rarer routes join the most similar of these."""


class Pools(NamedTuple):
    """The twin's products, and which of the log's products each stands for."""

    names: tuple[str, ...]
    code: Ints
    """By a product's code in the history, its place in `names`. The last entry keeps -1 as it is."""
    routes: tuple[Route, ...]
    includes: tuple[tuple[str, ...], ...]

    @property
    def any(self) -> bool:
        """Whether any products are pooled."""
        return any(self.includes)


def pools_of(observed: Observed, routes: Mapping[str, Route], shares: Floats) -> Pools:
    """Each product by itself, unless there are too many. `shares` are those of the latest parts."""
    names = observed.history.products
    kept = np.arange(len(names))
    if len(names) > MOST_PRODUCTS:
        commonest = np.argsort(-shares, kind="stable")[:MOST_KEPT]
        kept = np.sort(commonest[shares[commonest] >= COMMON])
    rare = np.setdiff1d(np.arange(len(names)), kept)
    groups = [(np.array([code]), routes.get(names[code], ())) for code in kept.tolist()]
    if len(rare):
        times = _log_times(observed)
        for route, members in _by_route(rare, [routes.get(names[code], ()) for code in rare]).items():
            count = max(round(POOLS * len(members) / len(rare)), 1)
            groups += [(members[own], route) for own in _similar(times[members], count)]
    code = np.full(len(names) + 1, -1)
    for place, (members, _) in enumerate(groups):
        code[members] = place
    includes = [tuple(names[n] for n in members.tolist()) for members, _ in groups]
    return Pools(
        names=tuple(
            _name(own, names, shares[members]) for own, (members, _) in zip(includes, groups, strict=True)
        ),
        code=code,
        routes=tuple(route for _, route in groups),
        includes=tuple(own if len(own) > 1 else () for own in includes),
    )


def _name(members: tuple[str, ...], taken: tuple[str, ...], shares: Floats) -> str:
    if len(members) == 1:
        return members[0]
    name = f"{members[int(shares.argmax())][:100]} and {len(members) - 1} like it"
    while name in taken:
        name += "*"
    return name


def _log_times(observed: Observed) -> Floats:
    """A row for each product: how much slower than the usual it is at each station, as a logarithm."""
    count, columns = len(observed.history.products), []
    for machines in observed.machines.values():
        worked, made = np.zeros((2, count + 1))
        for machine in machines:
            own = Operations.of(observed, machine)
            seconds = observed.spans(machine, RUNNING).within(*own.spans)
            worked += np.bincount(own.product + 1, seconds, count + 1)
            made += np.bincount(own.product + 1, own.parts, count + 1)
        timed, column = worked[1:] > 0, np.zeros(count)
        if timed.any():
            column[timed] = np.log(worked[1:][timed] / made[1:][timed] * made.sum() / worked.sum())
        columns.append(column)
    return np.column_stack([np.zeros(count), *columns])


def _by_route(codes: Ints, routes: list[Route]) -> dict[Route, Ints]:
    commonest = [route for route, _ in Counter(routes).most_common(MOST_ROUTES)]
    nearest = {
        route: route if route in commonest else min(commonest, key=lambda own: len({*own} ^ {*route}))
        for route in dict.fromkeys(routes)
    }
    return {route: codes[[nearest[own] == route for own in routes]] for route in commonest}


def _similar(times: Floats, count: int) -> list[Ints]:
    """The rows in about so many groups, by k-means. A group of over twice the mean size is divided."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):  # Of equal rows.
        labels = KMeans(min(count, len(times)), n_init=1, random_state=0).fit_predict(times)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return [
        np.sort(piece)
        for rows in groups
        for piece in np.array_split(
            rows[np.argsort(times[rows].sum(axis=1), kind="stable")],
            min(max(len(rows) * count // len(times), 1), len(rows)),
        )
    ]
