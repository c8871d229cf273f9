"""Notices a feed whose messages come and give nothing."""

from collections import Counter

from connectors.mapping.memory import Recent
from linetwin.service.intake import Batch
from linetwin.service.supervisor import Supervisor

_REJECTS_IN_A_ROW = 3
_UNREAD_AT_FIRST = 20
"""Many feeds carry tags that mean nothing here, so this counts only until the first event."""
_TOPICS_REMEMBERED = 2000
_TOPICS_SHOWN = 20


class FeedWatch:
    def __init__(self, name: str, supervisor: Supervisor) -> None:
        self._name, self._supervisor = name, supervisor
        self._rejected = self._unread = 0
        """Since the last event."""
        self._has_given = False
        self._by_topic: Recent[str, int] = Recent(_TOPICS_REMEMBERED)
        self.unread_topics: dict[str, int] = {}
        """The busiest topics on which messages gave neither an event nor a reject, with their numbers."""

    def take(self, batch: Batch, received: int) -> None:
        """Count the messages, and warn while they are all in vain."""
        self._supervisor.counters["messages_received"] += received
        if batch.unread:
            self._supervisor.counters["messages_without_events"] += len(batch.unread)
            for topic in batch.unread:
                self._by_topic[topic] = self._by_topic.get(topic, 0) + 1
            self.unread_topics = dict(Counter(self._by_topic).most_common(_TOPICS_SHOWN))
        self._rejected += len(batch.rejects)
        self._unread += len(batch.unread)
        if batch.events or batch.orders:
            self._rejected, self._unread, self._has_given = 0, 0, True
            self._supervisor.warn(self._name, None)
        elif self._name not in self._supervisor.warnings and (finding := self._finding(batch)):
            self._supervisor.warn(self._name, f"{self._name}: all that arrives {finding}.")

    def _finding(self, batch: Batch) -> str | None:
        if batch.rejects and self._rejected >= _REJECTS_IN_A_ROW:
            message, reason = batch.rejects[-1]
            return f"is rejected. On {message.topic[:200]}: {reason[:300]}. `linetwin rejects` lists them"
        if batch.unread and self._unread >= _UNREAD_AT_FIRST and not self._has_given:
            return f"gives no event, such as on {batch.unread[-1][:200]}. `linetwin listen` drafts a mapping"
        return None
