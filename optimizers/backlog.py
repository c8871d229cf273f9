"""The orders that a plan is made for."""

from collections.abc import Sequence

from optimizers.advice import Situation
from twin.model.line import Line
from twin.model.orders import Order
from twin.tracking.orders import in_plant_order, track
from twin.wording import listed


def still_to_start(situation: Situation, line: Line, applied: Sequence[str] = ()) -> list[Order]:
    """The orders with parts still to start, as the plant would run them. `started` is as of now."""
    orders = situation.orders
    if not situation.orders_tracked:
        tracked = track(orders, situation.history, line, situation.snapshot, plan=applied)
        orders = tuple(in_plant_order(tracked.open, applied))
    return [order.replace(started=order.begun) for order in orders if order.to_start]


def assumptions(orders: Sequence[Order]) -> list[str]:
    """A warning on the orders whose parts no event named, which a plan leaves out wholly or in part."""
    assumed = [o for o in orders if o.progress and o.progress.basis in ("quantity", "assumed")]
    if not assumed:
        return []
    names = listed([f"{order.id} ({order.begun:,} of {order.quantity:,})" for order in assumed])
    return [
        f"The events name no order, so these are assumed to have started: {names}. Correct that under Orders."
    ]
