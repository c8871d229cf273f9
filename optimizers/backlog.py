"""How far the plant has come with its orders. Events name products, not orders, so this is worked out.

Each part that enters the line counts towards the first order for its product that had arrived, was
released and still lacked parts.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from twin.history.tables import History
from twin.model.line import Line
from twin.model.orders import Order
from twin.model.routing import Routing
from twin.schema import Floats

LATE_EVENTS = 900.0
"""Seconds. Parts newer than this are counted afresh each time, since events may still be on their way."""


def in_plant_order(orders: Sequence[Order], applied: Sequence[str] = ()) -> list[Order]:
    """By arrival, or as an applied schedule lists them. Older orders that it leaves out had been started."""
    places = {name: place for place, name in enumerate(applied)}
    newest = max((index for index, order in enumerate(orders) if order.id in places), default=-1)
    keys = [places.get(order.id, -1 if index < newest else len(places)) for index, order in enumerate(orders)]
    return [orders[index] for index in np.argsort(keys, kind="stable")]


def open_orders(orders: Sequence[Order], history: History, line: Line, until: float) -> list[Order]:
    """The orders with parts still to start at that time, counted up to it."""
    unclaimed = {product: times[times <= until] for product, times in launches(history, line).items()}
    still_open = []
    for order in orders:
        known = [time for time in (order.received, order.release) if time is not None]
        times = unclaimed.get(order.product, np.empty(0))
        first = int(np.searchsorted(times, max(known, default=history.end), side="right"))
        claimed = min(len(times) - first, max(0, order.quantity - order.started))
        if claimed:
            unclaimed[order.product] = np.delete(times, slice(first, first + claimed))
        if order.started + claimed < order.quantity:
            received = max(until, order.received or (until if known else history.end))
            still_open.append(order.replace(received=received, started=order.started + claimed))
    return still_open


def settled(
    orders: Sequence[Order], history: History, line: Line | None, applied: Sequence[str] = ()
) -> tuple[Order, ...]:
    """The open orders in the plant's order, to store in place of these. Older events are then not needed."""
    ordered = in_plant_order(orders, applied)
    return tuple(open_orders(ordered, history, line, history.end - LATE_EVENTS) if line else ordered)


def launches(history: History, line: Line) -> dict[str, Floats]:
    """By product: when its parts entered the line, seen at its first station that names products."""
    routing, visits = Routing(line), history.visits
    stations = np.array([key.station for key in history.machines], object)[visits.machine]
    times = np.where(np.isnan(visits.start), visits.finish, visits.start)
    found = {}
    for index, product in enumerate(routing.products):
        if product.name not in history.products:
            continue
        rows = np.flatnonzero(visits.product == history.products.index(product.name))
        way = [step for step in routing.steps if step.product == index and step in routing.finishing]
        passes = Counter(step.station for step in way)
        steps = [step for firsts in routing.launches.values() for step in firsts if step in way]
        for _ in way:
            seen = rows[np.isin(stations[rows], [line.stations[step.station].name for step in steps])]
            if len(seen):
                found[product.name] = np.sort(times[seen])[:: passes[steps[0].station]]
                break
            steps = list({out.step: None for step in steps for out in step.exits if out.step})
    return found
