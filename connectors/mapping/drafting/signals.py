"""Finds among a machine's columns or tags its state, its counters, its verdicts and its buffer's level."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from connectors.files.values import keyword
from connectors.mapping.drafting import vocabulary, words
from connectors.mapping.drafting.draft import NONE, Interview, RuleData
from connectors.mapping.drafting.sample import MOST_CODES, STEADILY, Column, best_named, share_of
from connectors.mapping.format import IGNORE
from twin.events import RESULTS, STATES

BIT = "bit"
NO_VERDICT = "no verdict"

_NAMED_COUNTER_RISES = 0.75
_SURELY_FALLS = 0.6
"""Counts by interval rise at about half of their changes."""
_FEWEST_RISES = 10
"""Of a column whose title does not say that it counts."""
_FEWEST_COUNTS = 6
_UMH_CODES = range(10_000, 230_000)
_FOR_INTERVAL = {"count": "made", "good": "made_good", "rejected": "made_rejected"}
_COUNTING = {"total": "A running total", "interval": "The parts since the last report", NONE: "No parts"}


class Signal(NamedTuple):
    field: str
    """A field of the mapping, or `BIT`."""
    column: Column
    options: RuleData
    """How the column is translated. For a bit, `state` is what it stands for."""

    @property
    def source(self) -> Any:
        return {"from": self.column.title, **self.options} if self.options else self.column.title


def signals_of(columns: list[Column], interview: Interview, guess_freely: bool) -> list[Signal]:
    """With `guess_freely`, a column that merely behaves like a state or a counter is taken for one."""
    finder = _Finder(columns, interview)
    finder.result()
    finder.level()
    finder.counters(guess_freely)
    finder.state(guess_freely)
    return finder.found


def as_state(column: Column, interview: Interview) -> list[Signal]:
    """The column as the state, with a question on each code that is not known."""
    finder = _Finder([column], interview)
    finder.take_state(column)
    return finder.found


def as_keys(signals: list[Signal]) -> RuleData:
    """The keys of a rule for signals that stand in one row. A state code then makes bits needless."""
    keys = {signal.field: signal.source for signal in signals if signal.field != BIT}
    bits = {signal.column.title: signal.options["state"] for signal in signals if signal.field == BIT}
    return ({"state": of_bits(bits)} if bits else {}) | keys


def of_bits(bits: dict[str, str], has_code: bool = False) -> RuleData:
    """The source of a state from these bits, each with the state that it stands for."""
    order = list(vocabulary.BITS)
    otherwise = "idle" if has_code or "running" in bits.values() else "running"
    return {"bits": dict(sorted(bits.items(), key=lambda bit: order.index(bit[1]))), "otherwise": otherwise}


def known_share(column: Column, meaning_of: Callable[[str], str | None]) -> float:
    """Of the column's different codes, how many the vocabulary explains."""
    if not column.is_coded:
        return 0.0
    return sum(meaning_of(value) is not None for value in column.values) / len(column.values)


def is_counter(column: Column) -> bool:
    """Whether it rises as a counter does, whatever its title. A row's number rises too, and never repeats."""
    if column.numbers is None or not column.is_whole or not column.rises(STEADILY):
        return False
    is_tag = column.label != column.title
    is_unique = len(column.values) == len(column.codes) and column.stations.any()
    is_row_number = is_unique or share_of(np.abs(np.diff(column.numbers)) == 1) > 0.9
    return int((column.steps(column.numbers) > 0).sum()) >= _FEWEST_RISES and (is_tag or not is_row_number)


def _is_count_by_interval(column: Column) -> bool:
    """Whole numbers that change often, and take nearly every value from none upwards, as codes do not."""
    numbers = column.numbers
    if numbers is None or not column.is_whole or not 0 <= np.nanmin(numbers) <= 1:
        return False
    is_dense = len(column.values) >= max(_FEWEST_COUNTS, 0.7 * np.nanmax(numbers))
    return is_dense and 0.4 < share_of(column.steps(numbers) != 0) < 0.95


def is_state_code(column: Column) -> bool:
    """Whether it takes a few values and returns to them, as a state does, whatever its title."""
    changes = int(np.count_nonzero(column.steps(column.codes)))
    is_ordinal = column.numbers is not None and len(column.values) > MOST_CODES // 4
    return column.is_coded and not is_ordinal and changes >= 2 * len(column.values) > 2


class _Finder:
    """Each step takes the columns that it explains, so that later ones do not."""

    def __init__(self, columns: list[Column], interview: Interview) -> None:
        self._free, self._interview = list(columns), interview
        self.found: list[Signal] = []

    def _take(self, field: str, column: Column, **options: Any) -> None:
        self._free.remove(column)
        self.found.append(
            Signal(field, column, {key: value for key, value in options.items() if value != {}})
        )

    def result(self) -> None:
        def is_verdict(column: Column) -> bool:
            says_good = any(words.result_of(value) == "good" for value in column.values[:MOST_CODES])
            by_words = says_good and known_share(column, words.result_of) > known_share(
                column, words.state_of
            )
            return (by_words and len(column.values) > 1) or (column.role == "result" and column.is_coded)

        if column := next(filter(is_verdict, self._free), None):
            meanings = self._meanings(column, words.result_of, (*RESULTS, NO_VERDICT), NO_VERDICT)
            values = {code: None if meaning == NO_VERDICT else meaning for code, meaning in meanings.items()}
            self._take("result", column, values=values)

    def level(self) -> None:
        buffer = best_named([column for column in self._free if column.numbers is None], "buffer")
        levels = (column for column in self._free if column.is_whole and column.is_named("level"))
        # Oil has a level too.
        if level := next(
            (c for c in levels if buffer or c.is_named("buffer") or len(words.words_of(c.label)) == 1), None
        ):
            self._take("level", level)
            if buffer:
                self._take("buffer", buffer)

    def counters(self, guess_freely: bool) -> None:
        numeric = [column for column in self._free if column.numbers is not None]
        output = [c for c in numeric if not c.is_named("no_output") and c.role in ("count", "part", None)]
        rejected = _best_counter([column for column in output if column.is_named("rejected")])
        named = [column for column in output if column.role == "count" and not column.is_named("rejected")]
        good = _best_counter([column for column in named if column.is_named("good")])
        total = _best_counter([column for column in named if not column.is_named("good")])
        if not named and guess_freely:
            unnamed = [column for column in output if column.role is None]
            total = next(filter(is_counter, unnamed), None) or next(
                filter(_is_count_by_interval, unnamed), None
            )
        if good is None and total is None:
            return
        has_rejected = self._counter("rejected", rejected, like=good or total)
        if good and has_rejected:
            self._counter("good", good)
        elif good and total:
            self._counter("good", good)
            self._counter("count", total)
        else:
            self._counter("count", good or total)

    def _counter(self, field: str, column: Column | None, like: Column | None = None) -> bool:
        """A counter of rejects moves too seldom to show its kind, so it is `like` that of the parts."""
        if column is None:
            return False
        rises = (like or column).rises(_NAMED_COUNTER_RISES)
        assert column.numbers is not None
        moves = bool(np.nanmax(column.numbers) > 0 if like else len(column.values) > 1)
        is_constant_one = (
            len(column.values) == 1 and column.filled.sum() > _FEWEST_RISES and column.numbers[0] == 1
        )
        guess = NONE if like and not moves else "total" if rises and not is_constant_one else "interval"
        is_plain = rises or not (like or column).rises(_SURELY_FALLS)
        sure = moves and is_plain and (column.role == "count" or like is not None)
        text = f"What does {column.label} count?"
        counting = self._interview.ask(f"{column.label} counts", text, _COUNTING, guess, sure)
        if counting != NONE:
            self._take(field if counting == "total" else _FOR_INTERVAL[field], column)
        return counting != NONE

    def state(self, guess_freely: bool) -> None:
        bits = {c: state for c in self._free if c.is_flag and (state := words.bit_of(c.label))}
        others = [column for column in self._free if column not in bits]
        code, sure = _state_column(others, has_running_bit="running" in bits.values())
        if code is None and not bits:
            code = _load_column(others) or (_unnamed_state(others) if guess_freely else None)
            sure = False
        choices = {c.label: c for c in (code, *others) if c and (c is code or c.is_coded or c.is_measured)}
        answer = self._interview.answer("state")
        if answer in choices or (code and answer in (None, NONE) and (len(choices) > 1 or not sure)):
            text = "Which column or tag holds the state?"
            code = choices.get(
                self._interview.ask("state", text, [*choices, NONE], code.label if code else NONE, sure)
            )
        if code:
            self.take_state(code)
        for column, state in bits.items():
            if code is None or state != "running":
                self._take(BIT, column, state=state)

    def take_state(self, column: Column) -> None:
        codes = [keyword(value) for value in column.values[:MOST_CODES]]
        is_analogue = column.role == "load" or (column.role != "state" and not column.is_coded)
        if column.numbers is not None and is_analogue:
            self._take("state", column, above=self._threshold(column))
        elif all(code.isdecimal() and int(code) in _UMH_CODES for code in codes):
            self._take("state", column, values="umh")
        elif column.is_whole and words.position(column.label, "packml statecurrent") is not None:
            self._take("state", column, values="packml")
        else:
            guesses = {"1": "running", "0": "idle"} if column.is_flag else {}
            values = self._meanings(column, words.state_of, (*STATES, IGNORE), "unknown", guesses)
            rest = {"otherwise": "unknown"} if len(column.all_values) > MOST_CODES else {}
            self._take("state", column, values=values, **rest)

    def _threshold(self, column: Column) -> float:
        text = f"Above which value of {column.label} does the machine run?"
        guess = f"{_split_point(column) or 0:.3g}"
        answer = self._interview.ask(f"{column.label} above", text, (), guess, sure=False)
        numbers = Column.of("", [answer]).numbers
        return float(guess) if numbers is None else float(numbers[0])

    def _meanings(
        self,
        column: Column,
        meaning_of: Callable[[str], str | None],
        choices: tuple[str, ...],
        unknown: str,
        guesses: dict[str, str] | None = None,
    ) -> dict[str, str]:
        """For each code that does not already spell its meaning."""
        commonest = [column.values[code] for code in np.argsort(-column.counts, kind="stable").tolist()]
        spellings = {keyword(code): code for code in reversed([*commonest, *column.all_values])}
        codes = list(dict.fromkeys(spellings[keyword(code)] for code in [*commonest, *column.all_values]))
        values = {}
        codes += [flag for flag in guesses or () if set(spellings) < {"0", "1"} and flag not in spellings]
        for code in codes[:MOST_CODES]:
            known = meaning_of(code)
            guess = known or (guesses or {}).get(keyword(code), unknown)
            code = keyword(code) if column.is_whole else code[:500]
            meaning = self._interview.ask_meaning(column.label, code, choices, guess, sure=known is not None)
            if keyword(code) != meaning:
                values[code] = meaning
        return values


def _best_counter(columns: list[Column]) -> Column | None:
    return min(columns, key=lambda column: words.rank(column.label, "count") or 0, default=None)


def _state_column(columns: list[Column], has_running_bit: bool) -> tuple[Column | None, bool]:
    """The column whose words are states, or else whose title says so; and whether that is sure."""

    def merit(column: Column) -> tuple[bool, bool, float]:
        found = {words.state_of(value) for value in column.values[:MOST_CODES]} - {None}
        share = known_share(column, words.state_of)
        is_named = column.role == "state"
        speaks = (
            share >= 0.5 and (len(found) > 1 or is_named) and (column.role != "reason" or "running" in found)
        )
        return speaks, len(found) > 1, is_named + share - column.is_named("former")

    best = max(columns, key=merit, default=None)
    if best and merit(best)[0]:
        return best, True
    named = [c for c in columns if c.role == "state" and not c.is_named("time") and not c.is_measured]
    named = [c for c in named if len(c.values) <= 5 * MOST_CODES and not c.is_named("former")]
    return (None if has_running_bit else best_named(named, "state")), True


def _unnamed_state(columns: list[Column]) -> Column | None:
    """Of the columns that behave like a state, the one that changes most."""
    likely = [column for column in columns if column.role in (None, "event") and is_state_code(column)]
    return max(likely, key=lambda c: (not c.is_flag, np.count_nonzero(c.steps(c.codes))), default=None)


def _load_column(columns: list[Column]) -> Column | None:
    return next((c for c in columns if c.role == "load" and _split_point(c) is not None), None)


def _split_point(column: Column) -> float | None:
    """Where the values fall into a low and a high group that are far apart (Otsu's method)."""
    if column.numbers is None or len(column.values) < 2:
        return None
    values = np.sort(column.numbers[~np.isnan(column.numbers)])
    below = np.arange(1, len(values))
    low = np.cumsum(values)[:-1] / below
    high = (values.sum() - low * below) / below[::-1]
    best = int(np.argmax(below * below[::-1] * (high - low) ** 2))
    stands_still = abs(low[best]) < 0.5 * high[best]
    return float(values[best] + values[best + 1]) / 2 if stands_still else None
