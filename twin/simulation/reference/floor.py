"""A line at work in SimPy. Its clock counts working time from 0."""

import numpy as np
import simpy

from twin.events import STATES
from twin.simulation.deadlock import Standing, check_moving, may_stall
from twin.simulation.inputs.setup import Setup
from twin.simulation.reference.flow import Flow
from twin.simulation.reference.machine import Alarm, Machine, Observer
from twin.simulation.reference.stalls import StallWatch
from twin.simulation.tally import Tally, work_in_process


class Floor:
    def __init__(self, setup: Setup, observer: Observer | None = None) -> None:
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
                observer or Observer(),
            )
            for rank, machine in enumerate(setup.machines)
        ]
        if may_stall(self.routing):
            self.flow.on_change = StallWatch(self.flow, self.machines).look_soon

    def run(self, until: float) -> None:
        """Up to and including that instant."""
        self.env.run(Alarm(self.env, max(until - self.env.now, 0.0), len(self.machines)))

    def check_moving(self) -> None:
        standings = [Standing(m.station, m.seeking, [way.buffer for way in m.exits]) for m in self.machines]
        check_moving(self.routing, standings, [len(stock.parts) for stock in self.flow.stocks])

    def tally(self) -> Tally:
        now, line = self.env.now, self.routing.line
        states, counts = np.zeros((len(line.stations), len(STATES))), np.zeros((len(line.stations), 4))
        held = [0.0] * len(line.stations)
        for machine in self.machines:
            states[machine.station] += machine.seconds
            states[machine.station, machine.state] += now - machine.since
            counts[machine.station] += machine.operations, machine.failures, machine.scrapped, machine.units
            held[machine.station] += machine.held + now * machine.units_held
        levels = [stock.stay + now * len(stock.parts) for stock in self.flow.stocks]
        return Tally(
            seconds=now,
            states=states,
            levels=np.array(levels[: len(line.buffers)]),
            work_in_process=work_in_process(self.routing, held, levels),
            operations=counts[:, 0],
            failures=counts[:, 1],
            scrapped=counts[:, 2],
            finished=self.flow.finished,
            lead_seconds=self.flow.lead_seconds,
            units=counts[:, 3],
        )
