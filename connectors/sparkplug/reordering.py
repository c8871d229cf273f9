"""Puts an edge node's messages back in the order of their numbers, as a cluster of brokers may not."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from connectors.mapping.memory import Recent
from connectors.mqtt.message import Message
from connectors.sparkplug.host import MAX_NODES, TOPIC
from connectors.sparkplug.payload import SEQUENCE_LENGTH, sequence_number

REORDER_TIMEOUT = 2.0
"""Seconds for which a missing message is waited for."""


@dataclass
class _Sequence:
    expected: int
    held: dict[int, Message] = field(default_factory=dict)
    """The messages that came early, by their numbers."""

    def lead(self, number: int) -> int:
        return (number - self.expected) % SEQUENCE_LENGTH

    def in_turn(self) -> list[Message]:
        ready = []
        while self.expected in self.held:
            ready.append(self.held.pop(self.expected))
            self.expected = (self.expected + 1) % SEQUENCE_LENGTH
        return ready

    def give_up(self) -> list[Message]:
        """All that is held, with its gaps."""
        ready: list[Message] = []
        while self.held:
            self.expected = min(self.held, key=self.lead)
            ready += self.in_turn()
        return ready


class Reorderer:
    def __init__(self) -> None:
        self._nodes: Recent[tuple[str, str], _Sequence] = Recent(MAX_NODES)
        self._waiting: dict[tuple[str, str], tuple[float, _Sequence]] = {}
        """The nodes with a gap, and since when."""

    def ordered(self, messages: Iterable[Message], now: float) -> list[Message]:
        """Those of these and the earlier messages whose turn has come, or that have waited long enough."""
        ready = [due for message in messages for due in self._take(message)]
        for node, (since, sequence) in list(self._waiting.items()):
            if not abs(now - since) < REORDER_TIMEOUT:
                ready += sequence.give_up()
            if not sequence.held:
                del self._waiting[node]
        return ready

    def _take(self, message: Message) -> list[Message]:
        found = TOPIC.fullmatch(message.topic)
        if found is None:
            return [message]
        node, number = (found[1], found[4]), sequence_number(message.payload)
        sequence = self._nodes.get(node)
        is_in_session = found[2] == "D" or found[3] == "DATA"
        if sequence and is_in_session and number is not None:
            is_early = sequence.lead(number) < SEQUENCE_LENGTH // 2
            if is_early and number not in sequence.held:
                sequence.held[number] = message
                if sequence.lead(number):
                    self._waiting.setdefault(node, (message.received, sequence))
                return sequence.in_turn()
        # A birth, a death, or a number that has been passed: the count goes on from here.
        earlier = sequence.give_up() if sequence else []
        self._nodes.pop(node, None)
        self._waiting.pop(node, None)
        if number is not None:
            self._nodes[node] = _Sequence((number + 1) % SEQUENCE_LENGTH)
        return [*earlier, message]
