"""Splits names such as `Line1.Saw.PartCount` or `Zustand Säge` into the station and the signal."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from connectors.mapping.drafting import words

_BOUNDARY = re.compile(r"[\s._/\\:\-\[\]()]+|(?<=[a-z0-9])(?=[A-Z])|(?<=\d)(?=[^\W\d_a-zA-Z])")
_BETWEEN_HAN = re.compile(r"(?<=[\u4e00-\u9fff])(?=[\u4e00-\u9fff]{2})")
_SEPARATORS = " ._/\\:-[]()"
_SIGNAL_ROLES = ("state", "count", "rejected", "load", "level", "result", "time", "start", "end")


class Split(NamedTuple):
    station: str
    signal: str


def split_names(names: Sequence[str], kind_of: Callable[[str], object]) -> dict[str, Split]:
    """The names that share a signal with another station's, or a station with such a name.

    Words tell which half is the signal, and so does `kind_of` a name's values, which one signal has alike.
    """
    ways = [_by_sharing(names, station_first) for station_first in (True, False)]
    best = max(ways, key=lambda splits: _merit(splits, kind_of))
    signals = {split.signal for split in best.values()}
    # What all of one machine's names begin with is no signal.
    if len(signals) == 1 and not is_signal_name(*signals) and len(set(map(kind_of, best))) > 1:
        return {}
    return _without_common_path(best)


def is_grid(splits: dict[str, Split]) -> bool:
    """Whether several stations have the same several signals."""
    stations, signals = ({split[half] for split in splits.values()} for half in (0, 1))
    return min(len(stations), len(signals)) > 1 and len(splits) >= 0.75 * len(stations) * len(signals)


def is_signal_name(text: str) -> bool:
    """Whether its words say what is measured, and so not where."""
    return words.names(text, *_SIGNAL_ROLES) or words.bit_of(text) is not None


def _halves(name: str, station_first: bool) -> list[Split]:
    cuts = [cut.span() for pattern in (_BOUNDARY, _BETWEEN_HAN) for cut in pattern.finditer(name)]
    pairs = [
        (name[:start].strip(_SEPARATORS), name[end:].strip(_SEPARATORS)) for start, end in sorted(set(cuts))
    ]
    return [Split(*(pair if station_first else pair[::-1])) for pair in dict.fromkeys(pairs) if all(pair)]


def _by_sharing(names: Sequence[str], station_first: bool) -> dict[str, Split]:
    """The names make a grid of stations by signals, so each is cut where its row and column are fullest."""
    halves = {name: _halves(name, station_first) for name in names}
    stations = Counter(split.station for splits in halves.values() for split in splits)
    signals = Counter(split.signal for splits in halves.values() for split in splits)

    def fullness(split: Split) -> tuple[int, ...]:
        across, down = signals[split.signal], stations[split.station]
        return not split.signal[0].isdigit(), across * down, min(across, down), len(split.signal)

    found = {}
    for name, splits in halves.items():
        if shared := [split for split in splits if signals[split.signal] > 1]:
            found[name] = max(shared, key=fullness)
    known = {split.station for split in found.values()}
    for name, splits in halves.items():
        if own := [split for split in splits if split.station in known]:
            found.setdefault(name, max(own, key=lambda split: len(split.station)))
    return {name: found[name] for name in names if name in found}


def _merit(splits: dict[str, Split], kind_of: Callable[[str], object]) -> float:
    kinds: dict[str, Counter[object]] = {}
    for name, split in splits.items():
        kinds.setdefault(split.signal, Counter())[kind_of(name)] += 1
    alike = sum(max(counts.values()) for counts in kinds.values())
    named = sum(is_signal_name(split.signal) - is_signal_name(split.station) for split in splits.values())
    return alike + 2 * named


def _without_common_path(splits: dict[str, Split]) -> dict[str, Split]:
    """`Plant.Line1.Saw` and `Plant.Line1.Drill` are Saw and Drill."""
    stations = list({split.station for split in splits.values()})
    common = re.match(r".*[./\\:]", _common_start(stations)) if len(stations) > 1 else None
    cut = common.end() if common else 0
    return {
        name: split._replace(station=split.station[cut:] or split.station) for name, split in splits.items()
    }


def _common_start(names: list[str]) -> str:
    first, last = min(names), max(names)
    return first[
        : next((at for at, pair in enumerate(zip(first, last, strict=False)) if len(set(pair)) > 1), None)
    ]
