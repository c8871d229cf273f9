"""Wires the steps of learning together."""

from pydantic import ValidationError

from twin.eventlog import EventLog
from twin.fitting.shift_calendar import propose_calendar
from twin.history.build import history_of
from twin.learning import sufficiency
from twin.learning.current_line import current_line
from twin.learning.current_state import snapshot_of
from twin.learning.declared import Declared, declared_edges, declared_entry, declared_keys, merged
from twin.learning.feed import feeds_of
from twin.learning.flow.counters.structure import structure_from_counts
from twin.learning.flow.part_ids.journeys import has_trace
from twin.learning.flow.part_ids.structure import structure_from_parts
from twin.learning.flow.structure import Structure
from twin.learning.observed import Observed, observe
from twin.learning.parameters.buffers import buffer_keys, name_links
from twin.learning.parameters.cycles import cycles_of
from twin.learning.parameters.failures import subject_of
from twin.learning.parameters.sample_fitter import SampleFitter
from twin.learning.parameters.stations import Keys, station_keys
from twin.learning.products.changeovers import mark_changeovers
from twin.learning.products.mix import product_mix
from twin.learning.result import Learned
from twin.learning.validation.check import Check, check
from twin.model.calendar import Calendar
from twin.model.line import Line
from twin.model.snapshot import Snapshot
from twin.progress import Progress


def learn(
    log: EventLog,
    *,
    name: str = "line",
    declared: Declared | Keys | None = None,
    calendar: Calendar | None = None,
    timezone: str = "UTC",
    progress: Progress | None = None,
    changed_at: float | None = None,
    mechanisms: bool = True,
) -> Learned:
    """The line as it is at the end of the log. Thin or odd data gives no error, but fills `missing`.

    `declared` is a partial line file, whose keys win. Raises InputError only if that is malformed.
    `changed_at` is when the line is known to have changed; the twin is not checked against earlier events.
    Without `mechanisms`, the twin gets no batches, restart levels, shared people and the like.
    """
    report = progress or (lambda share: None)
    said = declared_keys(declared)
    calendar = said.get("calendar") or calendar
    log, notes = current_line(log, said, calendar.timezone if calendar else timezone)
    history = history_of(log, calendar=calendar)
    report(0.4)
    proposed = None if calendar or not history.machines else propose_calendar(history, timezone)
    observed = observe(history, feeds_of(log), calendar, proposed)
    structure = _structure(observed, said)
    report(0.7)
    study = SampleFitter(history.resolution, calendar.timezone if calendar else timezone)
    keys = merged(
        {"name": name, "calendar": calendar, **_keys(observed, structure, study, mechanisms)},
        said,
        observed.notes,
    )
    line, missing = _line(keys, structure, observed)
    checked = check(line, observed, study.drifts, changed_at) if line and not missing else Check()
    report(1.0)
    finished, seconds = structure.finished, observed.working_seconds
    made = float(finished.parts[~observed.paused.cover(finished.time - 1e-3)].sum())
    return Learned(
        line=line,
        history=observed.completed(),
        missing=tuple(missing),
        notes=(*notes, *observed.notes, *(sufficiency.remarks(line) if line else ())),
        fits=tuple(study.fits),
        drifts=tuple(sorted(study.drifts, key=lambda drift: drift.time)),
        proposed_calendar=proposed,
        snapshot=snapshot_of(observed, structure, line) if line else None,
        finished=finished,
        paused=observed.paused,
        observed_per_hour=made * 3600 / seconds if made and seconds > 0 else None,
        is_line=structure.is_line,
        disagreement=checked.disagreement,
        differences=checked.differences,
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
    log = current_line(log, said, "UTC").log
    observed = observe(history_of(log, calendar=calendar), feeds_of(log), calendar, proposed)
    structure, study = _structure(observed, said), SampleFitter(observed.history.resolution, "UTC")
    if not (structure.is_line and (structure.joined or declared_edges(said))):
        return None
    for name in structure.stations:
        mark_changeovers(observed, name)
        for machine in observed.machines[name]:
            cycles_of(observed, machine, subject_of(observed, name, machine), structure.passes, study)
    return Learned(
        line=line,
        history=observed.completed(),
        missing=(),
        notes=(),
        fits=(),
        drifts=tuple(study.drifts),
        proposed_calendar=proposed,
        snapshot=snapshot_of(observed, structure, line, None if has_trace(observed) else earlier),
        finished=structure.finished,
        paused=observed.paused,
        observed_per_hour=None,
        is_line=True,
    )


def _structure(observed: Observed, declared: Keys) -> Structure:
    traced = has_trace(observed)
    if traced:
        structure = structure_from_parts(observed, declared_edges(declared), declared_entry(declared))
    else:
        structure = structure_from_counts(observed, declared_edges(declared), declared_entry(declared))
    name_links(observed, structure.links, measure=not traced)
    return structure


def _keys(observed: Observed, structure: Structure, study: SampleFitter, mechanisms: bool) -> Keys:
    mix = product_mix(observed, structure, mechanisms=mechanisms)
    stations = {name: station_keys(observed, structure, name, study, mix) for name in structure.stations}
    cycles = {name: keys["cycle"].expected if "cycle" in keys else 0.0 for name, keys in stations.items()}
    return {
        "stations": list(stations.values()),
        "buffers": [buffer_keys(link, structure, cycles[link.target], study) for link in structure.links],
        "route": structure.route,
        **mix.keys,
    }


def _line(keys: Keys, structure: Structure, observed: Observed) -> tuple[Line | None, list[str]]:
    """The line if one can be built, and what is missing."""
    if not structure.is_line:
        return None, structure.missing
    if not keys["stations"]:
        return None, ["No station has reported any work yet."]
    joined = structure.joined or sufficiency.are_joined(keys)
    missing = [*([] if joined else structure.missing), *sufficiency.lacking(keys, observed)]
    if missing or not joined:
        return None, missing or ["It is not known how the stations are joined. Declare the buffers."]
    try:
        line = Line.model_validate(keys)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        return None, [f"What is known so far does not make a line that can run: {cause}."]
    return line, sufficiency.too_little(line, observed, structure.muddled)
