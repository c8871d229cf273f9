"""Waits that go on although the neighbour has sent or taken parts. A plain buffer has none."""

import numpy as np

from twin.history.timeline import Spans
from twin.learning.validation.behaviour import Behaviour, StationBehaviour


def overdue_share(
    station: str, state: int, neighbour: str, ready: tuple[int, ...], grace: float, behaviour: Behaviour
) -> float:
    """The time for which a station still waited, after its neighbour had counted twice or stood `ready`."""
    own, other = behaviour.stations[station], behaviour.stations[neighbour]
    waits = Spans.shared(_still_in(own, (state,), grace), len(own.timelines))
    readings = np.append(other.time[np.diff(other.time, prepend=-np.inf) > 0], [np.inf, np.inf])
    counted = readings[np.searchsorted(readings, waits.start, "right") + 1]
    both = Spans.shared([waits, Spans.union(*_still_in(other, ready, grace))], 2)
    overdue = Spans.union(Spans(counted + grace, waits.end), Spans(both.start + grace, both.end))
    return float(overdue.seconds.sum()) / behaviour.seconds


def _still_in(own: StationBehaviour, states: tuple[int, ...], grace: float) -> list[Spans]:
    """By machine, its longer spells. One with a count in it had ended, though the event was lost."""
    found = []
    for spells in (timeline.spans(*states) for timeline in own.timelines):
        spells = spells.where(spells.seconds > grace)
        counts = np.searchsorted(own.time, spells.end + grace / 100) - np.searchsorted(
            own.time, spells.start + grace / 2
        )
        found.append(spells.where((counts == 0) | (len(own.timelines) > 1)))
    return found
