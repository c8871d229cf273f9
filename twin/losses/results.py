"""What stops and their causes cost, as plain records. Times are epoch seconds."""

from typing import Literal

from twin.schema import Model

StopKind = Literal["down", "changeover", "planned_stop", "no_material", "exit_blocked"]
CauseKind = StopKind | Literal["slow_cycles", "scrap"]
FREE = 0.5
"""A stop that loses fewer parts than this counts as having cost nothing."""

_LABELS = {
    "down": "breakdown",
    "changeover": "changeover",
    "planned_stop": "planned stop",
    "no_material": "waiting for material",
    "exit_blocked": "exit blocked",
    "slow_cycles": "slow cycles",
    "scrap": "scrap",
}


def _label(kind: CauseKind, reason: str | None) -> str:
    if reason and kind != "down":
        return f"{_LABELS[kind]} ({reason})"
    return reason or _LABELS[kind]


class Stop(Model):
    """One stop of one machine, and what the line would have gained had it alone not happened."""

    station: str
    machine: str | None = None
    start: float
    end: float
    kind: StopKind
    reason: str | None = None
    seconds: float
    """Working time only."""
    parts_lost: float
    """Below 0 if it happened to help, which it can where machines or branches work side by side."""
    ongoing: bool = False
    """It had not ended when the data did, so its price is not complete."""

    @property
    def label(self) -> str:
        """Its cause in words."""
        return _label(self.kind, self.reason)


class Cause(Model):
    """What the line would have gained without all of one kind of loss at one station."""

    station: str
    kind: CauseKind
    reason: str | None = None
    stops: int
    """Or the slow cycles, or the scrapped parts."""
    seconds: float
    parts_lost: float

    @property
    def label(self) -> str:
        """The cause in words, without its station."""
        return _label(self.kind, self.reason)


class ShiftAccount(Model):
    """One shift's target, its output, and the causes that cost it most."""

    name: str
    start: float
    end: float
    target: float | None = None
    made: float
    causes: tuple[Cause, ...]
    further_causes: tuple[Cause, ...] = ()
    """The next dearest."""


class Wait(Model):
    """A machine was starved or blocked because of a stop elsewhere."""

    station: str
    machine: str | None = None
    start: float
    end: float
    stop: Stop


class Losses(Model):
    """The losses from `start` to `end`."""

    start: float
    end: float
    method: Literal["replay", "twin"] | None = None
    """None if nothing could be priced; `note` then says why."""
    note: str | None = None
    parts_per_hour: float | None = None
    """The line's rate, by which time is turned into parts."""
    stops: tuple[Stop, ...] = ()
    """By start."""
    causes: tuple[Cause, ...] = ()
    """The dearest first."""
    shifts: tuple[ShiftAccount, ...] = ()
    waits: tuple[Wait, ...] = ()
