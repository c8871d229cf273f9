"""A serial plant that launches a given list of parts, as one that works to orders does.

It knows cycles by product, changeovers, failures and buffers. A machine takes a part once it is free and the
part has left the machine before; the part leaves once the one that many slots ahead has been taken.
"""

import math
from typing import NamedTuple

import numpy as np

from tests.plants import engine
from tests.plants.feeds import EVENTS, PRODUCTS, Column, Log, _on_the_clock, record_run
from tests.plants.feeds import MONDAY as FIRST_MIDNIGHT
from tests.plants.running import Run
from tests.plants.spec import Plant


class Made(NamedTuple):
    """Working seconds, by part."""

    launched: np.ndarray
    finished: np.ndarray
    rows: list[tuple]


def make(plant: Plant, products, seed=0, *, future=0, fork=0):
    """The parts from number `fork` on get the random numbers of that `future`."""
    codes, stations = [PRODUCTS.index(name) for name in products], plant.stations
    slots = [buffer.capacity for buffer in plant.buffers]
    luck = [_luck(station, len(codes), [seed, s], future, fork) for s, station in enumerate(stations)]
    taken = [[0.0] * len(codes) for _ in stations]
    free, wear, finished, rows = [0.0] * len(stations), [0.0] * len(stations), [], []
    life = [own[0][2] for own in luck]
    for part, code in enumerate(codes):
        arrives = 0.0
        for s, station in enumerate(stations):
            cycle, changeover, next_life, repair = luck[s][part]
            now = taken[s][part] = max(arrives, free[s])
            if part and codes[part - 1] != code and station.changeover:
                rows.append((now, s, engine.STATE, engine.CHANGEOVER))
                now += changeover
            value, work = (part + 1) * engine.MOST_PRODUCTS + code, cycle * station.factors[code]
            rows += [(now, s, engine.START, value), (now, s, engine.STATE, engine.RUNNING)]
            wear[s] += work
            if wear[s] > life[s]:
                fails = now + max(work - (wear[s] - life[s]), 0.0)
                rows += [
                    (fails, s, engine.STATE, engine.DOWN),
                    (fails + repair, s, engine.STATE, engine.RUNNING),
                ]
                now, wear[s], life[s] = now + repair, min(wear[s] - life[s], work), next_life
            now += work
            rows += [(now, s, engine.FINISH, value), (now, s, engine.STATE, engine.BLOCKED)]
            if s < len(slots) and part >= slots[s]:
                now = max(now, taken[s + 1][part - slots[s]] if slots[s] else free[s + 1])
            arrives = free[s] = now
            rows.append((now, s, engine.STATE, engine.STARVED))
        finished.append(arrives)
    return Made(np.array(taken[0]), np.array(finished), rows)


def log_of(plant: Plant, made: Made, orders=None):
    """What the plant sends until its last launch. With `orders`, which has each part's, events name them."""
    rows = np.array(made.rows, engine.ROW)
    rows = rows[np.argsort(rows["time"], kind="stable")]
    seconds = float(made.launched[-1])
    run = Run(rows[rows["time"] <= seconds], [(name, None) for name in plant.order], seconds)
    log = record_run(plant, run)
    if orders is None:
        return log
    part, names = log.texts["part"], tuple(dict.fromkeys(orders))
    serials = np.array([*map(int, part.names), 0])[part.codes]
    counted = log.texts["event"].codes == EVENTS.index("count")
    serials[counted] = log.numbers["count"][counted]
    places = {name: place for place, name in enumerate(names)}
    codes = np.array([-1, *(places[name] for name in orders)], np.int32)[serials]
    return Log(log.numbers, log.texts | {"order": Column(codes, names)})


def by_the_clock(plant: Plant, working):
    """Epoch seconds."""
    return FIRST_MIDNIGHT + _on_the_clock(np.asarray(working, float), plant.feed.shifts)


def _luck(station, parts, key, future, fork):
    """For each part: its cycle, and the changeover, next life and repair that it would bring."""

    def drawn(variant):
        normal = np.random.default_rng([*key, variant]).standard_normal((parts, 3))
        lives = np.random.default_rng([*key, variant, 1]).weibull(station.failure_shape, parts)
        scale = station.mttf / math.gamma(1 + 1 / station.failure_shape) or math.inf
        return np.column_stack(
            [
                _lognormal(station.cycle, station.cv, normal[:, 0]),
                _lognormal(station.changeover, engine.CHANGEOVER_CV, normal[:, 1]),
                scale * lives,
                _lognormal(station.mttr, station.repair_cv, normal[:, 2]),
            ]
        )

    return np.vstack([drawn(0)[:fork], drawn(future)[fork:]]).tolist()


def _lognormal(mean, cv, normal):
    variance = math.log1p(cv**2)
    return mean * np.exp(math.sqrt(variance) * normal - variance / 2)
