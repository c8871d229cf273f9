"""The state of the line at the end of its history."""

import numpy as np

from twin.events import BLOCKED, DOWN, PLANNED_STOP, RUNNING, UNKNOWN
from twin.history.timeline import is_any
from twin.learning.flow.structure import Structure
from twin.learning.observed import Observed
from twin.model.line import Line
from twin.model.snapshot import MachineSnapshot, Snapshot


def snapshot_of(
    observed: Observed, structure: Structure, line: Line, earlier: Snapshot | None = None
) -> Snapshot:
    """Counters show how a level moves, but over a few hours not how high it is. `earlier` says that."""
    end = observed.history.end
    links = {(link.source, link.target): link for link in structure.links}
    levels = {}
    for buffer in line.buffers:
        if link := links.get((buffer.source, buffer.target)):
            room = np.inf if buffer.capacity is None else buffer.capacity
            level = link.level_at(np.array([end]))[0]
            if earlier and earlier.time and buffer.name in earlier.levels:
                level += earlier.levels[buffer.name] - link.level_at(np.array([earlier.time]))[0]
            levels[buffer.name] = round(float(np.clip(level, 0, room)))
    machines = {
        station.name: tuple(
            _machine(observed, machine, line)
            for machine in observed.machines[station.name][: station.machine_count]
        )
        for station in line.stations
        if station.name in observed.machines
    }
    closing = next((buffer for buffer in line.buffers if buffer.pallets), None)
    if closing and closing.pallets:
        levels.pop(closing.name, None)
        spare = closing.pallets - sum(machine.holds_part for own in machines.values() for machine in own)
        for name, level in levels.items():
            levels[name] = max(min(level, spare), 0)
            spare -= levels[name]
        levels[closing.name] = max(spare, 0)
    return Snapshot(time=end, levels=levels, machines=machines)


def _machine(observed: Observed, machine: int, line: Line) -> MachineSnapshot:
    """As it was when last seen at work: a break or a silence changes nothing."""
    timeline, history = observed.timelines[machine], observed.history
    seen = timeline.state[~is_any(timeline.state, (UNKNOWN, PLANNED_STOP))]
    state = int(seen[-1]) if len(seen) else UNKNOWN
    running, stops = observed.spans(machine, RUNNING), timeline.spans(DOWN)

    def worked_since(time: float) -> float:
        return float(running.within(np.array([time]), np.array([history.end]))[0])

    rows, (counted, _) = observed.visit_rows[machine], observed.output(machine)
    began = np.fmax.reduce(np.append(history.visits.start[rows][-1:], counted[-1:]), initial=history.start)
    product = (
        history.products[code]
        if rows.stop > rows.start and (code := history.visits.product[rows][-1]) >= 0
        else None
    )
    down = stops.where(np.arange(len(stops.start))[-1:]).without(observed.paused)
    return MachineSnapshot(
        holds_part=state in (RUNNING, DOWN, BLOCKED),
        finished=state == BLOCKED,
        product=product if any(known.name == product for known in line.products) else None,
        worked=max(worked_since(float(began)), 0.0) if state in (RUNNING, DOWN) else 0.0,
        down_for=float(down.seconds.sum()) if state == DOWN else None,
        since_failure=max(worked_since(float(stops.end[-1])), 0.0) if len(stops.end) else None,
    )
