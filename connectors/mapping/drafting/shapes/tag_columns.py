"""A column for each tag, as historians export them: `Saw.State`, `Saw.Count`, `Drill.State`."""

from connectors.mapping.drafting import words
from connectors.mapping.drafting.draft import Interview, RuleData
from connectors.mapping.drafting.sample import Column
from connectors.mapping.drafting.signals import (
    BIT,
    as_keys,
    is_counter,
    is_state_code,
    known_share,
    signals_of,
)
from connectors.mapping.drafting.tag_names import is_signal_name, split_names
from twin.wording import listed

Machines = dict[str, list[Column]]


def rules_for_tag_columns(columns: list[Column], interview: Interview) -> list[RuleData]:
    """A rule for each station; none unless there are several."""
    for machines in (_by_titles(columns), _by_values(columns)):
        branch, rules, telling = interview.branch(), [], 0
        for station, tags in machines.items():
            if signals := signals_of(tags, branch, guess_freely=True):
                rules.append({"station": {"value": station}, **as_keys(signals)})
                # ErrorL0 and ErrorL1 are two bits of one machine.
                telling += any(
                    s.field not in (BIT, "result") or s.options.get("state") == "running" for s in signals
                )
        if telling > 1:
            interview.adopt(branch)
            return rules
    return []


def kind_of(column: Column) -> str | None:
    """What its values look like."""
    if is_counter(column):
        return "counter"
    if column.is_flag and len(column.values) > 1:
        return "flag"
    is_state = is_state_code(column) or known_share(column, words.state_of) >= 0.5
    return "codes" if is_state else None


def _by_titles(columns: list[Column]) -> Machines:
    by_title = {column.title: column for column in columns}
    kinds = {column.title: kind_of(column) for column in columns}
    machines: Machines = {}
    for title, split in split_names(list(by_title), kinds.get).items():
        if not is_signal_name(split.station) or words.role_of(split.station) in ("station", "machine"):
            machines.setdefault(split.station, []).append(by_title[title].called(split.signal))
    return machines


def _by_values(columns: list[Column]) -> Machines:
    """Where titles name no signal: the same kinds of column come again for each station."""
    if any(is_signal_name(column.title) for column in columns):
        return {}
    kinds = {column: kind for column in columns if (kind := kind_of(column))}
    # A station that seldom stops has a state that hardly changes.
    codes = {value for column, kind in kinds.items() if kind == "codes" for value in column.values}
    kinds = {c: kinds.get(c, "codes") for c in columns if c in kinds or codes.issuperset(c.values)}
    pattern = ["counter" if kind == "counter" else "state" for kind in kinds.values()]
    for size in range(1, len(pattern) // 2 + 1):
        if pattern != pattern[:size] * (len(pattern) // size):
            continue
        groups = [list(kinds)[at : at + size] for at in range(0, len(pattern), size)]
        if all(map(_are_alike, zip(*groups, strict=True))):
            labels = [_label(alike, kinds[alike[0]]) for alike in zip(*groups, strict=True)]
            return {group[0].title: list(map(Column.called, group, labels)) for group in groups}
    return {}


def _label(columns: tuple[Column, ...], kind: str) -> str:
    titles = listed([column.title for column in columns], most=3)
    return titles if kind == "counter" else f"state {titles}"


def _are_alike(columns: tuple[Column, ...]) -> bool:
    """Whether they are counters, or states with codes in common. Unnamed bits may all be one machine's."""
    if all(map(is_counter, columns)):
        return True
    if all(column.is_flag and _is_numbered(column) for column in columns):
        return False
    return bool(set.intersection(*(set(column.values) for column in columns)))


def _is_numbered(column: Column) -> bool:
    """Whether the title only counts the columns, as in a file with no header."""
    return column.title[:1] == "c" and column.title[1:].isdigit()
