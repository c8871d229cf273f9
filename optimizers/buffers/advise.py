"""Buffer advice for a running plant. Its hours are working hours."""

from collections.abc import Iterator, Sequence
from typing import Any

from optimizers.advice import Advice, Gain, Situation, SmallerPlan
from optimizers.budget import Budget
from optimizers.buffers.chart_data import picture
from optimizers.buffers.from_twin import problem_of, standing_plan
from optimizers.buffers.methods.trials import Workers
from optimizers.buffers.options import Options
from optimizers.buffers.result import BufferResult, in_a_sentence, result_of, worthwhile_moves
from optimizers.buffers.solving import Answer, answer
from optimizers.buffers.space import Plan, Space
from twin.interval import Interval
from twin.wording import counted

_NAMED = 4
"""The most changes that a summary spells out, beside those that take half a buffer or more."""


def advise(situation: Situation, options: Options) -> Advice:
    budget = Budget(situation.time_limit)
    problem = problem_of(situation.line, options)
    standing = standing_plan(problem, situation.standing)
    also = [] if standing is None else [standing]
    found = answer(problem, budget, situation.seed, "default", Workers(), also, sketch=True)
    result, space = result_of(found), found.space
    plan = space.today if result.status == "infeasible" else found.plan
    if plan != found.plan:
        result = result.replace(changes=(), **{k: v for k, v in result.current if k != "objective"})
    worth = _Worth(found)
    if standing is not None and not (found.reaches_target(standing) and found.measured.rates[standing].all()):
        standing = None
    gain = worth.of(plan, space.today)
    return Advice(
        summary=_summary(found, result, gain, worth.unit),
        why=" ".join([_why(found, plan), *(result.notes if result.changes else ())]),
        current=_keys(space, space.today),
        proposed=_keys(space, plan),
        changes=result.changes,
        gain=Gain(**dict(gain), unit=worth.unit),
        baseline=worth.baseline,
        standing_gain=None if standing is None else worth.of(standing, space.today),
        lead=None if standing is None else worth.of(plan, standing),
        throughput_gain=found.gain(plan, space.today),
        picture=picture(result),
        warnings=result.warnings,
        smaller_plans=tuple(_smaller_plans(found, result, worth)) if result.changes else (),
    )


class _Worth:
    """What a plan is judged by: profit if there are costs, slots once the target is met, else parts."""

    def __init__(self, found: Answer) -> None:
        self._found, space, margin = found, found.space, found.problem.margin
        rate = found.rate(space.today).mean
        self._saves_slots = found.problem.target is not None and found.reaches_target(space.today)
        if margin is not None:
            self.unit, self.baseline = "profit an hour", margin * rate
        elif self._saves_slots:
            self.unit, self.baseline = "slots", float(space.total(space.today))
        else:
            self.unit, self.baseline = f"{space.units.output} an hour", rate

    def of(self, plan: Plan, over: Plan) -> Interval:
        found = self._found
        if found.problem.margin is not None:
            return found.profit_gain(plan, over)
        if self._saves_slots:
            return Interval.exact(found.space.total(over) - found.space.total(plan))
        return found.gain(plan, over)


def _keys(space: Space, plan: Plan) -> dict[str, Any]:
    line = space.line_of(plan)
    capacities = {name: size for name, size in line.capacities.items() if size is not None}
    return {"capacities": capacities, **({"pallets": line.pallets} if line.pallets else {})}


def _smaller_plans(found: Answer, result: BufferResult, worth: _Worth) -> Iterator[SmallerPlan]:
    for plan, moves in zip(worthwhile_moves(found), result.first_moves, strict=True):
        brings = f"{moves.share_of_gain:.0%} of the gain in {result.unit} an hour"
        yield SmallerPlan(
            summary=f"{in_a_sentence(moves.changes)}, for {brings}.",
            proposed=_keys(found.space, plan),
            changes=moves.changes,
            gain=Gain(**dict(worth.of(plan, found.space.today)), unit=worth.unit),
        )


def _headline(space: Space, plan: Plan, changes: Sequence[str]) -> list[str]:
    """The largest changes and all drastic ones, and how small the others are."""
    sizes = sorted(zip(space.today[: space.count], plan, strict=False), key=lambda pair: pair[0] - pair[1])
    sizes = [(old, new) for old, new in sizes if old != new]
    by_size = sorted(range(len(sizes)), key=lambda row: -abs(sizes[row][0] - sizes[row][1]))
    minor = [row for row in by_size[_NAMED - 1 :] if 2 * sizes[row][1] > sizes[row][0]]
    if len(minor) < 2:
        return list(changes)
    most = counted(abs(sizes[minor[0]][0] - sizes[minor[0]][1]), "slot")
    named = [change for row, change in enumerate(changes) if row not in minor]
    return [*named, f"Make {len(minor)} more changes of at most {most} each"]


def _summary(found: Answer, result: BufferResult, gain: Interval, unit: str) -> str:
    if not result.changes:
        if result.status == "infeasible":
            return "No buffer plan meets the settings, so leave the buffers as they are."
        return "Leave the buffers as they are: no change is worth making."
    action = in_a_sentence(_headline(found.space, found.plan, result.changes))
    if unit == "slots":
        return (
            f"{action}, to free {counted(round(gain.mean), 'slot')} and still make "
            f"{found.problem.target:g} {result.unit} an hour."
        )
    digits, more = 1 if abs(gain.mean) >= 1 else 2, "more" if gain.mean >= 0 else "less"
    amount = f"{action}, for about {abs(gain.mean):,.{digits}f}"
    if unit == "profit an hour":
        return f"{amount} {more} profit an hour."
    share = gain.mean / (result.current.throughput_per_hour.mean or 1.0)
    return f"{amount} {more.replace('less', 'fewer')} {result.unit} an hour ({share:+.1%})."


def _why(found: Answer, plan: Plan) -> str:
    space, pilot_run = found.space, found.pilot_run
    if plan == space.today:
        return (
            "No other plan that was simulated could be told from today's as better."
            if space.today
            else "The line has no buffer whose size can be chosen."
        )
    moved = sorted(zip(space.movable, plan, space.today, strict=False), key=lambda row: row[1] - row[2])
    reasons = []
    if moved and moved[-1][1] > moved[-1][2]:
        buffer = moved[-1][0]
        reasons.append(
            f"Today {buffer.source} is blocked {pilot_run.blocked[buffer.source]:.0%} of the time and "
            f"{buffer.target} is starved {pilot_run.starved[buffer.target]:.0%}; more room in {buffer.name} "
            "lets each work on while the other is held up."
        )
    if moved and moved[0][1] < moved[0][2]:
        buffer = moved[0][0]
        reasons.append(
            f"{buffer.name} holds {pilot_run.levels[buffer.name]:.1f} {space.units.held_in(buffer)} "
            "on average, and its last slots add the least."
        )
    if (pallets := space.pallets(plan)) and (today := space.line.pallets) and pallets != today:
        reasons.append(
            "With more pallets, stations wait less for one."
            if pallets > today
            else "With fewer pallets, they block each other less."
        )
    return " ".join(reasons)
