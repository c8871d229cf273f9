"""What a broker grants when it takes a connection or a subscription, which may be less than was asked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from twin.wording import duration

_LARGEST_PACKET = 2**28
_MOST_IN_FLIGHT = 2**16 - 1


@dataclass(frozen=True)
class Terms:
    """Only MQTT 5 states limits. The defaults are those of the protocol."""

    session_kept: bool = False
    session_expiry: int | None = None
    """Seconds, if the broker has set its own."""
    can_retain: bool = True
    highest_qos: int = 1
    largest_packet: int = _LARGEST_PACKET
    most_in_flight: int = _MOST_IN_FLIGHT

    @classmethod
    def of(cls, session_kept: bool, stated: Properties | None) -> Self:
        """From a CONNACK."""
        return cls(
            session_kept,
            getattr(stated, "SessionExpiryInterval", None),
            bool(getattr(stated, "RetainAvailable", True)),
            getattr(stated, "MaximumQoS", 1),
            getattr(stated, "MaximumPacketSize", _LARGEST_PACKET),
            getattr(stated, "ReceiveMaximum", _MOST_IN_FLIGHT),
        )

    def on_expiry(self, asked: float) -> str | None:
        """A warning, if the broker keeps the session for a shorter time than was asked."""
        if self.session_expiry is None or self.session_expiry >= int(asked):
            return None
        granted, wanted = (duration(seconds, days=True) for seconds in (self.session_expiry, asked))
        return (
            f"The broker has shortened the session's expiry from {wanted} to {granted}. "
            "Events are lost if Linetwin is away for longer."
        )


@dataclass(frozen=True)
class Grants:
    """The answers to a subscription, which go filter by filter."""

    refused: dict[str, str]
    """By filter, the broker's reason."""
    unqueued: tuple[str, ...]
    """The filters that were granted at QoS 0."""

    @classmethod
    def of(cls, topics: Sequence[str], answers: Sequence[ReasonCode]) -> Self:
        pairs = list(zip(topics, answers, strict=False))
        refused = {topic: str(answer) for topic, answer in pairs if answer.is_failure}
        return cls(refused, tuple(topic for topic, answer in pairs if answer.value == 0))

    @property
    def on_refusals(self) -> str | None:
        """A warning, if any filter was refused."""
        if not self.refused:
            return None
        filters = ", ".join(f"{topic} ({reason})" for topic, reason in self.refused.items())
        return f"The broker refused the subscription to {filters}, so nothing is read there."

    @property
    def on_qos(self) -> str | None:
        """A warning, if any filter was granted at QoS 0."""
        if not self.unqueued:
            return None
        return (
            f"The broker grants only QoS 0 for {', '.join(self.unqueued)}. "
            "Events there are lost while Linetwin is away."
        )
