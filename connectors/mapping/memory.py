"""What a decoder remembers between messages. All of it is bounded."""

from collections import OrderedDict
from typing import TypeVar

from connectors.mapping.fields import BitsReader
from connectors.mapping.records import Record
from twin.events import Event

MAX_REMEMBERED = 50_000

K = TypeVar("K")
V = TypeVar("V")


class Recent(OrderedDict[K, V]):
    """A dictionary that forgets what was written longest ago."""

    def __init__(self, size: int = MAX_REMEMBERED) -> None:
        super().__init__()
        self.size = size

    def __setitem__(self, key: K, value: V) -> None:
        super().__setitem__(key, value)
        self.move_to_end(key)
        if len(self) > self.size:
            self.popitem(last=False)


class Signals:
    """For machines that send their state bits one at a time, perhaps beside a state code.

    The code decides, and the bits say what kind of idle it is.
    """

    def __init__(self) -> None:
        self._codes: Recent[int, Event] = Recent()
        self._bits: Recent[int, tuple[BitsReader, dict[str, bool]]] = Recent()
        self._last: Recent[int, Event] = Recent()

    def state(self, line: str, event: Event, reader: object, record: Record) -> tuple[Event, Event | None]:
        """The state that all signals show together, and the guess that it replaces, if there was one.

        A tag carries the time of its last change, which may be days ago. The state that it makes up with
        the others is as new as the newest of them. It is a guess while no bit that has come is set.
        """
        key = hash((line, event.station, event.machine))
        last, guess = self._last.get(key), None
        if isinstance(reader, BitsReader) and reader.one_at_a_time:
            before = self._bits[key][1] if key in self._bits else {}
            self._bits[key] = (reader, before | reader.bits(record))
            if last and len(self._bits[key][1]) > len(before):
                event = event._replace(time=max(event.time, last.time))
                guess = None if key in self._codes or any(before.values()) else last
        else:
            self._codes[key] = event
        if code := self._codes.get(key):
            event = event._replace(state=code.state, reason=code.reason)
        if key in self._bits and (code is None or code.state == "idle"):
            reader, bits = self._bits[key]
            event = event._replace(state=reader.state(bits))
        self._last[key] = event
        return event, guess
