"""A short look at what a broker carries."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from connectors.files.documents import validate
from connectors.mqtt.connection import BrokerError, Connection
from connectors.mqtt.message import Message
from connectors.mqtt.settings import BrokerSettings
from connectors.mqtt.terms import Grants, Terms
from twin.errors import InputError

PROBE = "c"
"""Follows the service's client id in that of a sample, which so takes no session over."""


class Sampled(NamedTuple):
    messages: list[Message]
    terms: Terms
    grants: Grants


def sample(broker: str | BrokerSettings, topics: Sequence[str], seconds: float, limit: int) -> list[Message]:
    """Listen on a session of its own, so that a running service misses nothing."""
    settings = validate({"url": broker}, BrokerSettings, "--broker") if isinstance(broker, str) else broker
    client_id = settings.client_id + PROBE if settings.client_id else ""
    return sample_as(settings, client_id, topics, seconds, limit).messages


def sample_as(
    settings: BrokerSettings,
    client_id: str,
    topics: Sequence[str],
    seconds: float,
    limit: int,
    keep_session: bool = False,
) -> Sampled:
    """With `keep_session`, it connects as the service does, and leaves the broker's queue as it found it."""
    messages: list[Message] = []
    try:
        with Connection(settings, client_id, keep_session=keep_session) as connection:
            terms, grants = connection.terms, connection.subscribe(topics)
            deadline = time.monotonic() + seconds
            while len(messages) < limit and time.monotonic() < deadline:
                messages += connection.receive(0.1)
                if not terms.session_kept:
                    connection.acknowledge()
        if keep_session and not terms.session_kept:
            with Connection(settings, client_id):
                pass  # A clean start ends the session that was just made.
    except (BrokerError, ValueError) as error:
        raise InputError(str(error)) from error
    return Sampled(messages[:limit], terms, grants)
