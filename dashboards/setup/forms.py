"""What each form of a line asks. A form's template lays these values out."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from dashboards.page.wording import KINDS
from dashboards.setup.fields import Field, Filler, Step
from dashboards.setup.views import Keys, Subscriptions
from dashboards.views import LiveView
from twin.analysis.results import Analysis
from twin.model.calendar import Calendar
from twin.model.elements import Buffer
from twin.model.units import PARTS, Units

_GRID_STEP = 10.0
"""Between the rows and the columns of a floor that has no plan yet."""
_MOST_SQUARES = 900
"""A plan whose places lie on no grid would make a form of mostly empty squares."""
_FIRST_SHIFT = {
    "name": "early",
    "start": "06:00",
    "end": "14:00",
    "days": ["mon", "tue", "wed", "thu", "fri"],
}


@dataclass(frozen=True)
class Subject:
    """The line that a form is about."""

    view: LiveView
    analysis: Analysis | None
    filler: Filler

    @property
    def stations(self) -> list[str]:
        """In the twin's order, or else as they were heard."""
        twin = self.analysis and self.analysis.line
        learned = [station.name for station in twin.stations if not station.unseen] if twin else []
        return learned or list(dict.fromkeys(machine.station for machine in self.view.machines))


class Row(NamedTuple):
    name: str
    fields: list[Field]
    remark: str = ""


class Form(NamedTuple):
    title: str
    values: Callable[[Subject], Keys]


def _order(subject: Subject) -> Keys:
    declared = [str(name) for name in subject.filler.value("declared", "order") or ()]
    twin = subject.analysis and subject.analysis.line
    known = subject.stations
    return {
        "stations": [*(name for name in declared if name in known), *(n for n in known if n not in declared)],
        "origin": subject.filler.origin("declared", "order") if declared else "",
        "hint": next(iter(re.findall(r"The counts suggest .*", " ".join(subject.view.missing))), ""),
        "is_learned": bool(twin and twin.buffers and not subject.view.missing),
        "has_branches": bool(twin and len({buffer.source for buffer in twin.buffers}) < len(twin.buffers)),
    }


def _stations(subject: Subject) -> Keys:
    field, analysis = subject.filler.field, subject.analysis
    figures = analysis.overall.stations if analysis and analysis.overall else ()
    ideal = {each.station: each.ideal_cycle for each in figures}
    units = Units.of(analysis.line).names if analysis and analysis.line else {}

    def of_station(name: str) -> Row:
        place: tuple[Step, ...] = ("declared", "stations", {"name": name})
        cycle = field((*place, "ideal_cycle"), "Ideal cycle", "s", learned=ideal.get(name))
        unit = field((*place, "unit"), "It counts", kind="text", hint=units.get(name, PARTS))
        return Row(name, [cycle, unit])

    buffers = analysis.line.buffers if analysis and analysis.line else ()
    return {
        "target": field(("target_per_shift",), "Target for a shift", f"good {subject.view.unit}"),
        "stations": list(map(of_station, subject.stations)),
        "buffers": [_buffer(subject.filler, buffer) for buffer in buffers],
    }


def _buffer(filler: Filler, buffer: Buffer) -> Row:
    ends = {"from": buffer.source, "to": buffer.target}
    is_declared_by_ends = filler.value("declared", "buffers", ends) is not None
    place = ("declared", "buffers", ends if is_declared_by_ends else {"name": buffer.name})
    evidence = buffer.evidence.get("capacity")
    is_guess = evidence is not None and (evidence.lower_bound or evidence.source == "assumed")
    source = "assumed" if is_guess else "measured"
    fields = [
        filler.field((*place, "capacity"), "Slots", kind="whole", learned=buffer.capacity, learned_as=source),
        filler.field((*place, "min"), "Fewest allowed", kind="whole"),
        filler.field((*place, "max"), "Most allowed", kind="whole"),
        filler.field((*place, "fixed"), "Cannot change", kind="flag"),
    ]
    remark = "never seen full" if evidence and evidence.lower_bound else ""
    return Row(f"{buffer.source} → {buffer.target}", fields, remark)


def _calendar(subject: Subject) -> Keys:
    declared = subject.filler.value("calendar")
    proposed = subject.analysis and subject.analysis.proposed_calendar
    blank = Calendar.model_validate({"timezone": subject.view.timezone, "shifts": [_FIRST_SHIFT]})
    return {
        "calendar": declared or (proposed or blank).document(),
        "source": "declared" if declared else "measured" if proposed else "",
        "origin": subject.filler.origin("calendar"),
        "proposed": proposed.document() if proposed and not declared else None,
    }


def _option(filler: Filler, kind: str, *within: Step) -> Callable[..., Field]:
    def field(key: str, label: str, unit: str = "", **more: Any) -> Field:
        return filler.field(("optimize", kind, "options", *within, key), label, unit, **more)

    return field


def _inspection(subject: Subject) -> Keys:
    field = _option(subject.filler, "inspection")

    def of_station(name: str) -> Row:
        own = _option(subject.filler, "inspection", "stations", name)
        costs = [own("process_cost", "Work on a part"), own("inspection_cost", "Inspecting a part")]
        rules = [
            own("required", "Always inspect", kind="flag"),
            own("forbidden", "Never inspect", kind="flag"),
        ]
        return Row(name, [*costs, own("inspection_time", "Time to inspect", "s"), *rules])

    return {
        "needed": [
            field("revenue", "A shipped part brings in"),
            field("penalty", "Shipping a bad part costs"),
            field("process_cost", "Work on a part at one station costs"),
            field("inspection_cost", "Inspecting a part costs"),
        ],
        "optional": [
            field("inspection_time", "Inspecting adds to the cycle", "s"),
            field("fixed_cost_per_hour", "An inspection point costs", "an hour"),
            field("repair_cost_bad", "Repairing a bad part costs", hint="Needed where parts are repaired."),
            field("scrap_cost", "Scrapping a part costs"),
            field("false_reject", "Good parts that are rejected", "%"),
            field("false_accept", "Bad parts that pass", "%"),
            field("max_inspections", "The most inspection points", kind="whole"),
        ],
        "stations": list(map(of_station, subject.stations)),
    }


def _cells(subject: Subject) -> Keys:
    field, value = (
        _option(subject.filler, "cells"),
        partial(subject.filler.value, "optimize", "cells", "options"),
    )
    cell_of = {name: str(n) for n, cell in enumerate(value("current") or (), 1) for name in cell["machines"]}
    aims = (("efficacy", "Keep parts within one cell"), ("cost", "The lowest cost"))
    return {
        "stations": subject.stations,
        "cell_of": cell_of | dict.fromkeys(value("shared") or (), "shared"),
        "origin": subject.filler.origin("optimize", "cells", "options", "current"),
        "aim": [
            field("objective", "Aim", kind="choice", choices=aims),
            field("max_cells", "The most cells", kind="whole"),
            field("max_machines", "The most machines in a cell", kind="whole"),
        ],
        "costs": [
            field("period", "The period that costs are given for", "days"),
            field("depreciation", "Owning a machine costs", "a period"),
            field("hourly_cost", "Running a machine costs", "an hour"),
            field("relocation_cost", "Moving a machine costs"),
            field("transfer_cost", "Carrying a batch between cells costs"),
            field("batch_size", "A batch holds", "parts", kind="whole"),
            field("payback_within", "Moves must pay back within", "days", hint="365 by default."),
        ],
    }


def _floor(subject: Subject) -> Keys:
    filler = subject.filler
    field, value = _option(filler, "layout"), partial(filler.value, "optimize", "layout", "options")
    places = value("places") or []
    has_grid = not value("distances") and all(None not in (p.get("x"), p.get("y")) for p in places)
    xs, ys = (sorted({place[axis] for place in places}) if has_grid else [] for axis in "xy")
    if not places:
        side = math.ceil(math.sqrt(len(subject.stations) + 1))
        xs = ys = [_GRID_STEP * number for number in range(side)]
    move_costs = (
        [field("move_cost", "Moving a station costs")]
        if not isinstance(value("move_cost"), dict)
        else [
            _option(filler, "layout", "move_cost")(name, f"Moving {name} costs") for name in subject.stations
        ]
    )
    return {
        "stations": subject.stations,
        "has_grid": has_grid and len(xs) * len(ys) <= _MOST_SQUARES,
        "xs": xs,
        "ys": ys,
        "places": {(place.get("x"), place.get("y")): place for place in places},
        "station_at": {place: station for station, place in (value("current") or {}).items()},
        "pinned": list(value("pinned") or ()),
        "origin": filler.origin("optimize", "layout", "options", "places"),
        "costs": [
            field("travel_cost", "Carrying a part one metre costs"),
            *move_costs,
            field("payback_within", "Moves must pay back within", "days", hint="365 by default."),
        ],
    }


def _timing(subject: Subject) -> Keys:
    field = subject.filler.field
    rows = [
        Row(
            title,
            [
                field(("optimize", kind, "enabled"), "On", kind="flag"),
                field(("optimize", kind, "every"), "Every", "h"),
                field(("optimize", kind, "cron"), "Or by cron", kind="text"),
                field(("optimize", kind, "time_limit"), "Time for a run", "s"),
                field(("optimize", kind, "min_gain_share"), "Least gain worth telling", "%"),
            ],
        )
        for kind, title in KINDS.items()
    ]
    return {"kinds": rows}


def _notifications(subject: Subject) -> Keys:
    return {"subjects": {key: field.title for key, field in Subscriptions.model_fields.items()}}


FORMS = {
    "order": Form("Order of the stations", _order),
    "stations": Form("Target, buffers and ideal cycles", _stations),
    "calendar": Form("Shifts", _calendar),
    "orders": Form("Orders", lambda _: {}),
    "inspection": Form("Costs of inspection", _inspection),
    "cells": Form("Cells and their costs", _cells),
    "floor": Form("Floor plan", _floor),
    "timing": Form("When advice is worked out", _timing),
    "notifications": Form("Notifications", _notifications),
}
