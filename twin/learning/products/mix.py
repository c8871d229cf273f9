"""Puts together what is known of a line's products."""

from typing import Any, NamedTuple

import numpy as np

from twin.events import DOWN, IDLE
from twin.learning.flow.structure import Changes, Structure
from twin.learning.observed import Observed
from twin.learning.products.changeovers import DISGUISES, mark_changeovers
from twin.learning.products.pools import Pools, pools_of
from twin.learning.products.runs import Runs, campaigns_of, come_in_runs, launched_runs, pattern_of
from twin.learning.products.unlabelled import with_hidden_products
from twin.model.elements import Product

LONG_RUN = 5
"""A fixed pattern of runs that are this long is easier to read as `campaigns` than as a `sequence`."""


class ProductMix(NamedTuple):
    """A line's keys for its products, and what its stations need for theirs."""

    keys: dict[str, Any]
    observed: Observed
    """With the products named that were found in the cycle times."""
    pools: Pools
    changes: dict[str, Changes]
    """By station, with products numbered as in `pools`."""


def product_mix(observed: Observed, structure: Structure, *, mechanisms: bool = True) -> ProductMix:
    """Also paints the changeovers that the feed calls something else.

    Without `mechanisms` it looks neither for those, nor for campaigns, nor for unnamed products.
    """
    named = bool(observed.history.products)
    # Where products are told by their times, a slow cycle at a change says only that it was misplaced.
    disguises = DISGUISES if named else (DOWN, IDLE)
    if mechanisms and not named:
        observed = with_hidden_products(observed, structure.stations)
    changes = dict(structure.changes)
    for station in structure.stations if mechanisms else ():
        if found := mark_changeovers(observed, station, disguises):
            changes[station] = found
    runs = launched_runs(observed, structure)
    pools = pools_of(observed, structure.routes, runs.shares(len(observed.history.products)))
    keys = {"products": _products(runs, pools), **_launch_keys(runs, pools, mechanisms)}
    return ProductMix(
        keys,
        observed,
        pools,
        {
            station: Changes(pools.code[own.source], pools.code[own.target], own.seconds)
            for station, own in changes.items()
        },
    )


def _products(runs: Runs, pools: Pools) -> tuple[Product, ...]:
    """Those no longer made stay, with no share, since their times are known."""
    if not len(runs.product):
        return ()
    shares = runs._replace(product=pools.code[runs.product]).shares(len(pools.names))
    return tuple(
        Product(name=name, share=float(f"{share:.4g}"), route=route, includes=includes)
        for name, share, route, includes in zip(
            pools.names, shares, pools.routes, pools.includes, strict=True
        )
    )


def _launch_keys(runs: Runs, pools: Pools, mechanisms: bool) -> dict[str, Any]:
    pattern = np.empty(0, np.int32) if pools.any else pattern_of(runs)
    sequence = {"sequence": tuple(pools.names[code] for code in pattern.tolist())}
    in_runs = come_in_runs(runs)
    # At random, two products of one pool would follow each other without their changeover.
    if not (mechanisms and (in_runs or pools.any) and len(runs.product) > 1):
        return sequence
    pooled = Runs(pools.code[runs.product], runs.parts, runs.scale if in_runs else 1.0)
    campaigns = campaigns_of(pooled, pools.names)
    lengths = campaigns.length_by_product.values() or [campaigns.length]
    exact = campaigns.order and all(length.dist == "constant" for length in lengths)
    if len(pattern) and not (exact and campaigns.length.expected >= LONG_RUN):
        return sequence
    return {"campaigns": campaigns}
