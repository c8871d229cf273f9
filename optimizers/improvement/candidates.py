"""The changes that a plan chooses from, and what each makes of a line."""

from collections.abc import Iterable, Iterator, Mapping

from optimizers.improvement.options import Options
from optimizers.improvement.result import Change
from twin.analysis.ranking import faster
from twin.model.elements import Buffer, FailureMode, Machine, Station
from twin.model.line import Line

Reasons = Mapping[str, Mapping[str, float]]
"""By station, the seconds that it was down for each reason."""

LEAST_REASON = 0.1
"""A reason with a smaller share of its station's downtime gets no step."""
LEAST_SLOTS = 2
"""Added to a buffer, since doubling none or one would change little."""


def candidates_for(line: Line, options: Options, reasons: Reasons) -> list[Change]:
    """Everything that could be done to the line, less the kinds that are ruled out."""
    changes = [
        *filter(None, map(_larger, line.buffers)),
        *(change for own in line.stations for change in _at(own, options, reasons.get(own.name, {}))),
        *_staff(line),
    ]
    return [change for change in changes if change.kind not in options.without]


def changed(line: Line, changes: Iterable[Change]) -> Line:
    """The line after all the changes. Reasons that share a failure mode each take their part off it."""
    kept: dict[tuple[str, str | None], float] = {}
    for change in changes:
        if change.kind == "stops" and change.station and change.factor:
            key = change.station, change.mode
            kept[key] = kept.get(key, 1.0) - (1 - change.factor)
        else:
            line = _made(line, change)
    for (name, mode), factor in kept.items():
        line = line.with_station(_rarer(line.station(name), mode, factor))
    return line


def _larger(buffer: Buffer) -> Change | None:
    if buffer.capacity is None or buffer.fixed or buffer.pallets:
        return None
    slots = buffer.capacity + max(buffer.capacity, LEAST_SLOTS)
    slots = slots if buffer.max is None else min(slots, buffer.max)
    if slots <= buffer.capacity:
        return None
    summary = f"Enlarge {buffer.name} from {buffer.capacity} to {slots} slots"
    return Change(
        id=f"buffer:{buffer.name}", kind="buffer", summary=summary, buffer=buffer.name, capacity=slots
    )


def _at(station: Station, options: Options, reasons: Mapping[str, float]) -> Iterator[Change]:
    name, kept = station.name, 1 - options.fewer

    def change(kind: str, summary: str, factor: float | None = None) -> Change:
        keys = {"id": f"{kind}:{name}", "kind": kind, "summary": summary, "station": name, "factor": factor}
        return Change.model_validate(keys)

    yield from _fewer_stops(station, options, reasons)
    if cycle := station.cycle.expected:
        summary = f"Shorten the cycle of {name} by {options.faster:.0%}"
        if not station.cycle_by_product:
            summary += f", from {cycle:.4g} s to {cycle * (1 - options.faster):.4g} s"
        yield change("cycle", summary, 1 - options.faster)
    if station.changeovers:
        yield change("changeover", _reduce(f"the changeover times of {name}", options), kept)
    if station.scrap:
        yield change("scrap", _reduce(f"the scrap of {name}", options) + f", from {station.scrap:.1%}", kept)
    count = station.machine_count
    yield change("machine", f"Add a machine at {name}, to make {count + 1}")


def _fewer_stops(station: Station, options: Options, reasons: Mapping[str, float]) -> Iterator[Change]:
    """By reason where the plant gives several, and otherwise by failure mode."""
    name = station.name
    modes = list(dict.fromkeys(own.name for m in range(station.machine_count) for own in station.modes_of(m)))
    shares = {reason: seconds / sum(reasons.values()) for reason, seconds in reasons.items() if seconds}
    named = {reason: share for reason, share in shares.items() if reason and share >= LEAST_REASON}
    if named and modes and not set(named) & set(modes):
        repaired = {
            own.name for m in range(station.machine_count) for own in station.modes_of(m) if own.needs_crew
        }
        for reason, share in named.items():
            yield Change(
                id=f"stops:{name}:{reason}",
                kind="stops",
                summary=_reduce(f"the stops of {name} for '{reason}'", options),
                station=name,
                factor=1 - options.fewer * share,
            )
        modes = [mode for mode in modes if mode not in repaired]
    for mode in modes:
        what = f"the breakdowns of {name}" if mode == "breakdown" else f"the stops of {name} for '{mode}'"
        yield Change(
            id=f"stops:{name}:{mode}",
            kind="stops",
            summary=_reduce(what, options),
            station=name,
            mode=mode,
            factor=1 - options.fewer,
        )


def _reduce(what: str, options: Options) -> str:
    return f"Halve {what}" if options.fewer == 1 / 2 else f"Cut {what} by {options.fewer:.0%}"


def _staff(line: Line) -> Iterator[Change]:
    if line.repair_crew:
        yield Change(id="fitter", kind="fitter", summary=f"Add a fitter, to make {line.repair_crew + 1}")
    for pool, count in line.operators.items():
        summary = f"Add an operator to {pool}, to make {count + 1}"
        yield Change(id=f"operator:{pool}", kind="operator", summary=summary, pool=pool)


def _made(line: Line, change: Change) -> Line:
    if change.buffer:
        return line.with_buffers({change.buffer: change.capacity})
    if change.pool:
        return line.replace(operators=line.operators | {change.pool: line.operators[change.pool] + 1})
    if change.station is None:
        return line.replace(repair_crew=(line.repair_crew or 0) + 1)
    station, factor = line.station(change.station), change.factor or 1.0
    if change.kind == "cycle":
        return line.with_station(faster(station, 1 - factor))
    if change.kind == "scrap":
        return line.with_station(station.replace(scrap=station.scrap * factor))
    if change.kind == "changeover":
        shorter = tuple(each.replace(time=each.time.scaled(factor)) for each in station.changeovers)
        return line.with_station(station.replace(changeovers=shorter))
    own = station.machines
    return line.with_station(station.replace(machines=own + 1 if isinstance(own, int) else _one_more(own)))


def _one_more(machines: tuple[Machine, ...]) -> tuple[Machine, ...]:
    """A copy of the first of several that differ."""
    return *machines, machines[0].replace(name=f"another {machines[0].name}")


def _rarer(station: Station, name: str | None, factor: float) -> Station:
    """With one mode, or all that need a repair, striking `factor` times as often."""

    def rarer(modes: tuple[FailureMode, ...] | None) -> tuple[FailureMode, ...] | None:
        return modes and tuple(
            mode.replace(time_to_failure=mode.time_to_failure.scaled(1 / factor))
            if mode.name == name or (name is None and mode.needs_crew)
            else mode
            for mode in modes
        )

    own = station.machines
    return station.replace(
        time_to_failure=None,
        time_to_repair=None,
        failures=rarer(station.failure_modes),
        machines=own if isinstance(own, int) else tuple(m.replace(failures=rarer(m.failures)) for m in own),
    )
