"""Learning by simulation: checks candidates against the log, and keeps the simplest that passes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from twin.learning.candidates import Candidate
from twin.learning.hypotheses import Hypotheses, Mechanism
from twin.learning.validation.calibration import calibrated
from twin.learning.validation.check import Check, check, plant_since_last_change
from twin.simulation import Deadlock

AS_GOOD = 0.25
"""A line with a mechanism fewer is kept if it passes, and its misfit is no more than this much higher.
That is one figure out by half of what is allowed."""
CLEARLY_BETTER = 0.8
"""Among lines that all fail, another is kept only at this share of the misfit."""
PLAIN_TO_SEE: frozenset[Mechanism] = frozenset({"batches", "scrap"})
"""The counts leave no doubt of these, so a line without them is tried only if the line with them fails."""


class Checked(NamedTuple):
    """A candidate, and how it compares with the log."""

    candidate: Candidate
    check: Check

    @property
    def passes(self) -> bool:
        return self.candidate.line is not None and self.check.disagreement is None


def select(
    build: Callable[[Hypotheses], Candidate], allowed: frozenset[Mechanism], changed_at: float | None
) -> Checked:
    """The first candidate has every mechanism whose signs are seen, and the likeliest layout."""

    def attempt(hypotheses: Hypotheses) -> Checked:
        return _checked(build(hypotheses), changed_at)

    best = attempt(Hypotheses(allowed))
    for layout in range(1, best.candidate.hypotheses.layouts):
        if not best.passes and _improves(other := attempt(Hypotheses(allowed, layout)), best):
            best = other
    for mechanism in sorted(best.candidate.hypotheses.found):
        hypotheses = best.candidate.hypotheses
        if mechanism not in hypotheses.found or (best.passes and mechanism in PLAIN_TO_SEE):
            continue
        simpler = attempt(hypotheses.without(mechanism))
        as_good = (
            _compared(simpler) and simpler.passes and simpler.check.misfit <= best.check.misfit + AS_GOOD
        )
        if as_good or _improves(simpler, best):
            best = simpler
    return best


def _compared(checked: Checked) -> bool:
    """A log that is too short to compare speaks for no line."""
    return bool(checked.check.differences)


def _improves(other: Checked, best: Checked) -> bool:
    if best.passes or other.candidate.line is None:
        return False
    if best.candidate.line is None:
        return True
    return _compared(other) and (other.passes or other.check.misfit < CLEARLY_BETTER * best.check.misfit)


def _checked(candidate: Candidate, changed_at: float | None) -> Checked:
    line, observed = candidate.line, candidate.observed
    if line is None:
        return Checked(candidate, Check())
    plant = plant_since_last_change(line, observed, candidate.fitter.drifts, changed_at)
    for station in (station for station in line.stations if station.unseen and plant):
        with suppress(Deadlock):
            line = calibrated(line, station, plant, observed.feeds) if plant else line
    return Checked(replace(candidate, line=line), check(line, plant, observed.feeds))
