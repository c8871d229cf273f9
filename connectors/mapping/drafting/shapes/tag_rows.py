"""A row for each reading of a tag, with the tag's name in one column and its value in another."""

import re

import numpy as np

from connectors.mapping.drafting import words
from connectors.mapping.drafting.draft import Interview, RuleData
from connectors.mapping.drafting.sample import Column, best_named
from connectors.mapping.drafting.shapes.tag_columns import kind_of
from connectors.mapping.drafting.signals import BIT, Signal, of_bits, signals_of
from connectors.mapping.drafting.tag_names import is_grid, is_signal_name, split_names

_MOST_TAGS = 2000
_PATTERN_MARKS = frozenset("{}*")


class TagRows:
    def __init__(self, tag: Column, value: Column, columns: list[Column]) -> None:
        self._tag, self._value = tag, value
        self._others = [column for column in columns if column not in (tag, value)]
        self.station = best_named(self._others, "station") or best_named(self._others, "machine")
        if self.station is None and tag.role is None:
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
                and tag is not values[0]
                and (has_signals or (tag.is_named("tag") and tag.role in (None, "product")))
            ):
                return cls(tag, values[0], columns)
            # RUN and FAULT could name bits, but are likelier states.
            has_signals &= any(words.role_of(name) in ("state", "count") for name in tag.values)
            following = [column for column in columns[columns.index(tag) + 1 :][:1] if column.role is None]
            if (
                following
                and (has_signals or is_grid(split_names(tag.values, len)))
                and _differs_by_tag(following[0], tag)
            ):
                return cls(tag, following[0], columns)
        return None

    def _crosses_tags(self, column: Column) -> bool:
        is_verdict = column.share(words.result_of) > 0.5 or column.is_flag
        is_free = column.role is None and not column.is_named("quality") and bool(column.filled.all())
        return is_free and column.is_coded and not is_verdict and not column.is_set_by(self._tag.codes)

    def keys(self) -> RuleData:
        """What all rules share."""
        keys: RuleData = {"station": self.station.title} if self.station else {}
        quality = next((column for column in self._others if column.is_named("quality")), None)
        if quality and quality.is_flag and quality.counts[0] == quality.counts.max():
            return (
                keys | {"valid": quality.title}
                if quality.share(lambda v: v.lower() in ("1", "true")) > 0.5
                else keys
            )
        good = [value for value in quality.values if value.lower() in ("good", "192")] if quality else []
        if quality and good:
            keys["valid"] = {"from": quality.title, "values": dict.fromkeys(good, True), "otherwise": False}
        return keys

    def rules(self, interview: Interview) -> list[RuleData]:
        """With no station, if neither a column nor the tags' names give one."""
        if self.station:
            self._value.stations = self.station.codes
        order = np.argsort(self._tag.codes, kind="stable")
        series = {
            name: self._value.take(rows, name)
            for name, rows in zip(
                self._tag.values, np.split(order, np.cumsum(self._tag.counts)[:-1]), strict=True
            )
            if not _PATTERN_MARKS & set(name)
        }
        series = {name: column for name, column in series.items() if column.values}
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
            return {name: {name: self._value.title} for name in series}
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


def _differs_by_tag(value: Column, tag: Column) -> bool:
    """Whether one tag's values count or switch and another's do something else."""
    commonest = np.argsort(-tag.counts)[:20].tolist()
    kinds = {kind_of(value.take(tag.codes == code, tag.values[code])) for code in commonest}
    return len(kinds) > 1 and not value.is_set_by(tag.codes)
