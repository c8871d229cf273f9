"""The life of one machine, as a SimPy process."""

import math
from collections.abc import Generator
from typing import Any

import simpy
from simpy.resources.resource import Request

from twin.events import BLOCKED, CHANGEOVER, DOWN, IDLE, RUNNING, STARVED, STATES
from twin.model.routing import Exit, Step
from twin.simulation.inputs.setup import GOOD, REWORK, SCRAP, MachineSetup, Mode
from twin.simulation.reference.flow import Flow, Part, wake

Activity = Generator[simpy.Event, Any, None]


class Observer:
    """Is told what machines do. This one ignores it."""

    def entered(self, machine: "Machine", reason: str | None) -> None:
        """The machine is in a new state, perhaps for no time at all."""

    def started(self, machine: "Machine", part: Part) -> None:
        pass

    def finished(self, machine: "Machine", part: Part, verdict: int) -> int:
        """May overrule the verdict."""
        return verdict


class Alarm(simpy.Event):
    """A timeout. Those of one instant ring in the order of the machines, after all moves have settled."""

    def __init__(self, env: simpy.Environment, seconds: float, rank: int) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        if seconds < math.inf:
            env.schedule(self, simpy.events.EventPriority(2 + rank), seconds)


class Machine:
    def __init__(
        self,
        flow: Flow,
        setup: MachineSetup,
        rank: int,
        operators: simpy.Resource | None,
        crew: simpy.Resource | None,
        witness: Observer,
    ) -> None:
        self.env, self.flow, self.setup, self.rank = flow.env, flow, setup, rank
        self.operators, self.crew, self.witness = operators, crew, witness
        self.station, self.product = setup.station, setup.product
        self.part = flow.new_part(setup.step) if setup.step else None
        self.exits: list[Exit] = []
        """Where the finished part may go."""
        self.seeking = self.part is None
        self.state, self.since, self.since_finish = STARVED, 0.0, 0.0
        self.seconds = [0.0] * len(STATES)
        self.held = 0.0
        """The times at which parts left, less those at which parts were taken."""
        self.operations = self.failures = self.scrapped = 0
        self._operator: Request | None = None
        self.process = self.env.process(self._live())

    def let_go(self) -> Part:
        part, self.part = self.part, None
        assert part
        self.held += self.env.now
        return part

    def _live(self) -> Activity:
        if self.setup.stop:
            yield from self._be_repaired(*self.setup.stop)
        if self.part and self.part.step:
            yield from self._complete(self.part, self.part.step, self.setup.work_left)
        while True:
            part = yield from self._take()
            assert part.step
            if part.ready > self.env.now:
                yield from self._spend(STARVED, part.ready - self.env.now)
            yield from self._change_over(part.step.product)
            yield from self._complete(part, part.step, self._cycle(part.step))

    def _take(self) -> Generator[simpy.Event, Any, Part]:
        self.seeking = True
        while not self.part:
            if (seconds := self.flow.next_part_at(self.station) - self.env.now) > 0:
                yield from self._wait(STARVED, self.flow.starved[self.station], seconds)
            else:
                self.part = self.flow.take(self.station)
        self.seeking = False
        self.held -= self.env.now
        return self.part

    def _change_over(self, product: int) -> Activity:
        last, self.product, times = self.product, product, self.setup.changeovers
        if times and last >= 0 and (time := times[last * len(self.flow.routing.products) + product]):
            yield from self._spend(CHANGEOVER, time.draw())

    def _cycle(self, step: Step) -> float:
        return self.setup.cycles[step.slot].draw()

    def _complete(self, part: Part, step: Step, work: float | None) -> Activity:
        verdict = GOOD
        while work is not None:
            yield from self._spend(RUNNING, work, starting=part)
            self.operations += 1
            verdict = int(self.setup.verdicts.draw()) if self.setup.verdicts else GOOD
            verdict = self.witness.finished(self, part, verdict)
            work = self._cycle(step) if verdict == REWORK and not step.rework else None
        self._dismiss_operator()
        if verdict == SCRAP:
            self.scrapped += 1
            self.flow.discard(self.let_go())
        elif verdict == REWORK and step.rework:
            yield from self._pass_on([step.rework])
        elif split := self.flow.setup.splits[step.index]:
            yield from self._pass_on([step.exits[int(split.draw())]])
        elif step.exits:
            yield from self._pass_on(step.exits)
        else:
            self.flow.finish(self.let_go())
        if self.setup.handover:
            yield from self._spend(IDLE, self.setup.handover.draw(), "handover")

    def _pass_on(self, exits: list[Exit]) -> Activity:
        self.exits, self.since_finish = exits, self.env.now
        while self.part:
            if way := self.flow.way_out(exits):
                self.flow.put(self.let_go(), way)
            else:
                self.flow.offer(exits)
                yield from self._wait(BLOCKED, self.flow.blocked[self.station])
        self.exits = []

    def _spend(
        self, state: int, seconds: float, reason: str | None = None, starting: Part | None = None
    ) -> Activity:
        """What a failure interrupts goes on after the repair."""
        while True:
            if state in (RUNNING, CHANGEOVER):
                yield from self._call_operator()
            if starting:
                self.witness.started(self, starting)
                starting = None
            mode, life = self._next_failure(state)
            yield from self._be(state, Alarm(self.env, min(life, seconds), self.rank), reason)
            if not mode or life >= seconds:
                return
            seconds -= life
            yield from self._fail(mode)

    def _wait(self, state: int, queue: list["Machine"], seconds: float = math.inf) -> Activity:
        """Until woken, or until the machine has failed and been repaired."""
        mode, life = self._next_failure(state)
        queue.append(self)
        arrival = Alarm(self.env, seconds if seconds <= life else math.inf, self.rank)
        arrival.callbacks.append(lambda _: wake(queue))
        try:
            yield from self._be(state, Alarm(self.env, life if life < seconds else math.inf, self.rank))
        except simpy.Interrupt:
            if not arrival.processed:
                arrival.callbacks.clear()
            return
        assert mode
        queue.remove(self)
        yield from self._fail(mode)

    def _call_operator(self) -> Activity:
        while self.operators and not self._operator:
            self._operator = self.operators.request()
            mode, life = self._next_failure(IDLE)
            if not self._operator.triggered:
                yield from self._be(IDLE, self._operator | Alarm(self.env, life, self.rank), "no operator")
            if mode and not self._operator.triggered:
                yield from self._fail(mode)

    def _dismiss_operator(self) -> None:
        if self.operators and self._operator:
            self._operator.cancel()
            self.operators.release(self._operator)
            self._operator = None

    def _wearing(self, state: int) -> list[Mode]:
        modes = [] if state == DOWN else self.setup.modes
        return [mode for mode in modes if state == RUNNING or mode.failure.counts == "clock"]

    def _next_failure(self, state: int) -> tuple[Mode | None, float]:
        mode = min(self._wearing(state), key=lambda mode: mode.left, default=None)
        return mode, max(mode.left, 0.0) if mode else math.inf

    def _fail(self, mode: Mode) -> Activity:
        self.failures += 1
        self._dismiss_operator()
        yield from self._be_repaired(mode, mode.repairs.draw())

    def _be_repaired(self, mode: Mode, seconds: float) -> Activity:
        mode.left = mode.lives.draw()
        call = self.crew.request() if self.crew and mode.failure.needs_crew else None
        if call and not call.triggered:
            yield from self._be(DOWN, call, mode.failure.name)
        yield from self._be(DOWN, Alarm(self.env, seconds, self.rank), mode.failure.name)
        if self.crew and call:
            self.crew.release(call)

    def _be(self, state: int, until: simpy.Event, reason: str | None = None) -> Activity:
        self.state, self.since, wearing = state, self.env.now, self._wearing(state)
        self.witness.entered(self, reason)
        try:
            yield until
        finally:
            passed, self.since = self.env.now - self.since, self.env.now
            self.seconds[state] += passed
            for mode in wearing:
                mode.left -= passed
