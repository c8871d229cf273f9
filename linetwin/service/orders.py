"""Orders, from MQTT, HTTP or a watched file."""

import re
from collections.abc import Sequence
from pathlib import Path

from connectors.files.orders import read_orders
from dashboards.views import NotFound, OrderCorrection, OrderView
from linetwin.advising.lifecycle import has_plan
from linetwin.advising.orders import SENT, as_sent, frozen, view_of, with_done
from linetwin.service.lines import Lines, LineState
from linetwin.service.store import Note, Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from optimizers.advice import Kind
from twin.errors import InputError
from twin.model.orders import Order
from twin.tracking.orders import Tracked, in_plant_order

ORDERS_TOPIC = "factory/+/orders"
ORDER_KINDS: tuple[Kind, ...] = ("schedule", "sequence")
CLOSED_SHOWN = 50


def orders_line(topic: str) -> str | None:
    """The line whose orders come on this topic, if any do."""
    match = topic.endswith("/orders") and re.fullmatch(r"factory/([^/]{1,500})/orders", topic)
    return match[1] if match else None


class OrderBook:
    def __init__(self, settings: Settings, store: Store, lines: Lines, supervisor: Supervisor) -> None:
        self._settings = settings
        self._store = store
        self._lines = lines
        self._supervisor = supervisor
        self._seen: dict[str, tuple[int, int]] = {}
        self._read: dict[str, tuple[int, int]] = {}

    def add(self, line: LineState, orders: Sequence[Order], only_new: bool = False) -> None:
        """An order that is sent again keeps its place. Any real change asks for a new plan.

        `only_new` is for an old message, which must not undo what has been said since.
        """
        with line.deciding, self._store.database.writing():
            before = {order.id: order for order in self.by_arrival(line)}
            closed = {order.id: self._store.closed_orders.get(line.name, order.id) for order in orders}
            if only_new:
                orders = [order for order in orders if not closed[order.id] and order.id not in before]
            known = {order.id: before.get(order.id) or closed[order.id] for order in orders}
            # Once one count of a product is news, the others in that message are up to date too.
            recounted = {o.product for o in orders if o.done not in (None, (was := known[o.id]) and was.done)}
            after = dict(before)
            for order in orders:
                self._take(line, after, order, closed[order.id], order.product in recounted)
            if len(after) > max(len(before), self._settings.limits.orders):
                raise InputError(f"{len(after):,} open orders are past the limit (limits.orders)")
            self._keep(line, before, after, recounted)
        if _asked_for(after) != _asked_for(before):
            line.replan(ORDER_KINDS)
        elif after != before:
            line.learned_arrivals = None

    def correct(
        self, line: LineState, identifier: str, correction: OrderCorrection, who: str | None = None
    ) -> OrderView:
        """Take a user's word for how many are done, or that the order is closed or open after all."""
        with line.deciding, self._store.database.writing():
            before = {order.id: order for order in self.by_arrival(line)}
            order = before.get(identifier) or self._store.closed_orders.get(line.name, identifier)
            if order is None or not order.quantity:
                raise NotFound(f"line {line.name!r} has no order {identifier!r}")
            if correction.done is not None:
                # What the sender last said is kept, so that the same message does not undo the correction.
                order = with_done(order, correction.done, _counted_until(line)).replace(done=order.done)
            order = order.replace(closed=order.closed if correction.closed is None else correction.closed)
            after = dict(before)
            self._place(line, after, order if identifier in before else frozen(order, _counted_until(line)))
            self._keep(line, before, after, {order.product})
            if who:
                said = correction.model_dump_json(exclude_none=True)
                self._store.note_change(line.name, who, f"corrected order {identifier}: {said}")
        line.replan(ORDER_KINDS)
        return view_of(after.get(identifier, order), identifier in after)

    def by_arrival(self, line: LineState) -> tuple[Order, ...]:
        """The open orders."""
        return tuple(self._store.orders.newest(line.name)[::-1])

    def lately_closed(self, line: LineState) -> tuple[Order, ...]:
        """Newest first."""
        return tuple(self._store.closed_orders.newest(line.name, CLOSED_SHOWN))

    def open_orders(self, line: LineState) -> tuple[Order, ...]:
        """In the order in which the plant runs them."""
        return tuple(in_plant_order(self.by_arrival(line), _applied_order(line), self.lately_closed(line)))

    def followed_plan(self, line: LineState) -> tuple[str, ...]:
        """The order of the schedule that the plant has accepted, or else of the one that it has applied."""
        latest = line.latest("schedule")
        if latest and has_plan(latest) and (latest.accepted_at or latest.seen_at):
            return tuple(latest.proposed["order"])
        return _applied_order(line)

    def views(self, line: LineState) -> list[OrderView]:
        """The open orders as the plant runs them, and then those that have lately left the plan."""
        in_turn = sorted(self.open_orders(line), key=lambda order: not order.begun)
        return [*(view_of(o, True) for o in in_turn), *(view_of(o, False) for o in self.lately_closed(line))]

    def find(self, line: LineState, identifiers: Sequence[str]) -> dict[str, Order]:
        """Those of the orders that are known, whether open or closed."""
        tables = self._store.orders, self._store.closed_orders
        found = (tables[0].get(line.name, name) or tables[1].get(line.name, name) for name in identifiers)
        return {order.id: order for order in found if order}

    def settle(self, line: LineState, before: Sequence[Order], tracked: Tracked) -> None:
        """Keep how far each order has come, unless it was changed while that was worked out."""
        unchanged = {order.id: order for order in set(before) & set(self.by_arrival(line))}
        with self._store.database.writing():
            for order in tracked.open:
                if unchanged.get(order.id, order) != order:
                    self._store.orders.put(line.name, order.id, order)
            for order in sorted(
                tracked.made, key=lambda made: (made.progress and made.progress.finished) or 0
            ):
                if order.id in unchanged:
                    self._close(line, order)

    def _take(
        self, line: LineState, orders: dict[str, Order], sent: Order, closed: Order | None, recounted: bool
    ) -> None:
        known = orders.get(sent.id)
        if not sent.quantity:
            # A list often drops an order once it is made. Nothing is left of that to withdraw.
            if known and known.to_start:
                self._place(line, orders, known.replace(quantity=0))
            return
        if known is None and closed and (closed.product, closed.quantity) == (sent.product, sent.quantity):
            # A list that is sent again often still holds orders that the line has made.
            was_counted = closed.progress and closed.progress.basis == "events"
            if closed.closed or was_counted or not recounted or sent.done is None:
                return
            known = closed
        order = as_sent(known or Order(id=sent.id, product=sent.product, received=line.live.newest), sent)
        if recounted and sent.done is not None:
            order = with_done(order, sent.done, _counted_until(line) if known else line.live.newest)
        self._place(line, orders, order)

    def _place(self, line: LineState, orders: dict[str, Order], order: Order) -> None:
        """Among the open orders, or else with the closed ones."""
        progress = order.progress
        if order.closed and progress and progress.all_started and not progress.finished:
            order = order.replace(progress=progress.replace(finished=line.live.newest))
        reported_made = progress and progress.basis == "reported" and progress.finished
        if order.closed or not order.quantity or reported_made:
            orders.pop(order.id, None)
            self._close(line, order)
        else:
            orders[order.id] = order

    def _keep(
        self, line: LineState, before: dict[str, Order], after: dict[str, Order], recounted: set[str]
    ) -> None:
        """Store the open orders. Parts that counted towards one that has changed must not fall to another."""
        products = recounted | {o.product for name, o in before.items() if name not in after and o.begun}
        for name, order in after.items():
            if order.product in products and name in before:
                order = frozen(order, _counted_until(line))
            if order != before.get(name):
                self._store.orders.put(line.name, name, order)
            if name not in before:
                self._store.closed_orders.remove(line.name, name)

    def _close(self, line: LineState, order: Order) -> None:
        self._store.orders.remove(line.name, order.id)
        self._store.closed_orders.put(line.name, order.id, order)

    def watch_files(self) -> None:
        """Read each file once it has changed and then stayed the same for one look: it may be half saved."""
        for name, settings in self._settings.lines.items():
            if settings.orders_file is None:
                continue
            try:
                status = settings.orders_file.stat()
                mark = (status.st_mtime_ns, status.st_size)
                settled, self._seen[name] = self._seen.get(name) == mark, mark
                if settled and self._read.get(name) != mark:
                    self._take_file(name, settings.orders_file)
                    self._read[name] = mark
                    self._supervisor.warn(f"orders {name}", None)
            except OSError as error:
                self._supervisor.warn(f"orders {name}", f"{settings.orders_file}: {error.strerror}")
            except InputError as error:
                self._read[name] = mark
                self._supervisor.warn(f"orders {name}", f"The orders of {name!r} stay as they were: {error}")

    def _take_file(self, name: str, path: Path) -> None:
        """A row that has left the file withdraws its order."""
        orders = read_orders(path, self._settings.timezone, self._settings.dates)
        listed = {order.id for order in orders}
        known = self._store.notes.get(name, "orders in the file")
        gone = set(known.text.split("\0")) - listed - {""} if known else set()
        self.add(self._lines.open(name), [*orders, *(Order(id=id_, product="-", quantity=0) for id_ in gone)])
        self._store.notes.put(name, "orders in the file", Note(text="\0".join(sorted(listed))))


def _applied_order(line: LineState) -> tuple[str, ...]:
    applied = line.memory.applied.get("schedule")
    return tuple(applied.plan.get("order", ())) if applied and not applied.ignored else ()


def _asked_for(orders: dict[str, Order]) -> dict[str, list[object]]:
    return {name: [getattr(order, key) for key in SENT] for name, order in orders.items()}


def _counted_until(line: LineState) -> float | None:
    """The plant's time that the orders' progress rests on."""
    return line.memory.orders_counted or line.live.newest
