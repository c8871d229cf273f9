"""Figures and codes in a shift leader's words."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

from twin.interval import Interval
from twin.model.distributions import Distribution
from twin.model.evidence import Evidence
from twin.wording import counted, time_unit

NOTHING = "\N{EN DASH}"
FEW_SAMPLES = 10

STATES = {
    "running": "Running",
    "starved": "Starved",
    "blocked": "Blocked",
    "down": "Down",
    "changeover": "Changeover",
    "planned_stop": "Planned stop",
    "idle": "Idle",
    "unknown": "No data",
}
QUANTITIES = {"cycle": "Cycle time", "time_to_failure": "Time to failure", "time_to_repair": "Time to repair"}
KINDS = {
    "buffers": "Buffer sizes",
    "schedule": "Order schedule",
    "sequence": "Launch sequence",
    "inspection": "Inspection points",
    "cells": "Machine cells",
    "layout": "Floor layout",
}
STAGES = {
    "open": "Waiting for a decision",
    "accepted": "Accepted, not yet applied",
    "dismissed": "Dismissed",
    "applied": "Applied",
    "confirmed": "Gain confirmed",
    "not_confirmed": "Gain not confirmed",
    "superseded": "Replaced",
    "withdrawn": "Withdrawn",
    "held": "Held back",
    "no_change": "No change needed",
}
RULES = {
    "tied_states": "several states at one instant",
    "incomplete": "an event without its value",
    "retained_repeat": "a repeated message with no time",
    "overlapping_visits": "several parts at once on one machine",
    "same_visit": "further sittings or readings of one visit",
    "work_while_stopped": "a part made while reported as stopped",
    "bad_quality": "a value that the plant marked as bad",
    "silent": "a silence while it should have reported",
    "counter_dropout": "a counter that read zero for a while",
    "old_timestamp": "a value with the time of its last change, days ago",
    "gap": "a gap in the data",
    "historical": "a value sent late",
}
"""The rules for untidy data whose own names do not say what happened."""
_WITHOUT_KEYS = (
    (r"^Set \w+\.\w+, what ", "Say what "),
    (r"^Set \w+\.\w+, the ", "Give the "),
    (r", with --order or as `order` in what is declared", ""),
    ("`", ""),
)


def number(value: float | None, digits: int | None = None) -> str:
    """By default with about three figures, which is all that an estimate bears."""
    if value is None:
        return NOTHING
    if digits is None:
        digits = 0 if abs(value) >= 100 or value == 0 else 1 if abs(value) >= 1 else 2
    return f"{value:z,.{digits}f}".replace("-", "\N{MINUS SIGN}")


def signed(value: float, digits: int | None = None) -> str:
    text = number(value, digits)
    return f"+{text}" if value > 0 and text.strip("0.") else text


def span(interval: Interval, digits: int | None = None) -> str:
    return f"{number(interval.low, digits)} to {number(interval.high, digits)}"


def percent(share: float | None, digits: int = 0) -> str:
    return NOTHING if share is None else f"{number(100 * share, digits)}%"


def chance(share: float) -> str:
    """A simulation never shows that something is certain."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else percent(share)


def duration(seconds: float | None, digits: int | None = None) -> str:
    if seconds is None:
        return NOTHING
    unit, size = time_unit(seconds)
    return f"{number(seconds / size, digits)}\N{NO-BREAK SPACE}{unit}"


def ago(seconds: float | None) -> str:
    if seconds is None:
        return "none since the service started"
    return "just now" if seconds < 5 else f"{duration(seconds, 0)} ago"


def local(time: float, timezone: str) -> datetime:
    return datetime.fromtimestamp(time, ZoneInfo(timezone))


def clock(time: float, timezone: str) -> str:
    return f"{local(time, timezone):%H:%M}"


def day(time: float, timezone: str) -> str:
    date = local(time, timezone)
    return f"{date:%a} {date.day} {date:%b}"


def moment(time: float, timezone: str) -> str:
    return f"{day(time, timezone)}, {clock(time, timezone)}"


def period(start: float, end: float, timezone: str) -> str:
    if end - start > 180 * 86400:
        return " to ".join(f"{day(time, timezone)} {local(time, timezone).year}" for time in (start, end))
    until = clock if end - start < 20 * 3600 else moment
    return f"{moment(start, timezone)} to {until(end, timezone)}"


def _source(evidence: Evidence | None) -> str:
    if evidence is None or evidence.source == "declared":
        return "as declared"
    if evidence.source == "assumed":
        return "assumed, not measured"
    if evidence.samples is None:
        return "measured"
    few = "only " if evidence.samples < FEW_SAMPLES else ""
    return f"from {few}{counted(evidence.samples, 'observation')}"


def provenance(distribution: Distribution) -> str:
    evidence = distribution.evidence
    if distribution.dist == "empirical":
        return f"No usual distribution fits, so the twin draws {_source(evidence)}."
    text = f"{distribution.dist.capitalize()}, {_source(evidence)}"
    if evidence and evidence.fit_p is not None:
        text += f" (goodness of fit p\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{evidence.fit_p:.2f})"
    return f"{text}. {evidence.note}" if evidence and evidence.note else f"{text}."


def without_keys(sentence: str) -> str:
    """A sentence that names a key of the settings or a flag, for someone who has a form instead."""
    for pattern, plain in _WITHOUT_KEYS:
        sentence = re.sub(pattern, plain, sentence)
    return re.sub(r"^Set \w+\.(\w+)", lambda key: f"Give the {key[1].replace('_', ' ')}", sentence)


def place(station: str, machine: str | None) -> str:
    if not machine:
        return station
    return machine if machine.startswith(station) else f"{station} / {machine}"
