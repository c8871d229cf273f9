"""Names the buffers, and puts together what is known of each."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from twin.events import BLOCKED
from twin.history.timeline import Spans, rows_by
from twin.learning.flow.structure import Link, Structure
from twin.learning.observed import Observed
from twin.learning.parameters.capacity import Readings, capacity_of
from twin.learning.parameters.sample_fitter import SampleFitter
from twin.learning.parameters.stations import Keys, delay
from twin.model.distributions import Distribution
from twin.model.evidence import Evidence

NEVER_FULL = "Never seen full; `low` is the most that it held."
NEVER_EMPTY = "Seen full but never empty, so its size cannot be told; `low` is how far its level moved."
MATCH = 0.5
"""The least correlation between a reported level and the parts between two stations."""


def name_links(observed: Observed, links: list[Link], measure: bool) -> None:
    """By the plant's `level` events where they fit. With `measure`, capacities are taken from these too."""
    history, levels = observed.history, observed.history.levels
    reported = {
        name: (Readings(levels.time[rows], levels.level[rows]), int(levels.station[rows][-1]))
        for name, rows in zip(history.buffers, rows_by(levels.buffer, len(history.buffers)), strict=True)
        if rows.stop > rows.start
    }
    fit = np.array([[_likeness(link, readings) for link in links] for readings, _ in reported.values()])
    names = list(reported)
    while fit.size and fit.max() >= MATCH:
        row, column = np.unravel_index(fit.argmax(), fit.shape)
        links[column].name = names[row]
        fit[row], fit[:, column] = 0, 0
    senders = {name: history.stations[code] for name, (_, code) in reported.items() if code >= 0}
    _name_by_sender(links, senders)
    taken = {link.name for link in links}
    for link in links:
        if link.name is None:
            link.name = f"{link.source}-{link.target}"[:480]
            while link.name in taken:
                link.name += "'"
            taken.add(link.name)
        else:
            _follow(observed, link, reported[link.name][0], measure)


def buffer_keys(link: Link, structure: Structure, cycles: Mapping[str, float], study: SampleFitter) -> Keys:
    """`cycles` holds, by station, the seconds that it takes for a unit."""
    slots, times_full, since, blocked = link.capacity
    capacity: int | None = slots
    transit = delay(link.transit, cycles[link.target], study)
    evidence = Evidence(source="measured", samples=times_full, since=since)
    if not times_full:
        capacity = _room_for(link, structure, transit is not None)
        note = NEVER_EMPTY if blocked else NEVER_FULL
        evidence = Evidence(source="measured", low=slots, lower_bound=True, since=since, note=note)
    return {
        "name": link.name,
        "from": link.source,
        "to": link.target,
        "capacity": capacity,
        "transit": transit,
        "share": link.share,
        "pallets": link.pallets,
        "passes_on": link.passes_on or None,
        "restart_fill": _share_of(
            _with_those_under_way(link.restart[0], transit, cycles[link.source]), capacity
        ),
        "restart_clear": _share_of(link.restart[1], capacity),
        "evidence": {"capacity": evidence},
    }


def _with_those_under_way(level: int, transit: Distribution | None, cycle: float) -> int:
    """A plant's sensor sees the parts that have arrived, and a twin's level counts those in transit too."""
    return level + round(transit.expected / cycle) if level > 1 and transit and cycle else level


def _share_of(level: int, capacity: int | None) -> float | None:
    return round(min(level / capacity, 1.0), 4) if level > 1 and capacity else None


def _room_for(link: Link, structure: Structure, travels: bool) -> int | None:
    """The capacity to simulate for a buffer that never blocked anything, so that the twin's hardly does."""
    if link.pallets or link.returns:
        # Any limit on a way back could lock the simulated line up.
        return link.pallets or next((other.pallets for other in structure.links if other.pallets), None)
    if structure.splits.get(link.source, "first_free") != "first_free":
        # The twin's parts do not look at the queues, so it may send all that waited the same way.
        return sum(other.capacity.slots for other in structure.links if other.source == link.source)
    return link.capacity.slots + travels


def _likeness(link: Link, readings: Readings) -> float:
    """Compared just after each report, or in the middle of a short wait for the next."""
    rows = np.flatnonzero(np.diff(readings.time) > 0)
    rows = rows[:: len(rows) // 400 + 1]
    time = readings.time[rows] + np.minimum(np.diff(readings.time)[rows] / 2, 5.0)
    theirs, ours = readings.level[rows], link.level_at(time)
    if len(rows) < 5 or not np.ptp(theirs) or not np.ptp(ours):
        return 0.0
    return float(np.corrcoef(theirs, ours)[0, 1] + np.mean(theirs == ours) / 10)


def _name_by_sender(links: list[Link], senders: dict[str, str]) -> None:
    """A level that never moves belongs on the side of its sender on which the others were found."""
    sides = Counter(
        side
        for link in links
        for side in ("target", "source")
        if senders.get(link.name or "") == getattr(link, side)
    )
    for name, sender in senders.items():
        free = [link for link in links if link.name is None]
        beside = [
            link
            for link in free
            if any(getattr(link, side) == sender for side in sides or ("target", "source"))
        ]
        if len(beside) == 1 and all(link.name != name for link in links):
            beside[0].name = name


def _follow(observed: Observed, link: Link, readings: Readings, measure: bool) -> None:
    link.level_at = lambda times: readings.level[
        np.maximum(np.searchsorted(readings.time, times, "right") - 1, 0)
    ]
    if measure:
        blocked = Spans.union(
            *(observed.spans(machine, BLOCKED) for machine in observed.machines[link.source])
        )
        blocked = blocked.where(
            (blocked.seconds > 2 * observed.tolerance) & (blocked.start >= readings.time[0])
        )
        # With a restart level, a buffer is full only at the beginning of the wait.
        full = blocked.start + (observed.tolerance if link.restart[1] > 1 else blocked.seconds / 2)
        lasting = np.diff(readings.time, append=np.inf) > 0
        link.capacity = capacity_of(
            Readings(readings.time[lasting], readings.level[lasting]), Readings(full, link.level_at(full))
        )
