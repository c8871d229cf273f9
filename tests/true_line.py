"""A plant that shares no code with Linetwin, and that can be run again on the same times with one changed.

`_run` is plain Python that Numba can also compile, which the benchmarks do.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

EPOCH = 1_772_409_600.0
RUNNING, STARVED, BLOCKED, DOWN, START, GOOD, SCRAP = range(7)
STATES = ("running", "starved", "blocked", "down")


@dataclass(frozen=True)
class Station:
    name: str
    cycle: float
    cv: float = 0.0
    mttf: float = math.inf
    shape: float = 1.0
    mttr: float = 0.0
    machines: int = 1
    batch: int = 1
    scrap: float = 0.0
    assembly: bool = False

    @property
    def scale(self):
        return self.mttf / math.gamma(1 + 1 / self.shape)


@dataclass
class Times:
    """By machine: what each operation, life and repair takes, and the state at the start."""

    cycles: np.ndarray
    scrapped: np.ndarray
    lives: np.ndarray
    repairs: np.ndarray
    held: np.ndarray
    loaded: np.ndarray
    levels: np.ndarray
    owner: np.ndarray
    """Whose times a machine uses. If it is its station's first, they go with the parts in their order."""


@dataclass(frozen=True)
class Plant:
    stations: tuple
    buffers: tuple
    """Each is the index of its source, that of its target, and its capacity."""
    engine: object = field(default=None, compare=False)
    repair_cv = 0.8

    @property
    def machines(self):
        return [(s, m) for s, station in enumerate(self.stations) for m in range(station.machines)]

    def changed(self, s, **changes):
        stations = list(self.stations)
        stations[s] = replace(stations[s], **changes)
        return replace(self, stations=tuple(stations))

    def draw(self, seed, parts, by_machine=False):
        """Times for about so many parts."""
        count, rows = int(1.5 * parts) + 400, []
        for s, m in self.machines:
            own = self.stations[s]
            cycle, scrap, life, repair = (np.random.default_rng([seed, s, m, k]) for k in range(4))
            failures = count // 4 + 20
            rows.append(
                (
                    _lognormal(cycle, own.cycle, own.cv, count),
                    scrap.random(count) < own.scrap,
                    own.scale * life.weibull(own.shape, failures),
                    _lognormal(repair, own.mttr, self.repair_cv, failures),
                )
            )
        idle = np.zeros(len(rows))
        owner = np.array([row - m * (not by_machine) for row, (_, m) in enumerate(self.machines)])
        return Times(
            *map(np.array, zip(*rows, strict=True)), idle, idle > 0, np.zeros(len(self.buffers), int), owner
        )

    def run(self, times, parts, logs=False):
        """When each of so many good parts left, and rows of time, machine, what happened and part."""
        station = np.array([s for s, _ in self.machines])
        kinds = np.array([(own.batch, own.assembly) for own in self.stations], dtype=np.int64)
        log = np.zeros((logs * 8 * times.cycles.size, 4))
        left = np.zeros(parts)
        buffers = np.array(self.buffers, dtype=np.int64).reshape(-1, 3)
        rows = (self.engine or _run)(station, kinds, buffers, *vars(times).values(), left, log)
        return left, log[:rows]

    def events(self, log, ids):
        """States, with starts and finishes if `ids`, and otherwise with counters of the good parts."""
        machines, counts, state, events = self.machines, {}, {}, []
        final = {(time, m): what for time, m, what, _ in log.tolist() if what <= DOWN}
        for time, m, what, part in log.tolist():
            s, number = machines[int(m)]
            own = self.stations[s]
            event = {"time": round(EPOCH + time, 3), "station": own.name}
            if own.machines > 1:
                event["machine"] = f"{own.name}{'abcdefgh'[number]}"
            if what <= DOWN:
                if what == final[time, m] != state.get(m):
                    state[m] = what
                    events.append(event | {"event": "state", "state": STATES[int(what)]})
            elif ids:
                event["part"] = f"P{part:.0f}"
                events.append(event | {"event": "start" if what == START else "finish"})
                if what == SCRAP:
                    events.append(event | {"event": "quality", "result": "scrap"})
            elif what == GOOD:
                counts[m] = counts.get(m, 0) + 1
                events.append(event | {"event": "count", "count": counts[m]})
        return events

    def stop_prices(self, times, parts):
        """The log, and each stop's station, start and parts lost, from a run without it."""
        left, log = self.run(times, parts, logs=True)
        stops = []
        for time, m, _, failure in log[log[:, 2] == DOWN].tolist():
            place = times.owner[int(m)], int(failure)
            repair, times.repairs[place] = times.repairs[place], 0.0
            earlier = left[-1] - self.run(times, parts)[0][-1]
            times.repairs[place] = repair
            stops.append(
                (self.stations[self.machines[int(m)][0]].name, EPOCH + time, earlier * parts / left[-1])
            )
        return log, stops

    def line_file(self):
        stations = []
        for own in self.stations:
            keys = {"name": own.name, "machines": own.machines, "scrap": own.scrap, "assembly": own.assembly}
            keys["cycle"] = {"dist": "lognormal", "mean": own.cycle, "cv": own.cv} if own.cv else own.cycle
            if own.batch > 1:
                keys |= {"takes": own.batch, "gives": own.batch}
            if own.mttr:
                keys["time_to_failure"] = {"dist": "weibull", "shape": own.shape, "scale": own.scale}
                keys["time_to_repair"] = {"dist": "lognormal", "mean": own.mttr, "cv": self.repair_cv}
            stations.append(keys)
        buffers = [
            {"name": f"b{b}", "from": self.stations[s].name, "to": self.stations[t].name, "capacity": size}
            for b, (s, t, size) in enumerate(self.buffers)
        ]
        return {"name": "true", "stations": stations, "buffers": buffers}


def random_plant(seed, kind="serial", size=None):
    """A serial line, or one with `assembly`, `parallel` machines, a `split`, a `batch` or `scrap`."""
    rng = np.random.default_rng([seed, 19])
    size = size or int(rng.integers(5, 9))
    stations = tuple(
        Station(
            f"op{name}",
            cycle=rng.uniform(42, 54),
            cv=rng.uniform(0.03, 0.25),
            mttf=rng.uniform(1200, 6000),
            shape=rng.uniform(0.9, 1.8),
            mttr=rng.uniform(90, 320),
        )
        for name in rng.permutation(90)[:size] + 10
    )
    buffers = [(s, s + 1, int(rng.integers(0 if kind == "serial" else 2, 10))) for s in range(size - 1)]
    plant, s = Plant(stations, ()), int(rng.integers(1, size - 2))
    cycle = stations[s].cycle
    if kind == "assembly":
        buffers[1] = (1, 3, buffers[1][2])
        plant = plant.changed(3, assembly=True)
    elif kind == "parallel":
        machines = int(rng.integers(2, 4))
        plant = plant.changed(s, machines=machines, cycle=machines * cycle)
    elif kind == "split":
        buffers[s : s + 1] = [(s - 1, s + 1, buffers[s][2]), (s, s + 2, int(rng.integers(2, 6)))]
        plant = plant.changed(s, cycle=2 * cycle).changed(s + 1, cycle=2 * stations[s + 1].cycle)
    elif kind == "batch":
        batch = int(rng.integers(4, 10))
        buffers[s - 1 : s + 1] = [(b, b + 1, batch + buffers[b][2]) for b in (s - 1, s)]
        plant = plant.changed(s, batch=batch, cycle=0.9 * batch * cycle, cv=0.02)
    elif kind == "scrap":
        plant = plant.changed(s, scrap=rng.uniform(0.02, 0.08)).changed(size - 2, scrap=0.04)
    return replace(plant, buffers=tuple(buffers))


def _lognormal(rng, mean, cv, count):
    sigma = math.sqrt(math.log1p(cv**2))
    return mean * np.exp(sigma * rng.standard_normal(count) - sigma**2 / 2)


def _run(station, kinds, buffers, cycles, scrapped, lives, repairs, held, loaded, levels, owner, left, log):
    count = len(station)
    state, alarm, since = np.full(count, STARVED), np.full(count, np.inf), np.zeros(count)
    done, failed = np.zeros(count, np.int64), np.zeros(count, np.int64)
    work, life, spoilt = np.zeros(count), np.zeros(count), np.zeros(count, np.bool_)
    next_life, next_failure = lives[:, 0].copy(), np.zeros(count, np.int64)
    holding, hand = np.zeros(count, np.int64), np.zeros((count, kinds[:, 0].max()))
    room = buffers[:, 2].max() + 2 if len(buffers) else 1
    queue, head, level = np.zeros((len(buffers), room)), np.zeros(len(buffers), np.int64), levels.copy()
    entered = np.zeros((len(buffers), room))
    tally = np.zeros(3, np.int64)  # Rows logged, parts launched, parts left.

    def note(now, m, what, part):
        if tally[0] < len(log):
            log[tally[0], 0], log[tally[0], 1], log[tally[0], 2], log[tally[0], 3] = now, m, what, part
            tally[0] += 1

    def enter(now, m, what):
        state[m], since[m] = what, now
        alarm[m] = now + min(work[m], life[m]) if what == RUNNING else np.inf
        note(now, m, what, failed[m])

    def load(m):
        own, k = owner[m], done[owner[m]] % cycles.shape[1]
        holding[m], work[m], spoilt[m] = kinds[station[m], 0], cycles[own, k], scrapped[own, k]
        life[m], failed[m], rest = next_life[own], next_failure[own], work[m]
        done[own] += 1
        while next_life[own] < rest:
            rest -= next_life[own]
            next_failure[own] += 1
            next_life[own] = lives[own, next_failure[own] % lives.shape[1]]
        next_life[own] -= rest

    def pop(b):
        part = queue[b, head[b]]
        head[b], level[b] = (head[b] + 1) % room, level[b] - 1
        return part

    def take(now, m):
        s, oldest, inputs, ready = station[m], -1, 0, 0
        for b in range(len(buffers)):
            if buffers[b, 1] == s:
                inputs += 1
                if level[b] >= kinds[s, 0]:
                    ready += 1
                    if oldest < 0 or (
                        not kinds[s, 1] and entered[b, head[b]] < entered[oldest, head[oldest]]
                    ):
                        oldest = b
        if ready < (inputs if kinds[s, 1] else min(inputs, 1)):
            return False
        for place in range(kinds[s, 0]):
            tally[1] += not inputs
            hand[m, place] = pop(oldest) if inputs else tally[1]
            note(now, m, START, hand[m, place])
            for b in range(len(buffers)):
                if kinds[s, 1] and buffers[b, 1] == s and b != oldest:
                    pop(b)
        load(m)
        enter(now, m, RUNNING)
        return True

    def give(now, m):
        s, outputs = station[m], 0
        for b in range(len(buffers)):
            if buffers[b, 0] == s and holding[m]:
                outputs += 1
                free = level[b] < buffers[b, 2]
                if not free and not level[b]:
                    for other in range(count):
                        free |= station[other] == buffers[b, 1] and state[other] == STARVED
                if free:
                    place = (head[b] + level[b]) % room
                    queue[b, place], entered[b, place] = hand[m, kinds[s, 0] - holding[m]], now
                    level[b], holding[m] = level[b] + 1, holding[m] - 1
                    return True
        if outputs:
            return False
        for _ in range(min(holding[m], len(left) - tally[2])):
            left[tally[2]] = now
            tally[2] += 1
        holding[m] = 0
        enter(now, m, STARVED)
        return True

    now = 0.0
    for m in range(count):
        if loaded[m]:
            load(m)
        enter(now, m, DOWN if held[m] else RUNNING if loaded[m] else STARVED)
        if held[m]:
            alarm[m] = held[m]
    while True:
        moved = True
        while moved:
            moved = False
            for m in range(count):
                if state[m] == STARVED or state[m] == BLOCKED:
                    first, other = True, m - 1
                    while other >= 0 and station[other] == station[m]:
                        first &= state[other] != state[m] or since[other] > since[m]
                        other -= 1
                    other = m + 1
                    while other < count and station[other] == station[m]:
                        first &= state[other] != state[m] or since[other] >= since[m]
                        other += 1
                    if state[m] == STARVED:
                        moved |= first and take(now, m)
                    elif first or not holding[m]:
                        moved |= give(now, m)
        if tally[2] == len(left):
            return tally[0]
        m = alarm.argmin()
        now = alarm[m]
        if state[m] == DOWN:
            enter(now, m, RUNNING if holding[m] else STARVED)
        elif life[m] < work[m]:
            work[m], life[m] = work[m] - life[m], lives[owner[m], (failed[m] + 1) % lives.shape[1]]
            enter(now, m, DOWN)
            alarm[m] = now + repairs[owner[m], failed[m] % lives.shape[1]]
            failed[m] += 1
        else:
            for place in range(holding[m]):
                note(now, m, SCRAP if spoilt[m] else GOOD, hand[m, place])
            holding[m] *= not spoilt[m]
            enter(now, m, BLOCKED)
