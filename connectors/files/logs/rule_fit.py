"""Which rules of a mapping are for which table, when files or sheets have different columns."""

import shlex
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from connectors.files.grid import Table
from connectors.files.logs.log_tables import column_at
from connectors.files.values import folded
from connectors.mapping.format import Mapping
from connectors.mapping.interpreter import Interpreter
from connectors.mapping.records import KeyPath
from connectors.mapping.rules import RuleReader
from twin.errors import InputError, unknown
from twin.eventlog import Text

FILE_NAME, SHEET_NAME = "file_name", "sheet_name"
"""Every row has these values, unless its table has columns of these names."""


class RuleFit:
    """A rule is for each table that has its columns. One that fits no table is a mistake."""

    def __init__(self, mapping: Mapping) -> None:
        interpreter = Interpreter(mapping, "UTC")
        self.mapping = mapping
        self.readers = [reader for reader in interpreter.readers if not reader.rule.restates]
        self.expected = {path.text for reader in self.readers for path in reader.paths}
        has_arrays = any(reader.each for reader in self.readers)
        self.needs_records = bool(interpreter.remembers_tags or mapping.names or has_arrays)
        """Whether rows must be read one by one, and not by the column."""
        self.path = ""
        """The file, folder or zip that is being read, as a user would name it in a command."""
        self._used: set[RuleReader] = set()
        self._misfits: dict[RuleReader, InputError] = {}
        self._unmatched: dict[RuleReader, str] = {}

    def with_origin(self, table: Table) -> Table:
        """The table with a column for the name of its file, and of its sheet, if a rule asks for them."""
        wanted = set(map(folded, self.expected)) - set(map(folded, table.header))
        for title, name in origin_of(table).items():
            if folded(title) in wanted:
                column = Text(np.zeros(len(table), np.int32), (name,))
                table = replace(table, header=(*table.header, title), columns=(*table.columns, column))
        return table

    def readers_for(self, table: Table) -> list[RuleReader]:
        """Raises InputError if there is none."""
        fitting, errors = [], []
        for reader in filter(lambda reader: _is_meant_for(table, reader), self.readers):
            if "time" not in reader.fields:
                raise InputError(
                    f"{table.source}: the mapping uses `time` for another field; give `time:` too"
                )
            asked = [c.path for c in reader.conditions if not reader.is_on_mapped_line(c)]
            if path := _first_missing(table, reader, asked):
                self._unmatched.setdefault(reader, path.text)
                errors.append(_misfit(table, reader, path, self.path))
            elif path := _first_missing(table, reader, _needed(reader)):
                errors.append(_misfit(table, reader, path, self.path))
                self._misfits.setdefault(reader, errors[-1])
            else:
                fitting.append(reader)
        if not fitting:
            raise errors[0] if errors else InputError(f"{table.source}: no rule of the mapping is for it")
        self._used.update(fitting)
        return fitting

    def unused_rules(self) -> list[str]:
        """Notes on the rules whose `when` met no column. Raises InputError for any other that fit nowhere."""
        for reader, error in self._misfits.items():
            if reader not in self._used:
                raise error
        columns = dict.fromkeys(text for reader, text in self._unmatched.items() if reader not in self._used)
        return [
            f"No file has the column {text!r}, so the rule that asks for it was not used." for text in columns
        ]


def origin_of(table: Table) -> dict[str, str]:
    """The name of the table's file, without folders and endings, and of its sheet."""
    name = PurePath(table.source.removesuffix(".gz")).stem
    return {FILE_NAME: name, SHEET_NAME: table.sheet or name}


def _is_meant_for(table: Table, reader: RuleReader) -> bool:
    """Whether no condition on the name of the file or sheet rules the table out."""
    for condition in reader.conditions:
        column = column_at(table, condition.path)
        is_on_origin = condition.path.key in (folded(FILE_NAME), folded(SHEET_NAME))
        if is_on_origin and column and all(condition.captures_in(name) is None for name in column.names):
            return False
    return True


def _needed(reader: RuleReader) -> list[KeyPath]:
    fields = [*reader.stated.values(), reader.fields["time"], reader.fields["station"]]
    return [path for field in fields for path in field.paths]


def _first_missing(table: Table, reader: RuleReader, paths: list[KeyPath]) -> KeyPath | None:
    captured = reader.captured
    if reader.topic and not table.column("topic"):
        captured = captured - set(reader.topic.names)
    return next((p for p in paths if p.key not in captured and column_at(table, p) is None), None)


def _misfit(table: Table, reader: RuleReader, path: KeyPath, log: str) -> InputError:
    draft = f"`linetwin listen {shlex.quote(log or table.source)} -o mapping.yaml`"
    if not table.has_header:
        return InputError(
            f"{table.source}: has no header, so it has no column {path.text!r}. In a mapping, "
            f"call its columns c1 to c{len(table.header)}, or name them with `columns: [...]`. "
            f"{draft} drafts one."
        )
    if path.key in ("time", "station") and not reader.stated:
        columns = ", ".join(repr(title[:40]) for title in table.header[:30])
        return InputError(
            f"{table.source}: has no column {path.text!r}; its columns are {columns}. "
            f"Give a --mapping, which {draft} drafts."
        )
    cause = f"the mapping names an {unknown('column', path.text, (title[:100] for title in table.header))}"
    may_be_constant = any(path in field.paths and field.is_plain for field in reader.stated.values())
    hint = f"\nA constant is written {{value: {path.text}}}." if may_be_constant else ""
    return InputError(f"{table.source}: {cause}{hint}")
