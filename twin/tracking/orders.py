"""How far the plant has come with its orders.

An order keeps the count of its parts up to a moment, `received`. What was launched since is counted afresh
each time, so late events and the length of a run that was still going on can still put it right.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.history.tables import History
from twin.model.line import Line
from twin.model.orders import Order, OrderProgress
from twin.model.routing import Routing
from twin.model.snapshot import Lot, Snapshot
from twin.schema import Flags, Floats
from twin.tracking.attribution import Attribution, Claim, dispatch_rule, turn_of, votes
from twin.tracking.launches import (
    Parts,
    exit_stations,
    launches,
    next_of_part,
    parts_at,
    product_names,
    scrapped,
)

LATE_EVENTS = 900.0
"""Seconds. Parts newer than this are counted afresh each time, since events may still be on their way."""
LONGEST_UNDECIDED = 3 * 86400.0
"""A run that lasts longer, or for half of the history, is settled as it stands."""
KEPT_TO_TURN = 4
"""Once so many orders in a row began in their turn, the next ones are expected to."""
MOST_QUEUED = 200
"""Orders beyond these lie further ahead than any forecast."""


class Tracked(NamedTuple):
    """To store in place of the orders that were tracked."""

    open: tuple[Order, ...] = ()
    """In the order of their arrival."""
    made: tuple[Order, ...] = ()
    """Those whose parts have all left the line, for good."""
    launching: str | None = None
    """The order of the latest part."""


def track(
    orders: Sequence[Order],
    history: History,
    line: Line,
    snapshot: Snapshot | None = None,
    *,
    plan: Sequence[str] = (),
    closed: Sequence[Order] = (),
    kept_from: float = math.inf,
) -> Tracked:
    """The orders, given by arrival, with their progress at the end of the history.

    `plan` is an accepted schedule's order. The recently `closed` orders show how the plant picks the next.
    `kept_from` is how far back events can still be read, if this history is only the end of them.
    """
    if not orders:
        return Tracked()
    parts = launches(history, line, "order" if history.orders else "product")
    parts = parts.where(parts.time <= history.end)
    attribution = Attribution(orders, history, plan, closed)
    attribution.attribute(parts)
    left, good = _leaving(parts, history, line, snapshot)
    waited = min(LONGEST_UNDECIDED, (history.end - min(history.start, kept_from)) / 2)
    undecided = attribution.undecided_from if attribution.undecided_from > history.end - waited else math.inf
    unsettled = min(undecided, parts.time[np.isinf(left)].min(initial=math.inf), history.end - LATE_EVENTS)
    until = math.nextafter(max(unsettled, history.end - 1.5 * waited - LATE_EVENTS), -math.inf)
    counted = [_counted(claim, parts.time, left, good, until, history.end) for claim in attribution.claims]
    last = (c.order.id for c in attribution.claims if c.rows and c.rows[-1] == len(parts.time) - 1)
    return Tracked(
        open=tuple(order for order, over in counted if not over),
        made=tuple(order for order, over in counted if over),
        launching=next(last, None),
    )


def in_plant_order(
    orders: Sequence[Order], applied: Sequence[str] = (), closed: Sequence[Order] = ()
) -> list[Order]:
    """As an applied schedule lists them, and the rest by arrival, or by due date if the plant goes by that.

    Older orders that the schedule leaves out had been started.
    """
    places, rule = {name: place for place, name in enumerate(applied)}, dispatch_rule([*closed, *orders])
    newest = max((index for index, order in enumerate(orders) if order.id in places), default=-1)
    earlier = {order.id: -1 for order in orders[: max(newest, 0)] if order.id not in places}
    places |= earlier
    turns = [turn_of(order, place, rule, places) for place, order in enumerate(orders)]
    return [orders[place] for place in sorted(range(len(orders)), key=turns.__getitem__)]


def queue_of(
    tracked: Tracked, history: History, line: Line, plan: Sequence[str] = (), closed: Sequence[Order] = ()
) -> tuple[Lot, ...]:
    """The rest of the order under way and, if the plant keeps to their turn, the orders after it."""
    known = [*closed, *tracked.made, *tracked.open]
    coming = [order for order in in_plant_order(tracked.open, plan, known) if order.to_start]
    queue = [order for order in coming if order.id == tracked.launching]
    latest, rule = votes(known)[-KEPT_TO_TURN:], dispatch_rule(known)
    if len(latest) == KEPT_TO_TURN and all({"plan", rule} & {*rules} for rules in latest):
        released = (order for order in coming if (order.release or 0.0) <= history.end)
        queue += [order for order in released if order.id != tracked.launching][:MOST_QUEUED]
    names = dict(zip(history.products, product_names(history, line), strict=True))
    return tuple(Lot(product=name, parts=o.to_start) for o in queue if (name := names.get(o.product)))


def _counted(
    claim: Claim, launched: Floats, left: Floats, good: Flags, until: float, end: float
) -> tuple[Order, bool]:
    """The order with its progress, and with its parts up to `until` put by; and whether it is over."""
    order = claim.order
    received = order.received or (end if order.release is None else until)
    if not claim.under_way:
        return order.replace(received=max(received, until), progress=None), False
    rows = np.array(claim.rows, int)
    old, new = rows[launched[rows] <= received], rows[launched[rows] > received]
    # Events that name the order may have come before it did, or late.
    recounted = len(old) >= order.started and len(old) > 0
    started, lost = (0, 0) if recounted else (order.started, order.scrapped)
    rows = rows if recounted else new
    in_line = 0 if recounted else min(order.in_line, _count(np.isinf(left[launched <= received])))
    gone, settled = np.isfinite(left[rows]), launched[rows] <= max(received, until)
    all_started = started + len(rows) >= order.quantity or (claim.basis == "quantity" and claim.left <= 0)
    known = order.progress if order.progress and order.started else OrderProgress()
    finished = float(left[rows].max()) if len(rows) else known.finished or end
    progress = OrderProgress(
        started=started + len(rows),
        made=max(started - lost - in_line, 0) + _count(gone & good[rows]),
        scrapped=lost + _count(gone & ~good[rows]),
        basis=claim.basis or known.basis,
        began=known.began or (float(launched[rows[0]]) if len(rows) else None),
        finished=finished if all_started and gone.all() and not in_line else None,
        all_started=all_started,
        in_turn_by=known.in_turn_by if order.started else claim.in_turn_by,
    )
    stored = order.replace(
        received=max(received, until),
        started=started + _count(settled),
        scrapped=lost + _count(settled & gone & ~good[rows]),
        in_line=in_line + _count(settled & ~gone),
        progress=progress,
    )
    return stored, progress.finished is not None and bool(settled.all())


def _leaving(parts: Parts, history: History, line: Line, snapshot: Snapshot | None) -> tuple[Floats, Flags]:
    """When each launched part left the line, infinity if it has not; and whether it was good."""
    routing = Routing(line)
    gone, count = parts_at(history, exit_stations(routing)), len(parts.time)
    inside = _inside(parts, history, routing, snapshot)
    if (parts.part >= 0).any() and (gone.part >= 0).any():
        finished, lost = next_of_part(parts, gone.time, gone.part), next_of_part(parts, *scrapped(history))
        left = np.minimum(finished, lost)
        # A part that a whole line's worth of later ones has overtaken was scrapped without a word.
        overtaken = np.cumsum(np.isfinite(left)[::-1])[::-1] > inside + len(history.machines)
        so_far = np.maximum(np.maximum.accumulate(np.where(np.isfinite(left), left, 0.0)), parts.time)
        return np.where(np.isinf(left) & overtaken, so_far, left), finished < lost
    # Without ids, parts leave in the order in which they came, and the latest are those still in the line.
    first = routing.index.get(history.stations[parts.station[-1]], 0) if count else 0
    after = [line.stations[s] for s in routing.downstream([first]) - {first}]
    each = math.prod((1 - s.scrap) * s.gives / s.takes for s in after)
    out = _passed(parts, gone, max(count - inside, 0), each)
    rows = len(gone.time) - 1 - np.floor(np.arange(out)[::-1] * each).astype(int)
    times = np.append(0.0, gone.time)[(rows + 1).clip(min=0)]
    return np.append(np.maximum(times, parts.time[:out]), np.full(count - out, np.inf)), np.ones(count, bool)


def _passed(parts: Parts, gone: Parts, by_levels: int, each: float) -> int:
    """How many launched parts have left. Where the end of the line names orders, its last run tells."""
    changes = np.flatnonzero(np.diff(gone.order))
    if not len(changes) or gone.order[-1] < 0:
        return by_levels
    run = round((len(gone.order) - 1 - changes[-1]) / each)
    begins = np.flatnonzero((np.diff(parts.order) != 0) & (parts.order[1:] == gone.order[-1])) + 1
    ends = np.minimum(begins + run, len(parts.time))
    return int(ends[np.abs(ends - by_levels).argmin()]) if len(ends) else by_levels


def _inside(parts: Parts, history: History, routing: Routing, snapshot: Snapshot | None) -> int:
    """The parts that have been seen to enter the line, and are in it now."""
    if snapshot is None or not len(parts.time):
        return 0
    line, first = routing.line, routing.index.get(history.stations[parts.station[-1]], 0)
    after = {line.stations[s].name for s in routing.downstream([first])}
    waiting = sum(snapshot.levels.get(b.name, 0) for b in line.buffers if b.source in after and not b.pallets)
    held = {name: [m for m in snapshot.machines.get(name, ()) if m.holds_part] for name in after}
    if not np.isfinite(history.visits.start).any():
        held[line.stations[first].name] = [m for m in held[line.stations[first].name] if m.finished]
    counted_out = sum(m.finished for name in exit_stations(routing) & after for m in held[name])
    return waiting + sum(map(len, held.values())) - counted_out


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))
