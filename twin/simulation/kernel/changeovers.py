"""Looks a changeover up, as `inputs.changeovers.ChangeoverTable` does."""

from twin.jit.compile import internal, outlined
from twin.simulation.inputs.changeovers import ANY
from twin.simulation.kernel.world import PRODUCT_SPAN, Changeovers, Source


@internal
def _listed(table: Changeovers, last: int, product: int) -> Source:
    key, low, high = last * PRODUCT_SPAN + product, 0, len(table.pairs) - 1
    while low < high:
        middle = (low + high) // 2
        if table.pairs[middle] < key:
            low = middle + 1
        else:
            high = middle
    return table.times[low if table.pairs[low] == key else len(table.pairs)]


@outlined
def changeover_between(table: Changeovers, last: int, product: int) -> Source:
    time = _listed(table, last, product)
    if not time and last != product:
        time = _listed(table, ANY, product)
        if not time:
            time = _listed(table, last, ANY)
        if not time:
            time = _listed(table, ANY, ANY)
    return time
