"""Orders, from MQTT, HTTP or a watched file."""

import re
from collections.abc import Sequence
from pathlib import Path

from connectors.files.orders import read_orders
from linetwin.service.lines import Lines, LineState
from linetwin.service.store import Note, Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from optimizers.advice import Kind
from optimizers.backlog import in_plant_order
from twin.errors import InputError
from twin.model.orders import Order

ORDERS_TOPIC = "factory/+/orders"
ORDER_KINDS: tuple[Kind, ...] = ("schedule", "sequence")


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
            before = {order.id: order for order in self._store.orders.newest(line.name)}
            after = dict(before)
            for order in orders:
                closed = self._store.closed_orders.get(line.name, order.id)
                if _is_finished(order, closed) or (only_new and (closed or order.id in before)):
                    continue
                if order.quantity == 0:
                    if after.pop(order.id, None):
                        self._close(line, order)
                else:
                    known = after.get(order.id) or order.replace(received=line.live.newest, started=0)
                    after[order.id] = order.replace(received=known.received, started=known.started)
                    self._store.orders.put(line.name, order.id, after[order.id])
            if len(after) > max(len(before), self._settings.limits.orders):
                raise InputError(f"{len(after):,} open orders are past the limit (limits.orders)")
        if after != before:
            line.replan(ORDER_KINDS)

    def open_orders(self, line: LineState) -> tuple[Order, ...]:
        """In the order in which the plant runs them."""
        applied = line.memory.applied.get("schedule")
        orders = self._store.orders.newest(line.name)[::-1]
        return tuple(in_plant_order(orders, applied.plan.get("order", ()) if applied else ()))

    def settle(self, line: LineState, before: Sequence[Order], after: Sequence[Order]) -> None:
        """Keep how far each order has come, unless it was changed while that was worked out."""
        stored, still_open = set(self.open_orders(line)), {order.id: order for order in after}
        with self._store.database.writing():
            for order in filter(stored.__contains__, before):
                if order.id in still_open:
                    self._store.orders.put(line.name, order.id, still_open[order.id])
                else:
                    self._close(line, order)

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


def _is_finished(order: Order, closed: Order | None) -> bool:
    """A list that is sent again often still holds orders that the line has made."""
    if closed is None or not order.quantity:
        return False
    return (closed.product, closed.quantity) == (order.product, order.quantity)
