"""Times to failure and to repair, since the last change."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from twin.analysis.results import Quantity
from twin.events import DOWN, RUNNING, UNKNOWN
from twin.fitting import split_stops
from twin.history.timeline import WAITING, Spans, is_any
from twin.learning.observed import Observed
from twin.learning.parameters.sample_fitter import SampleFitter, Subject, differ, latest
from twin.model.elements import FailureMode
from twin.schema import Flags, Floats

ENOUGH_WITHOUT_THE_FIRST = 10
"""The first life began before the log. It is used only while there are fewer than this."""


@dataclass(frozen=True)
class Stops:
    """One machine's stops of one kind."""

    machine: int
    start: Floats
    seconds: Floats
    ended: Flags
    while_waiting: Flags

    def where(self, rows: Flags) -> "Stops":
        return Stops(
            self.machine, self.start[rows], self.seconds[rows], self.ended[rows], self.while_waiting[rows]
        )


class Times(NamedTuple):
    observed: Floats
    censored: Floats
    since: float | None


class Wear(NamedTuple):
    lives: Times
    repairs: Times


def stops_of(observed: Observed, machine: int, state: int = DOWN) -> Stops:
    """A stop that a break or a gap divides is one stop, less that time."""
    timeline, unseen = observed.timelines[machine], observed.unseen(machine)
    pieces = timeline.spans(state)
    between = Spans(pieces.end[:-1], pieces.start[1:])
    opens = np.ones(len(pieces.start), dtype=bool)
    opens[1:] = between.seconds - unseen.within(*between) > observed.tolerance
    opens[1:] |= unseen.within(*between) == 0
    spells = Spans(pieces.start[opens], pieces.end[np.roll(opens, -1)])
    queued = observed.waits_for_crew.get(machine, Spans.union())
    seconds = spells.seconds - Spans.union(unseen, queued).within(*spells)
    after = timeline.at(spells.end)
    ended = (spells.end < timeline.end) | (after != state)
    ended &= (after != UNKNOWN) & ~observed.guessed.cover(spells.end)
    before = timeline.state[np.maximum(timeline.row_at(spells.start) - 1, 0)]
    stops = Stops(machine, spells.start, seconds, ended, is_any(before, WAITING) & is_any(after, WAITING))
    a_break = observed.guessed.cover(spells.start + 120) & (unseen.within(*spells) > spells.seconds / 2)
    return stops.where((seconds > 0) & ~observed.paused.cover(spells.start) & ~a_break)


def failure_modes(observed: Observed, station: str, study: SampleFitter) -> list[tuple[FailureMode, ...]]:
    """One set of modes for the station, or one for each machine if they fail unlike each other."""
    machines = [stops_of(observed, machine) for machine in observed.machines[station]]
    seconds = np.concatenate([stops.seconds[stops.ended] for stops in machines])
    limit = split_stops(seconds, resolution=study.resolution)
    inferred = not observed.tells_stops[first := machines[0].machine] or first in observed.inferred_stops
    if limit and inferred and np.mean(seconds <= limit) < 0.3:
        # A few short ones among inferred stops are more likely slow cycles than a kind of their own.
        limit = None
    kinds = {"breakdown": machines}
    if limit is not None:
        kinds = {
            "breakdown": [stops.where(stops.seconds > limit) for stops in machines],
            "micro-stop": [stops.where(stops.seconds <= limit) for stops in machines],
        }
    subjects = [subject_of(observed, station, machine) for machine in observed.machines[station]]
    modes = {
        name: Mode(observed, study, name if limit else None, own, subjects) for name, own in kinds.items()
    }
    if not any(mode.unlike() for mode in modes.values()):
        together = [mode.fitted(name, Subject(station), slice(None)) for name, mode in modes.items()]
        return [tuple(filter(None, together))]
    return [
        tuple(filter(None, [mode.fitted(name, subject, slice(n, n + 1)) for name, mode in modes.items()]))
        for n, subject in enumerate(subjects)
    ]


def subject_of(observed: Observed, station: str, machine: int) -> Subject:
    several = len(observed.machines[station]) > 1
    return Subject(station, observed.history.machines[machine].machine if several else None)


class Mode:
    """The stops of one kind at a station's machines. Drift is looked for if `subjects` are given."""

    def __init__(
        self,
        observed: Observed,
        study: SampleFitter,
        label: str | None,
        machines: list[Stops],
        subjects: list[Subject],
    ) -> None:
        self.observed, self.study, self.label = observed, study, label
        waiting = np.concatenate([stops.while_waiting for stops in machines])
        self.by_clock = bool(subjects) and waiting.sum() >= max(4, 0.04 * len(waiting))
        named = [subject._replace(mode=label) for subject in subjects]
        self.wear = [self._wear(stops, subject) for stops, subject in zip_longest(machines, named)]

    def unlike(self) -> bool:
        lives = [np.concatenate(wear.lives[:2]) for wear in self.wear]
        counts = np.array([len(wear.lives.observed) for wear in self.wear])
        exposure = np.array([own.sum() for own in lives])
        expected = counts.sum() * exposure / max(exposure.sum(), 1e-9)
        uneven = np.any(np.abs(counts - expected) > np.maximum(3.3 * np.sqrt(expected + 0.5), 0.1 * expected))
        return bool(uneven) or differ([np.log1p(wear.repairs.observed) for wear in self.wear], least=0.04)

    def fitted(self, name: str, subject: Subject | None, machines: slice) -> FailureMode | None:
        lives, repairs = (_joined(list(times)) for times in zip(*self.wear[machines], strict=True))
        if not lives.observed.any() or not len(repairs.observed) + len(repairs.censored):
            return None
        shown = subject and subject._replace(mode=self.label)
        return FailureMode(
            name=name,
            time_to_failure=self.study.fit(
                *lives[:2], quantity="time_to_failure", since=lives.since, shown_as=shown
            ),
            time_to_repair=self.study.fit(
                *repairs[:2], quantity="time_to_repair", since=repairs.since, shown_as=shown
            ),
            counts="clock" if self.by_clock else "running",
        )

    def _wear(self, stops: Stops, subject: Subject | None) -> Wear:
        worn = self._wearing(stops.machine).until(np.append(stops.start, self.observed.history.end))
        lives, began = np.diff(worn, prepend=0.0), np.append(self.observed.history.start, stops.start)
        first = int(len(stops.start) > ENOUGH_WITHOUT_THE_FIRST or (len(lives) > 1 and lives[0] == 0))
        since, kept = self._since(subject, "time_to_failure", began[first:-1], lives[first:-1])
        to_failure = Times(kept, lives[-1:][lives[-1:] > 0], since)
        since, kept = self._since(
            subject, "time_to_repair", stops.start[stops.ended], stops.seconds[stops.ended]
        )
        return Wear(
            to_failure, Times(kept, stops.seconds[~stops.ended & (stops.start >= (since or -np.inf))], since)
        )

    def _since(
        self, subject: Subject | None, quantity: Quantity, time: Floats, samples: Floats
    ) -> tuple[float | None, Floats]:
        if subject is None:
            return None, samples
        cuts = self.study.cuts(samples, quantity)
        return self.study.report(subject, quantity, time, samples, cuts), samples[max(cuts, default=0) :]

    def _wearing(self, machine: int) -> Spans:
        observed, history = self.observed, self.observed.history
        if self.by_clock:
            out = Spans.union(observed.unseen(machine), observed.timelines[machine].spans(DOWN))
            return out.gaps(history.start, history.end)
        rows = observed.visit_rows[machine]
        if machine in observed.worked:
            return observed.spans(machine, RUNNING)
        between_parts = Spans.union(Spans(history.visits.finish[rows][:-1], history.visits.start[rows][1:]))
        return observed.spans(machine, RUNNING).without(between_parts)


def _joined(several: list[Times]) -> Times:
    return Times(
        np.concatenate([times.observed for times in several]),
        np.concatenate([times.censored for times in several]),
        latest([times.since for times in several]),
    )
