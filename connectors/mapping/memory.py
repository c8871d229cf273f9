"""What a decoder remembers between messages. All of it is bounded."""

from collections import OrderedDict
from typing import TypeVar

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
