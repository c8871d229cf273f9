"""Dataclasses that a kernel can use like objects, at the speed of C structs.

Numba counts references to every array and `structref` that it passes to a function, which costs more than
all else that an event needs. A `Struct` is instead laid out in a `StructMemory`, and a kernel sees it as a
bare address. A field is an int, a float, another struct, or a list of one of these; each takes eight bytes.
"""

import operator
import struct
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, cast, get_type_hints

import numpy as np

from twin.schema import Floats

WORD = 8
NOTHING: Any = None
"""A reference to no struct. Test for it by truth, not with `is`."""


class Struct:
    __slots__ = ()


class Shape(NamedTuple):
    kinds: dict[str, Any]
    places: dict[str, int]
    references: list[tuple[int, Any]]
    values: Callable[[Any], tuple[Any, ...]]
    packer: struct.Struct


@cache
def shape_of(cls: type) -> Shape:
    kinds = get_type_hints(cls)
    return Shape(
        kinds,
        {name: place for place, name in enumerate(kinds)},
        [(place, kind) for place, kind in enumerate(kinds.values()) if kind not in (int, float)],
        operator.attrgetter(*kinds),
        struct.Struct("".join(map(_format, kinds.values()))),
    )


def _format(kind: Any) -> str:
    return "d" if kind is float else "q"


def size_of(cls: type) -> int:
    return shape_of(cls).packer.size


class StructMemory:
    """Structs and all that they refer to, with the first at `address`. The Python objects do not change."""

    def __init__(self, *roots: Struct) -> None:
        self._roots = roots  # Keeps alive the objects whose ids are the keys below.
        self._places: dict[int, int] = {}
        contents, words = self._lay_out()
        self._floats = np.empty(words)
        self._ints = self._floats.view(np.int64)
        self.address: int = self._floats.ctypes.data
        addresses = {key: self.address + WORD * place for key, place in self._places.items()}
        addresses[id(None)] = 0
        target = self._floats.data
        for offset, packer, values, references in contents:
            for place in references:
                values[place] = addresses[id(values[place])]
            packer(target, offset, *values)
        self._as_laid_out = self._ints.copy()

    def reset(self) -> None:
        self._ints[:] = self._as_laid_out

    def _lay_out(self) -> tuple[list[tuple[int, Any, list[Any], Any]], int]:
        contents: list[tuple[int, Any, list[Any], Any]] = []
        words, pending = 0, [(root, type(root)) for root in reversed(self._roots)]
        while pending:
            item, kind = cast(tuple[Any, Any], pending.pop())
            if item is None or id(item) in self._places:
                continue
            if isinstance(item, list):
                # A list's length lies just before it.
                (inner,) = kind.__args__
                values, plain = [len(item), *item], inner in (int, float)
                packer, references = _row_packer(len(item), inner), () if plain else range(1, len(values))
                pending += () if plain else [(element, inner) for element in item]
                self._places[id(item)] = words + 1
            else:
                shape = shape_of(kind)
                values, packer = list(shape.values(item)), shape.packer
                references = [place for place, _ in shape.references]  # type: ignore[assignment]
                pending += [(values[place], inner) for place, inner in shape.references]
                self._places[id(item)] = words
            contents.append((WORD * words, packer.pack_into, values, references))
            words += len(values)
        return contents, words

    def read(self, item: Struct, field: str) -> Any:
        """The number in a field now, or the address if it is a reference."""
        words, place = self._find(item, field)
        return words[place].item()

    def write(self, item: Struct, field: str, number: float) -> None:
        words, place = self._find(item, field)
        words[place] = number

    def address_of(self, item: Struct) -> int:
        return self.address + WORD * self._places[id(item)]

    def view(self, row: list[float]) -> Floats:
        place = self._places[id(row)]
        return self._floats[place : place + len(row)]

    def _find(self, item: Struct, field: str) -> tuple[Any, int]:
        kind: type = type(item)
        shape = shape_of(kind)
        words = self._floats if shape.kinds[field] is float else self._ints
        return words, self._places[id(item)] + shape.places[field]


@cache
def _row_packer(length: int, kind: Any) -> struct.Struct:
    return struct.Struct(f"q{length}{_format(kind)}")
