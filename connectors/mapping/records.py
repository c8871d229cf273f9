"""A record is one row, message or element of an array: its values by folded key."""

import re
from collections.abc import Iterator, Sequence, Set
from typing import Any

from connectors.files.values import Unreadable, folded, is_blank, shown

Record = dict[str, Any]

MAX_ELEMENTS = 200_000
OPTIONAL = "?"
"""After a step of the path to an array, which some payloads lack."""


class KeyPath:
    """A key, which may itself hold dots, or else the steps to a value inside it, as in `data.values[0]`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.key = folded(text)
        self.steps = folded(re.sub(r"\[(\d+)\]", r".\1", text.removeprefix("$."))).split(".")

    def read(self, record: Record) -> Any:
        if self.key in record or (len(self.steps) == 1 and self.steps[0] == self.key):
            return record.get(self.key)
        value = record.get(self.steps[0])
        for step in self.steps[1:]:
            if isinstance(value, list):
                value = value[int(step)] if step.isdecimal() and int(step) < len(value) else None
            elif isinstance(value, dict):
                value = _inside(value, step)
            else:
                return record.get(".".join(self.steps))
        return value


def record_of(data: Any, outer: Record, wanted: Set[str]) -> Record:
    """The wanted keys of an object, over those of what surrounds it. A bare value is called `value`."""
    if not isinstance(data, dict):
        return outer | {"value": data}
    own = {name: value for key, value in data.items() if (name := folded(key)) in wanted}
    return outer | {key: value for key, value in own.items() if not is_blank(value)}


def elements(record: Record, steps: list[str], wanted: Set[str]) -> Iterator[Record]:
    """A record for each element of the arrays on the path, which sees the keys around it too."""
    if not steps:
        yield record
        return
    step = steps[0].removesuffix(OPTIONAL)
    value = record.get(step)
    if value is None:
        if step != steps[0]:
            yield from elements(record, steps[1:], wanted)
        return
    if not isinstance(value, list | dict):
        raise Unreadable(f"{step} should be an array, not {shown(value)}")
    outer = {key: inner for key, inner in record.items() if key != step}
    for element in items_of(value):
        yield from elements(record_of(element, outer, wanted), steps[1:], wanted)


def items_of(value: Any) -> Sequence[Any]:
    """An array's elements, or the one value that stands in its place."""
    if not isinstance(value, list):
        return (value,)
    if len(value) > MAX_ELEMENTS:
        raise Unreadable(f"an array has more than the limit of {MAX_ELEMENTS:,} elements")
    return value


def _inside(data: dict[str, Any], step: str) -> Any:
    if step in data or len(data) > 1000:
        return data.get(step)
    return next((value for key, value in data.items() if folded(key) == step), None)
