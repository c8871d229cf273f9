"""The short cut for tidy events in Linetwin's own format, which is what ingest spends its time on."""

from datetime import datetime
from typing import Any

from connectors.files.times import LATEST
from connectors.files.values import folded, is_clean
from connectors.mapping.rules import SHARED
from twin.events import COUNTERS, RESULTS, STATES, Event

_PLACES = {field: index for index, field in enumerate(Event._fields)}
_NAME: Any = object()
_NUMBER: Any = object()
_OWN_KEYS: dict[str, dict[str, Any]] = {
    "start": {},
    "finish": {},
    "state": {"state": STATES},
    "quality": {"result": RESULTS, "origin": _NAME},
    "count": dict.fromkeys(COUNTERS, _NUMBER),
    "level": {"buffer": _NAME, "level": _NUMBER},
}
_KEYS = {kind: dict.fromkeys(("station", *SHARED), _NAME) | keys for kind, keys in _OWN_KEYS.items()}
_REST = [None] * (len(Event._fields) - 3)


def tidy_event(item: Any, station: str, latest: float) -> Event | None:
    """The event that the general rules would give; or None, where it takes those rules to tell."""
    if type(item) is not dict or type(kind := item.get("event")) is not str or kind not in _KEYS:
        return None
    time = _time(item.get("time"))
    if time is None or not 0 <= time < LATEST or time > latest:
        return None
    allowed = _KEYS[kind]
    fields: list[Any] = [time, station, kind, *_REST]
    for key, value in item.items():
        wanted = allowed.get(key)
        if wanted is _NAME:
            if type(value) is not str or not is_clean(value):
                if value is None:
                    continue
                if type(value) is not int or abs(value) > 1e18:
                    return None
                value = str(value)
        elif wanted is None:
            if key == "time" or key == "event" or value is None or folded(key) not in _PLACES:
                continue
            return None
        elif wanted is _NUMBER:
            if type(value) not in (int, float) or not abs(value) < 1e300:
                return None
            value = float(value)
        elif value not in wanted:
            return None
        fields[_PLACES[key]] = value
    event = tuple.__new__(Event, fields)
    return event if kind in ("start", "finish") or _is_complete(event) else None


def _time(value: Any) -> float | None:
    if type(value) is float or type(value) is int:
        return None if not 0 <= value < 1e14 else float(value) if value < 1e11 else value / 1e3
    if type(value) is not str or value[4:5] != "-" or len(value) > 40:
        return None
    try:
        stamp = datetime.fromisoformat(value)
        return stamp.timestamp() if stamp.tzinfo else None
    except (ValueError, OverflowError):
        return None


def _is_complete(event: Event) -> bool:
    if event.event == "level":
        return event.level is not None and event.buffer is not None
    if event.state or event.result or event.count is not None:
        return True
    return any(getattr(event, field) is not None for field in COUNTERS)
