"""What a plant is, and what it sends. Times are seconds unless a name says otherwise."""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Station:
    name: str
    cycle: float
    cv: float = 0.1
    family: str = "lognormal"
    """Or gamma, normal, uniform, triangular."""
    mttf: float = 0.0
    """Mean running time between failures; 0 never fails."""
    failure_shape: float = 1.3
    mttr: float = 0.0
    repair_cv: float = 0.8
    machines: int = 1
    takes: int = 1
    gives: int = 1
    """Equal to `takes` in an oven, whose parts keep their ids. Packs and cut pieces get new ones."""
    least_load: int = 0
    """An oven starts once it has this many and no more are waiting; 0 asks for a full load."""
    longest_wait: float = 0.0
    """An oven also starts once its first part has waited this long; 0 waits for ever."""
    assembly: bool = False
    """Takes a part from each buffer before it. The result keeps the id from the first."""
    scrap: float = 0.0
    exits: float = 0.0
    """The share of parts that are complete here, and leave the line as good ones."""
    operator: str = ""
    """Stations that name the same operator share one, who also stays for a repair."""
    factors: tuple[float, ...] = ()
    """By product, its cycle as a multiple of `cycle`."""
    changeover: float = 0.0
    hurry: float = 0.0
    """The cycle is this share shorter with a full buffer before it, and as much longer with an empty one."""
    cold_start: float = 0.0
    """After a long stop the cycle is this share longer, and recovers part by part."""
    also_stops: str = ""
    """A station that is down whenever this one is."""


@dataclass(frozen=True)
class Buffer:
    source: str
    target: str
    capacity: int
    transit: float = 0.0
    restart_fill: float = 0.0
    """A starved target waits until this share of the capacity, rounded down, has arrived."""
    restart_clear: float = 0.0
    """A blocked source waits until this share is free."""
    share: float = 0.0
    """Of its source's parts. Without shares, a part takes the emptiest buffer that has room."""
    pallets: int = 0
    """Makes this the way back of so many pallets: the target needs one, and the source frees it."""
    forklift: float = 0.0
    """Parts reach the target only at multiples of this time."""

    @property
    def ends(self):
        return self.source, self.target


@dataclass(frozen=True)
class Feed:
    sends: str = "states counts"
    """Any of: states, lights (running, idle, down), run (running, idle), counts (of good parts),
    totals (scrap too), rejects, starts, finishes, quality. Starts and finishes carry ids."""
    by_station: dict[str, str] = field(default_factory=dict)
    """What single stations send instead; a silent one has ""."""
    poll: float = 0.0
    """Counters are read this often, and sent when they have changed."""
    clocks: dict[str, float] = field(default_factory=dict)
    """By station, how far its clock is ahead."""
    lost: float = 0.0
    jitter: float = 0.0
    """Each station's stamps are late by up to this much, but stay in order."""
    resolution: float = 0.001
    already_running: bool = False
    """The log begins in a full line, with counters at arbitrary values."""
    shifts: bool = False
    """Weekdays from 06:00 to 22:00, with half-hour breaks at 10:00 and 18:00."""

    def of(self, station):
        return set(self.by_station.get(station, self.sends).split())


@dataclass(frozen=True)
class Plant:
    stations: tuple[Station, ...]
    """Each comes after those that feed it."""
    buffers: tuple[Buffer, ...]
    crew: int = 0
    """How many repairs can go on at once; 0 is any number."""
    campaign: int = 0
    """The mean length of a run of one product."""
    feed: Feed = field(default_factory=Feed)
    hours: float = 120.0
    """The working hours that its log covers."""
    seed: int = 0
    """Of its log."""

    @property
    def order(self):
        return [station.name for station in self.stations]

    @property
    def silent(self):
        return [name for name in self.order if not self.feed.of(name)]

    @property
    def capacities(self):
        return {buffer.ends: buffer.capacity for buffer in self.buffers}

    def station(self, name):
        return self.stations[self.order.index(name)]

    def before(self, name):
        """The buffers that bring it parts."""
        return [buffer for buffer in self.buffers if buffer.target == name and not buffer.pallets]

    def after(self, name):
        return [buffer for buffer in self.buffers if buffer.source == name and not buffer.pallets]

    def but(self, **changes):
        return replace(self, **changes)

    def with_feed(self, **changes):
        return self.but(feed=replace(self.feed, **changes))

    def with_station(self, name, **changes):
        return self.but(stations=tuple(replace(s, **changes) if s.name == name else s for s in self.stations))

    def with_buffer(self, ends, **changes):
        return self.but(buffers=tuple(replace(b, **changes) if b.ends == ends else b for b in self.buffers))

    def with_capacities(self, capacities):
        """By (source, target)."""
        changed = (replace(b, capacity=capacities.get(b.ends, b.capacity)) for b in self.buffers)
        return self.but(buffers=tuple(changed))

    def doubled(self):
        return self.with_capacities({ends: 2 * slots for ends, slots in self.capacities.items()})

    def faster(self, name, share=0.1):
        """With that share taken off a station's cycle; a negative share slows it."""
        return self.with_station(name, cycle=self.station(name).cycle * (1 - share))

    def without(self, name):
        """What led to the station leads to the one after it."""
        kept = [buffer for buffer in self.buffers if name not in buffer.ends]
        kept += [replace(b, target=onward.target) for b in self.before(name) for onward in self.after(name)]
        return self.but(stations=tuple(s for s in self.stations if s.name != name), buffers=tuple(kept))
