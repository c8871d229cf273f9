"""Splits a block of whole, simple rows in NumPy, so that only distinct cells become Python strings."""

import numpy as np

from twin.eventlog import Text
from twin.schema import Ints

_LONGEST_CELL = 256
_MASKS = np.array([2 ** (8 * length) - 1 for length in range(9)], np.uint64)


def split_plain(block: bytes, separator: str, width: int) -> list[Text] | None:
    """The columns; or None, where the block needs the general reader."""
    padded = np.frombuffer(block + b"\n" + bytes(_LONGEST_CELL + 8), np.uint8)
    line_ends = padded == ord("\n")
    ends = np.flatnonzero(line_ends | (padded == ord(separator)))
    if len(ends) != width * np.count_nonzero(line_ends) or not line_ends[ends[width - 1 :: width]].all():
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    if b'"' in block:
        quoted = (padded[starts] == ord('"')) & (padded[ends - 1] == ord('"')) & (ends - starts > 1)
        if 2 * np.count_nonzero(quoted) != block.count(b'"'):
            return None
        starts, ends = starts + quoted, ends - quoted
    if (ends - starts).max() > _LONGEST_CELL:
        return None
    eight_bytes_at = np.ndarray((len(padded) - 7,), "<u8", padded, strides=(1,))
    columns = []
    for index in range(width):
        first, last = starts[index::width].copy(), ends[index::width].copy()
        lengths = last - first
        words = [
            eight_bytes_at[first + offset] & _MASKS[np.clip(lengths - offset, 0, 8)]
            for offset in range(0, lengths.max(), 8)
        ]
        codes, examples = _distinct([lengths.astype(np.uint64), *words])
        cells = map(block.__getitem__, map(slice, first[examples].tolist(), last[examples].tolist()))
        columns.append(Text(codes, tuple(b"\n".join(cells).decode().split("\n"))))
    return columns


def _distinct(words: list[Ints]) -> tuple[Ints, Ints]:
    """A code for each row, and a row for each code. A hash brings like rows together; the words decide."""
    mixed: Ints = np.zeros(len(words[0]), np.uint64)
    for word in words:
        mixed = (mixed ^ word) * np.uint64(0x9E3779B97F4A7C15)
    # With the row's number in the low bits a plain sort serves, which is much quicker than an argsort.
    bits = np.uint64(len(mixed).bit_length())
    keys = np.sort(mixed >> bits << bits | np.arange(len(mixed), dtype=np.uint64))
    order = (keys & (np.uint64(1) << bits) - np.uint64(1)).astype(np.int64)
    differs = np.zeros(len(order), bool)
    differs[0] = True
    for word in words:
        ordered = word[order]
        differs[1:] |= ordered[1:] != ordered[:-1]
    is_example = np.zeros(len(order), bool)
    is_example[order[differs]] = True
    codes = np.empty(len(order), np.int32)
    codes[order] = (np.cumsum(is_example) - 1)[order[differs]][np.cumsum(differs) - 1]
    return codes, np.flatnonzero(is_example)
