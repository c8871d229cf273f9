"""Patterns for topics and tag names, such as `plant/{line}/{station}/state` and `{station}.Count`."""

import re
from collections.abc import Iterable

from connectors.files.values import folded

PLACEHOLDER = re.compile(r"\{([^{}]+)\}")

_IN_TOPIC = re.compile(r"(\{[^{}]+\}|\+|/#$|^#$)")
_IN_TEXT = re.compile(r"(\{[^{}]+\}|\*)")


class Pattern:
    """Each wildcard but the last ends at the first place where it can, so matching takes linear time.

    In a tag's name, `{name*}` ends at the last such place.
    """

    def __init__(self, text: str, *, topic: bool) -> None:
        self.text = text
        first, *rest = (_IN_TOPIC if topic else _IN_TEXT).split(text)
        wildcards, literals = rest[::2], rest[1::2]
        self.names = [
            folded(wildcard[1:-1].removesuffix("*")) for wildcard in wildcards if wildcard[0] == "{"
        ]
        expression = re.escape(first)
        for index, (wildcard, literal) in enumerate(zip(wildcards, literals, strict=True)):
            piece = _expression(wildcard, topic) + re.escape(literal)
            if topic and not literal and wildcards[index + 1 :] == ["/#"]:
                piece += "(?![^/])"
            expression += piece if index == len(wildcards) - 1 else f"(?>{piece})"
        self._expression = re.compile(expression, re.S if topic else re.S | re.I)

    def captures(self, text: str) -> dict[str, str] | None:
        found = self._expression.fullmatch(text)
        return None if found is None else dict(zip(self.names, found.groups(), strict=True))

    @property
    def subscription(self) -> str:
        return "/".join("+" if "{" in level else level for level in self.text.split("/"))


def is_pattern(text: str) -> bool:
    return bool(_IN_TEXT.search(text))


def checked_topic(text: str) -> str:
    levels = PLACEHOLDER.sub("x", text).split("/")
    if any("#" in level for level in levels[:-1]) or any(
        re.search(r".[+#]|[+#].", level) for level in levels
    ):
        raise ValueError(f"in {text!r}, + must stand for a whole level, and # for the last")
    if re.search(r"[{}\x00-\x1f]", "".join(levels)) or len(levels) != text.count("/") + 1:
        raise ValueError(f"{text!r} is not a topic pattern such as 'plant/{{line}}/{{station}}'")
    return text


def fewest(subscriptions: Iterable[str]) -> list[str]:
    """Less those that another covers, since a broker may deliver a message once for each."""
    distinct = list(dict.fromkeys(subscriptions))
    return [one for one in distinct if not any(other != one and _covers(other, one) for other in distinct)]


def _covers(wide: str, narrow: str) -> bool:
    outer, inner = wide.split("/"), narrow.split("/")
    if outer[-1] == "#":
        outer, inner = outer[:-1], inner[: len(outer) - 1]
    pairs = zip(outer, inner, strict=False)
    return len(outer) == len(inner) and all(a == b or (a == "+" and b != "#") for a, b in pairs)


def _expression(wildcard: str, topic: bool) -> str:
    if wildcard[0] == "{":
        return "([^/]+?)" if topic else "(.+)" if wildcard.endswith("*}") else "(.+?)"
    return {"+": "[^/]*+", "/#": "(?:/.*)?", "#": ".*", "*": ".*?"}[wildcard]
