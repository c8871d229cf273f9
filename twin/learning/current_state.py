"""The state of the line at the end of its history."""

from collections.abc import Callable

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, IDLE, PLANNED_STOP, RUNNING, UNKNOWN
from twin.history.timeline import is_any
from twin.learning.flow.structure import Structure
from twin.learning.observed import Observed
from twin.model.line import Line
from twin.model.snapshot import MachineSnapshot, Snapshot
from twin.schema import Floats
from twin.tracking.contents import with_products
from twin.tracking.launches import product_names


def snapshot_of(
    observed: Observed, structure: Structure, line: Line, earlier: Snapshot | None = None
) -> Snapshot:
    """Counters show how a level moves, but over a few hours not how high it is. `earlier` says that."""
    end = observed.history.end
    measured = levels_of(structure, line)
    levels = {}
    for buffer in line.buffers:
        if level_at := measured.get(buffer.name):
            room = np.inf if buffer.capacity is None else buffer.capacity
            level = level_at(np.array([end]))[0]
            if earlier and earlier.time and buffer.name in earlier.levels:
                level += earlier.levels[buffer.name] - level_at(np.array([earlier.time]))[0]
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
    return with_products(Snapshot(time=end, levels=levels, machines=machines), observed.history, line)


def levels_of(structure: Structure, line: Line) -> dict[str, Callable[[Floats], Floats]]:
    """By buffer, the parts that were in it at given times."""
    links = {(link.source, link.target): link for link in structure.links}
    return {b.name: link.level_at for b in line.buffers if (link := links.get((b.source, b.target)))}


def _machine(observed: Observed, machine: int, line: Line) -> MachineSnapshot:
    """As it was when last seen at work: a break or a silence changes nothing."""
    timeline, history = observed.timelines[machine], observed.history
    state = _last_state(observed, machine)
    running, stops = observed.spans(machine, RUNNING), timeline.spans(DOWN)

    def worked_since(time: float) -> float:
        return float(running.within(np.array([time]), np.array([history.end]))[0])

    rows, (counted, _) = observed.visit_rows[machine], observed.output(machine)
    began = np.fmax.reduce(np.append(history.visits.start[rows][-1:], counted[-1:]), initial=history.start)
    last_part = counted[-1] if len(counted) else history.start
    changing = observed.spans(machine, CHANGEOVER)
    changing = changing.where(changing.end > last_part)
    # Until the first part of the new product is named, the machine is taken to be about to begin it.
    unnamed = state == RUNNING and len(changing.end) > 0 and began < changing.start[0] + observed.tolerance
    changes_over = state == CHANGEOVER or unnamed
    down = _last_spell(observed, machine, DOWN, last_part)
    return MachineSnapshot(
        holds_part=state in (RUNNING, DOWN, BLOCKED) and not changes_over,
        finished=state == BLOCKED,
        product=_last_product(observed, machine, line),
        worked=max(worked_since(float(began)), 0.0) if state in (RUNNING, DOWN) else 0.0,
        down_for=down if state == DOWN else None,
        since_failure=max(worked_since(float(stops.end[-1])), 0.0) if len(stops.end) else None,
        changing_for=float(changing.seconds.sum()) if changes_over else None,
    )


def _last_state(observed: Observed, machine: int) -> int:
    """What a machine reports for a break or the night, such as idle, says nothing of the part it holds."""
    timeline = observed.timelines[machine]
    at_work = timeline.ends - timeline.time - observed.paused.within(timeline.time, timeline.ends)
    ongoing = (timeline.ends == timeline.time) & ~observed.paused.cover(timeline.time - observed.tolerance)
    waits_out_a_pause = (timeline.state == IDLE) & (at_work <= observed.tolerance) & ~ongoing
    seen = timeline.state[~is_any(timeline.state, (UNKNOWN, PLANNED_STOP)) & ~waits_out_a_pause]
    return int(seen[-1]) if len(seen) else UNKNOWN


def _last_spell(observed: Observed, machine: int, state: int, last_part: float) -> float:
    """The working seconds of the latest spell in a state, which a break does not end."""
    spells, running = observed.spans(machine, state), observed.spans(machine, RUNNING)
    since = max([last_part, *running.end[-1:]]) - observed.tolerance
    latest = (spells.start >= since) | (np.arange(len(spells.start)) == len(spells.start) - 1)
    return float(spells.seconds[latest].sum())


def _last_product(observed: Observed, machine: int, line: Line) -> str | None:
    history = observed.history
    for codes in (
        history.visits.product[observed.visit_rows[machine]],
        history.output.product[observed.output_rows[machine]],
    ):
        if len(codes) and codes[-1] >= 0:
            return product_names(history, line)[int(codes[-1])]
    return None
