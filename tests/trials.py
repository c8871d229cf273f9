"""Follows a buffer plan on an independent plant, by the functions that the service calls."""

from linetwin.advising import lifecycle
from linetwin.advising.followup import follow
from linetwin.advising.records import Applied
from optimizers.advice import Gain
from optimizers.recommendation import Recommendation
from twin.learning import glance


def recommendation(kind, current, proposed, gain, time):
    return Recommendation(
        id=f"{kind}-1",
        line="a",
        kind=kind,
        status="open",
        summary="",
        why="",
        current=current,
        proposed=proposed,
        changes=("a change",),
        gain=Gain(**dict(gain), unit="parts per hour"),
        throughput_gain=gain,
        twin_version=1,
        time=time,
        updated=time,
    )


def marked(advice, line, time):
    """The trial and the state of a plan that is marked applied at that time."""
    applied = lifecycle.decide(advice, "apply", None, time, time)
    changed = tuple(advice.proposed.get("capacities", ()))
    return lifecycle.trial_of(applied, line, {}), Applied(plan=advice.proposed, time=time, changed=changed)


def look(trial, applied, log, known):
    """Read the log, and follow the plan. That takes nothing from a new fit, so none is made."""
    return follow(trial, applied, glance(log, known.line, None, proposed=known.proposed_calendar))


def capacities(line, plant):
    """The plant's, by the twin's names."""
    return {buffer.name: plant.capacities[buffer.source, buffer.target] for buffer in line.buffers}
