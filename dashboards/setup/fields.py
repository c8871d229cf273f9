"""The boxes of the forms: which setting each changes, what it holds now, and where that came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from dashboards.setup.views import Keys, Setting
from twin.schema import seconds

Step = str | dict[str, str]
"""A key; or, for an element of a list, the keys and values that tell it from the others."""

_SECONDS_IN = {"s": 1.0, "min": 60.0, "h": 3600.0, "days": 86400.0}


@dataclass(frozen=True)
class Field:
    path: tuple[Step, ...]
    label: str
    value: str
    source: str = ""
    """`measured`, `assumed`, `declared`, or empty for a default."""
    origin: str = ""
    """Who declared it, or that the file did."""
    kind: Literal["number", "whole", "text", "flag", "choice"] = "number"
    unit: str = ""
    scale: float = 1.0
    """What one of its unit is in the settings."""
    hint: str = ""
    choices: tuple[tuple[str, str], ...] = ()


class Filler:
    """Makes fields from a line's settings as they are in force."""

    def __init__(self, settings: Keys, sources: Sequence[Setting]) -> None:
        self.settings = settings
        self._sources = sources

    def value(self, *path: Step) -> Any:
        """None if it is not set."""
        node: Any = self.settings
        for step in path:
            if isinstance(step, dict):
                elements = (each for each in node or () if isinstance(each, dict))
                node = next(
                    (each for each in elements if all(str(each.get(k)) == step[k] for k in step)), None
                )
            else:
                node = node.get(step) if isinstance(node, dict) else None
        return node

    def origin(self, *path: Step) -> str:
        """Such as `by Anna` or `in the file`; empty if nothing at or under the path is set for this line."""
        found = [each for each in self._sources if all(a == b for a, b in zip(each.path, path, strict=False))]
        newest = max(found, key=lambda each: each.when or 0.0, default=None)
        return "" if newest is None else f"by {newest.who}" if newest.source == "page" else "in the file"

    def field(
        self,
        path: tuple[Step, ...],
        label: str,
        unit: str = "",
        *,
        learned: float | None = None,
        learned_as: str = "measured",
        **more: Any,
    ) -> Field:
        """It holds the setting, or else what was learned."""
        scale = 0.01 if unit == "%" else _SECONDS_IN.get(unit, 1.0)
        blank = Field(path, label, "", unit=unit, scale=scale, **more)
        value = self.value(*path)
        if value is None:
            shown = "" if learned is None else f"{float(f'{learned / scale:.4g}'):.10g}"
            return replace(blank, value=shown, source=learned_as if shown else "")
        if blank.kind == "flag":
            shown = "yes" if value else ""
        elif blank.kind in ("text", "choice"):
            shown = str(value)
        else:
            shown = f"{float(str(seconds(value))) / scale:.10g}"
        origin = self.origin(*path)
        return replace(blank, value=shown, source="declared" if origin else "", origin=origin)
