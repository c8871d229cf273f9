"""Shows what was learned from a log."""

from connectors.files.documents import as_yaml
from linetwin.cli.terminal import print_table, say
from twin.analysis.results import Fit
from twin.learning import Learned
from twin.model.description import line_sentences, load_phrase
from twin.model.distributions import Distribution
from twin.model.elements import Buffer, Route, Station
from twin.model.line import Line
from twin.model.units import PARTS, Units
from twin.wording import counted, duration, moment

MOST_CHANGES = 12
QUANTITIES = {"cycle": "cycle", "time_to_failure": "to failure", "time_to_repair": "repair"}


def show(learned: Learned, timezone: str, with_missing: bool) -> None:
    history, rate = learned.history, learned.observed_per_hour
    span = f"{moment(history.start, timezone)} to {moment(history.end, timezone)} ({timezone})"
    say(f"{counted(history.events, 'event')} from {counted(len(history.stations), 'station')}, {span}.")
    if rate:
        made, unit = learned.finished.parts.sum(), Units.of(learned.line).output if learned.line else PARTS
        output = counted(made, "good part") if unit == PARTS else f"{made:,.0f} good {unit}"
        say(f"{output}, {rate:,.1f} a working hour.")
    say()
    if learned.line:
        _show_line(learned.line)
    if learned.fits and learned.is_line:
        columns = ("Station", "Time", "Mean (95% interval)", "Distribution", "Samples", "Fit p")
        print_table("Measured times", columns, map(_fit_row, learned.fits))
        say("Time to failure counts running time only. A censored time was cut short, as by the log's end.")
        say("A Fit p below 0.05 means that the distribution fits poorly.\n")
    if history.quality and learned.is_line:
        rows = [
            (station, ", ".join(f"{rule.replace('_', ' ')}: {count:,}" for rule, count in rules.items()))
            for station, rules in history.quality.items()
        ]
        print_table("Untidy data", ("Station", "Rules applied"), rows)
    changes = [drift.summary for drift in learned.drifts[-MOST_CHANGES:] if learned.is_line]
    more = " (--json has them all)" if len(learned.drifts) > MOST_CHANGES else ""
    _show_list(f"Changes, after which times were measured anew{more}", changes)
    _show_list("Notes", learned.notes)
    if learned.proposed_calendar and learned.is_line:
        say("The line stands still at regular times, which were left out. To simulate these shifts, declare:")
        say(as_yaml({"calendar": learned.proposed_calendar.document()}))
    _show_list("Needed before advice can be trusted", learned.missing if with_missing else ())
    _show_check(learned)


def _show_check(learned: Learned) -> None:
    if learned.disagreement:
        say(f"{learned.disagreement}\n")
    elif learned.differences:
        say(f"The twin matches its log in all {len(learned.differences)} figures that were compared.\n")
    elif learned.line and not learned.missing:
        say("Too few parts were made since the line last changed to check the twin against its log.\n")


def _show_line(line: Line) -> None:
    units = Units.of(line)
    columns = ("Station", "Machines", "Cycle", "Fails after", "Repair", "Also")
    print_table("Stations", columns, (_station_row(station, line, units) for station in line.stations))
    if line.buffers:
        buffers = (_buffer_row(buffer, units.names[buffer.source]) for buffer in line.buffers)
        print_table("Buffers", ("Buffer", "From", "To", "Capacity", "Also"), buffers)
    if line.route:
        say(f"Route: {_route(line.route)}\n")
    if line.products:
        rows = [(p.name, f"{p.share:.1%}", _route(p.route)) for p in line.products]
        print_table("Products", ("Product", "Share", "Own route"), rows)
    _show_list("How the line works", line_sentences(line))


def _show_list(title: str, sentences: list[str] | tuple[str, ...]) -> None:
    if sentences:
        say("\n".join([f"{title}:", *(f"  - {sentence}" for sentence in sentences), ""]))


def _station_row(station: Station, line: Line, units: Units) -> tuple[object, ...]:
    modes = station.failure_modes
    also = {
        "sends nothing, so it is inferred": station.unseen,
        "assembles": station.assembly,
        load_phrase(station, line, units): station.works_in_loads,
        "shares an operator": station.operator,
        f"{station.exits:.1%} end here by design": station.exits,
        f"handover {_mean(station.handover)}": station.handover,
        f"a part arrives every {_mean(station.arrivals)}": station.arrivals,
        f"scrap {station.scrap:.1%}": station.scrap,
        f"rework {station.rework:.1%} at {station.rework_to or station.name}": station.rework,
        "cycle by product": station.cycle_by_product,
        "cycle by visit": station.cycle_by_visit,
        "changeovers": station.changeovers,
        "unlike machines": not isinstance(station.machines, int),
        "sends parts by turns": station.split == "rotate",
    }
    named = len(modes) > 1 or any(mode.name != "breakdown" for mode in modes)
    return (
        station.name,
        station.machine_count,
        _mean(station.cycle),
        "\n".join(_mean(mode.time_to_failure) + (f" ({mode.name})" if named else "") for mode in modes),
        "\n".join(_mean(mode.time_to_repair) for mode in modes),
        ", ".join(text for text, applies in also.items() if applies),
    )


def _buffer_row(buffer: Buffer, unit: str) -> tuple[object, ...]:
    known = buffer.evidence.get("capacity")
    capacity = "unlimited" if buffer.capacity is None else str(buffer.capacity)
    if known and known.lower_bound:
        capacity = f"at least {known.low:g}"
    if unit != PARTS and buffer.capacity is not None:
        capacity += f" {unit}"
    if known and known.source == "declared":
        capacity += " (declared)"
    also = {
        f"transit {_mean(buffer.transit)}": buffer.transit,
        f"takes {buffer.share or 0:.0%}": buffer.share,
        f"returns {buffer.pallets} pallets": buffer.pallets,
        f"once empty, {buffer.target} waits for {buffer.restart_level}": buffer.restart_fill,
        f"once full, {buffer.source} waits for {buffer.restart_room} free": buffer.restart_clear,
    }
    return buffer.name, buffer.source, buffer.target, capacity, ", ".join(k for k, v in also.items() if v)


def _fit_row(fit: Fit) -> tuple[object, ...]:
    time, known = fit.distribution, fit.distribution.evidence
    shape = {key: value for key, value in time.document().items() if key in ("shape", "cv")}
    mean, samples = _mean(time), ""
    if known and known.low is not None and known.high is not None:
        mean += f" ({duration(known.low)} to {duration(known.high)})"
        samples = f"{known.samples:,}" + (f" + {known.censored} censored" if known.censored else "")
    return (
        " ".join(filter(None, [fit.station, fit.machine])),
        ", ".join(filter(None, [QUANTITIES[fit.quantity], fit.mode])),
        mean,
        ", ".join([time.dist, *(f"{key} {value:.2f}" for key, value in shape.items())]),
        samples,
        None if not known or known.fit_p is None or time.dist == "empirical" else f"{known.fit_p:.2f}",
    )


def _mean(time: Distribution | None) -> str:
    if time is None:
        return ""
    return duration(time.expected) + (
        " (declared)" if time.evidence and time.evidence.source == "declared" else ""
    )


def _route(route: Route) -> str:
    return ", ".join(step if isinstance(step, str) else " or ".join(step) for step in route)
