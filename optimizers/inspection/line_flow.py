"""The ways that units take through a twin, as the stations of an inspection problem."""

import numpy as np

from optimizers.inspection.problem import Station
from twin.errors import NotEnoughData
from twin.model.line import Line
from twin.model.network import Network
from twin.model.routing import Routing
from twin.simulation import record_run
from twin.simulation.warm_up import crossing, pace

OPERATIONS = 5000
"""Of the slowest station, in the run that measures how the flow divides."""


def without_rework(line: Line) -> Line:
    """The line less its ways back and its repair benches, since each plan brings its own rework."""
    network = Network(line)
    line_proper = network.downstream({*network.heads, *network.openers})
    benches = {
        line.stations[s].name
        for s in line_proper
        if not network.before[s] and s not in network.heads and s not in network.openers
    }
    ways_back = set(network.rework.values())
    return line.replace(
        stations=tuple(s.replace(rework=0.0, rework_to=None) for s in line.stations if s.name not in benches),
        buffers=tuple(
            buffer
            for b, buffer in enumerate(line.buffers)
            if b not in ways_back and buffer.source not in benches
        ),
    )


def outline(line: Line) -> tuple[Station, ...]:
    """The stations in the order of the flow, with their supplies but no costs. The line has no rework."""
    network = Network(line)
    if network.returning:
        raise NotEnoughData("Inspections cannot be placed on a line whose parts come back to a station.")
    order = network.flow_order()
    forks = any(len(ways) > 1 for ways in (*network.before, *network.after))
    flows, operations = _measured_flows(line, network) if forks else ({}, [1.0] * len(order))
    stations = []
    for s in order:
        own, kit = line.stations[s], network.kits[s]
        supplies = sorted(network.before[s], key=lambda b: kit.index(b) if b in kit else 0)
        stations.append(
            Station(
                name=own.name,
                after={line.stations[network.source[b]].name: flows.get(b, 1.0) for b in supplies},
                assembly=own.assembly,
                packs=own.takes / own.gives,
                exits=own.exits,
                starts=max(operations[s] * own.takes, 1.0),
            )
        )
    return tuple(stations)


def _measured_flows(line: Line, network: Network) -> tuple[dict[int, float], list[float]]:
    """The units through each buffer and the operations of each station, in one run of the twin."""
    line = line.while_working()
    routing = Routing(line)
    run = record_run(line, seconds=OPERATIONS * pace(routing), warm_up=crossing(routing))
    station = run.station[run.ends.machine]
    operations = np.bincount(station, minlength=len(line.stations)).astype(float)
    given = np.bincount(station, run.ends.good, len(line.stations))
    buffers = [b for ways in network.before for b in ways]
    # What a station takes came through the buffers before it, and what it passes on goes through those after.
    balances: list[tuple[list[int], float]] = []
    for s, own in enumerate(line.stations):
        groups = [[b] for b in network.before[s]] if own.assembly else [network.before[s]]
        balances += [(group, operations[s] * own.takes) for group in groups]
        balances.append((network.after[s], given[s] * (1 - own.exits)))
    table = np.array([[b in group for b in buffers] for group, _ in balances], dtype=float)
    flows = np.linalg.lstsq(table, np.array([units for _, units in balances]))[0]
    return dict(zip(buffers, np.maximum(flows, 1.0).tolist(), strict=True)), operations.tolist()
