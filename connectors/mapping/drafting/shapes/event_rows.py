"""A row for each event, or for each booking or stop with its start and end."""

import re

import numpy as np

from connectors.files.values import keyword
from connectors.mapping.drafting import parts, stations, words
from connectors.mapping.drafting.draft import NONE, Interview, RuleData, joined
from connectors.mapping.drafting.sample import MOST_CODES, STEADILY, Column, best_named, share_of, titled
from connectors.mapping.drafting.signals import BIT, Signal, as_keys, known_share, signals_of
from connectors.mapping.drafting.timing import Timing
from connectors.mapping.format import IGNORE
from twin.eventlog import Text
from twin.events import COUNTERS, KINDS, STATES
from twin.schema import Ints

_CLEAR_LEAD = 1.0
"""By which the best station's score must lead, for there to be no doubt."""
_SHORT_STOPS, _NO_GAPS = 0.3, 0.85
"""Shares of the time that a table's spans cover."""
_SPANS = {"work": "Work on a part or a booking", "stop": "A stop"}


class EventRows:
    """Each step takes the columns that it explains. The rows are in the order of their times."""

    def __init__(self, columns: list[Column], timing: Timing, interview: Interview, name: str = "") -> None:
        self._free, self._timing, self._interview = list(columns), timing, interview
        self._all, self._name = columns, name
        self._stations: Ints = np.zeros(len(timing.start), np.int64)
        self._keys: RuleData = dict(timing.keys)
        self._steps_in_station: Column | None = None

    def find_station(self, ranking: list[stations.Candidate]) -> None:
        """Takes the best of the ranking if it is believed."""
        believed = {c.column: c.score for c in ranking if c.score >= stations.BELIEVED}
        places = stations.places_among(believed, self._free)
        guess = places.station.title if places else NONE
        rivals = [score for column, score in believed.items() if places and column not in places]
        is_named = places is not None and places.station.role in ("station", "machine")
        sure = is_named and max(believed.values()) - max(rivals, default=0.0) >= _CLEAR_LEAD
        columns = [*(candidate.column for candidate in ranking), *self._free]
        choices = {guess: guess} | {column.title: column.title for column in columns}
        choices[NONE] = "None: all rows are of one machine"
        title = self._interview.ask("station", "Which column names the station?", choices, guess, sure)
        if title != guess:
            chosen = titled(self._free, title)
            places = stations.places_around(chosen, self._free) if chosen else None
        if places:
            self._take_places(places)

    def _take_places(self, places: stations.Places) -> None:
        machines = np.zeros_like(self._stations)
        for field, column in places._asdict().items():
            if column:
                self._take(field, column)
                machines = machines * (len(column.values) + 1) + column.codes + 1
        codes = places.station.codes
        if named := _stations_in_steps(places.station):
            self._keys["station"] = {"from": places.station.title, "values": named}
            codes = machines = np.append(Text.of(list(named.values())).codes, -1)[codes]
            self._steps_in_station = places.station
        self.set_stations(codes, machines)

    def set_stations(self, codes: Ints, machines: Ints) -> None:
        """Says which rows are of one station, and which of one machine."""
        self._stations = codes
        self._free = [c for c in self._free if c.role or len(c.values) == 1 or not c.is_set_by(codes)]
        for column in self._free:
            column.stations = machines

    def _take(self, field: str, column: Column | None) -> None:
        if column:
            self._keys[field] = column.title
            self._free = [other for other in self._free if other is not column]

    def rule(self, guess_freely: bool = True) -> RuleData | None:
        """Without `guess_freely`, None unless titles, words or the flow of parts show what the rows mean."""
        part = self._part()
        steps = part.steps if part and not self._steps_in_station else None
        kinds = steps.column if steps else self._steps_in_station or self._column_of_kinds()
        self._free = [c for c in self._free if not kinds or f"{{{c.title}}}" not in f"{{{kinds.title}}}"]
        is_span = self._timing.end is not None
        # Spans that leave no gaps are states, and not stops.
        is_open = guess_freely and not (kinds or part) and (not is_span or self._coverage() > _NO_GAPS)
        signals = signals_of(self._free, self._interview, is_open)
        self._free = [column for column in self._free if all(column is not s.column for s in signals)]
        for field in ("reason", "product", "order"):
            self._take(field, best_named([column for column in self._free if not column.is_measured], field))
        if kinds:
            return self._with_kinds(kinds, steps, signals)
        if is_span:
            return self._spans(signals)
        if not signals and not part and not guess_freely:
            return None
        return self._instants(signals, part is not None)

    def _part(self) -> parts.Candidate | None:
        ranking = parts.ranked(self._free, self._stations, self._timing.end is not None)
        ranking = [candidate for candidate in ranking if not self._is_counter(candidate)]
        best = ranking[0] if ranking and ranking[0].score >= self._needed_score() else None
        if best is None and not ranking and not self._interview.answer("part"):
            return None
        guess = best.column.title if best else NONE
        titles = [
            guess,
            *(candidate.column.title for candidate in ranking),
            *(c.title for c in self._free),
            NONE,
        ]
        sure = (
            best.column.role == "part" or best.score > 1.5
            if best
            else ranking[0].score < parts.FLOWS
            if ranking
            else True
        )
        column = titled(
            self._free, self._interview.ask("part", "Which column names the part?", titles, guess, sure)
        )
        if column is None:
            return None
        self._take("part", column)
        if placeholder := _placeholder(column):
            self._keys["part"] = {"from": column.title, "values": {placeholder: None}}
        return next((c for c in ranking if c.column is column), parts.Candidate(column, 0.0, None))

    def _needed_score(self) -> float:
        """Bookings are for something, so there a title such as `order` is enough."""
        return parts.BELIEVED if self._timing.end is None else parts.BELIEVED / 2

    def _is_counter(self, candidate: parts.Candidate) -> bool:
        """A count goes from station to station as a part's number does, but is reported again or leaps."""
        column = candidate.column
        if column.numbers is None or candidate.steps or column.role or self._timing.end is not None:
            return False
        return column.rises(STEADILY) and share_of(column.steps(column.numbers) == 1) < 0.8

    def _column_of_kinds(self) -> Column | None:
        """A column with words for a start and a finish, or for a finish alone if it says what happened."""
        for column in filter(lambda column: column.is_coded and self._timing.end is None, self._free):
            found = set(map(words.step_of, column.values))
            is_state = known_share(column, words.state_of) > known_share(column, words.step_of)
            if not is_state and (
                found >= {"start", "finish"} or ("finish" in found and column.role == "event")
            ):
                return column
        return None

    def _with_kinds(self, column: Column, steps: parts.Steps | None, signals: list[Signal]) -> RuleData:
        keys = as_keys(signals)
        choices = [
            *(k for k in KINDS if k in ("start", "finish") or _carried(k, signals)),
            *STATES[:-1],
            IGNORE,
        ]
        meanings = {}
        for code in column.all_values[:MOST_CODES]:
            guess, sure = self._kind_of(code, column, steps, signals)
            meanings[code] = self._interview.ask_meaning(column.label, code, choices, guess, sure)
        kinds = {code: IGNORE if meaning in STATES else meaning for code, meaning in meanings.items()}
        values = {code: kind for code, kind in kinds.items() if keyword(code) != kind}
        rules = [{"event": {"from": column.title, "values": values} if values else column.title}]
        if states := {code: meaning for code, meaning in meanings.items() if meaning in STATES}:
            state = {"from": column.title, "values": states, "otherwise": IGNORE}
            rules.append({"event": "state", "state": state})
        # A signal that stands beside starts and finishes has no rows of its own.
        for kind in ("state", "count"):
            if _carried(kind, signals) and kind not in kinds.values() and not (kind == "state" and states):
                filled = _carried(kind, signals)[0].column.title
                rules.append({"when": {filled: "*"}, "event": kind})
        return joined(self._keys | keys, rules)

    def _kind_of(
        self, code: str, column: Column, steps: parts.Steps | None, signals: list[Signal]
    ) -> tuple[str, bool]:
        if steps and code in (steps.start, steps.finish):
            return ("start" if code == steps.start else "finish"), steps.is_named
        rows = column.codes == (column.values.index(code) if code in column.values else -2)
        step = words.step_of(code)
        if step and (
            steps is None or keyword(code) in map(keyword, steps[1:3]) or self._is_elsewhere(rows, steps)
        ):
            return step, True
        for kind in ("state", "quality", "count", "level"):
            for signal in _carried(kind, signals):
                if rows.any() and signal.column.filled[rows].mean() >= 0.9 > signal.column.filled.mean():
                    return kind, True
        # A wait must have a row that ends it. A repair ends with the next part.
        state = None if step else words.state_of(code)
        is_whole = {"running", "down"} <= set(map(words.state_of, column.values))
        return (
            (state, True)
            if state in STATES[:-1] and state and (is_whole or state == "down")
            else (IGNORE, False)
        )

    def _is_elsewhere(self, rows: np.ndarray, steps: parts.Steps) -> bool:
        """Whether these rows are of stations that have their own words for both a start and a finish."""
        column = steps.column
        there = np.isin(self._stations, self._stations[rows]) & column.filled
        codes = {column.values[code] for code in np.unique(column.codes[there]).tolist()}
        return steps.start not in codes and {"start", "finish"} <= set(map(words.step_of, codes))

    def _spans(self, signals: list[Signal]) -> RuleData:
        keys = as_keys(signals)
        counters = {field: keys.pop(field) for field in COUNTERS if field in keys}
        if "state" not in keys:
            if self._are_stops(bool(counters)):
                self._keys.pop("part", None)
                return self._keys | {"state": "down"}
            return self._keys | keys | counters
        state = next((signal for signal in signals if signal.field == "state"), None)
        running = _running_codes(state) if state else []
        # A log that has rows for running does not run where it has none.
        keys |= {"then": "idle"} if running else {}
        if "part" not in self._keys:
            return self._keys | keys | counters
        work: RuleData = {"when": {state.column.title: running}} if state and running else {}
        return self._keys | keys | {"rules": [counters or {"event": "state"}, work | {"event": "start"}]}

    def _are_stops(self, has_quantity: bool) -> bool:
        texts = [self._name, *(column.title for column in (*self._all, *self._timing.used))]
        says_so = any(words.names(text, "stop") and not words.names(text, "time") for text in texts)
        says_so |= "reason" in self._keys or any(
            words.names(text, "duration") and words.names(text, "stop") for text in texts
        )
        says_so |= any(c.share(lambda value: words.names(value, "stop")) > 0.3 for c in self._all)
        is_work = has_quantity or ("part" in self._keys and "reason" not in self._keys)
        are_short = self._coverage() < _SHORT_STOPS
        guess = "stop" if not is_work and (says_so or are_short) else "work"
        text = "What does a row stand for? Between stops, the machine is taken to run."
        return self._interview.ask("rows", text, _SPANS, guess, sure=is_work and not says_so) == "stop"

    def _coverage(self) -> float:
        """The share of the stations' time that the rows span."""
        start, end = self._timing.start, self._timing.end
        if end is None:
            return 0.0
        whole = len(np.unique(self._stations)) * (np.nanmax(end, initial=0) - np.nanmin(start))
        return float(np.nansum(end - start) / whole) if whole > 0 else 0.0

    def _instants(self, signals: list[Signal], has_parts: bool) -> RuleData:
        keys = self._keys | as_keys(signals)
        fields = {signal.field for signal in signals}
        if fields - {"result"} and (not has_parts or fields & {"state", BIT, *COUNTERS}):
            return keys
        choices = {"finish": "A part was finished", "start": "Work on a part began"}
        text = "What does a row stand for?"
        return keys | {"event": self._interview.ask("rows", text, choices, "finish", sure=has_parts)}


def _carried(kind: str, signals: list[Signal]) -> list[Signal]:
    fields = {"state": ("state", BIT), "count": COUNTERS, "quality": ("result",), "level": ("level",)}
    return [signal for signal in signals if signal.field in fields.get(kind, ())]


def _stations_in_steps(column: Column) -> dict[str, str]:
    """For values such as `Saw start` and `Saw end`, the station of each. Empty unless all are such pairs."""
    named, steps = {}, set()
    for value in column.values:
        pieces = re.split(r"[\s_.:+-]+", value)
        rest = [piece for piece in pieces if len(piece) < 2 or not words.step_of(piece)]
        named[value] = " ".join(rest)
        steps.add((named[value], words.step_of(value)))
    pairs = {(station, step) for station in named.values() for step in ("start", "finish")}
    return named if steps == pairs and all(named.values()) else {}


def _running_codes(state: Signal) -> list[str]:
    values = state.options.get("values", {})
    if not isinstance(values, dict) or "above" in state.options:
        return []
    meanings = {keyword(code): meaning for code, meaning in values.items()}
    return [code for code in state.column.values if meanings.get(keyword(code), keyword(code)) == "running"]


def _placeholder(part: Column) -> str | None:
    """What a scanner writes when it has read nothing."""
    failures = ("noread", "no_read", "unknown", "-", "?")
    return next((value for value in part.values if keyword(value) in failures), None)
