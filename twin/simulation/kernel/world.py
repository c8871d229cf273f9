"""The state that the kernel works on."""

from __future__ import annotations

from dataclasses import dataclass, field

from twin.events import STARVED, STATES
from twin.jit.structs import NOTHING, Struct
from twin.simulation.inputs.samplers import Sampler
from twin.simulation.inputs.setup import GOOD

NEVER = 1e300
"""Not infinity, since the agenda keeps a machine's rank in the last bits of a time."""
LAST_KEY = 2**63 - 1
"""In the agenda, which orders times by their bits, it is later than any."""
UNLIMITED = 2**62
BLOCK = 64
PRODUCT_SPAN = 2**31
"""More than a line has products."""
SEEK, TRAVEL, SET_UP, WORK, LEAVE, HAND_OVER, END_SET_UP = range(7)
"""A machine's phases, in order. The last is a changeover that was under way at the start."""
DONE, FAIL, REPAIRED, LOOK, START = range(5)
"""Why a machine's alarm rings. `LOOK` is for a part that arrives, and `START` for a partial load."""
GOING, REACHED, NEEDS_PARTS, LOG_FULL = range(4)
"""The status of a run. With the last two, the caller must help before it can go on."""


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
    pallets: int = 0
    """The bits of the loops whose pallets it is on."""
    awaited: int = False
    """It can be finished, so it is not a component."""
    verdict: int = GOOD
    """Of a unit that waits in a load to be passed on."""


@dataclass(slots=True, eq=False)
class Buffer(Struct):
    number: int
    capacity: int
    source: Station
    target: Station
    givers: Queue
    """The source's blocked machines; `takers` are the target's starved ones."""
    takers: Queue
    transit: Source
    returning: int
    in_kit: int
    pallet: int
    """The bit of the loop whose empty pallets it takes back, or 0."""
    finishes: int
    """A part that enters is finished, and only its pallet stays."""
    limit: int
    """There is room while the level is below this: the capacity, or `clear_limit` once found full."""
    clear_limit: int
    needed: int
    """The level from which a part may be taken: 1, or `fill_level` once found empty."""
    fill_level: int
    level: int = 0
    first: Part = NOTHING
    last: Part = NOTHING
    stay: float = 0.0


@dataclass(slots=True, eq=False)
class Exit(Struct):
    buffer: Buffer
    step: Step
    unloads: int = 0
    """The bits of the pallets that stay behind in the machine."""
    by_level: int = False
    """Of this way and the others with room, the one with the fewest parts is taken."""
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
    counted: int
    next_arrival: float = 0.0


@dataclass(slots=True, eq=False)
class Station(Struct):
    machines: int
    loads: int
    """The bits of the loops whose pallets it puts parts on; `unloads` are those it takes them off."""
    unloads: int
    starved: Queue = field(default_factory=Queue)
    blocked: Queue = field(default_factory=Queue)
    inputs: list[Buffer] = NOTHING
    """Those that bring parts back come first."""
    kit: list[Buffer] = NOTHING
    launcher: Launcher = NOTHING
    with_fill_level: list[Buffer] = NOTHING
    """Those of the buffers before it that have a restart level."""
    pallet_exits: list[Exit] = NOTHING
    moving: int = True


@dataclass(slots=True, eq=False)
class Mode(Struct):
    due: float
    """On the machine's count of `worked` seconds, or of seconds not down."""
    by_clock: int
    crew: Staff
    lives: Source
    repairs: Source


@dataclass(slots=True, eq=False)
class Changeovers(Struct):
    pairs: list[int]
    """Of each rule, the last product times `PRODUCT_SPAN`, plus the next; in rising order."""
    times: list[Source]
    """By rule, and then nothing, for a pair that has no rule."""
    repeats: int
    """Some rule is for two parts of one product."""


@dataclass(slots=True, eq=False)
class Load(Struct):
    """The units that a machine holds besides `part`."""

    takes: int
    gives: int
    least: int
    longest_wait: float
    first: Part = NOTHING
    last: Part = NOTHING
    count: int = 0
    since: float = 0.0
    """When the first unit was loaded."""
    ready: float = 0.0
    """When the last will have arrived."""
    cut_short: int = False
    """It is to start with what it has."""
    empty_pallets: int = 0
    """The bits of those that the last part left behind."""
    amount: float = 0.0
    """All that the machine holds, `part` too, in the units that it takes."""
    stay: float = 0.0


@dataclass(slots=True, eq=False)
class Machine(Struct):
    """Fields named `only_` are short cuts: each event waits for the last, so every pointer counts."""

    rank: int
    station: Station
    cycles: list[Source]
    only_cycle: Source
    """Set if all parts take their times from one stream. The next is then drawn ahead, as `next_cycle`."""
    only_input: Buffer
    """Set if there is no other supply."""
    only_exit: Exit
    """Set if every good part takes it."""
    changeovers: Changeovers
    load: Load
    handover: Source
    verdicts: Source
    operators: Staff
    operator_stays: int
    changeover_needs_operator: int
    modes: list[Mode]
    product: int
    part: Part = NOTHING
    phase: int = SEEK
    left: float = 0.0
    """Of the phase, once the alarm rings."""
    plain: int = False
    """Its turns can take the short way of `kernel.plain`."""
    next_cycle: float = 0.0
    exit: Exit = NOTHING
    since_finish: float = 0.0
    alarm: int = DONE
    behind: Machine = NOTHING
    waits_in: Queue = NOTHING
    waits_until: float = NEVER
    attended: int = False
    """It has its operator or, while it is down, its repairer."""
    operator_waits: int = False
    """It is down, and its operator has stayed."""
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
    more_units: int = 0
    """Those that its operations gave, beyond one each."""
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
class Trace(Struct):
    """The moves of parts, written to an array that the caller owns. See `kernel.tracing`."""

    last_rows: list[int]
    """By machine, where its last move is written."""
    busy: list[float]
    """By machine, the seconds until that move in which it waited neither for a part nor for room."""
    peaks: list[int]
    """By buffer, the most that it has held."""
    rows: list[float] = NOTHING
    used: int = 0
    room: int = 0
    until: float = 0.0
    """The time of the last move."""


@dataclass(slots=True, eq=False)
class World(Struct):
    machines: list[Machine]
    agenda: list[int]
    """A tournament tree of the machines' alarms, with the earliest at index 1."""
    alarms: list[float]
    leaves: int
    stations: list[Station]
    """In the order of the flow."""
    buffers: list[Buffer]
    closings: list[Buffer]
    """The buffers that take empty pallets back."""
    quota: int
    """The parts that may still be launched."""
    watch_from: int
    """The quota from which on it looks for stalled machines; -1 for never."""
    spares_needed: int
    """The most parts that one turn of a machine can use."""
    awaited: int
    log: list[float]
    """Time, product and launch number of each good part, if they are asked for."""
    log_room: int
    recorder: Recorder = NOTHING
    trace: Trace = NOTHING
    mover: Machine = NOTHING
    """The machine that is moving parts."""
    awake: Queue = field(default_factory=Queue)
    nowhere: Part = field(default_factory=Part)
    """Takes a write that is not needed."""
    begun: int = False
    status: int = GOING
    spare: Part = NOTHING
    spares: int = 0
    now: float = 0.0
    until: float = 0.0
    launched: int = 0
    finished: int = 0
    lead_seconds: float = 0.0
    logged: int = 0
