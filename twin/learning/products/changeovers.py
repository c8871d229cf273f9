"""The time that a station loses when the product changes, whatever its feed calls that time."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from twin.events import CHANGEOVER, DOWN, IDLE, RUNNING
from twin.history.timeline import Spans
from twin.learning.flow.structure import Changes
from twin.learning.observed import Observed
from twin.learning.parameters.sample_fitter import SampleFitter, differ
from twin.model.elements import Changeover
from twin.schema import Flags, Floats, Ints

DISGUISES = (DOWN, IDLE, RUNNING)
"""The states in which a changeover shows if the feed has no word for it."""
UNUSUAL = 0.05
"""A time is unusual if no more than this share of the ordinary operations take longer."""
CHANCE = 1e-3
"""Unusual times at the changes are changeovers if luck would bring so many less often than this."""
FEWEST_ORDINARY = 20
"""The operations without a change that it takes to know what is usual."""
NEGLIGIBLE = 0.05
"""A changeover shorter than this share of a cycle is left out."""
FEWEST_OF_A_KIND = 3
"""The changes that it takes to give a product, or a pair of them, a time of its own."""
MOST_RULES = 60
LEAST_DIFFERENCE = 0.1
"""Kinds of change whose times differ by less than this share have one time."""


class Operations(NamedTuple):
    """The stretches from one output of a machine to the next."""

    spans: Spans
    parts: Floats
    product: Ints
    previous: Ints

    @classmethod
    def of(cls, observed: Observed, machine: int) -> "Operations":
        """The machine's, in order. A product holds until the next is named."""
        time, parts = observed.output(machine)
        product = observed.history.output.product[observed.output_rows[machine]]
        product = product[np.maximum.accumulate(np.where(product >= 0, np.arange(len(product)), 0))]
        return cls(Spans(time[:-1], time[1:]), parts[1:], product[1:], product[:-1])

    @property
    def changed(self) -> Flags:
        """Which are the first of another product."""
        changed: Flags = (self.product != self.previous) & (self.previous >= 0)
        return changed


def mark_changeovers(
    observed: Observed, station: str, disguises: Container[int] = DISGUISES
) -> Changes | None:
    """The seconds lost at each change of product; None if the station's states show no such loss.

    Stops and slow cycles that come with the changes are painted as changeover, so they are no failures.
    """
    machines = sorted(observed.machines.get(station, []))
    operations = [Operations.of(observed, machine) for machine in machines]
    if not any(own.changed.any() for own in operations):
        return None
    excess = np.hstack([_excess(observed, m, own) for m, own in zip(machines, operations, strict=True)])
    spans = Spans(*np.hstack([own.spans for own in operations]))
    machine = np.repeat(machines, [len(own.parts) for own in operations])
    firsts = np.searchsorted(machine, machines)
    near = np.vstack([first + _near(own) for first, own in zip(firsts, operations, strict=True)])
    changes = near[:, 1]
    rows = near[np.arange(len(near)), excess.sum(axis=0)[near].argmax(axis=1)]
    ordinary = np.isin(np.arange(len(machine)), near, invert=True)

    least = max(observed.tolerance, NEGLIGIBLE * observed.pace)
    seconds, sure = np.zeros(len(rows)), np.ones(len(rows), dtype=bool)
    for state, own in zip(DISGUISES, excess[1:], strict=True):
        if state in disguises and _comes_with_changes(own[rows], own[ordinary], least, tries=near.shape[1]):
            for m in machines:
                at = np.unique(rows[machine[rows] == m])
                _paint(observed, m, spans.where(at), state, own[at])
    for m in machines:
        here = machine[rows] == m
        around = Spans(spans.start[near[here, 0]], spans.end[near[here, -1]])
        seconds[here] = observed.spans(m, CHANGEOVER).within(*around)
        sure[here] = observed.doubtful(m).within(*around) <= 0
    if not seconds[sure].any():
        return None
    source = np.concatenate([own.previous for own in operations])[changes]
    target = np.concatenate([own.product for own in operations])[changes]
    return Changes(source[sure], target[sure], seconds[sure])


def around_changes(observed: Observed, machine: int) -> Spans:
    """The time in which a changeover of the machine is put down to a change of product."""
    operations = Operations.of(observed, machine)
    spans, near = operations.spans, _near(operations)
    return Spans.union(Spans(spans.start[near[:, 0]], spans.end[near[:, -1]]))


def _near(operations: Operations) -> Ints:
    """A row for each change: the operations in which its changeover may lie.

    A counter may name the new product one reading early or late, which a run of three or more allows for.
    """
    changes = np.flatnonzero(operations.changed)
    long = np.diff(changes, prepend=-2, append=len(operations.parts) + 1) >= 3
    return np.column_stack([changes - long[:-1], changes, changes + long[1:]])


def _excess(observed: Observed, machine: int, operations: Operations) -> Floats:
    """A row for changeover and for each disguise: each operation's seconds in it, beyond the usual."""
    seconds = np.array(
        [observed.own_spans(machine, state).within(*operations.spans) for state in (CHANGEOVER, *DISGUISES)]
    )
    ordinary = ~operations.changed
    for row, state in enumerate(DISGUISES, 1):
        if state != DOWN:
            usual = _medians(seconds[row] / operations.parts, operations.product, ordinary)
            seconds[row] = np.nan_to_num(seconds[row] - usual * operations.parts)
    return seconds


def _medians(values: Floats, product: Ints, among: Flags) -> Floats:
    """For each value, the median of its product's; NaN if the product has none among those."""
    codes, values = product[among] + 1, values[among]
    counts = np.bincount(codes, minlength=product.max(initial=0) + 2)
    in_order = np.append(values[np.lexsort((values, codes))], np.nan)
    middles = np.where(counts > 0, np.cumsum(counts) - counts + counts // 2, -1)
    return in_order[middles][product + 1]


def _comes_with_changes(at_changes: Floats, ordinary: Floats, least: float, tries: int) -> bool:
    """`tries` is the number of operations of which each at a change was the longest."""
    if len(ordinary) < FEWEST_ORDINARY:
        return False
    limit = max(float(np.quantile(ordinary, 1 - UNUSUAL)), least)
    by_luck = (np.count_nonzero(ordinary > limit) + 1) / len(ordinary)
    unusual = int(np.count_nonzero(at_changes > limit))
    return unusual >= 2 and bool(bdtrc(unusual - 1, len(at_changes), min(tries * by_luck, 1)) < CHANCE)


def _paint(observed: Observed, machine: int, operations: Spans, state: int, seconds: Floats) -> None:
    """Paints as changeover the first so many seconds that each operation spends in the state."""
    spans = observed.own_spans(machine, state)
    if not len(spans.start):
        return
    spent = np.cumsum(spans.seconds)
    reached = spans.until(operations.start) + np.maximum(seconds, 0)
    last = np.minimum(np.searchsorted(spent, reached - 1e-6), len(spent) - 1)
    end = np.minimum(spans.end[last] - (spent[last] - reached), operations.end)
    observed.paint(
        machine, Spans.shared([Spans.union(Spans(operations.start, end)), spans], 2), CHANGEOVER, over=state
    )


def changeovers_of(
    changes: Changes | None, names: tuple[str, ...], cycle: float, study: SampleFitter
) -> tuple[Changeover, ...]:
    """One time for any change, and more for the products or the pairs of them whose times differ."""
    if changes is None or not len(changes.seconds):
        return ()
    seconds = changes.seconds
    # The eight stand for the doubt in a spread that rests on a few changes.
    noise = 3 * seconds.std() / np.sqrt(len(seconds) + 8)
    if seconds.mean() < max(NEGLIGIBLE * cycle, study.resolution, noise):
        return ()
    # A rule that named a pool twice would apply to every part of its runs.
    pair = np.where(changes.source == changes.target, -1, changes.source * len(names) + changes.target)
    by_pair, by_target = _kinds(pair), _kinds(changes.target)
    target_means = np.bincount(changes.target, seconds) / np.maximum(np.bincount(changes.target), 1)
    beyond_target = seconds - target_means[changes.target] + seconds.mean()
    rules: dict[tuple[str | None, str | None], Flags] = {}
    if differ([beyond_target[rows] for rows in by_pair.values()], least=LEAST_DIFFERENCE):
        rules = {(names[code // len(names)], names[code % len(names)]): own for code, own in by_pair.items()}
    elif differ([seconds[rows] for rows in by_target.values()], least=LEAST_DIFFERENCE):
        rules = {(None, names[code]): own for code, own in by_target.items()}
    rest = ~np.any([np.zeros(len(seconds), dtype=bool), *rules.values()], axis=0)
    return (
        Changeover(time=study.fit(seconds[rest] if rest.sum() >= FEWEST_OF_A_KIND else seconds)),
        *(Changeover(source=a, target=b, time=study.fit(seconds[own])) for (a, b), own in rules.items()),
    )


def _kinds(codes: Ints) -> dict[int, Flags]:
    """The rows of each of the commonest codes."""
    kinds, counts = np.unique(codes[codes >= 0], return_counts=True)
    commonest = np.sort(np.argsort(-counts, kind="stable")[:MOST_RULES])
    return {int(kinds[n]): codes == kinds[n] for n in commonest if counts[n] >= FEWEST_OF_A_KIND}
