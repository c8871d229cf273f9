"""The life of one machine, as a SimPy process."""

import math
from collections.abc import Generator, Sequence
from typing import Any, cast

import simpy
from simpy.resources.resource import Request

from twin.events import BLOCKED, CHANGEOVER, DOWN, IDLE, RUNNING, STARVED, STATES
from twin.model.routing import Exit, Step
from twin.simulation.inputs.setup import EXIT, GOOD, REWORK, SCRAP, MachineSetup, Mode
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

    def __init__(self, env: simpy.Environment, seconds: float, rank: float) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        if seconds < math.inf:
            env.schedule(self, cast(simpy.events.EventPriority, 2 + rank), seconds)


def _step_of(part: Part) -> Step:
    assert part.step, "a machine works on no component or empty pallet"
    return part.step


class Machine:
    def __init__(
        self,
        flow: Flow,
        setup: MachineSetup,
        rank: int,
        operators: simpy.Resource | None,
        crew: simpy.Resource | None,
        observer: Observer,
    ) -> None:
        self.env, self.flow, self.setup, self.rank = flow.env, flow, setup, rank
        self.operators, self.crew, self.observer = operators, crew, observer
        self.station, self.product = setup.station, setup.product
        self.keys = flow.routing.line.stations[setup.station]
        self.part: Part | None = None
        """The unit that it is passing on."""
        self.exits: list[Exit] = []
        """Where the finished part may go."""
        self.seeking = self.cut_short = self.waits_for_ever = False
        """`cut_short`: it is to start on the units that it has."""
        self.state, self.since, self.since_finish = STARVED, 0.0, 0.0
        self.seconds = [0.0] * len(STATES)
        self.units_held = self.held = 0.0
        """In the units that it takes: how many it holds, and the times they left less the times they came."""
        self.operations = self.units = self.failures = self.scrapped = 0
        self._empty_pallets = 0
        self._operator: Request | None = None
        step = setup.step
        load = [flow.new_part(step, flow.routing.pallets[step]) for _ in range(setup.units)] if step else []
        self._hold(len(load) if setup.gathering else self._as_taken(len(load)))
        self.seeking = setup.gathering or not (load or setup.setting_up)
        self.process = self.env.process(self._live(load))

    def let_go(self, unloads: int) -> Part:
        """The part leaves. Its pallets of the loops with these bits stay behind."""
        part, self.part = self.part, None
        assert part
        self._empty_pallets |= part.pallets & unloads
        part.pallets &= ~unloads
        return part

    def _hold(self, units: float) -> None:
        self.held += (self.units_held - units) * self.env.now
        self.units_held = units

    def _as_taken(self, given: int) -> float:
        return given * self.keys.takes / self.keys.gives

    def _live(self, load: list[Part]) -> Activity:
        if self.setup.stop:
            yield from self._be_repaired(*self.setup.stop)
        if load and not self.setup.gathering:
            yield from self._complete(load, self.setup.work_left)
            load = []
        elif self.setup.setting_up:
            yield from self._spend(CHANGEOVER, self.setup.setting_up, attended=False)
        while True:
            yield from self._gather(load)
            arrived = max(part.ready for part in load)
            if self.keys.changes_unit:
                load = self._change_unit(load)
            if arrived > self.env.now:
                yield from self._spend(STARVED, arrived - self.env.now)
            yield from self._change_over(_step_of(load[0]).product)
            yield from self._complete(load, self._cycle(load))
            load = []

    def _gather(self, load: list[Part]) -> Activity:
        """Take units one at a time, until the load is full or may start as it is."""
        self.seeking, since = True, 0.0
        while len(load) < self.keys.takes:
            seconds = self.flow.next_part_at(self.station) - self.env.now
            if seconds <= 0:
                if part := self.flow.take(self.station):
                    since = since if load else self.env.now
                    load.append(part)
                    self._hold(len(load))
            elif self.cut_short:
                break
            else:
                self.flow.starve(self.station)
                least, longest_wait = self.keys.partial_load
                left = max(since + longest_wait - self.env.now, 0.0) if len(load) >= least else math.inf
                queue = self.flow.starved[self.station]
                yield from self._wait(STARVED, queue, min(seconds, left), then_start=left < seconds)
        self.seeking = self.cut_short = False

    def _change_unit(self, load: list[Part]) -> list[Part]:
        """What is given has the first unit's product, and the mean age of all."""
        born = sum(part.born for part in load) / len(load)
        given = [load[0], *(self.flow.new_part(load[0].step) for _ in range(self.keys.gives - 1))]
        for part in given:
            part.born = born
        return given

    def _change_over(self, product: int) -> Activity:
        last, self.product, table = self.product, product, self.setup.changeovers
        if table and last >= 0 and (time := table.between(last, product)):
            yield from self._spend(CHANGEOVER, time.draw(), attended=self.keys.changeover_needs_operator)

    def _cycle(self, load: list[Part]) -> float:
        return self.setup.cycles[_step_of(load[0]).slot].draw()

    def _complete(self, load: list[Part], work: float | None) -> Activity:
        verdicts = [GOOD] * len(load)
        while work is not None:
            yield from self._spend(RUNNING, work, starting=load)
            self.operations += 1
            self.units += len(load)
            verdicts = self._judge(load)
            work = self._cycle(load) if verdicts[0] == REWORK and not _step_of(load[0]).rework else None
        self._dismiss_operator()
        kept = []
        for part, verdict in zip(load, verdicts, strict=True):
            if verdict == SCRAP:
                self.scrapped += 1
                self.flow.discard(part)
            else:
                kept.append((part, verdict))
        for passed, (part, verdict) in enumerate(kept):
            self._hold(self._as_taken(len(kept) - passed))
            yield from self._pass_on(part, self._exits(_step_of(part), verdict))
            self._hold(self._as_taken(len(kept) - passed - 1))
            yield from self._return_pallets()
        self._hold(0.0)
        if self.setup.handover:
            yield from self._spend(IDLE, self.setup.handover.draw(), "handover")

    def _judge(self, load: list[Part]) -> list[int]:
        """Rework befalls a whole load; scrap and exits befall each unit by itself."""
        stream = self.setup.verdicts
        verdicts = [int(stream.draw()) if stream else GOOD]
        while len(verdicts) < len(load):
            verdict = int(stream.draw()) if stream and verdicts[0] != REWORK else verdicts[0]
            if verdict != REWORK or verdicts[0] == REWORK:
                verdicts.append(verdict)
        return [self.observer.finished(self, *pair) for pair in zip(load, verdicts, strict=True)]

    def _exits(self, step: Step, verdict: int) -> list[Exit]:
        if verdict == EXIT:
            return []
        if verdict == REWORK and step.rework:
            return [step.rework]
        split = self.flow.setup.splits[step.index]
        return [step.exits[int(split.draw())]] if split else step.exits

    def _pass_on(self, part: Part, exits: list[Exit]) -> Activity:
        """With no exits, the part is finished."""
        self.part, self.exits, self.since_finish = part, exits, self.env.now
        if not exits:
            self.flow.finish(self.let_go(self.flow.routing.unloads(self.station)))
        while self.part:
            if way := self.flow.way_out(exits, self.keys.split == "shortest_queue"):
                self.flow.put(self, way)
            else:
                self.flow.offer(exits)
                yield from self._wait(BLOCKED, self.flow.blocked[self.station])
        self.exits = []

    def _return_pallets(self) -> Activity:
        for loop in self.flow.routing.loops:
            if self._empty_pallets & loop.bit:
                self._empty_pallets ^= loop.bit
                yield from self._pass_on(Part(None), [Exit(loop.buffer, None)])

    def _spend(
        self,
        state: int,
        seconds: float,
        reason: str | None = None,
        *,
        starting: Sequence[Part] = (),
        attended: bool = True,
    ) -> Activity:
        """What a failure interrupts goes on after the repair."""
        while True:
            if attended and state in (RUNNING, CHANGEOVER):
                yield from self._call_operator()
            for part in starting:
                self.observer.started(self, part)
            starting = ()
            mode, life = self._next_failure(state)
            yield from self._be(state, Alarm(self.env, min(life, seconds), self.rank), reason)
            if not mode or life >= seconds:
                return
            seconds -= life
            yield from self._fail(mode)

    def _wait(
        self, state: int, queue: list["Machine"], seconds: float = math.inf, *, then_start: bool = False
    ) -> Activity:
        """Until woken or the seconds have passed, or until the machine has failed and been repaired."""

        def look(_: simpy.Event) -> None:
            self.cut_short = then_start
            wake(queue)

        self.waits_for_ever = seconds == math.inf
        mode, life = self._next_failure(state)
        queue.append(self)
        arrival = Alarm(self.env, seconds if seconds <= life else math.inf, self.rank)
        arrival.callbacks.append(look)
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
        if not (self.keys.operator_stays and self._operator and self._operator.triggered):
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
        self.observer.entered(self, reason)
        self.flow.on_change()
        try:
            yield until
        finally:
            passed, self.since = self.env.now - self.since, self.env.now
            self.seconds[state] += passed
            for mode in wearing:
                mode.left -= passed
