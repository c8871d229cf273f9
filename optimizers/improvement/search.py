"""Finds the order of the steps.

The best first step is often no part of the best three, because the bottleneck moves, and where two stations
tie neither gains alone. So the first steps are chosen as a set, by a beam search with exchanges.
"""

from collections.abc import Iterable, Sequence
from itertools import permutations

from optimizers.improvement.candidates import changed
from optimizers.improvement.result import Change
from twin.model.line import Line
from twin.simulation.short_runs import Runs, ShortRun, warm_up_parts

Choice = frozenset[int]
"""Indices of candidates."""

CHOSEN_TOGETHER = 3
BEAM = {False: 3, True: 1}
FINALISTS = {False: 10, True: 4}
FINAL_RUNS = {False: 8, True: 3}
OPERATIONS = {False: 120_000, True: 40_000}
"""In one run. Like the three above, in full and if quick."""
LEAST_PARTS = 3000
RIVALS = 6
"""Sets further behind would seldom have won on other data."""
LEAST_GAIN = 0.002
"""Of today's rate. A step that seems to bring less ends the list."""


class PlanSearch:
    """Compares sets of candidates on common random numbers. Raises Deadlock if today's line locks up."""

    def __init__(self, line: Line, candidates: Sequence[Change], *, quick: bool, seed: int) -> None:
        self._line, self._candidates, self._quick = line, candidates, quick
        self._today = ShortRun.at(line, seed)
        parts = max(OPERATIONS[quick] // len(line.stations), LEAST_PARTS)
        self.runs = Runs.of(
            self._today.part_rate, parts=parts, warm_up_parts=2 * warm_up_parts(line), seed=seed
        )
        self._rates: dict[tuple[Choice, int], float] = {}
        self.rivals: list[list[Change]] = []
        """The best sets of first steps that were found, the chosen one first."""

    def ordered(self, most: int, target: float | None) -> list[Change]:
        """Up to `most` steps, and one more than seem to reach the target."""
        chosen: Choice = frozenset()
        beam = [chosen]
        for size in range(1, min(CHOSEN_TOGETHER, most, len(self._candidates)) + 1):
            tried = [own | {new} for own in beam for new in self._others(own)]
            beam = self._best([*tried, *self._at_the_busiest(size)], 1)[: BEAM[self._quick]]
            is_last = size == min(CHOSEN_TOGETHER, most, len(self._candidates))
            if is_last or target:
                chosen, *others = self._finalists([*tried, *beam, *self._exchanged(beam[0])])
                self.rivals = [[self._candidates[i] for i in sorted(own)] for own in (chosen, *others)][
                    :RIVALS
                ]
            if target and self._rate(chosen, FINAL_RUNS[self._quick]) >= target:
                break
        order = self._in_order(chosen)
        while len(order) < most and self._others(chosen):
            before = self._rate(chosen, FINAL_RUNS[self._quick])
            best = self._finalists([chosen | {new} for new in self._others(chosen)])[0]
            if self._rate(best, FINAL_RUNS[self._quick]) - before < LEAST_GAIN * self._today.rate:
                break
            order, chosen = [*order, *(best - chosen)], best
            if target and before >= target:
                break
        return [self._candidates[index] for index in order]

    def _others(self, choice: Choice) -> list[int]:
        return [index for index in range(len(self._candidates)) if index not in choice]

    def _at_the_busiest(self, size: int) -> list[Choice]:
        """One kind of step at each of the stations that wait least."""
        today = self._today
        busiest = sorted(today.starved, key=lambda name: today.starved[name] + today.blocked[name])[:size]
        choices = (
            frozenset(
                i for i, own in enumerate(self._candidates) if own.kind == kind and own.station in busiest
            )
            for kind in ("machine", "cycle")
        )
        return [choice for choice in choices if len(choice) == size]

    def _exchanged(self, choice: Choice) -> list[Choice]:
        """All that were tried while exchanging one step for another, as long as that helped."""
        tried = [choice]
        for _ in range(1 if self._quick else CHOSEN_TOGETHER):
            tried += [choice - {old} | {new} for old in choice for new in self._others(choice)]
            best = self._best(tried, 1)[0]
            if best == choice:
                break
            choice = best
        return tried

    def _finalists(self, choices: Iterable[Choice]) -> list[Choice]:
        """The winner first."""
        finalists = self._best(choices, 1)[: FINALISTS[self._quick]]
        return self._best(finalists, FINAL_RUNS[self._quick])

    def _in_order(self, choice: Choice) -> list[int]:
        """So that the gain comes as early as it can."""

        def earliness(order: tuple[int, ...]) -> float:
            runs = FINAL_RUNS[self._quick]
            return sum(self._rate(frozenset(order[:count]), runs) for count in range(1, len(order)))

        best = max(permutations(sorted(choice)), key=earliness)
        return list(best)

    def _best(self, choices: Iterable[Choice], runs: int) -> list[Choice]:
        distinct = list(dict.fromkeys(choices))
        self._run(distinct, runs)
        return sorted(distinct, key=lambda choice: -self._rate(choice, runs))

    def _rate(self, choice: Choice, runs: int) -> float:
        self._run([choice], runs)
        return sum(self._rates[choice, run] for run in range(runs)) / runs

    def _run(self, choices: Sequence[Choice], runs: int) -> None:
        """The search's replications have negative numbers, so that the plan is valued on others."""
        for run in range(runs):
            if new := [choice for choice in choices if (choice, run) not in self._rates]:
                lines = [changed(self._line, (self._candidates[i] for i in sorted(own))) for own in new]
                rates = self.runs.rates(lines, -2 - run).tolist()
                self._rates.update(zip(((choice, run) for choice in new), rates, strict=True))
