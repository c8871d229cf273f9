"""The state that the kernel works on."""

from __future__ import annotations

from dataclasses import dataclass, field

from twin.events import STARVED, STATES
from twin.jit.structs import NOTHING, Struct
from twin.simulation.inputs.samplers import Sampler

NEVER = 1e300
"""Not infinity, since the agenda keeps a machine's rank in the last bits of a time."""
UNLIMITED = 2**62
BLOCK = 32
SEEK, TRAVEL, SET_UP, WORK, LEAVE, HAND_OVER = range(6)
"""A machine's phases, in order."""
DONE, FAIL, REPAIRED, LOOK = range(4)
"""Why a machine's alarm rings. `LOOK` is for a part that arrives."""


@dataclass(slots=True, eq=False)
class Source(Struct):
    """Random numbers, drawn a block at a time."""

    sampler: Sampler
    fill: int
    """The entry of `samplers.fill`."""
    used: int = BLOCK
    block: list[float] = field(default_factory=lambda: [0.0] * BLOCK)


@dataclass(slots=True, eq=False)
class Queue(Struct):
    first: Machine = NOTHING
    last: Machine = NOTHING


@dataclass(slots=True, eq=False)
class Staff(Struct):
    free: int
    waiting: Queue = field(default_factory=Queue)


@dataclass(slots=True, eq=False)
class Part(Struct):
    step: Step = NOTHING
    behind: Part = NOTHING
    ready: float = 0.0
    born: float = 0.0
    number: int = -1
    product: int = 0
    on_pallet: int = False
    awaited: int = False
    """It can be finished, so it is not a component."""


@dataclass(slots=True, eq=False)
class Buffer(Struct):
    capacity: int
    source: Station
    target: Station
    transit: Source
    returning: int
    in_kit: int
    closing: int
    level: int = 0
    first: Part = NOTHING
    last: Part = NOTHING
    stay: float = 0.0


@dataclass(slots=True, eq=False)
class Exit(Struct):
    buffer: Buffer
    step: Step
    otherwise: Exit = NOTHING


@dataclass(slots=True, eq=False)
class Step(Struct):
    slot: int
    product: int
    split: Source
    exit: Exit = NOTHING
    exits: list[Exit] = NOTHING
    """To choose from by `split`."""
    rework: Exit = NOTHING


@dataclass(slots=True, eq=False)
class Launcher(Struct):
    steps: list[Step]
    choices: Source
    arrivals: Source
    on_pallet: int
    counted: int
    next_arrival: float = 0.0


@dataclass(slots=True, eq=False)
class Station(Struct):
    starved: Queue = field(default_factory=Queue)
    blocked: Queue = field(default_factory=Queue)
    only_input: Buffer = NOTHING
    """Set if there is no other supply, which is the usual case."""
    inputs: list[Buffer] = NOTHING
    """Those that bring parts back come first."""
    kit: list[Buffer] = NOTHING
    launcher: Launcher = NOTHING


@dataclass(slots=True, eq=False)
class Mode(Struct):
    due: float
    """On the machine's count of `worked` seconds, or of seconds not down."""
    by_clock: int
    crew: Staff
    lives: Source
    repairs: Source


@dataclass(slots=True, eq=False)
class Machine(Struct):
    rank: int
    station: Station
    cycles: list[Source]
    changeovers: list[Source]
    handover: Source
    verdicts: Source
    operators: Staff
    modes: list[Mode]
    product: int
    part: Part = NOTHING
    phase: int = SEEK
    left: float = 0.0
    """Of the phase, once the alarm rings."""
    exit: Exit = NOTHING
    since_finish: float = 0.0
    alarm: int = DONE
    behind: Machine = NOTHING
    waits_in: Queue = NOTHING
    attended: int = False
    """It has its operator or, while it is down, its repairer."""
    worked: float = 0.0
    wear_due: float = NEVER
    wear_mode: Mode = NOTHING
    clock_due: float = NEVER
    clock_mode: Mode = NOTHING
    failing: Mode = NOTHING
    down: int = False
    repair: float = 0.0
    downtime: float = 0.0
    down_since: float = 0.0
    state: int = STARVED
    since: float = 0.0
    seconds: list[float] = field(default_factory=lambda: [0.0] * len(STATES))
    held: float = 0.0
    operations: int = 0
    failures: int = 0
    scrapped: int = 0
    recorded_state: int = -1


@dataclass(slots=True, eq=False)
class Recorder(Struct):
    """Rows of numbers, written to arrays that the caller owns."""

    changes: list[float] = NOTHING
    """Rank, time and state."""
    changes_used: int = 0
    ends: list[float] = NOTHING
    """Rank, time, good units, product and launch number."""
    ends_used: int = 0
    room: int = 0
    """The numbers that each array holds."""


@dataclass(slots=True, eq=False)
class World(Struct):
    machines: list[Machine]
    agenda: list[float]
    """A tournament tree of the machines' alarms, with the earliest at index 1."""
    alarms: list[float]
    leaves: int
    products: int
    closing: Buffer
    quota: int
    """The parts that may still be launched."""
    awaited: int
    log: list[float]
    """Time, product and launch number of each good part, if they are asked for."""
    log_room: int
    recorder: Recorder = NOTHING
    awake: Queue = field(default_factory=Queue)
    begun: int = False
    spare: Part = NOTHING
    now: float = 0.0
    until: float = 0.0
    launched: int = 0
    finished: int = 0
    lead_seconds: float = 0.0
    logged: int = 0
