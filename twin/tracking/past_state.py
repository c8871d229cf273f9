"""The start state of a run that goes through a stretch of the plant's past again."""

from collections.abc import Callable, Mapping

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, RUNNING
from twin.history.tables import History
from twin.history.timeline import timelines_of
from twin.model.line import Line
from twin.model.snapshot import Lot, MachineSnapshot, Snapshot
from twin.schema import Floats
from twin.tracking.contents import with_products
from twin.tracking.launches import launches, lots_of, product_names


def past_state(
    history: History, line: Line, levels: Mapping[str, Callable[[Floats], Floats]], time: float
) -> Snapshot:
    """The line at that moment, with what it went on to launch as its queue. Its clock is working time."""
    moment, timelines = np.array([time]), timelines_of(history)
    machines = {}
    for station in line.stations:
        own = [timelines[machine] for machine in history.machines_of(station.name)]
        states = [int(timeline.at(moment)[0]) for timeline in own if timeline.has(RUNNING)]
        machines[station.name] = tuple(
            MachineSnapshot(holds_part=state in (RUNNING, DOWN, CHANGEOVER), finished=state == BLOCKED)
            for state in states
        )
    held = {name: max(round(level_at(moment)[0]), 0) for name, level_at in levels.items()}
    state = with_products(Snapshot(time=time, levels=held, machines=machines), history, line)
    return state.replace(time=None, queue=launched_after(history, line, time))


def launched_after(history: History, line: Line, time: float) -> tuple[Lot, ...]:
    """What the plant really launched."""
    parts = launches(history, line)
    return lots_of(parts.product[parts.time > time], product_names(history, line))
