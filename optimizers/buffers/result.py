"""What a solve returns, and the sentences that explain it."""

from collections.abc import Iterator, Sequence

from optimizers.buffers.methods.published import ALLOWED_ERROR, SurfaceCheck
from optimizers.buffers.solving import Answer
from optimizers.buffers.space import Plan, Space, is_guessed, never_seen_full
from optimizers.result import Result, Status
from twin.interval import Interval
from twin.model.elements import Buffer
from twin.model.units import PARTS
from twin.schema import Model
from twin.wording import counted, listed

MUCH_OF_THE_GAIN = 0.4
WORTH_A_MOVE = 0.05
"""Both are shares of the whole plan's gain."""


class Allocation(Model):
    capacities: dict[str, int | None]
    """Of every buffer; None is unlimited."""
    pallets: int | None
    total: int
    throughput_per_hour: Interval
    profit_per_hour: Interval | None = None


class Evaluated(Allocation):
    objective: float


class FirstMoves(Allocation):
    """One or two of a plan's moves that bring much of its gain."""

    changes: tuple[str, ...]
    gain_per_hour: Interval
    share_of_gain: float


class BufferResult(Result, Allocation):
    """The objective is throughput; for a target, slots; on the curve, profit or else the LP-metric.

    Where the status is infeasible, the plan is the nearest that was found.
    """

    gain_per_hour: Interval
    profit_gain_per_hour: Interval | None = None
    changes: tuple[str, ...]
    unit: str = PARTS
    """What the rates count: the units of the last station."""
    slot_units: dict[str, str] = {}
    """By buffer, what a slot holds."""
    notes: tuple[str, ...] = ()
    """What the plan takes for granted."""
    current: Evaluated
    curve: tuple[Allocation, ...] = ()
    surface: SurfaceCheck | None = None
    first_moves: tuple[FirstMoves, ...] = ()


def result_of(answer: Answer) -> BufferResult:
    plan, today, status = answer.plan, answer.space.today, _status(answer)
    priced = answer.problem.margin is not None
    return BufferResult(
        status=status,
        objective=None if status == "infeasible" else answer.objective(plan),
        method=answer.method,
        warnings=(*answer.warnings, *_shortfalls(answer), *_doubts(answer)),
        **dict(_allocation(answer, plan)),
        gain_per_hour=answer.gain(plan, today),
        profit_gain_per_hour=answer.profit_gain(plan, today) if priced else None,
        changes=changes(answer.space, plan),
        unit=answer.space.units.output,
        slot_units={buffer.name: answer.space.units.held_in(buffer) for buffer in answer.space.line.buffers},
        notes=tuple(_notes(answer.space)),
        current=Evaluated(objective=answer.objective(today), **dict(_allocation(answer, today))),
        curve=tuple(_allocation(answer, point) for point in _rising(answer)),
        first_moves=tuple(_first_moves(answer, plan) for plan in worthwhile_moves(answer)),
        surface=answer.check,
    )


def _rising(answer: Answer) -> Iterator[Plan]:
    """The curve, less the totals whose short search found no plan as good as one with fewer slots."""
    best = 0.0
    for point in sorted(answer.curve, key=answer.space.total):
        rates = answer.measured.rates[point]
        if rates.all() and rates.mean() >= best:
            best = rates.mean()
            yield point


def worthwhile_moves(answer: Answer) -> list[Plan]:
    """Those that surely gain a good share of what the plan does. A second must add clearly to the first."""
    whole, kept, least = answer.gain(answer.plan, answer.space.today), [], MUCH_OF_THE_GAIN
    for plan in answer.first_moves if whole.low > 0 else ():
        gain = answer.gain(plan, answer.space.today)
        if gain.low > 0 and gain.mean >= least * whole.mean:
            kept.append(plan)
            least = gain.mean / whole.mean + WORTH_A_MOVE
    return kept


def _first_moves(answer: Answer, plan: Plan) -> FirstMoves:
    gain, whole = (answer.gain(each, answer.space.today) for each in (plan, answer.plan))
    return FirstMoves(
        **dict(_allocation(answer, plan)),
        changes=changes(answer.space, plan),
        gain_per_hour=gain,
        share_of_gain=min(gain.mean / whole.mean, 1.0),
    )


def in_a_sentence(changes: Sequence[str]) -> str:
    """Several changes as one instruction, with no full stop."""
    return listed([changes[0], *(change[0].lower() + change[1:] for change in changes[1:])], len(changes))


def changes(space: Space, plan: Plan) -> tuple[str, ...]:
    """Buffers that grow come first."""
    sizes = sorted(zip(space.movable, space.today, plan, strict=False), key=lambda row: row[1] - row[2])
    lines = [
        f"{'Enlarge' if new > old else 'Shrink'} {buffer.name} from "
        f"{'at least ' if never_seen_full(buffer) else ''}{old} to {counted(new, 'slot')}"
        + (f" for {space.units.held_in(buffer)}" if len(space.pools) > 1 else "")
        + _moved_restart_levels(buffer, buffer.replace(capacity=new))
        for buffer, old, new in sizes
        if new != old
    ]
    if (pallets := space.pallets(plan)) and pallets != space.line.pallets:
        first, *others = (buffer.name for buffer in space.line.buffers if buffer.pallets)
        loop = f" through {first}" if others else ""
        lines.append(f"Run {counted(pallets, 'pallet')}{loop} instead of {space.line.pallets}")
    return tuple(lines)


def _moved_restart_levels(today: Buffer, resized: Buffer) -> str:
    """The gain counts on the sensors being moved too."""
    moved = []
    if resized.restart_level != today.restart_level:
        moved.append(f"{today.target} restarts at {resized.restart_level} waiting")
    if resized.restart_room != today.restart_room:
        moved.append(f"{today.source} restarts at {resized.restart_room} free")
    return f" ({'; '.join(moved)})" if moved and resized.capacity else ""


def _notes(space: Space) -> Iterator[str]:
    if len(space.pools) > 1:
        kinds = listed(
            list(dict.fromkeys(space.units.held_in(space.movable[pool[0]]) for pool in space.pools))
        )
        yield (
            f"Slots for {kinds} are not traded for each other. With another total, the slots of each kind "
            "change in proportion."
        )
    if sensed := [b.name for b in space.movable if b.restart_fill or b.restart_clear]:
        yield (
            f"The restart levels of {listed(sensed)} are kept as shares of the capacity, so a resize "
            "moves their sensors too."
        )
    if loops := [buffer.name for buffer in space.line.buffers if buffer.pallets][1:]:
        yield f"The pallets that return through {listed(loops)} are left as they are."


def _allocation(answer: Answer, plan: Plan) -> Allocation:
    space, priced = answer.space, answer.problem.margin is not None
    return Allocation(
        capacities=space.line.capacities | space.capacities(plan),
        pallets=space.pallets(plan),
        total=space.total(plan),
        throughput_per_hour=answer.rate(plan),
        profit_per_hour=answer.measured.interval(answer.profit(plan)) if priced else None,
    )


def _status(answer: Answer) -> Status:
    problem, space, plan = answer.problem, answer.space, answer.plan
    if not answer.reaches_target(plan) or (problem.total is not None and space.total(plan) > problem.total):
        return "infeasible"
    one_total = not problem.traces_curve and (problem.target is None or space.total(plan) == space.least)
    alone = (one_total or space.least == space.most) and not space.allowed(plan + space.moves())
    return "optimal" if alone and not answer.warnings else "feasible"


def _shortfalls(answer: Answer) -> list[str]:
    problem, space, rate = answer.problem, answer.space, answer.rate(answer.plan)
    found = []
    if not space.today:
        found.append("The line has no buffer whose size can be chosen.")
    if problem.total is not None and problem.total < space.least:
        found.append(f"The fixed buffers and the minimum sizes already take {counted(space.least, 'slot')}.")
    if problem.total is not None and problem.total > space.most and not problem.traces_curve:
        found.append(f"The buffers can take only {space.most:,} of the {problem.total:,} slots.")
    if not answer.reaches_target(answer.plan):
        found.append(
            f"No plan was found that reaches {problem.target:g} {space.units.output} an hour. "
            f"The best makes {rate.mean:,.2f}, with {counted(space.total(answer.plan), 'slot')}."
        )
    elif problem.target is not None and rate.low < problem.target * (1 - 1e-3):
        found.append(
            f"The plan may fall short of the target: it could make as few as {rate.low:,.2f} an hour."
        )
    if answer.check and not answer.check.accepted:
        found.append(
            f"The surface fails the paper's check: its error is {answer.check.error:.1%}, where "
            f"{ALLOWED_ERROR:.0%} is allowed. Narrow the buffers' bounds, or use the default method."
        )
    return found


def _doubts(answer: Answer) -> list[str]:
    space = answer.space
    unsure = {
        "Never seen full, so taken to hold only what was seen and given no more slots": filter(
            never_seen_full, space.movable
        ),
        "Of unknown size, so left alone": filter(is_guessed, space.line.buffers),
    }
    return [
        f"{meaning}: {names}. "
        "To have one weighed in full, declare its capacity or take its evidence out of the line file."
        for meaning, buffers in unsure.items()
        if (names := ", ".join(buffer.name for buffer in buffers))
    ]
