"""Sets a plant up for the event loop, and runs it."""

import math
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from tests.plants import engine
from tests.plants.engine import NOBODY, World
from tests.plants.spec import Plant

IDS_PER_STATION = 10_000_000
ROWS_PER_PART = 8
"""More than a part can cause at one station: its start, its finish and the changes of state."""
WARM_UP = 0.02
"""The share of a long run that is not counted."""
TRUTH_OPERATIONS = 1_500_000
"""Leaves a standard error near 0.2% in a rate, and less in a gain."""


class Run(NamedTuple):
    """All that happened, in working seconds from an empty line."""

    rows: np.ndarray
    machines: list[tuple[str, str | None]]
    """Each machine's station, and its own name if it has neighbours."""
    seconds: float


def run(plant: Plant, hours, seed=0, changes=()):
    """`changes` are pairs of an hour and the plant as it is from then on.

    A removed station works off what it has and falls silent. An added one is heard from its first part.
    """
    phases = [(0.0, plant), *changes]
    plants = [phase for _, phase in phases]
    most_parts = max(_operations_per_hour(phase) for phase in plants) * hours
    layout = _Layout(plants, seed, rows=int(ROWS_PER_PART * most_parts) + 10_000)
    for phase, end in zip(plants, [*(hour for hour, _ in changes), hours], strict=True):
        layout.configure(phase)
        engine.advance(layout.world, end * 3600.0)
    rows = layout.world.rows[: layout.world.plant["rows"][0]]
    assert len(rows) < len(layout.world.rows), "the record is full"
    for index, (name, _) in enumerate(layout.machines):
        own = rows["machine"] == index
        worked = rows["time"][own & (rows["kind"] != engine.STATE)]
        first = 0.0 if name in plant.order else worked.min(initial=np.inf)
        last = np.inf if name in plants[-1].order else worked.max(initial=0.0)
        rows = rows[~own | ((rows["time"] >= first) & (rows["time"] <= last))]
    return Run(rows, layout.machines, hours * 3600.0)


def rate(plant: Plant, hours=None, seed=987_654):
    """Good units of the last station in a working hour.

    Stations of the same name draw the same random numbers. To compare plants, give them the same `hours`.
    """
    hours = hours or truth_hours(plant)
    layout = _Layout([plant], seed, rows=0)
    layout.configure(plant)
    engine.advance(layout.world, WARM_UP * hours * 3600.0)
    layout.world.plant["good"] = 0
    engine.advance(layout.world, (1 + WARM_UP) * hours * 3600.0)
    return float(layout.world.plant["good"][0] / hours)


def truth_hours(plant):
    return TRUTH_OPERATIONS / _operations_per_hour(plant)


def _operations_per_hour(plant):
    """If no station ever waited."""
    return sum(3600 * s.machines * s.gives / (s.cycle * min(s.factors or (1,))) for s in plant.stations)


@lru_cache(maxsize=256)
def _quantiles(family, cv):
    """Of a cycle time with a mean of 1."""
    shares = (np.arange(engine.QUANTILES + 1) + 0.5) / (engine.QUANTILES + 1)
    if cv == 0:
        return np.ones_like(shares)
    triangle = np.where(shares < 0.5, np.sqrt(2 * shares) - 1, 1 - np.sqrt(2 - 2 * shares))
    values = {
        "lognormal": lambda: np.exp(math.sqrt(math.log1p(cv**2)) * special.ndtri(shares)),
        "gamma": lambda: special.gammaincinv(cv**-2, shares),
        "normal": lambda: np.maximum(1 + cv * special.ndtri(shares), 0.1),
        "uniform": lambda: 1 + cv * math.sqrt(3) * (2 * shares - 1),
        "triangular": lambda: 1 + cv * math.sqrt(6) * triangle,
    }[family]()
    return values / np.mean((values[1:] + values[:-1]) / 2)


class _Layout:
    """Every station and buffer that any of the plants has."""

    def __init__(self, plants, seed, rows):
        self.seed = seed
        self.stations = {station.name: station for plant in plants[::-1] for station in plant.stations}
        self.buffers = {buffer.ends: buffer for plant in plants[::-1] for buffer in plant.buffers}
        self.names, self.ways = list(self.stations), list(self.buffers)
        self.operators = sorted({s.operator for plant in plants for s in plant.stations} - {""})
        self.machines = [
            (name, name + "abcdefgh"[number] if station.machines > 1 else None)
            for name, station in self.stations.items()
            for number in range(station.machines)
        ]
        self.world = World(
            plant=np.zeros(1, engine.PLANT),
            stations=np.zeros(len(self.names), engine.STATION),
            machines=np.zeros(len(self.machines), engine.MACHINE),
            buffers=np.zeros(len(self.ways), engine.BUFFER),
            operator_busy=np.zeros(len(self.operators), bool),
            timers=np.full(len(self.machines) + len(self.ways) + 1, np.inf),
            rows=np.empty(rows, engine.ROW),
        )
        self._empty_line()

    def _streams(self, name, count):
        return np.random.SeedSequence([self.seed, zlib.crc32(name.encode())]).generate_state(count, np.uint64)

    def _empty_line(self):
        world = self.world
        world.plant["campaign_stream"] = self._streams("campaigns", 1)
        owners = [name for name, _ in self.machines]
        world.machines["station"] = [self.names.index(name) for name in owners]
        world.machines["shown"] = world.machines["product"] = world.machines["life_left"] = NOBODY
        for place, (name, row) in enumerate(zip(self.names, world.stations, strict=True)):
            first, count = owners.index(name), owners.count(name)
            row["first_machine"], row["machines"] = first, count
            row["last_id"] = (place + 1) * IDS_PER_STATION
            streams = self._streams(name, 3 + count)
            row["cycle_stream"], row["fate_stream"], row["changeover_stream"] = streams[:3]
            world.machines["failure_stream"][first : first + count, 0] = streams[3:]
        for buffer, row in zip(self.buffers.values(), world.buffers, strict=True):
            row["source"], row["target"] = map(self.names.index, buffer.ends)
            row["level"] = row["arrived"] = buffer.pallets

    def configure(self, plant):
        self.stations |= {station.name: station for station in plant.stations}
        self.buffers |= {buffer.ends: buffer for buffer in plant.buffers}
        self.world.plant["crew"], self.world.plant["campaign"] = plant.crew, plant.campaign
        self.world.plant["products"] = max(len(station.factors) for station in plant.stations)
        for station, row in zip(self.stations.values(), self.world.stations, strict=True):
            self._set_station(station, row)
            self._connect(plant, station.name, row)
        for buffer, row in zip(self.buffers.values(), self.world.buffers, strict=True):
            assert buffer.capacity <= engine.MOST_SLOTS
            for key in ("capacity", "transit", "forklift", "share"):
                row[key] = getattr(buffer, key)
            row["fill"] = int(buffer.restart_fill * buffer.capacity)
            row["clear"] = int(buffer.restart_clear * buffer.capacity)
            row["left_over"] = buffer.ends not in plant.capacities
            row["filling"] = row["clearing"] = 0

    def _set_station(self, station, row):
        assert max(station.takes, station.gives) <= engine.MOST_PARTS_HELD
        plain = "cycle failure_shape mttr repair_cv takes gives longest_wait assembly scrap exits changeover"
        for key in (*plain.split(), "hurry", "cold_start"):
            row[key] = getattr(station, key)
        row["failure_scale"] = station.mttf / math.gamma(1 + 1 / station.failure_shape)
        row["least_load"] = station.least_load or station.takes
        row["operator"] = self.operators.index(station.operator) if station.operator else NOBODY
        row["also_stops"] = self.names.index(station.also_stops) if station.also_stops else NOBODY
        row["factors"] = [*station.factors, *[1.0] * (engine.MOST_PRODUCTS - len(station.factors))]
        row["quantiles"] = _quantiles(station.family, station.cv)

    def _connect(self, plant, name, row):
        present = name in plant.order
        every = list(enumerate(self.buffers.values()))
        inputs = [way for way, b in every if b.target == name and not b.pallets]
        outputs = [way for way, b in every if b.source == name and not b.pallets]
        if present:
            outputs = [way for way in outputs if self.ways[way] in plant.capacities]
        row["inputs"], row["input"][: len(inputs)] = len(inputs), inputs
        row["outputs"], row["output"][: len(outputs)] = len(outputs), outputs
        row["pallets_from"] = next((way for way, b in every if b.target == name and b.pallets), NOBODY)
        row["pallets_to"] = next((way for way, b in every if b.source == name and b.pallets), NOBODY)
        row["is_source"] = present and not plant.before(name)
        row["launches"] = name == plant.order[0]
