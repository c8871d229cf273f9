"""What the twin tells those who maintain a line, as plain records. Lengths are working seconds."""

from twin.interval import Interval
from twin.model.line import Line
from twin.schema import Model


class Window(Model):
    """How long a station could stand, from now, at an expected loss of under half a part."""

    seconds: float
    at_least: bool = False
    """No longer stop was tried."""


class Repair(Model):
    """A machine that is down now."""

    station: str
    machine: int
    """Its place among the station's machines, from 0."""
    down_for: float
    expected_left: float
    parts_per_minute: float
    """What the line loses if this repair takes a minute longer."""


class FailureChance(Model):
    """The chance that one failure mode of one machine strikes within the next shift."""

    station: str
    machine: int
    mode: str
    since_failure: float | None
    """The running time since this mode last struck; None if it is not known."""
    chance: float
    wears: bool


class Outlook(Model):
    """What follows from the state of the line at `time`."""

    time: float | None = None
    windows: dict[str, Window] = {}
    repairs: tuple[Repair, ...] = ()
    """In the order that loses least, if they are made one after another."""
    order_saves: float = 0.0
    """The parts that this order saves against the worst."""
    shift_seconds: float = 0.0
    chances: tuple[FailureChance, ...] = ()
    note: str | None = None
    """Why there is nothing, if so."""


class Preventive(Model):
    """Whether to stop a machine before one of its failure modes does, and how often."""

    station: str
    mode: str
    shape: float
    """Of the Weibull distribution that is closest to its times to failure."""
    stop_seconds: float
    interval: float | None = None
    """The running time after the last failure or service at which to stop it; None if that is not advised."""
    gain_per_hour: Interval | None = None
    summary: str


def machine_name(line: Line, about: Repair | FailureChance) -> str:
    """The station's name, with the machine's name or number if it has several."""
    own = line.station(about.station).machines
    if isinstance(own, int):
        return about.station if own == 1 else f"{about.station}, machine {about.machine + 1}"
    return f"{about.station}, {own[about.machine].name}"
