"""Whether the plant's events show the change that a plan asks for."""

from collections import Counter
from collections.abc import Sequence
from itertools import cycle, islice, pairwise
from typing import NamedTuple

import numpy as np

from optimizers.advice import Kind, Plan
from twin.events import BLOCKED
from twin.history.timeline import Spans, timelines_of
from twin.learning import Learned
from twin.model.elements import Buffer
from twin.schema import Flags, Floats
from twin.tracking.launches import launches
from twin.wording import listed

FEWEST_READINGS, LATEST_READINGS = 3, 7
"""A buffer's size is told by the majority of its latest readings."""
RELIABLE = 0.8
"""The share of the readings from before a plan that must show the old size, for the later ones to count."""
CLEARLY = 2.0
"""The launches must be this many times as near to one sequence as to the other."""
GRACE = 0.25
"""The share of a sequence that may go by in the old order, while the floor finishes what it had begun."""
FEWEST_CHANGES = 6
"""Two sequences that differ in fewer successions than this cannot be told apart yet."""


class Effect(NamedTuple):
    """`shows` is None while the events cannot tell."""

    shows: bool | None = None
    remark: str = ""
    """What is still as it was, as a clause."""
    last_old: float | None = None
    first_new: float | None = None
    undone: tuple[str, ...] = ()
    """The buffers that still fill to their old sizes."""


def effect_of(
    kind: Kind, before: Plan, after: Plan, learned: Learned, since: float, marked: float = 0.0
) -> Effect:
    """Of a buffer plan or a sequence, in the events after `since`. Other plans leave no trace here.

    Only what came after it was `marked` applied can show that a plan is not in effect.
    """
    if learned.line is None:
        return Effect()
    if kind == "buffers":
        return _of_buffers(before.get("capacities", {}), after.get("capacities", {}), learned, since, marked)
    if kind == "sequence":
        return _of_sequence(before, after, learned, since)
    return Effect()


def launched_since(learned: Learned, since: float) -> tuple[Floats, list[str]]:
    """When each later part entered the line, and its product."""
    assert learned.line
    parts = launches(learned.history, learned.line)
    parts = parts.where((parts.time > since) & (parts.product >= 0))
    return parts.time, [learned.history.products[code] for code in parts.product.tolist()]


def _of_buffers(
    old: dict[str, int], new: dict[str, int], learned: Learned, since: float, marked: float
) -> Effect:
    assert learned.line
    resized = [
        buffer
        for buffer in learned.line.buffers
        if buffer.name in learned.levels
        and None not in (old.get(buffer.name), new.get(buffer.name))
        and old[buffer.name] != new[buffer.name]
    ]
    seen = {b.name: _of_buffer(b, old[b.name], new[b.name], learned, since, marked) for b in resized}
    undone = tuple(name for name, effect in seen.items() if effect.shows is False)
    remark = listed([f"{name} still fills to {old[name]}, not {new[name]}" for name in undone], 4)
    changed = [effect for effect in seen.values() if effect.shows]
    if not changed:
        return Effect(False if undone else None, remark, undone=undone)
    last_old = max((effect.last_old for effect in changed if effect.last_old), default=None)
    first_new = min(effect.first_new for effect in changed if effect.first_new)
    return Effect(True, remark, last_old, first_new, undone)


def _of_buffer(buffer: Buffer, old: int, new: int, learned: Learned, since: float, marked: float) -> Effect:
    times, is_new = _readings(buffer, old, new, learned, since)
    earlier = is_new[times <= since][-10 * LATEST_READINGS :]
    if len(earlier) >= LATEST_READINGS and np.mean(~earlier) < RELIABLE:
        return Effect()
    times, is_new = times[times > since], is_new[times > since]
    if len(times) < FEWEST_READINGS:
        return Effect()
    if np.mean(is_new[-LATEST_READINGS:]) <= 0.5:
        return Effect(False if np.count_nonzero(times > marked) >= LATEST_READINGS else None)
    # The change is where most of the earlier readings are old and most of the later ones new.
    change = int(np.argmax(np.append(0, np.cumsum(np.where(is_new, -1, 1)))))
    change = min(change, len(times) - 1)
    return Effect(True, last_old=float(times[change - 1]) if change else None, first_new=float(times[change]))


def _readings(buffer: Buffer, old: int, new: int, learned: Learned, since: float) -> tuple[Floats, Flags]:
    """The moments that tell the two sizes apart, and whether each speaks for the new one.

    A buffer is full when it blocks the station before it, and it is the larger size if it holds more than
    the smaller. One that was not seen full before `since` may always have been somewhat larger.
    """
    assert learned.line
    history, level_at = learned.history, learned.levels[buffer.name]
    machines, timelines = history.machines_of(buffer.source), timelines_of(history)
    blocked = Spans.union(*(timelines[machine].spans(BLOCKED) for machine in machines)).without(
        learned.paused
    )
    if sum(other.source == buffer.source for other in learned.line.buffers) > 1:
        blocked = Spans.union()
    inside = [blocked.start + share * blocked.seconds for share in (0.1, 0.5)]
    full = np.maximum(*map(level_at, inside))
    margin = 0 if history.parts else 1  # A level that is worked out from counters may be off by a part.
    made = np.sort(history.output.time[np.isin(history.output.machine, machines)])
    between = (made[:-1] + made[1:]) / 2
    smaller = min(old, new) if new < old or (inside[0] <= since).any() else (old + new) / 2
    above = between[level_at(between) > smaller + margin]
    times = np.append(inside[0], above)
    is_new = np.append(np.abs(full - new) < np.abs(full - old), np.full(len(above), new > old))
    order = np.argsort(times, kind="stable")
    return times[order], is_new[order]


def _of_sequence(before: Plan, after: Plan, learned: Learned, since: float) -> Effect:
    """By how often each product follows each other one. A plan for open orders is read from its start."""
    old, new, repeats = before["sequence"], after["sequence"], after.get("repeats", False)
    times, launched = launched_since(learned, since if repeats else after.get("from", since))
    rows = slice(-2 * len(new), None) if repeats else slice(len(new))
    times, launched = times[rows], launched[rows]
    seen, was, planned = (_successions(each, len(launched)) for each in (launched, old, new))
    if _distance(was, planned) < FEWEST_CHANGES:
        return Effect()
    from_old, from_new = _distance(seen, was), _distance(seen, planned)
    if from_old >= CLEARLY * from_new:
        return Effect(True, first_new=float(times[0]))
    if len(launched) < len(new) * (GRACE if from_new >= CLEARLY * from_old else 1):
        return Effect()
    real, asked = (sum(n for (a, b), n in pairs.items() if a != b) for pairs in (seen, planned))
    remark = (
        f"the last {len(launched):,} parts were launched in another order, with {real:,} changes of product "
        f"where the plan has {asked:,}"
    )
    return Effect(False, remark) if from_new >= from_old else Effect()


def _successions(sequence: Sequence[str], parts: int) -> Counter[tuple[str, str]]:
    return Counter(pairwise(islice(cycle(sequence), parts)))


def _distance(one: Counter[tuple[str, str]], other: Counter[tuple[str, str]]) -> float:
    """Long runs are compared by their changes of product alone: their mix may well differ."""
    changes = {pair for pair in (*one, *other) if pair[0] != pair[1]}
    in_all = abs(sum(one[pair] - other[pair] for pair in changes))
    return in_all + sum(abs(one[pair] - other[pair]) for pair in changes) / 2
