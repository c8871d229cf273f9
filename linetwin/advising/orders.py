"""What a message or a user's correction does to an order, and how an order is shown."""

from dashboards.views import OrderView
from twin.model.orders import Order, OrderProgress
from twin.wording import counted

SENT = ("product", "quantity", "release", "due")
"""A change to one of these calls for a new plan."""
_BASES = {
    "events": "Counted from events that name the order.",
    "reported": "As reported, with the parts of its product that have started since.",
    "quantity": "Assumed: the events name no order, but a run of its product had its quantity.",
    "assumed": "Assumed: the events name no order, and it was next in turn for its product.",
}


def as_sent(known: Order, sent: Order) -> Order:
    """The order with what its sender says of it now, and the count that it had."""
    return known.replace(**{key: getattr(sent, key) for key in SENT}, closed=sent.closed)


def frozen(order: Order, time: float | None) -> Order:
    """With its present count put by, so that parts which another order gives up do not fall to it."""
    progress = order.progress or OrderProgress(started=order.started, made=order.started)
    if order.progress and progress.basis == "events":
        return order
    return order.replace(
        received=max(time or 0.0, order.received or 0.0) or None,
        started=max(progress.started, order.quantity if progress.all_started else 0),
        scrapped=progress.scrapped,
        in_line=progress.started - progress.made - progress.scrapped,
    )


def with_done(order: Order, done: int, time: float | None) -> Order:
    """With so many parts made. Those in the line stay its own, unless none was ever its."""
    order, was = frozen(order, time), order.progress or OrderProgress()
    if was.basis == "events" and done <= was.made:
        return order.replace(done=done)
    in_line = 0 if was.made and not done else was.started - was.made - was.scrapped
    started = done + in_line
    progress = OrderProgress(
        started=started,
        made=done,
        basis="reported",
        began=was.began,
        finished=(was.finished or time) if done >= order.quantity else None,
        all_started=started >= order.quantity,
    )
    return order.replace(
        done=done,
        received=max(time or 0.0, order.received or 0.0) or None,
        started=started,
        scrapped=0,
        in_line=in_line,
        progress=progress if started else None,
    )


def view_of(order: Order, is_open: bool) -> OrderView:
    """With a sentence on what is assumed of it, and on why it left the plan."""
    progress = order.progress or OrderProgress(started=order.started, made=order.started)
    remarks = [_BASES[progress.basis]] if progress.started else []
    made = progress.finished is not None or not (is_open or order.closed or not order.quantity)
    if not order.quantity:
        status, remarks = "withdrawn", ["Withdrawn by its sender."]
    elif order.closed and not made:
        status = "closed"
        remarks.insert(0, f"Closed with {progress.made:,} of {counted(order.quantity, 'part')} made.")
    else:
        status = "made" if made else "under_way" if progress.started else "waiting"
    if status == "made" and order.progress and progress.made < order.quantity:
        remarks.append(f"It is {counted(order.quantity - progress.made, 'good part')} short.")
    return OrderView(
        id=order.id,
        product=order.product,
        quantity=order.quantity,
        release=order.release,
        due=order.due,
        status=status,
        started=progress.started,
        made=progress.made,
        remaining=order.to_start if is_open else 0,
        assumed=progress.started > 0 and progress.basis in ("quantity", "assumed"),
        finished=progress.finished,
        remark=" ".join(remarks),
    )
