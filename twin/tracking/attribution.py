"""Which order each launched part belongs to.

An event that names its order settles it. Otherwise a run of one product goes to the open orders whose
quantities add up to it, or failing that to those that are next in turn.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, combinations, pairwise

import numpy as np

from twin.history.tables import History
from twin.model.orders import Basis, DispatchRule, Order
from twin.schema import Ints
from twin.tracking.launches import Parts

NEAR = 0.02
"""The share by which a run may differ from its orders, as when scrap is made up for or a count is lost."""
CANDIDATES, MOST_IN_A_RUN = 12, 3
"""Out of turn, a run is matched with at most so many of the next so many orders for its product."""
VOTES = 12
"""The latest orders that show by which rule the plant picks the next."""
LEAD_FOR_DUE = 2
"""Due dates must have been right this many times more often than arrival, to be taken for the rule."""


@dataclass(eq=False)
class Claim:
    """An order, and the rows of the launches that count towards it."""

    order: Order
    place: int
    since: float
    """Only later launches can be assumed to be its."""
    left: int
    rows: list[int] = field(default_factory=list)
    basis: Basis | None = None
    in_turn_by: tuple[DispatchRule, ...] | None = None

    @property
    def under_way(self) -> bool:
        """Whether any part counts towards it yet."""
        return bool(self.rows or self.order.started)


def dispatch_rule(orders: Sequence[Order]) -> DispatchRule:
    """By which the plant picks an order that no plan lists. Give it the recently closed orders too."""
    return _rule(votes(orders))


def votes(orders: Sequence[Order]) -> list[tuple[DispatchRule, ...]]:
    """For the orders that began most recently, oldest first: the rules by which each was next."""
    known = (order.progress for order in orders if order.progress)
    cast = sorted((p.began, p.in_turn_by) for p in known if p.began is not None and p.in_turn_by is not None)
    return [rules for _, rules in cast[-VOTES:]]


def turn_of(order: Order, place: int, rule: DispatchRule, plan: dict[str, int]) -> tuple[float, ...]:
    """Sorts orders as the plant takes them. `place` is by arrival, and `plan` has the places in a plan."""
    due = math.inf if order.due is None or rule != "due" else order.due
    return plan.get(order.id, len(plan)), due, place


class Attribution:
    """`orders` are in the order of their arrival, and `plan` lists them as an accepted schedule does."""

    def __init__(
        self, orders: Sequence[Order], history: History, plan: Sequence[str], closed: Sequence[Order]
    ) -> None:
        self._history, self._plan = history, {name: place for place, name in enumerate(plan)}
        self.claims = [self._claim(order, place) for place, order in enumerate(orders)]
        self._votes = votes([*closed, *(order for order in orders if order.started)])
        self._by_product: dict[str, list[Claim]] = defaultdict(list)
        for claim in self.claims:
            self._by_product[claim.order.product].append(claim)
        self._named = {claim.order.id: claim for claim in self.claims}
        self.undecided_from = math.inf
        """The first launch of a run that is still going on, and that a quantity may yet give to others."""

    def attribute(self, parts: Parts) -> None:
        """Fill in the claims' rows."""
        named = np.flatnonzero(parts.order >= 0)
        first_named = named[0] if len(named) else len(parts.time)
        earliest = min((claim.order.received or math.inf for claim in self.claims), default=math.inf)
        unnamed = np.arange(np.searchsorted(parts.time, earliest, "right"), first_named)
        for rows in _runs(unnamed, parts.product):
            ended = rows[-1] + 1 < len(parts.time)
            self._assume(parts, rows, ended)
            if not ended:
                self.undecided_from = float(parts.time[rows[0]])
        for rows in _runs(named, parts.order):
            if claim := self._named.get(self._history.orders[parts.order[rows[0]]]):
                self._give(claim, rows, "events", float(parts.time[rows[0]]), certain=True)

    def _claim(self, order: Order, place: int) -> Claim:
        known = [time for time in (order.received, order.release) if time is not None]
        return Claim(order, place, max(known, default=self._history.end), order.quantity - order.started)

    def _assume(self, parts: Parts, rows: Ints, ended: bool) -> None:
        code, times = parts.product[rows[0]], parts.time[rows]
        own = self._by_product.get(self._history.products[code], []) if code >= 0 else []
        open_now = self._in_turn([c for c in own if c.left > 0 and c.since < times[-1]], _rule(self._votes))
        fitting = _fitting([c for c in open_now if c.since < times[0]], len(rows)) if ended else ()
        if fitting:
            for claim in fitting:
                last = claim is fitting[-1]
                given, rows = (rows, rows) if last else (rows[: claim.left], rows[claim.left :])
                self._give(claim, given, "quantity", float(times[0]), certain=len(fitting) == 1)
                claim.left = 0
            return
        for claim in open_now:
            free = np.flatnonzero(parts.time[rows] > claim.since)[: claim.left]
            if len(free):
                self._give(claim, rows[free], "assumed", float(parts.time[rows[free[0]]]), len(open_now) == 1)
                rows = np.delete(rows, free)
            if not len(rows):
                return

    def _give(self, claim: Claim, rows: Ints, basis: Basis, time: float, certain: bool) -> None:
        if certain and not claim.under_way:
            claim.in_turn_by = self._rules_that_pick(claim, time)
            self._votes = [*self._votes, claim.in_turn_by][-VOTES:]
        claim.rows += rows.tolist()
        claim.left -= len(rows)
        claim.basis = basis

    def _rules_that_pick(self, picked: Claim, time: float) -> tuple[DispatchRule, ...]:
        waiting = [c for c in self.claims if c is picked or (not c.under_way and c.since < time)]
        rules: dict[DispatchRule, tuple[DispatchRule, dict[str, int]]] = {
            "arrival": ("arrival", {}),
            "due": ("due", {}),
        }
        if picked.order.id in self._plan:
            rules["plan"] = ("arrival", self._plan)
        return tuple(
            name
            for name, (rule, plan) in rules.items()
            if min((turn_of(c.order, c.place, rule, plan), c.place) for c in waiting)[1] == picked.place
        )

    def _in_turn(self, claims: list[Claim], rule: DispatchRule) -> list[Claim]:
        return sorted(claims, key=lambda c: (not c.under_way, turn_of(c.order, c.place, rule, self._plan)))


def _rule(cast: Sequence[tuple[DispatchRule, ...]]) -> DispatchRule:
    right = Counter(rule for rules in cast for rule in rules)
    return "due" if right["due"] >= right["arrival"] + LEAD_FOR_DUE else "arrival"


def _runs(rows: Ints, codes: Ints) -> Iterator[Ints]:
    """The rows, cut wherever the code changes."""
    edges = np.flatnonzero(np.diff(codes[rows])) + 1
    for first, last in pairwise([0, *edges.tolist(), len(rows)] if len(rows) else []):
        yield rows[first:last]


def _fitting(in_turn: list[Claim], parts: int) -> tuple[Claim, ...]:
    """The orders that a finished run of so many parts has completed. An exact fit wins, then the turn."""
    if not in_turn or min(claim.left for claim in in_turn) > 2 * parts:
        return ()
    totals = accumulate(claim.left for claim in in_turn)
    groups = [tuple(in_turn[:count]) for count, total in enumerate(totals, 1) if total <= 2 * parts]
    # An order under way is finished before others of its product begin, so it is in every group.
    first = tuple(in_turn[:1]) if in_turn[0].under_way else ()
    others = in_turn[len(first) : CANDIDATES]
    groups += [(*first, *group) for size in range(MOST_IN_A_RUN) for group in combinations(others, size + 1)]
    for share in (0.0, NEAR):
        for group in groups:
            tolerance = round(share * sum(claim.order.quantity for claim in group))
            if abs(parts - sum(claim.left for claim in group)) <= tolerance:
                return group
    return ()
