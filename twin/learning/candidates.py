"""Builds one candidate twin from a history, under one set of hypotheses."""

from dataclasses import dataclass

from pydantic import ValidationError

from twin.learning import sufficiency
from twin.learning.declared import known_of, merged
from twin.learning.flow.choice import structure_of
from twin.learning.flow.structure import Structure
from twin.learning.hypotheses import Hypotheses
from twin.learning.mechanisms.crew import join_waits_to_stops, mark_waits_for, repair_crew
from twin.learning.mechanisms.unseen.first_model import with_unseen
from twin.learning.observed import Observed
from twin.learning.parameters.buffers import buffer_keys
from twin.learning.parameters.sample_fitter import SampleFitter
from twin.learning.parameters.stations import Keys, station_keys
from twin.learning.products.mix import product_mix
from twin.model.line import Line


@dataclass(frozen=True)
class Candidate:
    """A line, or what is missing for one, with all that was worked out on the way."""

    hypotheses: Hypotheses
    observed: Observed
    structure: Structure
    fitter: SampleFitter
    line: Line | None
    missing: list[str]


def candidate_of(
    observed: Observed, given: Keys, declared: Keys, timezone: str, hypotheses: Hypotheses
) -> Candidate:
    """`observed` is left as it is. `given` holds the line's name and calendar; `declared` wins."""
    observed, structure = structure_of(observed, known_of(declared), hypotheses)
    fitter = SampleFitter(observed.history.resolution, timezone)
    keys = merged(given | _keys(observed, structure, fitter, hypotheses), declared, observed.notes)
    return Candidate(hypotheses, observed, structure, fitter, *_line(keys, structure, observed))


def _keys(observed: Observed, structure: Structure, fitter: SampleFitter, hypotheses: Hypotheses) -> Keys:
    mix = product_mix(observed, structure, mechanisms="campaigns" in hypotheses.allowed)
    observed = mix.observed
    join_waits_to_stops(observed)
    crew = repair_crew(observed) if structure.stations else None
    if crew := crew if crew and hypotheses.takes("crew") else None:
        mark_waits_for(crew, observed)
    stations = {
        name: station_keys(observed, structure, name, fitter, mix) | structure.station_keys[name]
        for name in structure.stations
    }
    for station in stations.values() if crew and not crew.micro_stops else ():
        station["failures"] = tuple(
            mode.replace(needs_crew=False) if mode.name == "micro-stop" else mode
            for mode in station["failures"]
        )
    cycles = {name: _seconds_a_unit(keys) for name, keys in stations.items()}
    keys: Keys = {
        "stations": list(stations.values()),
        "buffers": [buffer_keys(link, structure, cycles, fitter) for link in structure.links],
        "route": structure.route,
        "repair_crew": crew and crew.size,
        "operators": structure.operators,
        **mix.keys,
    }
    for unseen in structure.unseen:
        with_unseen(keys, unseen, mix.pools)
        observed.notes.append(
            f"Something that sends no events works on the parts between {' and '.join(unseen.between)}. "
            "It is modelled as an unseen station, from how its neighbours wait."
        )
    return keys


def _seconds_a_unit(station: Keys) -> float:
    machines = station["machines"] if isinstance(station["machines"], int) else len(station["machines"])
    return (
        float(station["cycle"].expected / machines / station.get("gives", 1)) if "cycle" in station else 0.0
    )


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
