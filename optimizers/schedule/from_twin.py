"""The open orders as a scheduling problem, from the twin.

An order is a job and a station is a stage with one machine, since an order's parts spread over all the
station's machines. Parts move on one by one, so an order's operations overlap.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from optimizers.plan_simulator import PlanSimulator
from optimizers.schedule.problem import Objective, Problem
from optimizers.workload import changeovers
from twin.model.elements import Station
from twin.model.snapshot import MachineSnapshot
from twin.simulation.inputs.streams import Draws

REPAIRS_DRAWN = 24


class View(NamedTuple):
    """One way to see a line with buffers and failures as a shop with neither."""

    coupled: bool
    """Small buffers hold every station to the pace of the product's slowest."""
    stretch: float = 1.0
    """On all times."""
    objective: Objective = "makespan"
    latest: float = np.inf
    """Every order is due by then at the latest, so that the plan is short as well as punctual."""


def problem_of(simulator: PlanSimulator, fixed: int, view: View) -> Problem:
    line, orders, last = simulator.line, simulator.orders, simulator.last_launched
    products = list(dict.fromkeys([*(order.product for order in orders), *filter(None, [last])]))
    stations = [s for s in line.stations if any(s.name in simulator.paces[order.product] for order in orders)]
    return Problem.model_validate(
        {
            "stages": [{"name": s.name, "changeovers": changeovers(s, products)} for s in stations],
            "jobs": [_job(simulator, index, view) for index in range(len(orders))],
            "same_order": True,
            "objective": view.objective,
            "unavailable": [{"machine": s.name, "end": round(_busy_for(simulator, s), 1)} for s in stations],
            "set_up_for": {station.name: last for station in stations if last},
            "fixed": [order.id for order in orders[:fixed]],
            "current": [order.id for order in orders],
        }
    )


def stopped_machines(simulator: PlanSimulator, station: Station) -> list[tuple[int, MachineSnapshot]]:
    machines = simulator.snapshot.machines.get(station.name, ())[: station.machine_count]
    return [(index, machine) for index, machine in enumerate(machines) if machine.down_for is not None]


def _job(simulator: PlanSimulator, index: int, view: View) -> dict[str, Any]:
    order, parts = simulator.orders[index], int(simulator.left[index])
    paces = simulator.paces[order.product]
    slowest = max(paces.values())
    times = {
        s: round(view.stretch * parts * (slowest if view.coupled else pace), 1) for s, pace in paces.items()
    }
    spare = {station: max(0.0, round(time - paces[station], 1)) for station, time in times.items()}
    due = min(float(simulator.due[index]), view.latest)
    return {
        "name": order.id,
        "product": order.product,
        "times": times,
        "overlap": {station: min(spare[before], spare[station]) for before, station in pairwise(times)},
        "release": round(simulator.release[index]),
        "due": round(due) if np.isfinite(due) else None,
    }


def _busy_for(simulator: PlanSimulator, station: Station) -> float:
    """With its repairs under way, and with the parts that are already on their way to it."""
    line, snapshot = simulator.line, simulator.snapshot
    upstream = [other.name for other in line.stations[: line.stations.index(station) + 1]]
    parts = sum(
        snapshot.levels.get(b.name, 0) for b in line.buffers if b.target in upstream and not b.pallets
    )
    parts += sum(machine.holds_part for name in upstream for machine in snapshot.machines.get(name, ()))
    pace = np.mean([own[station.name] for own in simulator.paces.values() if station.name in own])
    repairs = sum(
        _repair_left(station, index, m.down_for or 0.0) for index, m in stopped_machines(simulator, station)
    )
    return float(parts * pace + repairs / station.machine_count)


def _repair_left(station: Station, machine: int, down_for: float) -> float:
    """As long again, where the twin knows of no repairs."""
    repairs = [mode.time_to_repair for mode in station.modes_of(machine)]
    if not repairs:
        return down_for
    longest = max(repairs, key=lambda repair: repair.expected)
    return float(np.mean([Draws(0, n).remaining(longest, down_for, "repair") for n in range(REPAIRS_DRAWN)]))
