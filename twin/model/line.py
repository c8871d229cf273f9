"""The twin: one immutable model of a line, the same whether learned or typed."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from twin.model.elements import LineElements, Station
from twin.model.pools import named_products, unpooled
from twin.model.validation import check


class Line(LineElements):
    """A production line, with the keys of a line file. Times are seconds.

    `Line.model_validate(keys)` builds one, and raises pydantic's ValidationError if it could not run.
    `document()` gives the keys back.
    """

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        line = unpooled(self, named_products(self))
        check(line)
        return line

    def with_station(self, station: Station) -> Self:
        return self.replace(stations=tuple(station if s.name == station.name else s for s in self.stations))

    def with_buffers(self, capacities: Mapping[str, int | None], pallets: int | None = None) -> Self:
        """The line with other capacities, by buffer name, and perhaps other pallets in its first loop."""
        first_loop = next((buffer for buffer in self.buffers if buffer.pallets), None)
        return self.replace(
            buffers=tuple(
                buffer.replace(
                    capacity=capacities.get(buffer.name, buffer.capacity),
                    pallets=pallets if pallets and buffer is first_loop else buffer.pallets,
                )
                for buffer in self.buffers
            )
        )

    def while_working(self) -> Self:
        """The line without its calendar, so that a rate is per working hour."""
        return self.replace(calendar=None)

    def document(self) -> dict[str, Any]:
        """The line file, less what is at its default."""
        full = super().document()
        short: dict[str, Any] = _with_families(
            self.model_dump(mode="json", by_alias=True, exclude_defaults=True), full
        )
        for station, whole in zip(short["stations"], full["stations"], strict=True):
            station.setdefault("machines", whole["machines"])
        return {"name": self.name, **short, "buffers": short.get("buffers", [])}


def _with_families(short: Any, full: Any) -> Any:
    """Put back each `dist`, which is its class's default but is needed to read the file."""
    if isinstance(short, list):
        return [_with_families(item, whole) for item, whole in zip(short, full, strict=True)]
    if not isinstance(short, dict):
        return short
    kept = {key: _with_families(value, full[key]) for key, value in short.items()}
    if not isinstance(full.get("dist"), str):
        return kept
    last = {key: kept.pop(key) for key in ("shift", "evidence") if key in kept}
    return {"dist": full["dist"], **kept, **last}
