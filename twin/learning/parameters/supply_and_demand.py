"""What holds a line up from outside: its supply, and whatever comes after it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, IDLE, STARVED
from twin.history.timeline import Spans
from twin.learning.observed import Observed
from twin.learning.parameters.failures import Mode, Stops, stops_of
from twin.learning.parameters.sample_fitter import SampleFitter, rounded
from twin.model.distributions import Distribution, Exponential, Gamma
from twin.model.elements import FailureMode
from twin.model.evidence import Evidence

NEGLIGIBLE = 0.01
WAITS = {STARVED: "no material", BLOCKED: "exit blocked", CHANGEOVER: "changeover", IDLE: "idle"}


def supply_keys(observed: Observed, station: str, study: SampleFitter) -> dict[str, Any]:
    """Frequent short waits at a first station are `arrivals`, and rare long ones are a kind of stop."""
    waits = _waits(observed, station, STARVED)
    made = observed.made(station)
    if not waits or not made:
        return {}
    seconds = np.concatenate([stops.seconds for stops in waits])
    between = observed.working_seconds / made
    if len(seconds) < 0.05 * made and seconds.mean() > 3 * between * len(waits):
        return {"failures": waiting_modes(observed, station, STARVED, study)}
    observed.notes.append(
        f"{station} often waits for material, so the supply limits the line, and is modelled as `arrivals`."
    )
    return {
        "arrivals": rounded(_arrivals(observed, station, between, made, float(seconds.mean()) / len(waits)))
    }


def waiting_modes(
    observed: Observed, station: str, state: int, study: SampleFitter, explained: Mapping[int, Spans] = {}
) -> tuple[FailureMode, ...]:
    """Spells that nothing in the line explains, as stops that need no repair crew.

    Those that begin in a machine's `explained` time are left out.
    """
    waits = _waits(observed, station, state, explained)
    mode = Mode(observed, study, None, waits, []).fitted(WAITS[state], None, slice(None)) if waits else None
    return (mode.replace(needs_crew=False),) if mode else ()


def _waits(observed: Observed, station: str, state: int, explained: Mapping[int, Spans] = {}) -> list[Stops]:
    """Nothing, unless they still matter in the later half of the log."""
    machines = [stops_of(observed, machine, state) for machine in observed.machines[station]]
    machines = [own.where(~explained.get(own.machine, Spans.union()).cover(own.start)) for own in machines]
    middle = (observed.history.start + observed.history.end) / 2
    later = np.concatenate([stops.seconds[(stops.start > middle) & stops.ended] for stops in machines])
    matters = len(later) >= 3 and later.sum() > NEGLIGIBLE * len(machines) * observed.working_seconds / 2
    return machines if matters else []


def _arrivals(observed: Observed, station: str, between: float, made: float, wait: float) -> Distribution:
    """Random arrivals keep a free machine waiting for a whole mean interval, and regular ones for less."""
    ends = np.sort(np.concatenate([observed.spans(m, STARVED).end for m in observed.machines[station]]))
    outputs = np.sort(np.concatenate([observed.output(m)[0] for m in observed.machines[station]]))
    next_in_line = np.diff(np.searchsorted(outputs, ends, "right")) == 1
    pairs = Spans(ends[:-1], ends[1:]).where(next_in_line)
    intervals = pairs.seconds[observed.paused.within(*pairs) == 0]
    cv = 1.0 if wait > 0.8 * between or len(intervals) < 5 else max(float(intervals.std()) / between, 0.001)
    error = 1.96 * float(np.hypot(cv / np.sqrt(made), 1 / made))
    evidence = Evidence(
        source="measured", samples=round(made), low=between / (1 + error), high=between * (1 + error)
    )
    return (
        Exponential(mean=between, evidence=evidence)
        if cv == 1
        else Gamma(mean=between, cv=cv, evidence=evidence)
    )
