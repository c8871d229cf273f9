"""One replication, on the engine that suits the line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from twin.model.line import Line
from twin.model.routing import Routing
from twin.model.snapshot import Snapshot
from twin.simulation.inputs.start_state import opened
from twin.simulation.inputs.streams import Draws
from twin.simulation.kernel.floor import Floor
from twin.simulation.recursion import engine as recursion
from twin.simulation.tally import Tally

Engine = Literal["fast", "kernel", "simpy"]
"""`fast` is the recursion where the line allows it, and otherwise the kernel."""
Method = Literal["recursion", "kernel", "simpy"]


class Replication(NamedTuple):
    tally: Tally
    cpu_seconds: float


def method_for(line: Line, engine: Engine, start: Snapshot | None) -> Method:
    if engine != "fast":
        return engine
    return "recursion" if start is None and recursion.supports(line) else "kernel"


@dataclass(frozen=True)
class Experiment:
    """All that a worker needs. Times are working seconds."""

    line: Line
    method: Method
    seed: int
    warm_up: float
    seconds: float
    start: Snapshot | None = None
    cpu_clock: Callable[[], float] = float

    def run(self, replications: range) -> list[Replication]:
        draws = [Draws(self.seed, replication) for replication in replications]
        if self.method != "recursion":
            routing = Routing(self.line)
            return [self._by_events(routing, each) for each in draws]
        if self.cpu_clock is not float:
            recursion.tally(self.line, draws[0], 0.0, 1e-6)  # Loading compiled code is not simulating.
        return [self._by_recursion(each) for each in draws]

    def _by_recursion(self, draws: Draws) -> Replication:
        began = self.cpu_clock()
        tally = recursion.tally(self.line, draws, self.warm_up, self.seconds)
        return Replication(tally, self.cpu_clock() - began)

    def _by_events(self, routing: Routing, draws: Draws) -> Replication:
        from twin.simulation.reference.floor import Floor as Reference

        floor = (Floor if self.method == "kernel" else Reference)(opened(routing, draws, self.start))
        before = floor.tally()
        floor.run(self.warm_up)
        before, began = floor.tally() if self.warm_up else before, self.cpu_clock()
        floor.run(self.warm_up + self.seconds)
        spent = self.cpu_clock() - began
        floor.check_moving()
        return Replication(floor.tally().since(before), spent)
