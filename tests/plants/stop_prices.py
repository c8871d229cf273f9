"""What each stop truly cost, from running the plant again without it."""

import numpy as np

from tests.plants import engine
from tests.plants.feeds import LEAD_IN_HOURS, MONDAY, _on_the_clock, record_run
from tests.plants.running import ROWS_PER_PART, _Layout, _operations_per_hour, run

MARGIN = 3600.0
"""Where machines work side by side, a part may also leave later for a stop's removal."""


def priced_stops(plant, hours, seed):
    """The plant's log, and each stop's station, start in epoch seconds, and parts lost."""
    begin = LEAD_IN_HOURS * 3600.0 * plant.feed.already_running
    happened = run(plant, hours + begin / 3600, seed)
    last = [m for m, (station, _) in enumerate(happened.machines) if station == plant.order[-1]]

    def left(rows):
        return rows["time"][(rows["kind"] == engine.FINISH) & np.isin(rows["machine"], last)]

    rows, times = happened.rows, left(happened.rows)
    rate, stops = np.count_nonzero(times > begin) / (times[-1] - begin), []
    downs = rows[(rows["kind"] == engine.STATE) & (rows["value"] == engine.DOWN) & (rows["time"] > begin)]
    for time, machine in zip(downs["time"].tolist(), downs["machine"].tolist(), strict=True):
        room = ROWS_PER_PART * _operations_per_hour(plant) * (happened.seconds + MARGIN) / 3600
        layout = _Layout([plant], seed, rows=int(room) + 10_000)
        layout.configure(plant)
        world = layout.world
        engine.advance(world, time)
        world.timers[machine] = time
        engine.advance(world, happened.seconds + MARGIN)
        earlier = times[-1] - left(world.rows[: world.plant["rows"][0]])[len(times) - 1]
        start = MONDAY + _on_the_clock(np.array([time - begin]), plant.feed.shifts)[0]
        stops.append((happened.machines[machine][0], start, earlier * rate))
    return record_run(plant, happened, seed), stops
