"""Learning by simulation: checks candidates against the log, and keeps the simplest that passes."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from twin.events import DOWN, IDLE
from twin.learning.candidates import Candidate
from twin.learning.current_state import levels_of
from twin.learning.hypotheses import Hypotheses, Mechanism
from twin.learning.mechanisms.unseen.calibration import calibrated
from twin.learning.observed import Observed
from twin.learning.validation.check import Check, check, plant_since_last_change
from twin.learning.validation.statistics import has_outside_stops
from twin.simulation import Deadlock
from twin.tracking.past_state import past_state

AS_GOOD = 0.25
"""A line with a mechanism fewer is kept if it passes, and its misfit is no more than this much higher.
That is one figure out by half of what is allowed."""
WELL_CHECKED = 0.25
"""A layout that passes on a smaller share of the log gives way to one that passes on more."""
CLEARLY_BETTER = 0.8
"""Among lines that all fail, another is kept only at this share of the misfit."""
FAR_BETTER = 0.6
"""A layout that passes gives way to a less likely one at this share of its misfit."""
FEWER_STOPS = 0.04
"""As a share of one machine's time. Two right readings of a log differ by about a quarter of this."""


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
    layouts = [layout.mechanism for layout in best.candidate.hypotheses.layouts]
    for layout in range(1, len(layouts)):
        settled = best.passes and not _hardly_checked(best)
        # A wrong layout can pass, so the runner-up and each other kind get a hearing too.
        if settled and layout > 1 and layouts[layout] in layouts[:layout]:
            continue
        hypotheses = best.candidate.hypotheses.with_layout(layout)
        if settled and not best.candidate.structure.unseen:
            # One that needs an unseen station could not be the simpler, and fitting that takes seconds.
            hypotheses = hypotheses.without("unseen station")
        other = attempt(hypotheses)
        if settled:
            # Two ways side by side would double the rate of a packer of pairs, so any doubt is shown.
            eligible = other.passes or (other.candidate.line and layouts[0] == "branches")
            best = other if eligible and _fits_far_better(other, best) else best
        elif improves(other, best) or (other.passes and not _hardly_checked(other)):
            best = best if best.candidate.line and _fewer_stops(best, other) else other
    for mechanism in sorted(best.candidate.hypotheses.found):
        hypotheses = best.candidate.hypotheses
        sure = _beyond_doubt(mechanism, hypotheses)
        if mechanism not in hypotheses.found or (best.passes and sure):
            continue
        simpler = attempt(hypotheses.without(mechanism))
        if sure and not simpler.passes and best.candidate.line:
            continue
        # An unseen station is fitted to the very figures that are compared, so it always fits better.
        allowance = math.inf if mechanism == "unseen station" else AS_GOOD
        as_good = simpler.passes and simpler.check.misfit <= best.check.misfit + allowance
        if (as_good and _comparable(simpler, best)) or improves(simpler, best):
            best = simpler
    return best


def _fits_far_better(other: Checked, best: Checked) -> bool:
    """Than a layout that passes. The misfit of a thin feed's few figures is too noisy to choose by."""
    if not any(feed.names_waits for feed in best.candidate.observed.feeds.values()):
        return _fewer_stops(other, best)
    closer = other.check.misfit < min(FAR_BETTER * best.check.misfit, best.check.misfit - 3 * AS_GOOD)
    return closer and _comparable(other, best)


def _fewer_stops(one: Checked, other: Checked) -> bool:
    """Where waits are inferred, a wrong layout takes some of them for stops."""
    fewer = _seconds_stopped(other.candidate.observed) - _seconds_stopped(one.candidate.observed)
    return fewer > FEWER_STOPS * one.candidate.observed.working_seconds


def _seconds_stopped(observed: Observed) -> float:
    machines = (machine for own in observed.machines.values() for machine in own)
    return sum(float(observed.own_spans(machine, DOWN, IDLE).seconds.sum()) for machine in machines)


def _hardly_checked(checked: Checked) -> bool:
    """A wrong layout can pass by seeming to have changed just before the log ends."""
    return checked.check.seconds < WELL_CHECKED * checked.candidate.observed.working_seconds


def _beyond_doubt(mechanism: Mechanism, hypotheses: Hypotheses) -> bool:
    """Whether its signs themselves refute a line without it, so that there is no need to run one.

    An operator who stays for repairs keeps stops apart, as a crew does.
    """
    return mechanism in ("batches", "scrap") or (mechanism == "crew" and "operators" not in hypotheses.found)


def _comparable(other: Checked, best: Checked) -> bool:
    """A line must not win by being compared with less of the log, or by putting waits down to the outside."""
    lines = other.candidate.line, best.candidate.line
    outside = [sum(map(has_outside_stops, line.stations)) if line else 0 for line in lines]
    return other.check.seconds > best.check.seconds / 2 and outside[0] <= outside[1]


def improves(other: Checked, best: Checked) -> bool:
    """Whether the other line should take the place of one that fails."""
    if best.passes or other.candidate.line is None:
        return False
    if best.candidate.line is None:
        return True
    better = other.passes or other.check.misfit < CLEARLY_BETTER * best.check.misfit
    return better and _comparable(other, best)


def _checked(candidate: Candidate, changed_at: float | None) -> Checked:
    line, observed = candidate.line, candidate.observed
    if line is None:
        return Checked(candidate, Check())
    plant = plant_since_last_change(line, observed, candidate.fitter.drifts, changed_at)
    if plant and line.campaigns:
        # A few dozen campaigns are too few to average out: their order decides how the buffers fill.
        levels = levels_of(candidate.structure, line)
        plant = replace(plant, start=past_state(observed.history, line, levels, plant.begins))
    for unseen in candidate.structure.unseen if plant else ():
        ways = (line.station(buffer.target) for buffer in line.buffers if buffer.source == unseen.between[0])
        with suppress(Deadlock):
            if plant and (station := next((station for station in ways if station.unseen), None)):
                line = calibrated(line, station, unseen.slots_before, plant, observed.feeds)
    checked = Checked(replace(candidate, line=line), check(line, plant, observed.feeds))
    if checked.passes and _hardly_checked(checked):
        # A twin that lacks a mechanism can seem to have had a buffer resized just before the log ends.
        longer = plant_since_last_change(line, observed, candidate.fitter.drifts, changed_at, resized=False)
        if longer and longer.seconds > checked.check.seconds:
            rough = check(line, longer, observed.feeds, roughly=True)
            return checked._replace(check=rough) if rough.disagreement else checked
    return checked
