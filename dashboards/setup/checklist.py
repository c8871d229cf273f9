"""What a line has, and what each kind of advice still lacks."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from dashboards.page import wording
from dashboards.setup.forms import FORMS, Subject
from optimizers.recommendation import Recommendation
from twin.model.station_order import order_fault, order_remark
from twin.wording import counted, listed

State = Literal["done", "needed", "optional", "working"]

_FORM_OF = {
    "buffers": "stations",
    "schedule": "orders",
    "sequence": "orders",
    "inspection": "inspection",
    "cells": "cells",
    "layout": "floor",
}


class Item(NamedTuple):
    title: str
    state: State
    sentence: str
    link: str = ""
    """From the line's own address."""
    action: str = ""


def possessions(subject: Subject, open_orders: int) -> list[Item]:
    """What the line has, from its events and from people."""
    filler, analysis = subject.filler, subject.analysis
    target, subscribed = filler.value("target_per_shift"), any((filler.value("notify") or {}).values())
    if filler.value("calendar"):
        shifts = f"Declared {filler.origin('calendar')}."
    elif analysis and analysis.proposed_calendar:
        shifts = "Proposed from the events, and not yet accepted."
    else:
        shifts = "None are known, so the line counts as working round the clock."
    return [
        _twin(subject),
        _order(subject),
        _buffers(subject),
        _optional(
            "Target",
            target,
            f"{target:,g} good {subject.view.unit} a shift." if target else "None is set.",
            "stations",
        ),
        _optional("Shifts", filler.value("calendar"), shifts, "calendar"),
        _optional("Orders", open_orders, f"{counted(open_orders, 'open order')}.", "orders"),
        _optional(
            "Notifications", subscribed, "They are on." if subscribed else "Nobody is told.", "notifications"
        ),
    ]


def advice(subject: Subject, recommendations: Sequence[Recommendation]) -> list[Item]:
    """One for each kind."""
    items, view = [], subject.view
    for kind, title in wording.KINDS.items():
        newest = next((each for each in recommendations if each.kind == kind), None)
        form = f"/setup/{_FORM_OF[kind]}", FORMS[_FORM_OF[kind]].title
        if not subject.filler.value("optimize", kind, "enabled"):
            items.append(Item(title, "optional", "Turned off.", "/setup/timing", FORMS["timing"].title))
        elif kind in view.running:
            items.append(Item(title, "working", "Working on it…", *form))
        elif lacking := view.waiting.get(kind):
            items.append(Item(title, "needed", " ".join(map(wording.without_keys, lacking)), *form))
        elif newest and newest.status != "withdrawn":
            stage = f"{wording.STAGES[newest.status]}. " if newest.changes else ""
            items.append(
                Item(title, "done" if newest.status != "held" else "needed", stage + newest.summary, *form)
            )
        else:
            items.append(
                Item(
                    title,
                    "working",
                    "It comes once the twin is learned." if view.missing else "It is next in turn.",
                    *form,
                )
            )
    return items


def _optional(title: str, is_given: object, sentence: str, form: str) -> Item:
    return Item(title, "done" if is_given else "optional", sentence, f"/setup/{form}", FORMS[form].title)


def _twin(subject: Subject) -> Item:
    view = subject.view
    have = f"{counted(view.events, 'event')} from {counted(len(subject.stations), 'station')}."
    if subject.analysis is None and view.events:
        return Item("Twin", "working", f"{have} They are being read; the first time takes about a minute.")
    if view.missing or view.held_back:
        return Item(
            "Twin",
            "needed",
            " ".join([have, *map(wording.without_keys, view.missing), view.held_back or ""]),
            "/twin",
            "The twin",
        )
    bottleneck = f"The bottleneck is {view.bottleneck}." if view.bottleneck else "No station limits the line."
    return Item("Twin", "done", f"Learned from {have} {bottleneck}", "/twin", "The twin")


def _order(subject: Subject) -> Item:
    form = "/setup/order", "Put the stations in order"
    if declared := subject.filler.value("declared", "order"):
        origin = subject.filler.origin("declared", "order")
        order = [str(name) for name in declared]
        sentence = f"Declared {origin}: {' → '.join(order)}."
        if fault := order_fault(order, subject.stations):
            return Item("Order", "needed", f"{sentence} It is not used: {fault}", *form)
        if unlisted := [name for name in subject.stations if name not in order]:
            state: State = "needed" if _lacks_order(subject) else "done"
            return Item("Order", state, f"{sentence} It leaves out {listed(unlisted)}.", *form)
        return Item(
            "Order", "done", f"{sentence} {order_remark(order, subject.stations) or ''}".strip(), *form
        )
    if _lacks_order(subject):
        return Item("Order", "needed", "The events do not show which station feeds which.", *form)
    if subject.analysis and subject.analysis.line:
        return Item("Order", "done", f"Measured: {listed(subject.stations, 12)}.", *form)
    return Item("Order", "optional", "Not known yet.", *form)


def _lacks_order(subject: Subject) -> bool:
    return any("order of the stations" in text or "their order" in text for text in subject.view.missing)


def _buffers(subject: Subject) -> Item:
    twin = subject.analysis and subject.analysis.line
    buffers = twin.buffers if twin else ()
    guessed = [
        buffer.name
        for buffer in buffers
        if (known := buffer.evidence.get("capacity")) and (known.lower_bound or known.source == "assumed")
    ]
    if guessed:
        return _optional("Buffers", False, f"The size of {listed(guessed)} is a guess.", "stations")
    sentence = "All sizes are measured or declared." if buffers else "None are known."
    return _optional("Buffers", buffers, sentence, "stations")
