"""What a plan earns in an hour on the twin, where inspection time and early scrap count."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from optimizers.inspection.evaluate import Blocks, Evaluation, evaluate
from optimizers.inspection.from_twin import top_rate
from optimizers.inspection.options import Options
from optimizers.inspection.problem import Places, Problem
from twin.model.distributions import Distribution
from twin.model.elements import Station
from twin.model.line import Line
from twin.schema import Floats
from twin.simulation import throughputs


@dataclass(frozen=True)
class Pricing:
    """The twin's cycles include today's inspections."""

    problem: Problem
    line: Line
    options: Options

    def hourly(
        self, plans: list[Places], parts: int, seed: int, replication: int = 0
    ) -> tuple[Floats, Floats]:
        """Each plan's profit and units shipped in a working hour; NaN if it cannot run."""
        blocks, rate = Blocks.of(self.problem), np.full(len(plans), np.nan)
        results = [evaluate(self.problem, places, blocks) for places in plans]
        running = {row: result for row, result in enumerate(results) if result and result.shipped > 0}
        lines = [self.line_under(result) for result in running.values()]
        if lines:
            hours = parts / top_rate(self.line)
            rate[list(running)] = throughputs(lines, hours=hours, seed=seed, replication=replication)
        profit = rate.copy()
        for row, result in running.items():
            fixed = result.costs["fixed"]
            profit[row] = (
                rate[row] * (result.objective + fixed) / result.shipped - fixed * self.problem.volume
            )
        return profit, rate

    def line_under(self, plan: Evaluation) -> Line:
        """Rework within a block lengthens the cycles that it repeats, so it can never jam the twin."""
        line, names = self.line.while_working(), self.problem.names
        points = {point.after: point for point in plan.points if point.inspected > 0}
        passes = np.ones(len(names))
        for place in self.problem.places(points):
            point = points[names[place]]
            earlier = takewhile(lambda own: names[own] not in points, self.problem.reworkable(place)[1:])
            passes[[place, *earlier]] = point.inspected / (point.inspected - point.reworked)
        for name, repeats in zip(names, passes.tolist(), strict=True):
            added = (name in points) - (name in (self.problem.current or ()))
            station = _retimed(line.station(name), added * self.options.at(name).inspection_time, repeats)
            at = points.get(name)
            scrap = at.scrapped / (at.inspected - at.reworked) if at else 0.0
            line = line.with_station(station.replace(scrap=scrap, rework=0.0, rework_to=None))
        return line

    def at_the_bottleneck(self, bottleneck: str | None) -> Problem:
        """The problem with each second of the bottleneck priced at the profit that it could have made."""
        problem = self.problem
        name = bottleneck if bottleneck in problem.names else max(problem.names, key=self._pace)
        today = evaluate(problem, problem.places(problem.current or ()))
        cycle = self.line.station(name).cycle.expected
        if today is None or today.objective <= 0 or cycle <= 0:
            return problem
        inspecting = today.objective * min(1.0, self.options.at(name).inspection_time / cycle)
        working = today.objective - inspecting * (name in today.inspect_after)
        stations = tuple(
            s.replace(process_cost=s.process_cost + working, inspection_cost=s.inspection_cost + inspecting)
            if s.name == name
            else s
            for s in problem.stations
        )
        return problem.replace(stations=stations)

    def _pace(self, name: str) -> float:
        station = self.line.station(name)
        return station.cycle.expected / station.machine_count


def _retimed(station: Station, seconds: float, repeats: float) -> Station:
    def changed(cycle: Distribution) -> Distribution:
        if seconds >= 0:
            return cycle.replace(shift=cycle.shift + seconds).scaled(repeats)
        return cycle.scaled(repeats * max(0.05, 1 + seconds / max(cycle.expected, 1e-9)))

    def by_product(cycles: dict[str, Distribution]) -> dict[str, Distribution]:
        return {product: changed(cycle) for product, cycle in cycles.items()}

    machines = station.machines
    if not isinstance(machines, int):
        machines = tuple(
            m.replace(cycle=m.cycle and changed(m.cycle), cycle_by_product=by_product(m.cycle_by_product))
            for m in machines
        )
    return station.replace(
        cycle=changed(station.cycle), cycle_by_product=by_product(station.cycle_by_product), machines=machines
    )
