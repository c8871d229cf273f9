"""What Linetwin can make of a feed, told from the kinds of event in a sample of it."""

from typing import Any, NamedTuple

import numpy as np

from twin.eventlog import EventLog
from twin.events import COUNTERS, QUALITY_COUNTERS
from twin.schema import Flags
from twin.wording import listed


class Prospect(NamedTuple):
    """One thing that Linetwin gives."""

    name: str
    """`monitoring`, `twin`, or a kind of advice."""
    gives: str
    lacks: list[str]
    """What the feed would have to send for it. Empty if the feed will do."""
    needs: list[str]
    """What a person must declare for it, since no event shows it."""

    @property
    def sentence(self) -> str:
        if self.lacks:
            return f"No {self.gives} yet: that needs {listed(self.lacks)}."
        condition = f", once you give {listed(self.needs)}" if self.needs else ""
        return f"{self.gives[0].upper()}{self.gives[1:]}{condition}."

    def document(self) -> dict[str, Any]:
        return self._asdict() | {"possible": not self.lacks, "sentence": self.sentence}


class _Feed:
    """Which stations send what."""

    def __init__(self, log: EventLog) -> None:
        self._log = log
        kind, state = log.texts["event"], log.texts["state"]
        counted = np.any([~np.isnan(log.numbers[field]) for field in COUNTERS], axis=0)
        self.stations = self._with(~kind.equals("level"))
        self.output = self._with(kind.equals("finish") | counted)
        self.ids = self._with((kind.equals("finish") | kind.equals("start")) & self._has("part"))
        self.states = self._with(kind.equals("state") & ~state.equals("unknown"))
        self.stops = self._with(state.equals("down"))
        self.waits = self._with(state.equals("starved") | state.equals("blocked"))
        self.unknown = self._with(state.equals("unknown")) - self.states
        judged = np.any([~np.isnan(log.numbers[field]) for field in QUALITY_COUNTERS], axis=0)
        self.verdicts = self._with(kind.equals("quality") | judged)
        self.products = len(log.texts["product"].compact().names)

    def _has(self, field: str) -> Flags:
        present: Flags = self._log.texts[field].codes >= 0
        return present

    def _with(self, rows: Flags) -> set[str]:
        stations = self._log.texts["station"]
        return {stations.names[code] for code in np.unique(stations.codes[rows]).tolist()}


def outlook(log: EventLog) -> list[Prospect]:
    """By the kinds of event alone. Whether there are enough of them shows once the line is learned."""
    feed = _Feed(log)
    twin = _twin(feed)
    several = [] if len(feed.stations) > 1 else ["events from more than one station"]
    line = twin.lacks + several
    products = [] if feed.products > 1 else ["the `product` of each part"]
    routes = several + ([] if len(feed.ids) > 1 else ["the `part` at each station"])
    verdicts = [] if feed.verdicts else ["verdicts or a counter of rejects"]
    return [
        _monitoring(feed),
        twin,
        Prospect("buffers", "bottleneck ranking and buffer advice", line, twin.needs),
        Prospect("schedule", "advice on the schedule", twin.lacks + products, ["the orders"]),
        Prospect("sequence", "advice on the sequence of models", twin.lacks + products, ["the orders"]),
        Prospect("inspection", "advice on where to inspect", line + verdicts, ["the costs"]),
        Prospect("cells", "advice on cells", routes + products, []),
        Prospect("layout", "advice on the layout", routes, ["the floor plan"]),
    ]


def _monitoring(feed: _Feed) -> Prospect:
    shown = {
        "states": feed.states,
        "stops and reliability": feed.stops,
        "output": feed.output,
        "quality": feed.verdicts,
    }
    subjects = [subject for subject, stations in shown.items() if stations]
    if not subjects:
        lacks = "the meaning of the state codes" if feed.unknown else "states, finishes or counts"
        return Prospect("monitoring", "monitoring", [lacks], [])
    return Prospect("monitoring", f"monitoring of {', '.join(subjects)}", [], [])


def _twin(feed: _Feed) -> Prospect:
    if not feed.output:
        return Prospect("twin", "twin", ["finishes or counts of parts"], [])
    if len(feed.stations) == 1:
        return Prospect("twin", "a twin of this one station, with forecasts", [], [])
    # Without ids or waits, a line looks the same run backwards.
    is_ordered = len(feed.ids) > 1 or bool(feed.waits)
    basis = "part ids" if len(feed.ids) > 1 else "counts and states" if feed.states else "counts alone"
    needs = [] if is_ordered else ["the order of the stations"]
    if silent := sorted(feed.stations - feed.output):
        needs.append(f"the cycle time of {listed(silent)}")
    return Prospect("twin", f"a twin from {basis}, with forecasts", [], needs)
