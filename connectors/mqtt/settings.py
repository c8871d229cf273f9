"""How to reach a broker."""

import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from connectors.addresses import checked_address
from twin.schema import Model, Name, PositiveSeconds

_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883, "ws": 80, "wss": 443}


def _topic_filter(topic: str) -> str:
    if not topic or not re.fullmatch(r"((\+|[^/+#\0]*)/)*(\+|#|[^/+#\0]*)", topic):
        raise ValueError(f"{topic!r} is not a topic filter: + and # must fill a level, and # must come last")
    if topic.startswith("$share/"):
        raise ValueError("a shared subscription would split a machine's events; divide the lines by topic")
    return topic


BrokerUrl = Annotated[str, AfterValidator(lambda url: checked_address(url, _PORTS, "mqtt://host:1883"))]


class BrokerSettings(Model):
    url: BrokerUrl | None = None
    """Without one, the service starts a broker for trials."""
    trial_port: int = Field(default=1883, ge=0, le=65535)
    version: Annotated[Literal["3.1.1", "5"], BeforeValidator(lambda v: str(v).removesuffix(".0"))] | None = (
        None
    )
    """By default, whichever the broker takes."""
    topics: tuple[Annotated[str, AfterValidator(_topic_filter)], ...] = ()
    """Subscribe to these alone, rather than to all that the mapping reads."""
    client_id: Name | None = None
    session_expiry: PositiveSeconds = Field(default=7 * 86400.0, le=2**32 - 1)
    username: str | None = None
    password_env: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url or "")
        return parts.hostname or "", parts.port or _PORTS[parts.scheme]

    @property
    def uses_tls(self) -> bool:
        is_secure = urlsplit(self.url or "").scheme in ("mqtts", "ssl", "wss")
        return is_secure or bool(self.ca_file or self.cert_file)

    @property
    def websocket_path(self) -> str | None:
        """None unless the address is a WebSocket's."""
        parts = urlsplit(self.url or "")
        query = f"?{parts.query}" if parts.query else ""
        return (parts.path or "/mqtt") + query if parts.scheme in ("ws", "wss") else None
