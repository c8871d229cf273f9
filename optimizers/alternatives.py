"""Sets a schedule and a sequence for the same orders side by side, since only one can be followed."""

from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from optimizers.advice import Plan, Situation
from optimizers.plan_simulator import MOST_PARTS, PlanSimulator, worklist
from optimizers.recommendation import Alternative, Recommendation
from twin.analysis.uncertainty import estimate
from twin.errors import NotEnoughData
from twin.model.line import Line
from twin.schema import Ints

DRAWS = 8
NOTICEABLE = 0.01
"""A difference in lateness below this share of the time to make all orders counts as none."""


def compare(
    situation: Situation, schedule: Recommendation, sequence: Recommendation
) -> tuple[Alternative, ...]:
    """Both are run over all open orders on the same random numbers. Raises NotEnoughData without any.

    The one that is clearly less late is preferred, and otherwise the one that makes more.
    """
    orders, _ = worklist(situation)
    orders = orders[: int((np.cumsum([o.quantity - o.started for o in orders]) <= MOST_PARTS).sum())]
    if not orders:
        raise NotEnoughData("The line has no open orders.")
    simulator = PlanSimulator(situation, orders)
    plans = _by_orders(simulator, schedule.proposed["order"]), _by_products(simulator, sequence.proposed)
    dated = np.isfinite(simulator.due)

    def figures(line: Line, replication: int) -> list[float]:
        runs = [simulator.run(plan, line, situation.seed, replication) for plan in plans]
        late = [float(run.late.sum()) / 3600 for run in runs]
        output = [3600 * run.good_parts / run.makespan for run in runs]
        on_time = [float((run.late[dated] == 0).sum()) for run in runs]
        return [late[0] - late[1], runs[0].makespan / 3600, *output, *late, *on_time]

    later, hours, *rest = estimate(simulator.line, figures, draws=DRAWS, seed=situation.seed)
    output, late, on_time = rest[:2], rest[2:4], rest[4:]
    by_lateness = abs(later.mean) > NOTICEABLE * hours.mean
    preferred = int(later.mean > 0 if by_lateness else output[1].mean > output[0].mean)
    why = (
        "It has fewer hours of lateness in all."
        if by_lateness
        else "It makes more, and is hardly later if at all."
    )
    return tuple(
        Alternative(
            id=plan.id,
            kind=plan.kind,
            output_per_hour=output[n],
            hours_late=late[n].replace(low=max(late[n].low, 0.0)),
            orders_on_time=on_time[n].mean,
            orders_due=int(dated.sum()),
            preferred=n == preferred,
            why=why if n == preferred else None,
        )
        for n, plan in enumerate((schedule, sequence))
    )


def _by_orders(simulator: PlanSimulator, names: Sequence[str]) -> Ints:
    """Those that have started, then the listed ones, then any that are new."""
    places = {order.id: place for place, order in enumerate(simulator.orders)}
    started = [place for place, order in enumerate(simulator.orders) if order.started]
    listed = [places[name] for name in names if name in places]
    return simulator.plan(list(dict.fromkeys([*started, *listed, *places.values()])))


def _by_products(simulator: PlanSimulator, proposed: Plan) -> Ints:
    """Each part goes to the first order that wants its product. Those beyond the sequence follow as today."""
    today = simulator.plan(range(len(simulator.orders)))
    waiting: dict[str, deque[int]] = defaultdict(deque)
    for place, product in enumerate(simulator.products(today)):
        waiting[product].append(place)
    chosen = [waiting[product].popleft() for product in proposed["sequence"] if waiting[product]]
    return today[[*chosen, *sorted(place for own in waiting.values() for place in own)]]
