"""A row for each reading of a tag, with the tag's name in one column and its value in another."""

import re

import numpy as np

from connectors.files.values import keyword
from connectors.mapping.drafting import words
from connectors.mapping.drafting.draft import Interview, RuleData
from connectors.mapping.drafting.sample import Column, best_named
from connectors.mapping.drafting.shapes.tag_columns import kind_of
from connectors.mapping.drafting.signals import BIT, Signal, of_bits, signals_of
from connectors.mapping.drafting.tag_names import is_grid, is_signal_name, split_names

_MOST_TAGS = 2000
_TAGS_COMPARED = 20
_GOOD_QUALITY = ("good", "1", "192")
"""In words, as a flag, and as OPC has it."""
_PATTERN_MARKS = frozenset("{}*")


class TagRows:
    def __init__(self, tag: Column, values: list[Column], columns: list[Column]) -> None:
        """There may be a column of values for each type."""
        self._tag, self._values = tag, values
        self._others = [column for column in columns if column not in (tag, *values)]
        self.station = best_named(self._others, "station") or best_named(self._others, "machine")
        if self.station is None:
            self.station = next(filter(self._crosses_tags, self._others), None)

    @classmethod
    def among(cls, columns: list[Column]) -> "TagRows | None":
        """A tag and a value by their titles; or a column of values whose kind goes by another's names."""
        tags = [c for c in columns if len(c.values) <= _MOST_TAGS and not c.is_measured and c.filled.all()]
        tags = [
            column for column in tags if column.numbers is None and len(column.values) < len(column.codes)
        ]
        values = [column for column in columns if column.is_named("value")]
        for tag in sorted(tags, key=lambda column: -column.share(is_signal_name)):
            has_signals = tag.share(is_signal_name) > 0.2 and len(tag.values) > 1
            if (
                values
                and tag not in values
                and (has_signals or (tag.is_named("tag") and tag.role in (None, "product")))
            ):
                return cls(tag, values, columns)
            following = [column for column in columns[columns.index(tag) + 1 :][:1] if column.role is None]
            if following and _holds_values_of(tag, following[0]):
                return cls(tag, following, columns)
        return None

    def _crosses_tags(self, column: Column) -> bool:
        is_verdict = column.share(words.result_of) > 0.5 or column.is_flag
        is_free = column.role is None and not column.is_named("quality") and bool(column.filled.all())
        return is_free and column.is_coded and not is_verdict and not column.is_set_by(self._tag.codes)

    def keys(self) -> RuleData:
        """What all rules share."""
        keys: RuleData = {"station": self.station.title} if self.station else {}
        quality = next((column for column in self._others if column.is_named("quality")), None)
        good = [value for value in quality.values if keyword(value) in _GOOD_QUALITY] if quality else []
        if quality and good and quality.share(good.__contains__) > 0.5:
            keys["valid"] = {"from": quality.title, "values": dict.fromkeys(good, True), "otherwise": False}
        return keys

    def rules(self, interview: Interview) -> list[RuleData]:
        """With no station, if neither a column nor the tags' names give one."""
        if self.station:
            for value in self._values:
                value.stations = self.station.codes
        order = np.argsort(self._tag.codes, kind="stable")
        series = {}
        for name, rows in zip(
            self._tag.values, np.split(order, np.cumsum(self._tag.counts)[:-1]), strict=True
        ):
            filled = [int(value.filled[rows].sum()) for value in self._values]
            if any(filled) and not _PATTERN_MARKS & set(name):
                series[name] = self._values[filled.index(max(filled))].take(rows, name)
        rules = []
        for station, tags in self._machines(series).items():
            columns = {series[name].called(signal): name for name, signal in tags.items()}
            signals = signals_of(list(columns), interview, guess_freely=True)
            place = {"station": {"value": station}} if station else {}
            rules += [place | rule for _, rule in rules_for_tags(signals, columns, self._tag.title)]
        return rules

    def _machines(self, series: dict[str, Column]) -> dict[str, dict[str, str]]:
        """By station, the signal that each of its tags holds."""
        machines: dict[str, dict[str, str]] = {}
        splits = {} if self.station else split_names(list(series), lambda name: kind_of(series[name]))
        for name, split in splits.items():
            machines.setdefault(split.station, {})[name] = split.signal
        if len(machines) > 1 and sum(is_signal_name(s.signal) for s in splits.values()) * 2 >= sum(
            map(is_signal_name, series)
        ):
            return machines
        kinds = {kind_of(column) for column in series.values()}
        if not self.station and len(series) > 1 and len(kinds) == 1 and not any(map(is_signal_name, series)):
            return {name: {name: self._values[0].title} for name in series}
        return {"": {name: name for name in series}}


def rules_for_tags(
    signals: list[Signal], names: dict[Column, str], key: str
) -> list[tuple[Signal, RuleData]]:
    """For one machine whose signals come as tags, each in a record with its name under `key`."""
    whole = [signal for signal in signals if signal.field not in (BIT, "buffer")]
    rules = [(signal, {"when": {key: names[signal.column]}, signal.field: signal.source}) for signal in whole]
    bits = {re.split("[./]", signal.column.label)[-1]: signal for signal in signals if signal.field == BIT}
    has_code = any(signal.field == "state" for signal in signals)
    source = of_bits({bit: signal.options["state"] for bit, signal in bits.items()}, has_code)
    patterns = {"{bit}".join(names[signal.column].rsplit(bit, 1)): signal for bit, signal in bits.items()}
    for pattern, signal in patterns.items():
        rules.append((signal, {"when": {key: pattern}, "state": {"from": signal.column.title, **source}}))
    return rules


def _holds_values_of(tag: Column, value: Column) -> bool:
    """Whether the kind of value goes by the tag: words and numbers, or states and counts."""
    commonest = np.argsort(-tag.counts)[:_TAGS_COMPARED].tolist()
    series = [value.take(tag.codes == code, tag.values[code]) for code in commonest]
    if value.is_set_by(tag.codes) or not all(column.values for column in series):
        return False
    if len({column.numbers is None for column in series}) > 1:
        return True
    # RUN and FAULT could name bits, but are likelier states.
    are_signals = any(
        words.role_of(name) in ("state", "count") and not words.state_of(name) for name in tag.values
    )
    return (are_signals or is_grid(split_names(tag.values, len))) and len(set(map(kind_of, series))) > 1
