"""Drafts one mapping for all the files, sheets and database tables of a log."""

import re
from dataclasses import dataclass, replace

import numpy as np

from connectors.files.grid import Table
from connectors.files.logs.rule_fit import FILE_NAME, SHEET_NAME, origin_of
from connectors.files.values import code_name, folded, is_blank
from connectors.mapping.drafting.draft import Answers, Draft, Interview, RuleData, Seen, joined
from connectors.mapping.drafting.tables import TableDraft, draft_for_table
from twin.eventlog import Text

_MOST_GROUPS = 40
_MOST_STACKED = 30
_STACKED_ROWS = 40_000
_USES = {"yes": "Read it", "no": "Leave it out"}


@dataclass
class _Group:
    """Tables with the same columns."""

    tables: list[Table]
    interview: Interview
    draft: TableDraft | None

    @property
    def name(self) -> str:
        return origin_of(self.tables[0])[SHEET_NAME]

    @property
    def rows(self) -> int:
        return sum(map(len, self.tables))

    @property
    def rules(self) -> list[RuleData]:
        """Each with all that it shares, but for the options of the whole mapping."""
        assert self.draft is not None
        shared = {key: value for key, value in self.draft.rule.items() if key not in ("rules", "dates")}
        return [shared | rule for rule in self.draft.rule.get("rules", [{}])]

    @property
    def stations(self) -> set[str]:
        """Empty if the tables name none."""
        found = set()
        for source in (rule.get("station", "station") for rule in self.rules):
            if isinstance(source, dict):
                found.add(source["value"])
            for table in self.tables if isinstance(source, str) else ():
                found |= set(column.names[:2000]) if (column := table.column(source)) else set()
        return {folded(name) for name in found}


def draft_for_tables(tables: list[Table], answers: Answers, are_named: bool = False) -> Draft:
    """With `are_named`, the user asked for each table, so none is left out for being of other stations."""
    interview = Interview(answers)
    by_header: dict[frozenset[str], list[Table]] = {}
    for table in tables:
        by_header.setdefault(frozenset(map(folded, table.header)), []).append(table)
        interview.remarks += _on_header(table)
    groups = []
    for alike in sorted(by_header.values(), key=lambda alike: -sum(map(len, alike)))[:_MOST_GROUPS]:
        asked = interview.branch(f"{origin_of(alike[0])[SHEET_NAME]}/" if len(by_header) > 1 else "")
        groups.append(_Group(alike, asked, draft_for_table(_stacked(alike), asked)))
    seen = [found for group in groups for found in _seen(group, len(groups) > 1)]
    timed = [group for group in groups if group.draft]
    if not timed:
        interview.remarks.append("No column seems to hold the time. Name it, as in `time: Timestamp`.")
        return interview.draft(None, seen)
    interview.remarks += [
        f"{group.name} has no column of times, and is left out." for group in groups if not group.draft
    ]
    used = _used(timed, interview, are_named)
    for group in used:
        _name_the_station(group)
        interview.adopt(group.interview)
    return interview.draft(_mapping(used, groups) if used else None, seen)


def _on_header(table: Table) -> list[str]:
    if table.has_header:
        return []
    names = f"c1 to c{len(table.header)}"
    return [
        f"The table has no header, so its columns are called {names}. `columns: [...]` gives other names."
    ]


def _stacked(tables: list[Table]) -> Table:
    """The tables as one, with a column that tells them apart, since each may be one station's."""
    if len(tables) == 1:
        return tables[0]
    tables = tables[:: -(-len(tables) // _MOST_STACKED)]
    rows = _STACKED_ROWS // len(tables)
    origin = SHEET_NAME if len({table.sheet for table in tables}) > 1 else FILE_NAME
    named = [dict(zip(map(folded, table.header), table.columns, strict=True)) for table in tables]
    columns = []
    for title in map(folded, tables[0].header):
        cells = [own[title].names[code] for own in named for code in own[title].codes[:rows].tolist()]
        columns.append(Text.of(cells))
    columns.append(Text.of([origin_of(table)[origin] for table in tables for _ in table.numbers[:rows]]))
    numbers = np.concatenate([table.numbers[:rows] for table in tables])
    return replace(tables[0], header=(*tables[0].header, origin), columns=tuple(columns), numbers=numbers)


def _seen(group: _Group, name_the_table: bool) -> list[Seen]:
    found = []
    for title, column in zip(group.tables[0].header, group.tables[0].columns, strict=True):
        cells = (column.names[code] for code in dict.fromkeys(column.codes[:1000].tolist()))
        examples = [cell[:120] for cell in cells if not is_blank(cell)][:3]
        filled = int(np.count_nonzero(~np.array(list(map(is_blank, column.names)), bool)[column.codes]))
        found.append(Seen(f"{group.name}: {title}" if name_the_table else title, filled, examples))
    return found


def _used(groups: list[_Group], interview: Interview, are_named: bool) -> list[_Group]:
    """The main table, and those that tell of the same stations."""
    if len(groups) == 1:
        return groups
    main = max(
        groups,
        key=lambda group: (bool(group.draft and group.draft.is_dated), bool(group.stations), group.rows),
    )
    used = []
    for group in groups:
        is_dated = bool(group.draft and group.draft.is_dated)
        belongs = group is main or are_named or (is_dated and bool(group.stations & main.stations))
        text = f"Does {group.name}, with {group.rows:,} rows, hold events of the line?"
        if (
            interview.ask(f"read {group.name}", text, _USES, "yes" if belongs else "no", sure=belongs)
            == "yes"
        ):
            used.append(group)
    return used


def _name_the_station(group: _Group) -> None:
    assert group.draft is not None
    rule = group.draft.rule
    if not rule or all("station" in own for own in group.rules):
        return
    guess = code_name(origin_of(group.tables[0])[FILE_NAME][:100]) or "station"
    name = group.interview.ask("station name", "What is the machine called?", (), guess, sure=True)
    rule["station"] = {"value": name}


def _mapping(used: list[_Group], groups: list[_Group]) -> RuleData:
    options: RuleData = {}
    sheets = list(dict.fromkeys(table.sheet for group in used for table in group.tables if table.sheet))
    if len({table.sheet for group in groups for table in group.tables} - {None}) > 1 and sheets:
        options["sheet"] = sheets if len(sheets) > 1 else sheets[0]
    wholes = [group.draft.rule for group in used if group.draft]
    if len(groups) == 1 or (len(used) == 1 and options):
        return (options if wholes[0] or len(sheets) > 1 else {}) | wholes[0]
    options |= next(({"dates": whole["dates"]} for whole in wholes if "dates" in whole), {})
    rules = []
    for group in used:
        only = _only(group, [other for other in groups if other is not group])
        rules += [rule | ({"when": only | rule.get("when", {})} if only else {}) for rule in group.rules]
    return joined(options, rules)


def _only(group: _Group, others: list[_Group]) -> RuleData:
    """A condition that keeps the group's rules from other tables that have all the columns that they name."""
    spelled = "".join(map(folded, str(group.rules).split()))
    needed = {title for title in map(folded, group.tables[0].header) if title and title in spelled}
    if not any(needed <= set(map(folded, other.tables[0].header)) for other in others):
        return {}
    origin = SHEET_NAME if group.tables[0].sheet else FILE_NAME
    # Next month's file has another number in its name.
    names = [origin_of(table)[origin] for table in group.tables]
    patterns = list(dict.fromkeys(re.sub(r"\d[-\d_]*", "*", name) for name in names))
    taken = {
        re.sub(r"\d[-\d_]*", "*", origin_of(table)[origin]) for other in others for table in other.tables
    }
    return {origin: patterns if taken.isdisjoint(patterns) else names}
