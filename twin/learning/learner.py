"""Wires the steps of learning together."""

from collections.abc import Sequence
from functools import partial

from twin.eventlog import EventLog
from twin.fitting.shift_calendar import propose_calendar
from twin.history.build import history_of
from twin.history.corrections import Amendment
from twin.history.naming import declared_breakdowns
from twin.learning import sufficiency
from twin.learning.candidates import candidate_of
from twin.learning.current_line import current_line
from twin.learning.current_state import levels_of, snapshot_of
from twin.learning.declared import Declared, declared_keys, known_of
from twin.learning.feed import feeds_of
from twin.learning.flow.choice import structure_of
from twin.learning.flow.clock_offsets import clock_offsets, corrected, offsets_note
from twin.learning.flow.part_ids.journeys import has_trace
from twin.learning.flow.structure import Edge
from twin.learning.hypotheses import MECHANISMS, Hypotheses
from twin.learning.observed import Observed, observe
from twin.learning.parameters.cycles import cycles_of
from twin.learning.parameters.failures import subject_of
from twin.learning.parameters.sample_fitter import SampleFitter
from twin.learning.parameters.stations import Keys
from twin.learning.products.changeovers import mark_changeovers
from twin.learning.result import Learned
from twin.learning.selection import Checked, improves, select
from twin.model.calendar import Calendar
from twin.model.line import Line
from twin.model.snapshot import Snapshot
from twin.monitoring.line_output import rate_per_hour
from twin.progress import Progress


def learn(
    log: EventLog,
    *,
    name: str = "line",
    declared: Declared | Keys | list[str] | None = None,
    calendar: Calendar | None = None,
    timezone: str = "UTC",
    progress: Progress | None = None,
    changed_at: float | None = None,
    mechanisms: bool = True,
    corrections: Sequence[Amendment] = (),
) -> Learned:
    """The line as it is at the end of the log. Thin or odd data gives no error, but fills `missing`.

    `declared` is a partial line file, whose keys win, or the stations' names in order. Raises InputError only
    if that is malformed.
    `changed_at` is when the line is known to have changed; the twin is not checked against earlier events.
    Without `mechanisms`, the twin gets no batches, restart levels, shared people and the like.
    `corrections` are those that have been laid over the log.
    """
    report = progress or (lambda share: None)
    said = declared_keys(declared)
    calendar = said.get("calendar") or calendar
    timezone = calendar.timezone if calendar else timezone

    def best_twin(observed: Observed) -> Checked:
        build = partial(candidate_of, observed, {"name": name, "calendar": calendar}, said, timezone)
        return select(build, MECHANISMS if mechanisms else frozenset(), changed_at)

    offsets = {s["name"]: s["clock_ahead"] for s in said["stations"] if s.get("clock_ahead")}
    as_stamped, proposed = _observe(corrected(log, offsets), said, calendar, timezone, corrections)
    report(0.3)
    if found := {} if offsets else clock_offsets(as_stamped):
        shifted, proposed_if_shifted = _observe(corrected(log, found), said, calendar, timezone, corrections)
        shifted.notes.append(offsets_note(found))
        best = best_twin(shifted)
        if not best.passes and improves(plain := best_twin(as_stamped), best):
            best = plain
        else:
            offsets, proposed = found, proposed_if_shifted
    else:
        best = best_twin(as_stamped)
    candidate, check = best
    report(1.0)
    observed, structure, line = candidate.observed, candidate.structure, candidate.line
    disagreement = None if candidate.missing else check.disagreement
    if line:
        stations = tuple(s.replace(clock_ahead=offsets.get(s.name, 0.0)) for s in line.stations)
        line = line.replace(stations=stations, disagreement=disagreement)
    return Learned(
        line=line,
        history=observed.completed(),
        missing=tuple(candidate.missing),
        notes=(*observed.notes, *(sufficiency.remarks(line) if line else ())),
        fits=tuple(candidate.fitter.fits),
        drifts=tuple(sorted(candidate.fitter.drifts, key=lambda drift: drift.time)),
        proposed_calendar=proposed,
        snapshot=snapshot_of(observed, structure, line) if line else None,
        finished=structure.finished,
        paused=observed.paused,
        observed_per_hour=rate_per_hour(observed.history, line, structure.finished, observed.paused),
        is_line=structure.is_line,
        disagreement=disagreement,
        differences=check.differences,
        levels=levels_of(structure, line) if line else {},
    )


def glance(
    log: EventLog,
    line: Line,
    earlier: Snapshot | None,
    *,
    declared: Declared | Keys | None = None,
    calendar: Calendar | None = None,
    proposed: Calendar | None = None,
) -> Learned | None:
    """What a log shows of a line that is already known. Nothing is fitted, and only cycles can drift.

    `earlier` is its state at a moment in the log. None if the log does not show how the stations are joined.
    """
    said = declared_keys(declared)
    calendar = said.get("calendar") or calendar
    log = corrected(log, {s.name: s.clock_ahead for s in line.stations if s.clock_ahead})
    log = current_line(log, said, "UTC").log
    observed = observe(history_of(log, calendar=calendar), feeds_of(log), calendar, proposed)
    known, traced = known_of(said), has_trace(observed)
    if not traced:
        loader = next((buffer.target for buffer in line.buffers if buffer.pallets), known.entry)
        known = known._replace(edges=_seen_edges(line), entry=loader)
    observed, structure = structure_of(observed, known, Hypotheses(MECHANISMS - {"unseen station"}))
    if not (structure.is_line and (structure.joined or known.edges)):
        return None
    fitter = SampleFitter(observed.history.resolution, "UTC")
    for name in structure.stations:
        mark_changeovers(observed, name)
        for machine in observed.machines[name]:
            cycles_of(observed, machine, subject_of(observed, name, machine), structure.passes, fitter)
    return Learned(
        line=line,
        history=observed.completed(),
        missing=(),
        notes=(),
        fits=(),
        drifts=tuple(fitter.drifts),
        proposed_calendar=proposed,
        snapshot=snapshot_of(observed, structure, line, None if traced else earlier),
        finished=structure.finished,
        paused=observed.paused,
        observed_per_hour=None,
        is_line=True,
        disagreement=line.disagreement,
        levels=levels_of(structure, line),
    )


def _observe(
    log: EventLog, declared: Keys, calendar: Calendar | None, timezone: str, corrections: Sequence[Amendment]
) -> tuple[Observed, Calendar | None]:
    """The line's history, and the calendar that it suggests where there is none."""
    log, notes = current_line(log, declared, timezone)
    history = history_of(log, calendar=calendar)
    proposed = None if calendar or not history.machines else propose_calendar(history, timezone)
    declared_stops = declared_breakdowns(history, log, corrections)
    observed = observe(history, feeds_of(log), calendar, proposed, declared_stops)
    observed.notes[:0] = notes
    return observed, proposed


def _seen_edges(line: Line) -> list[Edge]:
    """The line's buffers, with the two around an unseen station as one."""
    beyond = {buffer.source: buffer.target for buffer in line.buffers if line.station(buffer.source).unseen}
    return [(b.source, beyond.get(b.target, b.target)) for b in line.buffers if b.source not in beyond]
