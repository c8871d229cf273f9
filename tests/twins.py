"""Learns the twin of an independent plant, and judges whether it comes true."""

import hashlib
import os
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from optimizers.buffers import solve
from optimizers.buffers.problem import Problem
from tests import plants
from tests.plants.running import truth_hours
from twin.analysis.ranking import faster, rank_stations
from twin.eventlog import EventLog, Text
from twin.events import NUMBER_FIELDS, TEXT_FIELDS
from twin.learning import learn
from twin.simulation import Deadlock, throughputs

RATE_TOLERANCE = 0.03
GAIN_TOLERANCE = 0.015
"""As a share of today's rate."""
PLAN_SECONDS = 0.5
SMALL_SHARE = 0.005
"""Less scrap, rework or early exits than this is no mechanism."""
SMALL_DELAY = 0.05
"""Nor is a transit or handover under this share of the shortest cycle."""


def event_log(log: plants.Log) -> EventLog:
    size = len(log.numbers["time"])
    absent = (np.full(size, -1, np.int32), ())
    return EventLog(
        {key: log.numbers.get(key, np.full(size, np.nan)) for key in NUMBER_FIELDS},
        {key: Text(*log.texts.get(key, absent)) for key in TEXT_FIELDS},
    )


def events_of(plant, **options) -> EventLog:
    """Takes the options of `plants.record`."""
    return event_log(plants.record(plant, **options))


@dataclass
class Verdict:
    routing: bool = False
    errors: dict[str, float] = field(default_factory=dict)
    """Twin less plant: for `rate` as a share of the plant's, for each change as a difference of gains."""
    gains: dict[str, float] = field(default_factory=dict)
    """The true ones."""
    invented: tuple[str, ...] = ()
    overlooked: tuple[str, ...] = ()
    trouble: str = ""
    """Why nothing could be measured."""

    @property
    def comes_true(self):
        close = (
            abs(error) <= (RATE_TOLERANCE if name == "rate" else GAIN_TOLERANCE)
            for name, error in self.errors.items()
        )
        return self.routing and not self.trouble and all(close)


def learn_asking(log, plant, **options):
    """What is learned, whether the order had to be given, and the CPU seconds of the last try."""
    heard = [name for name in plant.order if name not in plant.silent]
    shows_order = any(plant.feed.of(name) & {"states", "finishes"} for name in heard)
    began = time.process_time()
    learned = learn(log, **options)
    if learned.line or shows_order:
        return learned, False, time.process_time() - began
    began = time.process_time()
    return learn(log, declared={"order": heard}, **options), True, time.process_time() - began


def judge(line, plant, plan=True) -> Verdict:
    """Compares the rate, and the gains from doubled buffers, a faster station and the twin's buffer plan."""
    if line is None:
        return Verdict(trouble="no twin")
    line = line.while_working()
    names = _names_in_plant(line, plant)
    ends = {buffer.name: (names[buffer.source], names[buffer.target]) for buffer in line.buffers}
    has, should_have = mechanisms_of_twin(line), mechanisms_of_plant(plant)
    verdict = Verdict(
        routing=sorted(ends.values()) == sorted(plant.capacities) and len(names) == len(plant.order),
        invented=tuple(sorted(has - should_have)),
        overlooked=tuple(sorted(should_have - has)),
    )
    try:
        changes = _changes(line, plant, names, ends, plan) if verdict.routing else {}
        hours = truth_hours(plant)
        today, *promised = throughputs([line, *(twin for twin, _ in changes.values())], hours=hours, seed=1)
    except Deadlock:
        verdict.trouble = "deadlock"
        return verdict
    if not today > 0:
        verdict.trouble = "makes nothing"
        return verdict
    truth = true_rate(plant, hours)
    verdict.errors["rate"] = today / truth - 1
    for (name, (_, changed)), rate in zip(changes.items(), promised, strict=True):
        verdict.gains[name] = true_rate(changed, hours) / truth - 1
        verdict.errors[name] = rate / today - 1 - verdict.gains[name]
    return verdict


def _changes(line, plant, names, ends, plan):
    """By name, the twin and the plant after the same change."""
    doubled = {name: slots and 2 * slots for name, slots in line.capacities.items()}
    first = rank_stations(line, quick=True)[0].station
    changes = {
        "doubled": (line.with_buffers(doubled), plant.doubled()),
        "faster": (line.with_station(faster(line.station(first))), plant.faster(names[first])),
    }
    if plan:
        result = solve(Problem(line=line), time_limit=PLAN_SECONDS, clock=time.process_time)
        moved = {ends[name]: n for name, n in result.capacities.items() if n != line.capacities[name]}
        changed = plant.with_capacities(moved)
        loop = next((ends[buffer.name] for buffer in line.buffers if buffer.pallets), None)
        if result.pallets != line.pallets:
            slots = max(result.pallets, changed.capacities[loop])
            changed = changed.with_buffer(loop, pallets=result.pallets, capacity=slots)
        changes["plan"] = (line.with_buffers(result.capacities, result.pallets), changed)
    return changes


def _names_in_plant(line, plant):
    """An unseen station is the silent one that is fed by the same station."""
    names = {station.name: station.name for station in line.stations}
    for buffer in line.buffers:
        if line.station(buffer.target).unseen:
            fed = [way.target for way in plant.after(buffer.source) if way.target in plant.silent]
            names[buffer.target] = fed[0] if fed else buffer.target
    return names


def true_rate(plant, hours):
    """Kept on disk, for as long as neither the plant nor the simulator changes."""
    package = Path(plants.__file__).parent
    source = b"".join((package / name).read_bytes() for name in ("engine.py", "running.py"))
    physical = repr((plant.stations, plant.buffers, plant.crew, plant.campaign, hours))
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "linetwin-plants"
    path = folder / hashlib.sha256(source + physical.encode()).hexdigest()[:24]
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(repr(plants.rate(plant, hours)))
        draft.replace(path)
    return float(path.read_text())


def mechanisms_of_plant(plant):
    stations, buffers = plant.stations, plant.buffers
    return _present(
        batches=any(s.takes == s.gives > 1 for s in stations),
        packs=any(s.takes != s.gives for s in stations),
        restart=any(b.restart_fill or b.restart_clear for b in buffers),
        crew=plant.crew,
        operators=any(s.operator for s in stations),
        unseen=plant.silent,
        products=plant.campaign,
        assembly=any(s.assembly for s in stations),
        parallel=any(s.machines > 1 for s in stations),
        scrap=any(s.scrap for s in stations),
        exits=any(s.exits for s in stations),
        transit=any(b.transit or b.forklift for b in buffers),
        pallets=any(b.pallets for b in buffers),
    )


def mechanisms_of_twin(line):
    stations, buffers = line.stations, line.buffers
    brief = SMALL_DELAY * min(s.cycle.expected for s in stations)
    return _present(
        batches=any(s.takes == s.gives > 1 for s in stations),
        packs=any(s.takes != s.gives for s in stations),
        restart=any(b.restart_fill or b.restart_clear for b in buffers),
        crew=line.repair_crew,
        operators=any(s.operator for s in stations),
        unseen=any(s.unseen for s in stations),
        products=any(s.cycle_by_product or s.changeovers for s in stations),
        assembly=any(s.assembly for s in stations),
        parallel=any(s.machine_count > 1 for s in stations),
        scrap=any(s.scrap > SMALL_SHARE for s in stations),
        rework=any(s.rework > SMALL_SHARE for s in stations),
        exits=any(s.exits > SMALL_SHARE for s in stations),
        transit=any(b.transit and b.transit.expected > brief for b in buffers),
        handover=any(s.handover and s.handover.expected > brief for s in stations),
        arrivals=any(s.arrivals for s in stations),
        pallets=line.pallets,
    )


def _present(**mechanisms):
    return {name for name, present in mechanisms.items() if present}
