"""A line at work in SimPy. Its clock counts working time from 0."""

import numpy as np
import simpy

from twin.events import STATES
from twin.simulation.deadlock import Standing, check_moving
from twin.simulation.inputs.setup import Setup
from twin.simulation.reference.flow import Flow
from twin.simulation.reference.machine import Alarm, Machine, Observer
from twin.simulation.tally import Tally


class Floor:
    def __init__(self, setup: Setup, witness: Observer | None = None) -> None:
        self.env, self.routing, line = simpy.Environment(0.0), setup.routing, setup.routing.line
        self.flow = Flow(self.env, setup)
        crew = simpy.Resource(self.env, line.repair_crew) if line.repair_crew else None
        pools = {name: simpy.Resource(self.env, count) for name, count in line.operators.items()}
        self.machines = [
            Machine(
                self.flow,
                machine,
                rank,
                pools.get(line.stations[machine.station].operator or ""),
                crew,
                witness or Observer(),
            )
            for rank, machine in enumerate(setup.machines)
        ]

    def run(self, until: float) -> None:
        """Up to and including that instant."""
        self.env.run(Alarm(self.env, max(until - self.env.now, 0.0), len(self.machines)))

    def check_moving(self) -> None:
        standings = [Standing(m.station, m.seeking, [way.buffer for way in m.exits]) for m in self.machines]
        check_moving(self.routing, standings, [len(stock.parts) for stock in self.flow.stocks])

    def tally(self) -> Tally:
        now, line = self.env.now, self.routing.line
        states, counts = np.zeros((len(line.stations), len(STATES))), np.zeros((len(line.stations), 3))
        for machine in self.machines:
            states[machine.station] += machine.seconds
            states[machine.station, machine.state] += now - machine.since
            counts[machine.station] += machine.operations, machine.failures, machine.scrapped
        levels = [stock.stay + now * len(stock.parts) for stock in self.flow.stocks]
        in_buffers = sum(level for b, level in enumerate(levels) if b != self.routing.closing)
        on_machines = sum(machine.held + now * bool(machine.part) for machine in self.machines)
        return Tally(
            now,
            states,
            np.array(levels[: len(line.buffers)]),
            in_buffers + on_machines,
            counts[:, 0],
            counts[:, 1],
            counts[:, 2],
            self.flow.finished,
            self.flow.lead_seconds,
        )
