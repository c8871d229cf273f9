"""The public functions that join a connector to the twin or to an optimizer."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from connectors.files import logs
from connectors.files.documents import read_document, validate
from connectors.mapping import load_mapping
from optimizers.advice import KINDS, Kind
from optimizers.by_kind import SOLVERS, problem_class
from optimizers.result import Method
from twin import learning
from twin.errors import InputError, unknown
from twin.eventlog import EventLog
from twin.events import Event
from twin.model.line import Line


def read_line(path: str | Path) -> Line:
    return read_document(Path(path), Line)


def read_log(*paths: str | Path, mapping: str | Path | None = None) -> EventLog:
    file = logs.read_log([Path(path) for path in paths], load_mapping(mapping))
    if file.rejects:
        warnings.warn(f"left out {len(file.rejects):,} rows, the first at {file.rejects[0]}", stacklevel=2)
    return file.log


def learn(
    events: Iterable[Event],
    *,
    name: str = "line",
    declared: dict[str, Any] | None = None,
    timezone: str = "UTC",
) -> learning.Learned:
    log = events if isinstance(events, EventLog) else EventLog.of(events)
    return learning.learn(log, name=name, declared=declared, timezone=timezone)


def optimize(
    kind: Kind,
    problem: Mapping[str, Any],
    *,
    time_limit: float = 10.0,
    seed: int = 0,
    method: Method = "default",
) -> Any:
    if kind not in KINDS:
        raise InputError(unknown("kind", kind, KINDS))
    if method not in ("default", "published"):
        raise InputError(unknown("method", method, ("default", "published")))
    checked = validate(dict(problem), problem_class(kind, problem), "the problem")
    return SOLVERS[kind](checked, time_limit=time_limit, seed=seed, method=method)
