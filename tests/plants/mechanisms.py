"""Changes to a plain line. Each takes a plant and a random generator, and gives a plant.

Each keeps the line near its balance, so that what it adds matters to the rate.
"""

from dataclasses import replace
from itertools import pairwise

from tests.plants.spec import Buffer


class NoPlace(Exception):
    """This line has no station at which the mechanism would fit."""


def _choose(rng, options, count=1):
    if len(options) < count:
        raise NoPlace
    return [options[place] for place in sorted(rng.choice(len(options), count, replace=False))]


def _ordinary(station):
    one_by_one = station.takes == station.gives == station.machines == 1
    return one_by_one and not (station.assembly or station.operator)


def _inner(plant):
    """Ordinary stations with one buffer on each side."""
    return [
        s
        for s in plant.stations
        if _ordinary(s) and len(plant.before(s.name)) == len(plant.after(s.name)) == 1
    ]


def _trunk(plant):
    """Stations after the last join, but for the line's first."""
    joins = [place for place, name in enumerate(plant.order) if len(plant.before(name)) > 1]
    return [station for station in plant.stations[max(joins, default=0) + 1 :] if _ordinary(station)]


def _at_least(plant, buffers, slots):
    return plant.with_capacities({buffer.ends: max(buffer.capacity, slots) for buffer in buffers})


def _paced(plant, first, factor):
    """With the cycles from a station on multiplied."""
    for station in plant.stations[plant.order.index(first) :]:
        plant = plant.with_station(station.name, cycle=station.cycle * factor)
    return plant


def oven(plant, rng, partial=False):
    (station,) = _choose(rng, _inner(plant))
    name, load = station.name, int(rng.integers(3, 13))
    cycle = station.cycle * load * (rng.uniform(0.7, 0.9) if partial else rng.uniform(0.85, 1.0))
    plant = plant.with_station(name, takes=load, gives=load, cycle=cycle, cv=0.02)
    if partial and rng.random() < 0.5:
        plant = plant.with_station(name, least_load=int(rng.integers(1, load)))
    elif partial:
        plant = plant.with_station(name, longest_wait=cycle * rng.uniform(0.1, 0.5))
    return _at_least(plant, plant.before(name) + plant.after(name), load + int(rng.integers(0, 5)))


def partial_oven(plant, rng):
    return oven(plant, rng, partial=True)


def packs(plant, rng):
    (station,) = _choose(rng, _trunk(plant))
    size = int(rng.choice([2, 3, 4, 6]))
    plant = _paced(plant, station.name, size).with_station(station.name, takes=size)
    return _at_least(plant, plant.before(station.name), size + int(rng.integers(0, 6)))


def cutting(plant, rng):
    (station,) = _choose(rng, [s for s in _trunk(plant) if plant.after(s.name)])
    pieces = int(rng.integers(2, 5))
    plant = _paced(plant, station.name, 1 / pieces)
    plant = plant.with_station(station.name, gives=pieces, cycle=station.cycle)
    return _at_least(plant, plant.after(station.name), pieces + int(rng.integers(0, 6)))


def restart_levels(plant, rng):
    share = float(rng.choice([0.4, 0.5, 0.6, 0.7]))
    buffers = (
        replace(
            b, capacity=max(b.capacity, int(rng.integers(6, 17))), restart_fill=share, restart_clear=share
        )
        for b in plant.buffers
    )
    return plant.but(buffers=tuple(buffers))


def crew(plant, rng, size=1):
    """The machines fail more, so that the crew is busy for about half of the time."""
    down_per_running = size * rng.uniform(0.7, 0.95) / len(plant.stations)
    stations = tuple(replace(s, mttf=s.mttr / down_per_running) for s in plant.stations)
    return plant.but(stations=stations, crew=size)


def crew_of_two(plant, rng):
    return crew(plant, rng, size=2)


def operators(plant, rng):
    shared = _choose(rng, [s for s in plant.stations if _ordinary(s)], int(rng.integers(2, 4)))
    load = rng.uniform(0.95, 1.12)
    for station in shared:
        plant = plant.with_station(
            station.name, operator="operator", cycle=station.cycle * load / len(shared)
        )
    return plant


def campaigns(plant, rng):
    products, pace = int(rng.integers(2, 5)), plant.stations[0].cycle
    for station in plant.stations:
        factors = tuple(rng.uniform(0.7, 1.3, products).round(3).tolist())
        plant = plant.with_station(station.name, factors=factors, changeover=pace * rng.uniform(6, 15))
    return plant.but(campaign=int(rng.integers(60, 200)))


def feeder_lines(plant, rng):
    """The stations between two become a second line, which joins the first at an assembly."""
    order = plant.order
    (join,) = _choose(rng, range(2, len(order)))
    cut = int(rng.integers(0, join - 1))
    if not _ordinary(plant.stations[join]) or any(len(plant.before(name)) > 1 for name in order):
        raise NoPlace
    plant = plant.with_buffer((order[cut], order[cut + 1]), target=order[join])
    return plant.with_station(order[join], assembly=True)


def parallel_machines(plant, rng):
    (station,) = _choose(rng, [s for s in plant.stations if _ordinary(s)])
    count = int(rng.integers(2, 5))
    return plant.with_station(station.name, machines=count, cycle=station.cycle * count * 1.03)


def parallel_branches(plant, rng):
    """Two neighbours stand side by side instead, and each does a part of the work."""
    inner = _inner(plant)
    pairs = [(a, b) for a in inner for b in inner if plant.after(a.name)[0].target == b.name]
    pairs = [(a, b) for a, b in pairs if not plant.station(plant.after(b.name)[0].target).assembly]
    ((first, second),) = _choose(rng, pairs)
    (into,), (onward,) = plant.before(first.name), plant.after(second.name)
    plant = plant.with_buffer((first.name, second.name), target=onward.target)
    plant = plant.but(buffers=(*plant.buffers, replace(into, target=second.name)))
    share = rng.uniform(0.35, 0.65)
    plant = plant.with_station(first.name, cycle=first.cycle / share)
    return plant.with_station(second.name, cycle=second.cycle / (1 - share))


def scrap(plant, rng):
    for station in _choose(rng, [s for s in plant.stations[1:] if s.takes == s.gives == 1], 2):
        plant = plant.with_station(station.name, scrap=round(rng.uniform(0.02, 0.08), 3))
    return plant


def transit(plant, rng):
    cycles = rng.uniform(1.0, 3.0)
    for buffer in plant.buffers:
        seconds = cycles * min(station.cycle for station in plant.stations)
        plant = plant.with_buffer(buffer.ends, transit=seconds, capacity=buffer.capacity + int(cycles) + 1)
    return plant


def shifts(plant, rng):
    return plant.with_feed(shifts=True)


def early_exits(plant, rng):
    (station,) = _choose(rng, _inner(plant))
    share = round(rng.uniform(0.15, 0.5), 2)
    plant = _paced(plant, plant.after(station.name)[0].target, 1 / (1 - share))
    return plant.with_station(station.name, exits=share)


def optional_station(plant, rng):
    (station,) = _choose(rng, _inner(plant))
    (into,), (onward,) = plant.before(station.name), plant.after(station.name)
    share = round(rng.uniform(0.3, 0.7), 2)
    bypass = Buffer(into.source, onward.target, int(rng.integers(2, 9)), share=1 - share)
    plant = plant.with_buffer(into.ends, share=share).with_station(station.name, cycle=station.cycle / share)
    return plant.but(buffers=(*plant.buffers, bypass))


def _with_loop(plant, stations, rng):
    """There are fewer pallets than places for them. Round two stations, they would be just a buffer."""
    slots = sum(plant.capacities[ends] for ends in pairwise(stations))
    if len(stations) < 3 or slots < 4:
        raise NoPlace
    pallets = len(stations) + int(rng.integers(1, min(2 * len(stations), slots // 2) + 1))
    return plant.but(buffers=(*plant.buffers, Buffer(stations[-1], stations[0], pallets, pallets=pallets)))


def pallet_loop(plant, rng):
    return _with_loop(plant, plant.order, rng)


def two_pallet_loops(plant, rng):
    half = len(plant.order) // 2
    return _with_loop(_with_loop(plant, plant.order[:half], rng), plant.order[half:], rng)


def paced_by_level(plant, rng):
    for station in _choose(rng, [s for s in plant.stations if plant.before(s.name)], 3):
        plant = _at_least(plant, plant.before(station.name), 4)
        plant = plant.with_station(station.name, hurry=rng.uniform(0.2, 0.35))
    return plant


def joint_stops(plant, rng):
    first, second = _choose(rng, plant.stations, 2)
    return plant.with_station(first.name, also_stops=second.name, mttf=first.mttr * rng.uniform(4, 7))


def cold_starts(plant, rng):
    slower = rng.uniform(0.5, 1.0)
    return plant.but(stations=tuple(replace(station, cold_start=slower) for station in plant.stations))


def forklift(plant, rng):
    (buffer,) = _choose(rng, plant.buffers)
    load = int(rng.integers(6, 15))
    period = load * plant.station(buffer.source).cycle
    return plant.with_buffer(buffer.ends, forklift=period, capacity=round(load * rng.uniform(1.2, 1.7)))
