"""What is still needed before advice is honest, and what a reader of the twin should know."""

from twin.events import DOWN, RUNNING
from twin.learning.flow.part_ids.routing import groups_of
from twin.learning.observed import Observed
from twin.learning.parameters.buffers import NEVER_EMPTY, NEVER_FULL
from twin.learning.parameters.stations import Keys
from twin.model.line import Line
from twin.wording import counted, duration, listed

FEWEST_CYCLES = 30
FEWEST_SINCE_A_CHANGE = 15
FEWEST_STOPS = 5
COSTLY = 0.05
"""The share of a machine's time from which its stops decide what advice is right."""


def are_joined(keys: Keys) -> bool:
    ends = [(buffer["from"], buffer["to"]) for buffer in keys["buffers"]]
    return len(groups_of([station["name"] for station in keys["stations"]], ends)) == 1


def lacking(keys: Keys, observed: Observed) -> list[str]:
    """What no line can be built without."""
    untimed = [station["name"] for station in keys["stations"] if "cycle" not in station]
    if not untimed:
        unsized = [buffer["name"] for buffer in keys["buffers"] if "capacity" not in buffer]
        return [f"No part has been seen in {listed(unsized)}. Declare its `capacity`."] if unsized else []
    if not any(observed.made(name) for name in observed.machines):
        return list(observed.history.notes) or [
            "No parts have been reported, so no cycle time is known. "
            "Send `finish` or `count` events, or declare each station's `cycle`."
        ]
    return [f"No whole cycle has been timed at {listed(untimed)} yet."]


def too_little(line: Line, observed: Observed, muddled: list[str]) -> list[str]:
    return [
        *_muddled(line, muddled),
        *_few_cycles(line, observed),
        *_few_stops(line, observed),
        *_erratic(observed),
        *_unheard(line, observed),
    ]


def remarks(line: Line) -> list[str]:
    """On the buffers whose capacity is only a lower bound."""
    notes = []
    for cause, seen in ((NEVER_FULL, "never seen full"), (NEVER_EMPTY, "seen full but never empty")):
        bounded = [
            b.name for b in line.buffers if (known := b.evidence.get("capacity")) and known.note == cause
        ]
        verb, holds = ("was", "it may hold") if len(bounded) == 1 else ("were", "they may hold")
        if bounded:
            notes.append(
                f"{listed(bounded)} {verb} {seen}, so {holds} more. Declare the capacity if you know it."
            )
    return notes


def _muddled(line: Line, muddled: list[str]) -> list[str]:
    measured = [s.name for s in line.stations if s.cycle.evidence and s.cycle.evidence.source == "measured"]
    names = [name for name in measured if name in muddled]
    if not names:
        return []
    return [
        f"At {listed(names)}, work cannot be told from waiting. "
        "Send the states starved and blocked, or `start` events, or declare the `cycle`."
    ]


def _few_cycles(line: Line, observed: Observed) -> list[str]:
    """A station on a side branch needs only its share of the parts."""
    most = max(observed.made(name) for name in observed.machines) if observed.machines else 0.0
    few = []
    for station in line.stations:
        known = station.cycle.evidence
        if known and known.source == "measured":
            needed = FEWEST_SINCE_A_CHANGE if known.since else FEWEST_CYCLES
            if (known.samples or 0) < min(needed, max(3, 4 * needed * observed.made(station.name) / most)):
                few.append(
                    f"{known.samples} at {station.name}" + (" since it changed" if known.since else "")
                )
    if not few:
        return []
    return [f"About {FEWEST_CYCLES} timed parts are needed at each station; there are {listed(few)}."]


def _few_stops(line: Line, observed: Observed) -> list[str]:
    stops, costly = 0, []
    for station in line.stations:
        modes = (mode for machine in range(station.machine_count) for mode in station.modes_of(machine))
        learned = any(
            (known := mode.time_to_failure.evidence) and known.source == "measured" for mode in modes
        )
        for machine in observed.machines.get(station.name, ()) if learned else ():
            down = observed.spans(machine, DOWN).seconds
            stops += len(down)
            if down.sum() > COSTLY * (down.sum() + observed.spans(machine, RUNNING).seconds.sum()):
                costly.append(f"{duration(down.sum())} at {station.name}")
    if stops >= FEWEST_STOPS or not costly:
        return []
    return [
        f"Stops have cost {listed(costly)}, but {counted(stops, 'stop')} cannot show how often they come. "
        f"At least {FEWEST_STOPS} are needed, or declare `time_to_failure` and `time_to_repair`."
    ]


def _erratic(observed: Observed) -> list[str]:
    """Counters that leap about too often to time a cycle by."""
    names = []
    for name, machines in observed.machines.items():
        rules = observed.history.quality.get(name, {})
        faults = sum(rules.get(f"counter_{rule}", 0) for rule in ("glitch", "jump", "reset", "wrap"))
        timed = any(observed.visit_rows[m].stop > observed.visit_rows[m].start for m in machines)
        if not timed and faults > max(10, 0.2 * sum(len(observed.output(m)[0]) for m in machines)):
            names.append(name)
    advice = "If several machines share one name there, tell them apart with `machine`."
    return [f"The counter at {listed(names)} keeps jumping or falling. {advice}"] if names else []


def _unheard(line: Line, observed: Observed) -> list[str]:
    modelled = {station.name for station in line.stations}
    lost = [name for name, rules in observed.history.quality.items() if rules.get("wrong_clock", 0) >= 10]
    lost = [name for name in lost if name not in modelled]
    return (
        [f"The clock at {listed(lost)} is far from the others, so its events cannot be used."] if lost else []
    )
