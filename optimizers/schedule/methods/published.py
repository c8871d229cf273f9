"""The bottleneck heuristic of Nahavandi, Asadi-Gangraj and Amin-Naseri, as printed."""

from typing import get_args

import numpy as np

from optimizers.background_compile import Compilation, interpreted
from optimizers.budget import Budget
from optimizers.schedule.dispatch import Dispatch, Timing, run
from optimizers.schedule.problem import MachineRule
from optimizers.schedule.shop import Shop, tiny_shop
from twin.schema import Floats, Ints

WORTH_COMPILING = 20_000
"""Jobs cubed times machines, which is what the insertion takes."""


def warm() -> None:
    shop = tiny_shop()
    run(shop, Dispatch.launching(shop, np.arange(shop.job_count), same_order=False), 1, Timing.blank(shop))


_KERNEL = Compilation(warm)


def flow_ratios(shop: Shop) -> Floats:
    work = np.add.reduceat(np.maximum(shop.times, 0).sum(axis=0), shop.first_machine[:-1])
    ratios: Floats = work / shop.machine_counts
    return ratios


def plan(shop: Shop, same_order: bool, rule: MachineRule, budget: Budget) -> tuple[Dispatch, bool]:
    """The better of the priority rules' schedule and the insertion's, and whether the insertion ended."""
    by_rules, order = _by_rules(shop, same_order, rule)
    large = shop.job_count**3 * len(shop.table) > WORTH_COMPILING
    time = run if large and _KERNEL.ready(budget.part(0.8)) else interpreted(run)
    timing = Timing.blank(shop)
    ruled = time(shop, by_rules, shop.job_count, timing)[0]
    launch = Dispatch.launching(shop, order, same_order=same_order)
    inserted = launch._replace(ties=by_rules.ties, rule=by_rules.rule)
    lists, complete = inserted.lists, True
    for count in range(shop.fixed + 2, shop.job_count + 1):
        costs = []
        for place in range(count - 1, shop.fixed - 1, -1):
            if place < count - 1:
                lists[:, place : place + 2] = lists[:, place : place + 2][:, ::-1]
            if complete := not budget.spent():
                costs.append(time(shop, inserted, count, timing)[0])
        best = count - 1 - int(np.argmin(costs or [0]))
        lists[:, shop.fixed : best + 1] = np.roll(lists[:, shop.fixed : best + 1], -1, axis=1)
        if not complete:
            break
    return (inserted if time(shop, inserted, shop.job_count, timing)[0] <= ruled else by_rules), complete


def _by_rules(shop: Shop, same_order: bool, rule: MachineRule) -> tuple[Dispatch, Ints]:
    """The schedule before insertion, and the bottleneck's order."""
    shortest, ratios = shop.shortest, flow_ratios(shop)
    bottleneck = int(np.argmax(ratios))
    release = shortest[:, :bottleneck].sum(axis=1)
    tail = ratios.sum() - release
    longest_first = -shortest[:, bottleneck]
    dispatch = Dispatch.launching(shop, np.lexsort((longest_first, tail, release)), same_order=same_order)
    order = dispatch.lists[0].copy()
    dispatch.ties[:bottleneck] = np.argsort(order)
    dispatch.ties[bottleneck:] = np.argsort(np.lexsort((longest_first, tail)))
    dispatch.by_arrival[bottleneck] = False
    if bottleneck and not same_order:
        first = np.lexsort((longest_first, shortest[:, 0]))
        dispatch.lists[0] = Dispatch.launching(shop, first, same_order=False).lists[0]
    return dispatch._replace(rule=get_args(MachineRule).index(rule)), order
