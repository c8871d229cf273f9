"""A machine's changeover times, in a table that grows with its rules and not with the products."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from twin.model.elements import Product, Station
from twin.simulation.inputs.streams import Draws, Stream

ANY = -1
"""Stands for a product that a rule leaves out."""


class ChangeoverTable(NamedTuple):
    """The precedence is that of `twin.model.changeovers`."""

    times: dict[tuple[int, int], Stream]
    """By the indices of the last product and the next."""

    @classmethod
    def of(cls, station: Station, machine: int, products: Sequence[Product], draws: Draws) -> Self | None:
        """None if the station has no changeovers."""
        if not station.changeovers:
            return None
        index: dict[str | None, int] = {product.name: number for number, product in enumerate(products)}
        index[None] = ANY
        return cls(
            {
                (index[rule.source], index[rule.target]): draws.times(
                    rule.time, "changeover", station.name, machine, rule.source, rule.target
                )
                for rule in station.changeovers
                if rule.source in index and rule.target in index
            }
        )

    def between(self, last: int, product: int) -> Stream | None:
        """The times of the change between two products, if it takes any."""
        wider = [] if last == product else [(ANY, product), (last, ANY), (ANY, ANY)]
        return next((self.times[pair] for pair in [(last, product), *wider] if pair in self.times), None)
