"""The demo's flow line and job shop."""

import random
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from connectors.files.documents import read_data, read_document
from linetwin.demo import FOLDER
from twin.events import Event
from twin.model.line import Line
from twin.model.orders import Order
from twin.simulation.simulated_plant import Defects, Plant

_ORDERS_AT_ONCE = 14
_SECONDS_PER_PART = 75.0


def gearbox() -> Line:
    return read_document(FOLDER / "gearbox.yaml", Line)


def toolroom() -> Line:
    """Parts wait on the floor between any two machines, so the buffers follow from the routes."""
    shop = read_data(FOLDER / "toolroom.yaml")
    moves = dict.fromkeys(move for product in shop["products"] for move in pairwise(product["route"]))
    buffers = [{"name": f"{a} to {b}", "from": a, "to": b, "capacity": None} for a, b in moves]
    return Line.model_validate({**shop, "buffers": buffers})


class FlowLine:
    """Works through its orders, and takes on more when few are left."""

    def __init__(self, seed: int, start: float) -> None:
        defects = _defects(["washer"])
        kinds = ("state", "start", "finish", "quality", "level")
        self.plant = Plant(gearbox(), seed=seed, start_time=start, kinds=kinds, defects=defects)
        self._random = random.Random(seed)
        self._to_launch: list[Order] = []
        """One entry for each part."""

    def new_orders(self) -> list[Order]:
        if len(self._to_launch) > 150:
            return []
        now, products = self.plant.time, [product.name for product in self.plant.line.products]
        sizes = [self._random.randint(15, 45) for _ in range(_ORDERS_AT_ONCE)]
        queued, added = len(self._to_launch) * _SECONDS_PER_PART, sum(sizes) * _SECONDS_PER_PART
        orders = [
            Order(
                id=f"{int(now // 60) % 100_000:05}-{number + 1}",
                product=self._random.choice(products),
                quantity=size,
                due=round(now + queued + added * self._random.uniform(0.3, 1.2), -2),
            )
            for number, size in enumerate(sizes)
        ]
        self._launch([*self._to_launch, *(order for order in orders for _ in range(order.quantity))])
        return orders

    def advance(self, seconds: float) -> list[Event]:
        events, first = self.plant.advance(seconds), self.plant.line.stations[0].name
        del self._to_launch[: sum(event.event == "start" and event.station == first for event in events)]
        return events

    def carry_out(self, kind: str, plan: dict[str, Any]) -> bool:
        """Whether the simulated plant can make this kind of change."""
        if kind == "buffers":
            self._launch(self._to_launch, self.plant.line.with_buffers(plan["capacities"]))
        elif kind == "inspection":
            self.plant.change(defects=_defects(plan["inspect_after"]))
        elif "order" in plan:
            places = {name: place for place, name in enumerate(plan["order"])}
            self._launch(sorted(self._to_launch, key=lambda order: places.get(order.id, len(places))))
        elif "sequence" in plan:
            self._launch(_in_sequence(self._to_launch, plan["sequence"]))
        else:
            return False
        return True

    def _launch(self, parts: Sequence[Order], line: Line | None = None) -> None:
        self._to_launch = list(parts)
        self.plant.change((line or self.plant.line).replace(sequence=tuple(order.product for order in parts)))


def _in_sequence(parts: Sequence[Order], products: Sequence[str]) -> list[Order]:
    """The parts that are left take the last places of their product in the plan."""
    left, placed = list(parts), []
    for product in reversed(products):
        if matches := [place for place, order in enumerate(left) if order.product == product]:
            placed.append(left.pop(matches[-1]))
    return [*left, *reversed(placed)]


def _defects(inspect_after: Sequence[str]) -> Defects:
    rates = {"saw": 0.005, "lathe": 0.05, "drill": 0.01}
    return Defects(rates=rates, inspections=dict.fromkeys(inspect_after, "scrap"))
