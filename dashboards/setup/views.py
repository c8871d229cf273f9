"""What the setup screens are handed, and what they may ask of the service."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol

from pydantic import ConfigDict, Field

from twin.schema import Model, Name

if TYPE_CHECKING:
    from dashboards.views import WhatIf

Keys = dict[str, Any]
"""Settings as a file spells them."""


class Subscriptions(Model):
    """By subject, the names of the channels that are told of it."""

    advice: tuple[Name, ...] = Field(default=(), title="New advice, and its verdict")
    target: tuple[Name, ...] = Field(default=(), title="A shift will probably miss its target")
    stop: tuple[Name, ...] = Field(default=(), title="A long stop")
    drift: tuple[Name, ...] = Field(default=(), title="A station's behaviour has changed")
    feed: tuple[Name, ...] = Field(default=(), title="The feed is dead")
    shift: tuple[Name, ...] = Field(default=(), title="A summary at the end of each shift")


class Setting(Model):
    """One value, and where it came from. This record is part of the stored format."""

    path: tuple[str, ...]
    value: Any
    source: Literal["file", "page"] = "page"
    who: str | None = None
    when: float | None = None
    in_file: Any = None
    """The file's value that it hides."""


class Change(Model):
    """An entry of the log of changes. This record is part of the stored format."""

    who: str
    when: float
    what: str


class Imported(Model):
    line: str
    added: int
    already_there: int
    rejected: int = 0
    """Rows that could not be read."""
    notes: tuple[str, ...] = ()


class Question(Model):
    """A decision that went into a drafted mapping."""

    key: str
    text: str
    choices: tuple[tuple[str, str], ...]
    """Each a value and its label. With none, any text is an answer."""
    taken: str
    is_doubt: bool


class Sheet(Model):
    """A few rows, as text."""

    header: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()


class Preview(Model):
    """A drafted mapping, and what it makes of the data."""

    mapping: Keys | None
    """Empty for Linetwin's own format; None if nothing could be guessed."""
    questions: tuple[Question, ...]
    remarks: tuple[str, ...]
    sample: Sheet
    first_events: Sheet
    events: int
    stations: tuple[str, ...]
    span: tuple[float, float] | None
    rejected: int
    problems: tuple[str, ...]
    yields: tuple[tuple[bool, str], ...]
    """Whether the data allows it, and a sentence."""
    lines: tuple[str, ...] = ()
    """Those that the broker's messages name, or that a file names if they are several."""


class DraftView(Model):
    """A file or a sample of the broker, on its way to becoming a line."""

    id: str
    source: Literal["file", "broker"]
    title: str
    suggested_line: str
    state: Literal["listening", "reading", "ready", "storing", "done", "failed"]
    progress: float | None = None
    """From 0 to 1, where it is known."""
    answers: dict[str, str] = {}
    preview: Preview | None = None
    trouble: str | None = None
    line: str | None = None
    """Once it is done, the line that got the events; the first, if `lines` has several."""
    lines: tuple[str, ...] = ()


class Acceptance(Model):
    model_config = ConfigDict(defer_build=False)

    line: Name
    """For a broker, it is used only where the mapping finds no line's name in the messages."""
    by_line: bool = False
    """Whether each line that a file names gets its own events. `line` then gets those that name none."""


class PlantView(Model):
    """What holds for all lines."""

    timezone: str
    largest_upload: int
    """In bytes."""
    mapping: Literal["own", "file", "page"]
    """Where the broker's mapping came from."""
    mapping_change: Change | None
    channels: dict[str, str]
    """By name, how each channel for notifications is doing."""


class Setup(Protocol):
    """Methods may block. They raise `NotFound`, `Conflict` or `InputError`."""

    def plant(self) -> PlantView: ...

    def settings(self, line: str) -> Keys:
        """The keys of `lines.<name>`, as they are in force."""

    def sources(self, line: str) -> list[Setting]: ...

    def change(self, line: str, patch: Keys, who: str) -> None:
        """Apply a JSON merge patch to what the page has set."""

    def changes(self, line: str) -> list[Change]:
        """Newest first."""

    def exported(self) -> Keys:
        """A settings file with every line's keys."""

    def mapping(self) -> Keys:
        """The one by which the broker's messages are read."""

    def forget_mapping(self, who: str) -> None:
        """Go back to the mapping of the settings file."""

    def new_upload(self, name: str) -> AbstractContextManager[Path]:
        """Where a body is to be written. The file goes with the block, unless a draft has taken it."""

    def import_file(self, line: str, path: Path, mapping: str | None, who: str) -> Imported: ...

    def draft_file(self, path: Path) -> DraftView: ...

    def draft_broker(self, seconds: float) -> DraftView: ...

    def draft(self, identifier: str) -> DraftView: ...

    def answer(self, identifier: str, answers: dict[str, str]) -> DraftView: ...

    def accept(self, identifier: str, line: str, who: str, by_line: bool = False) -> DraftView: ...

    def test_channel(self, channel: str, who: str) -> None: ...


class Scenario(Model):
    """A what-if that was kept. This record is part of the stored format."""

    name: str
    changes: Keys
    who: str
    when: float
    twin_version: int
    """Of the twin that gave the answer."""
    answer: Keys | None = None
    """As the what-if route gives it; None if the changes no longer fit the twin."""
    trouble: str | None = None


class Scenarios(Protocol):
    """Methods may block. They raise `NotFound`, `InputError` or `NotEnoughData`."""

    def all(self, line: str) -> list[Scenario]: ...

    def keep(self, line: str, name: str, changes: "WhatIf", who: str) -> Scenario: ...

    def simulate_again(self, line: str) -> list[Scenario]: ...

    def remove(self, line: str, name: str) -> None: ...
