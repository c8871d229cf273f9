"""Corrections as users and plants write them, with times in any form that an event's may have."""

from typing import Any

from connectors.files import times
from connectors.files.documents import validate
from connectors.files.values import Unreadable, is_blank
from connectors.mapping.decoder import parse_payload
from twin.errors import InputError
from twin.history.corrections import Amendment

MOST_IN_A_MESSAGE = 1000


def parse_amendment(payload: bytes, timezone: str) -> Amendment:
    """From one JSON object. Raises InputError."""
    return amendment_of(_parsed(payload), timezone)


def parse_restatements(payload: bytes, timezone: str) -> list[Amendment]:
    """From a plant's message: one object or an array of them, whose `kind` is `restate` or is left out."""
    data = _parsed(payload) if payload else []
    items = data if isinstance(data, list) else [data]
    if len(items) > MOST_IN_A_MESSAGE:
        raise InputError(f"the correction: a message may hold up to {MOST_IN_A_MESSAGE:,}")
    found = [
        amendment_of({"kind": "restate"} | item if isinstance(item, dict) else item, timezone)
        for item in items
    ]
    if other := next((each.kind for each in found if each.kind != "restate"), None):
        raise InputError(f"the correction: MQTT takes only `restate`; send `{other}` to the API")
    return found


def amendment_of(data: Any, timezone: str) -> Amendment:
    """Empty values are left out, as a form sends them. `time` may stand for `start`."""
    if not isinstance(data, dict):
        raise InputError(
            'the correction: should be a JSON object, such as {"kind": "ignore", "station": "test"}'
        )
    given = {"start" if key == "time" else key: value for key, value in data.items() if not is_blank(value)}
    for key in given.keys() & {"start", "end"}:
        given[key] = time_of(given[key], timezone, f"the correction: {key}")
    return validate(given, Amendment, "the correction")


def time_of(value: Any, timezone: str, place: str, end_of_day: bool = False) -> float:
    """Epoch seconds. A time with no offset is on the plant's clock, as is a date alone."""
    try:
        time, local = times.moment(value)
        if end_of_day and times.is_whole_day(value):
            time += times.DAY
    except Unreadable as error:
        raise InputError(f"{place}: {error}") from None
    return times.instants(time, timezone)[0] if local else time


def _parsed(payload: bytes) -> Any:
    try:
        return parse_payload(payload)
    except Unreadable as error:
        raise InputError(f"the correction: {error}") from None
