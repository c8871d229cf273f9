"""Reading the kept messages again, with the mapping as it is now."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from connectors.journal.messages import KeptBatch
from connectors.mapping import Mapping, load_mapping
from connectors.mapping.decoder import Decoded
from linetwin.service.store import Store
from linetwin.settings import Settings
from twin.errors import InputError
from twin.events import Event
from twin.history.corrections import Rereading

_BIRTH_UNKNOWN = ("data_before_birth", "unknown_alias")


class Reader(Protocol):
    """What turns one kind of message into events."""

    def matches(self, topic: str) -> bool: ...

    def decode(self, topic: str, payload: bytes, received: float, retained: bool = ...) -> Decoded: ...


class MappedFeed(Protocol):
    """A connection whose mapping can be changed while it runs."""

    def new_reader(self, mapping: Mapping) -> Reader:
        """One that is apart from the feed's own."""

    def use(self, mapping: Mapping) -> None:
        """Read the messages from now on with this one."""


class Rereader:
    """`feeds` are asked in turn whether a message is theirs."""

    def __init__(self, settings: Settings, store: Store, feeds: Sequence[MappedFeed]) -> None:
        self._settings = settings
        self._store = store
        self._feeds = feeds

    def prepared(self, since: float | None) -> Callable[[str, int], Rereading]:
        """Load the mapping and put it to use. Returns what reads a line's messages for a correction's id.

        Raises InputError, and changes nothing, if the mapping has a mistake or no message is kept.
        """
        if self._store.messages.oldest_time() is None:
            raise InputError(
                "no message is kept to be read again: only those that are read through a `mapping` are, "
                "for as long as `keep_messages` says"
            )
        mapping = load_mapping(self._settings.mapping)
        readers = [feed.new_reader(mapping) for feed in self._feeds]
        for feed in self._feeds:
            feed.use(mapping)
        return partial(self._read, readers, since or 0.0)

    def _read(self, readers: Sequence[Reader], since: float, line: str, correction: int) -> Rereading:
        """Earlier messages are decoded too, for the bits, births and tag names that they set."""
        outcome = Rereading()
        for batches in self._store.messages.batches():
            decoded = [(batch, _events(batch, readers, line)) for batch in batches]
            with self._store.database.writing():
                for batch, events in decoded:
                    if batch.received < since:
                        continue
                    if events is None:
                        outcome = outcome.replace(unreadable=outcome.unreadable + len(batch.messages))
                        continue
                    withdrawn, added = self._store.messages.replace_events(
                        line, batch.number, events, correction
                    )
                    outcome = outcome.including(len(batch.messages), withdrawn, added)
        return outcome


def _events(batch: KeptBatch, readers: Sequence[Reader], line: str) -> list[Event] | None:
    """None if the messages cannot be read now, so that the events which once came of them should stay."""
    found = Decoded([], [], [])
    for message in batch.messages:
        if reader := next((reader for reader in readers if reader.matches(message.topic)), None):
            decoded = reader.decode(*message)
            found.events.extend(decoded.events)
            found.problems.extend(decoded.problems)
            found.counts.extend(decoded.counts)
    if (found.problems and not found.events) or any(rule in _BIRTH_UNKNOWN for *_, rule in found.counts):
        return None
    return [event for name, event in found.events if name == line]
