"""A message as it came, and names as they go into topics."""

from typing import NamedTuple
from urllib.parse import quote

NOT_UTF8 = "(not UTF-8) "
"""Stands before the topic of a message whose topic is not text."""


class Message(NamedTuple):
    topic: str
    payload: bytes
    received: float
    retained: bool


def topic_level(name: str) -> str:
    """A name as one level of a topic: what MQTT would read as structure is percent-encoded."""
    return "".join(
        c if c.isprintable() and c not in "/+#" else quote(c, safe="", errors="replace") for c in name
    )
