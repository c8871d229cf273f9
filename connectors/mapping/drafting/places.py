"""Guesses which levels of a topic, or of a tag's name, are the line and the station."""

from collections.abc import Sequence

from connectors.mapping.drafting.vocabulary import BITS, TITLES
from connectors.mapping.drafting.words import role_of, words_of

_SIGNAL_ROLES = ("filler", "state", "count", "rejected", "no_output", "level", "result", "event")
_NOT_A_PLACE = {
    word for known in (*(TITLES[role] for role in _SIGNAL_ROLES), *BITS.values()) for word in known.split()
}
_NOT_A_PLACE |= {"prod", "part", "quality", "current"}


def patterns_for(names: Sequence[str], separator: str, tail: int) -> dict[str, str]:
    """A pattern for each name. The last `tail` levels name a signal, and so no place."""
    split = {name: name.split(separator) for name in names}
    places = {name: _station_level(levels, tail) for name, levels in split.items()}
    places = _where_they_differ(split, places)
    above: dict[tuple[str, int], list[list[str]]] = {}
    for name, levels in split.items():
        above.setdefault((levels[0] if places[name] > 1 else "", places[name]), []).append(levels)
    patterns: dict[str, str] = {}
    for (_, station), group in above.items():
        head = _head(group, station, "+" if separator == "/" else "*")
        patterns |= {
            separator.join(levels): separator.join([*head, *levels[station + 1 :]]) for levels in group
        }
    return patterns


def _station_level(levels: list[str], tail: int) -> int:
    """The last level that is not a word such as `status` or `count`, nor the index after one; or -1."""
    for index in reversed(range(len(levels) - tail)):
        is_index = levels[index].isdigit() and index > 0 and _is_signal_word(levels[index - 1])
        if levels[index] and not is_index and not _is_signal_word(levels[index]):
            return index
    return -1


def _where_they_differ(split: dict[str, list[str]], places: dict[str, int]) -> dict[str, int]:
    """In `saw/oee` and `drill/oee`, the last level is the same word throughout, and so names no station."""
    alike: dict[tuple[str, int, int], list[str]] = {}
    for name, levels in split.items():
        alike.setdefault((levels[0], len(levels), places[name]), []).append(name)
    moved: dict[str, int] = {}
    for (_, _, place), names in alike.items():
        varying = [at for at in range(place + 1) if len({split[name][at] for name in names}) > 1]
        varying = [at for at in varying if role_of(split[names[0]][at]) != "line"]
        moved |= dict.fromkeys(names, max(varying, default=place))
    return moved


def _is_signal_word(level: str) -> bool:
    words = words_of(level)
    return bool(words) and set(words) <= _NOT_A_PLACE and not level[-1].isdigit()


def _head(group: list[list[str]], station: int, wildcard: str) -> list[str]:
    if station < 0:
        return []
    varies = [len({levels[index] for levels in group}) > 1 for index in range(station)]
    head = [wildcard if differs else group[0][index] for index, differs in enumerate(varies)]
    if station > 1 or (station == 1 and (varies[0] or wildcard == "*")):
        head[max((index for index, differs in enumerate(varies) if differs), default=station - 1)] = "{line}"
    return [*head, "{station}"]
