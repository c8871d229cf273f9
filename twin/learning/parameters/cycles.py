"""Cycle times: the work on one part, less stops and waiting, since the last change."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, PLANNED_STOP, RUNNING
from twin.history.counters import stuck
from twin.history.timeline import Spans
from twin.learning.flow.counters.finishes import counts_each_part
from twin.learning.observed import Observed
from twin.learning.parameters.hidden_stops import holds_a_stop
from twin.learning.parameters.sample_fitter import SampleFitter, Subject, differ, latest, rounded
from twin.model.distributions import Constant, Distribution, Lognormal
from twin.model.evidence import Evidence
from twin.schema import Flags, Floats, Ints

BLOCK = 10
"""The parts that make one sample where a counter is only read now and then."""
MOST_PRODUCTS = 80
"""That get a time of their own at one station. It is more than there can be once rare ones are pooled."""
FEWEST_OF_A_KIND = 3
"""The samples that it takes to give a product or a visit a time of its own."""
FEWEST_FOR_A_MEDIAN = 20
"""With fewer, a product's samples lie too near their own median, and slow ones would pass for stops."""
COLUMNS = ("time", "seconds", "product", "visit", "parts")


@dataclass(frozen=True)
class Cycles:
    time: Floats
    seconds: Floats
    product: Ints
    visit: Ints
    parts: Floats
    """The parts that each sample is the mean of."""
    since: float | None = None
    spread: float | None = None
    """The standard deviation of one part's time, where the samples do not show it."""

    def where(self, rows: Flags | slice) -> "Cycles":
        return replace(self, **{column: getattr(self, column)[rows] for column in COLUMNS})


def cycles_of(
    observed: Observed, machine: int, subject: Subject, passes: Ints | None, study: SampleFitter
) -> Cycles:
    """Also marks as down what it takes for a repair inside an operation."""
    visits, rows = observed.history.visits, observed.visit_rows[machine]
    timed = np.isfinite(visits.finish[rows] - visits.start[rows]).any() and machine not in observed.worked
    cycles, ended = _of_visits(observed, machine, passes) if timed else (_of_counts(observed, machine), None)
    scale, rare = _scales(cycles), _rare(cycles)
    comparable = cycles.seconds / scale
    cuts = study.cuts(comparable, "cycle")
    stopped, usual = np.zeros(len(scale), dtype=bool), np.zeros(len(scale))
    if ended is not None and len(ended) and not observed.tells_stops[machine]:
        # Rare products spread widely about their common time, so they are judged among themselves.
        group = 2 * np.searchsorted(cuts, np.arange(len(scale)), "right") + rare
        for own in (group == number for number in np.unique(group)):
            stopped[own] = holds_a_stop(comparable[own], study.resolution)
            usual[own] = comparable[own][~stopped[own]].mean() * scale[own]
        repairs = Spans(cycles.time + usual / 2, ended - usual / 2).where(stopped)
        observed.paint(machine, repairs, DOWN, over=RUNNING)
    since = study.report(subject, "cycle", cycles.time, np.where(stopped, np.nan, comparable), cuts)
    return replace(cycles, since=since).where(~stopped & (np.arange(len(stopped)) >= max(cuts, default=0)))


def pooled(machines: list[Cycles]) -> Cycles:
    order = np.argsort(np.concatenate([cycles.time for cycles in machines]), kind="stable")
    spreads = [cycles.spread for cycles in machines if cycles.spread is not None]
    return Cycles(
        **{column: np.concatenate([getattr(own, column) for own in machines])[order] for column in COLUMNS},
        since=latest([cycles.since for cycles in machines]),
        spread=float(np.mean(spreads)) if spreads else None,
    )


def unlike(machines: list[Cycles]) -> bool:
    """Whether parallel machines differ in speed, on the same products."""
    together = pooled(machines)
    if len(machines) < 2 or not all(len(cycles.time) for cycles in machines):
        return False
    order = np.argsort(np.concatenate([cycles.time for cycles in machines]), kind="stable")
    machine = np.repeat(np.arange(len(machines)), [len(cycles.time) for cycles in machines])[order]
    comparable = together.seconds / _scales(together)
    return differ([comparable[machine == own] for own in range(len(machines))], least=0.04)


def cycle_keys(
    cycles: Cycles, products: tuple[str, ...], subject: Subject, study: SampleFitter
) -> dict[str, Any]:
    """The station's or machine's keys in a line file."""
    keys: dict[str, Any] = {"cycle": _fitted(cycles, study, subject)}
    by_product, by_visit = _groups(cycles.product, cycles), _groups(cycles.visit, cycles)
    if differ([own.seconds for own in by_visit.values()]) and list(by_visit) == list(range(len(by_visit))):
        keys["cycle_by_visit"] = tuple(_fitted(own, study) for own in by_visit.values())
    elif differ([own.seconds for own in by_product.values()]):
        keys["cycle_by_product"] = {products[code]: _fitted(own, study) for code, own in by_product.items()}
    return keys


def _of_visits(observed: Observed, machine: int, passes: Ints | None) -> tuple[Cycles, Floats]:
    visits, rows = observed.history.visits, observed.visit_rows[machine]
    start, finish = visits.start[rows], visits.finish[rows]
    stops = observed.timelines[machine].spans(DOWN, BLOCKED, CHANGEOVER, PLANNED_STOP)
    work = np.maximum(finish - start - Spans.union(stops, observed.paused).within(start, finish), 0)
    work += visits.earlier[rows]
    clean = observed.doubtful(machine).within(start, finish) <= 0
    clean &= ~observed.paused.cover(start) | ~observed.paused.cover(finish)
    clean &= np.isfinite(work)
    visit = np.zeros(len(work), np.int64) if passes is None else passes[rows]
    return Cycles(start, work, visits.product[rows], visit, np.ones(len(work))).where(clean), finish[clean]


def _of_counts(observed: Observed, machine: int) -> Cycles:
    """The running time from one count to the next."""
    time, parts, product = observed.operations(machine)
    running = observed.spans(machine, RUNNING)
    spoilt = Spans.union(observed.doubtful(machine), stuck(time, parts, running))
    start, parts, worked = time[:-1], parts[1:], np.diff(running.until(time))
    clean = (spoilt.within(start, time[1:]) <= 0) & (worked > 0 if observed.paused.start.size else True)
    if machine in observed.inferred_stops:
        clean &= observed.timelines[machine].spans(DOWN).within(start, time[1:]) <= 0
    start, parts, worked, product = start[clean], parts[clean], worked[clean], product[1:][clean]
    spread = None
    if len(parts) and (not counts_each_part(observed, machine) or _read_late(worked)):
        block = (np.cumsum(parts) - parts) // BLOCK
        first = np.flatnonzero(np.append(True, (np.diff(block) != 0) | (np.diff(product) != 0)))
        parts, worked = np.add.reduceat(parts, first), np.add.reduceat(worked, first)
        start, product = start[first], product[first]
        spread = _spread(parts, worked, product)
    return Cycles(start, worked / parts, product, np.zeros(len(start), np.int64), parts, spread=spread)


def _read_late(worked: Floats) -> bool:
    """Late readings make one time too long and the next too short."""
    off = worked - worked.mean()
    return len(off) > 30 and off[1:] @ off[:-1] < -(0.1 + 2 / np.sqrt(len(off))) * (off @ off)


def _spread(parts: Floats, worked: Floats, product: Ints) -> float:
    """The variance of a run of parts grows with its length, while the error of reading does not."""
    mean = worked.sum() / parts.sum()
    means = np.bincount(product + 1, worked)[product + 1] / np.bincount(product + 1, parts)[product + 1]
    ahead = np.cumsum(worked - parts * means)
    lag = min(6, len(parts) // 10)
    if lag < 2:
        return 0.2 * float(mean)
    growth = np.var(ahead[lag:] - ahead[:-lag]) - np.var(np.diff(ahead))
    return float(np.sqrt(max(growth, 0) / ((lag - 1) * parts.mean())))


def _scales(cycles: Cycles) -> Floats:
    """Each sample's product and visit, as a factor on the usual time. Rare products share one."""
    product = np.where(_rare(cycles), -1, cycles.product).astype(np.int64)
    visits = cycles.visit.max(initial=0) + 1
    _, kind, counts = np.unique(product * visits + cycles.visit, return_inverse=True, return_counts=True)
    if len(counts) < 2:
        return np.ones(len(kind))
    in_order = cycles.seconds[np.lexsort((cycles.seconds, kind))]
    medians = in_order[np.cumsum(counts) - counts + counts // 2]
    factors = medians / max(np.median(cycles.seconds), 1e-9)
    return np.where((counts >= FEWEST_OF_A_KIND) & (factors > 0), factors, 1.0)[kind]


def _rare(cycles: Cycles) -> Flags:
    """The samples of products that were made too seldom to know their usual time."""
    rare: Flags = np.bincount(cycles.product + 1)[cycles.product + 1] < FEWEST_FOR_A_MEDIAN
    return rare


def _groups(codes: Ints, cycles: Cycles) -> dict[int, Cycles]:
    counts = np.bincount(codes + 1)[1:]
    commonest = np.sort(np.argsort(-counts, kind="stable")[:MOST_PRODUCTS])
    return {
        code: cycles.where(codes == code) for code in commonest.tolist() if counts[code] >= FEWEST_OF_A_KIND
    }


def _fitted(cycles: Cycles, study: SampleFitter, subject: Subject | None = None) -> Distribution:
    if cycles.spread is None:
        return study.fit(cycles.seconds, since=cycles.since, shown_as=subject)
    parts = float(cycles.parts.sum())
    mean = float(cycles.seconds @ cycles.parts) / parts
    error = 1.96 * float(np.hypot(cycles.spread / np.sqrt(parts), mean / parts))
    evidence = Evidence(
        source="measured",
        samples=round(parts),
        low=max(mean - error, mean / 2),
        high=mean + error,
        since=cycles.since,
        note="From counts over several parts; lognormal is assumed.",
    )
    if cycles.spread == 0 or mean == 0:
        return rounded(Constant(value=mean, evidence=evidence))
    return rounded(Lognormal(mean=mean, cv=cycles.spread / mean, evidence=evidence))
