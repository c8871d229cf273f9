"""Counts how often each rule for untidy data is applied."""

from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from twin.analysis.results import DataQuality
from twin.eventlog import Text
from twin.schema import Flags, Ints

Count = Callable[[str, int | np.integer], None]
"""Takes a rule, and how often it was applied at one station."""


class QualityCounts:
    def __init__(self) -> None:
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def add(self, station: str, rule: str, times: int | np.integer) -> None:
        if times:
            self._counts[station][rule] += int(times)

    def add_rows(self, stations: Text, rule: str, rows: Flags | Ints) -> None:
        for name, times in counted(Text(stations.codes[rows], stations.names)).items():
            self.add(name, rule, times)

    def report(self) -> DataQuality:
        return {station: dict(sorted(rules.items())) for station, rules in sorted(self._counts.items())}


def counted(names: Text) -> Counter[str]:
    totals = np.bincount(names.codes + 1, minlength=len(names.names) + 1)[1:]
    return Counter(dict(zip(names.names, totals.tolist(), strict=True)))
