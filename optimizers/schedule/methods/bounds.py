"""What no schedule can beat, from one stage or one job at a time."""

import numpy as np

from optimizers.schedule.shop import MAKESPAN, TARDINESS, Shop
from twin.schema import Flags, Ints


def heads_and_tails(shop: Shop) -> tuple[Ints, Ints]:
    """By job and stage: the earliest start, and the least time from the end there to the job's end."""
    shortest = shop.shortest
    through = np.cumsum(shortest - shop.overlap, axis=1)
    return shop.release[:, None] + through - shortest, through[:, -1:] - through


def bottleneck(shop: Shop) -> int:
    """The stage with the most work for each machine."""
    return int(np.argmax(shop.shortest.sum(axis=0) / shop.machine_counts))


def lower_bound(shop: Shop) -> int:
    heads, tails = heads_and_tails(shop)
    shortest, visits = shop.shortest, shop.visits
    alone = heads[:, -1] + shortest[:, -1]
    bound = _value(shop, alone, shop.due, np.ones(len(alone), bool))
    for stage, machines in enumerate(shop.machine_counts):
        here = visits[:, stage]
        if not here.any():
            continue
        head, work, tail = (np.sort(values[here, stage]) for values in (heads, shortest, tails))
        used = min(int(machines), len(work))
        if shop.objective == MAKESPAN:
            bound = max(bound, -(-int(head[:used].sum() + work.sum() + tail[:used].sum()) // used))
            continue
        # The k-th job to leave the stage does so no sooner than the k shortest can.
        leaves = head[0] + np.maximum(-(-np.cumsum(work) // used), work)
        ends = np.maximum(leaves + tail[0], np.sort(alone[here]))
        elsewhere = _value(shop, alone[~here], shop.due[~here], ~here)
        bound = max(bound, _value(shop, ends, np.sort(shop.due[here]), here) + elsewhere)
    return bound


def _value(shop: Shop, ends: Ints, due: Ints, jobs: Flags) -> int:
    if shop.objective == MAKESPAN:
        return int(ends.max())
    if shop.objective == TARDINESS:
        return int(np.maximum(0, ends - due).sum())
    return int(ends.sum() - shop.release[jobs].sum())
