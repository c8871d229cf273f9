"""Where each product goes from each station: the rules of flow, worked out once for both engines."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from twin.errors import InputError
from twin.model.elements import LineElements, Product
from twin.model.network import Network, reachable

OFF_ROUTE = -1


class Exit(NamedTuple):
    buffer: int
    step: "Step | None"
    """None if the part goes no further: it is finished, or will be built into another."""


@dataclass(eq=False)
class Step:
    """One product at one station, at one point of its route."""

    index: int
    product: int
    position: int
    station: int
    slot: int
    """Its place among the station's steps."""
    visit: int
    exits: list[Exit] = field(default_factory=list, repr=False)
    """Empty if a good part leaves the line here."""
    rework: Exit | None = field(default=None, repr=False)

    @property
    def ways(self) -> list[Exit]:
        return [*self.exits, self.rework] if self.rework else self.exits

    @property
    def following(self) -> list["Step"]:
        return [way.step for way in self.ways if way.step]


class Routing(Network):
    """Raises InputError if some part would have nowhere to go."""

    def __init__(self, line: LineElements) -> None:
        super().__init__(line)
        named = tuple(Product(name=name) for name in dict.fromkeys(line.sequence))
        self.products = line.products or named or (Product.model_construct(name=""),)
        self.steps: list[Step] = []
        self.steps_at: list[list[Step]] = [[] for _ in line.stations]
        self._routes = [self.numbered(product.route or line.route) for product in self.products]
        self._known: dict[tuple[int, int, int], Step] = {}
        self.launching = {*self.heads, *self.openers}
        self.launches = {s: steps for s in sorted(self.launching) if (steps := self._first_steps(s))}
        """By station, the first step of each product that it can launch."""
        for step in self.steps:  # The list grows as the steps are linked.
            self._link(step)
        self.finishing = self._finishing()
        """The steps of parts that can be finished. The others are those of components."""
        self.pallets = self._pallets()
        """By step, the bits of the loops whose pallets a part may be on while it is worked on."""
        self._check_launches()

    def steps_from(self, station: int) -> set[Step]:
        return reachable(self.launches.get(station, []), lambda step: step.following)

    def unloads(self, s: int, way: Exit | None = None) -> int:
        """The bits of the loops whose pallets stay behind as a part leaves a station by that way.

        A part that will come round to the station again keeps its pallet.
        """
        if not self.loops:
            return 0
        bits = sum(loop.bit for loop in self.loops if loop.passes_on and loop.unloader == s)
        if not (bits and way and way.step):
            return bits
        later = reachable([way.step], lambda step: [onward.step for onward in step.exits if onward.step])
        return 0 if any(step.station == s for step in later) else bits

    def pallets_in(self, b: int, step: Step | None) -> int:
        """The bits of the loops whose pallets a part is on, as it lies in a buffer on its way to a step."""
        s, target = self.source[b], self.target[b]
        if step:
            return self.pallets[step] & ~(self.loads(target) if b in self.kits[target] else 0)
        carried = 0
        for earlier in self.steps_at[s]:
            carried |= self.pallets[earlier]
        components = sum(loop.bit for loop in self.loops if loop.passes_on and b not in self.closings)
        return carried & components & ~self.unloads(s)

    def split(self, step: Step) -> tuple[str, list[float]]:
        """The rule that chooses among the step's exits, and their weights."""
        shares = [self.buffers[way.buffer].share for way in step.exits]
        given = [share for share in shares if share is not None]
        rest = max(1 - sum(given), 0) / max(len(shares) - len(given), 1)
        weights = [rest if share is None else share for share in shares]
        rule = self.line.stations[step.station].split
        rule = "share" if given and rule == "first_free" else rule
        return rule if len(shares) > 1 else "first_free", weights if any(weights) else [1.0] * len(shares)

    def _first_steps(self, s: int) -> list[Step]:
        steps = []
        for p, route in enumerate(self._routes):
            if route and s in route[0]:
                steps.append(self._step(p, 0, s))
            elif s in self.heads and (not route or self._feeds_assembly(s)):
                onward = self._onward(s)
                if not onward or self._open_to(p, onward):
                    steps.append(self._step(p, OFF_ROUTE, s))
        return steps

    def _feeds_assembly(self, s: int) -> bool:
        return s not in self.routed and any(self.line.stations[t].assembly for t in self.downstream([s]))

    def _step(self, p: int, position: int, s: int) -> Step:
        if (p, position, s) not in self._known:
            visit = sum(s in stations for stations in self._routes[p][: max(position, 0)])
            step = self._known[p, position, s] = Step(
                len(self.steps), p, position, s, len(self.steps_at[s]), visit
            )
            self.steps.append(step)
            self.steps_at[s].append(step)
        return self._known[p, position, s]

    def _link(self, step: Step) -> None:
        s, route = step.station, self._routes[step.product]
        on_route = step.position != OFF_ROUTE and s in route[step.position]
        onward = self._along(step, route) if on_route else self._onward(s)
        step.exits = [self._exit(step, b, step.position + 1) for b in self._open_to(step.product, onward)]
        if onward and not step.exits:
            raise InputError(
                f"product {self.products[step.product].name!r} reaches station {self._name(s)!r}, but no "
                "buffer after it takes that product; add it to a buffer's `products`, or give it a route "
                "that ends there"
            )
        if s in self.rework:
            step.rework = self._exit(step, self.rework[s], step.position)

    def _along(self, step: Step, route: list[set[int]]) -> list[int]:
        s = step.station
        if step.position + 1 == len(route):
            return [b for b in self._onward(s) if b in self.closings]
        following, leaving = route[step.position + 1], (*self.after[s], self.rework.get(s))
        if buffers := [b for b in leaving if b is not None and self.target[b] in following]:
            return buffers
        names = " or ".join(repr(self._name(t)) for t in sorted(following))
        raise InputError(
            f"{self._route_name(step)} goes from {self._name(s)!r} to {names}, but no buffer does"
        )

    def _onward(self, s: int) -> list[int]:
        finishing = [loop.buffer for loop in self.loops if loop.unloader == s and not loop.passes_on]
        return sorted([*self.after[s], *finishing]) if finishing else self.after[s]

    def _open_to(self, p: int, buffers: list[int]) -> list[int]:
        name = self.products[p].name
        return [b for b in buffers if name in (self.buffers[b].products or (name,))]

    def _exit(self, step: Step, b: int, furthest: int) -> Exit:
        """The part joins its route at the last point, up to `furthest`, that has the buffer's station."""
        s, route = self.target[b], self._routes[step.product]
        if b in self.kits[s] and (b != self.kits[s][0] or s in self.launching):
            return Exit(b, None)
        if step.position == OFF_ROUTE:
            return Exit(b, self._step(step.product, OFF_ROUTE, s))
        places = [place for place, stations in enumerate(route[: furthest + 1]) if s in stations]
        return Exit(b, self._step(step.product, max(places, default=step.position), s))

    def _finishing(self) -> set[Step]:
        earlier = defaultdict(list)
        for step in self.steps:
            for later in step.following:
                earlier[later].append(step)
        return reachable(filter(self._finishes, self.steps), earlier.__getitem__)

    def _finishes(self, step: Step) -> bool:
        ends = not step.exits or any(way.buffer in self.closings for way in step.exits)
        return ends or self.line.stations[step.station].exits > 0

    def _pallets(self) -> dict[Step, int]:
        def on_with(bit: int, step: Step) -> list[Step]:
            return [way.step for way in step.ways if way.step and not self.unloads(step.station, way) & bit]

        bits = dict.fromkeys(self.steps, 0)
        for loop in self.loops:
            firsts = self.steps_at[loop.loader] if loop.fed else self.launches.get(loop.loader, [])
            for step in reachable(firsts, partial(on_with, loop.bit)):
                bits[step] |= loop.bit
        return bits

    def _check_launches(self) -> None:
        if not self.launches:
            raise InputError(
                "no station can start a part, since each has a buffer before it; give the buffer that closes "
                "the loop its number of `pallets`, or give the line a `route`"
            )
        if not self.finishing:
            raise InputError("no part can ever leave the line, since every station has a buffer after it")
        for loop in self.loops:
            for s in () if loop.fed else sorted(self.launches.keys() - {loop.loader}):
                if any(way.buffer == loop.buffer for step in self.steps_from(s) for way in step.exits):
                    raise InputError(
                        f"parts from station {self._name(s)!r} have no pallet, yet would enter the pallet "
                        f"buffer {self.buffers[loop.buffer].name!r}; set `assembly: true` where they join "
                        "the loop"
                    )

    def _name(self, s: int) -> str:
        return self.line.stations[s].name

    def _route_name(self, step: Step) -> str:
        product = self.products[step.product]
        return f"the route of product {product.name!r}" if product.route else "the route"
