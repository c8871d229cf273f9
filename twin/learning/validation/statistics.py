"""The figures by which a twin and its plant are compared. Each is computed alike for both."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, IDLE, RUNNING, STARVED
from twin.history.timeline import WAITING, Spans
from twin.learning.feed import Feed
from twin.learning.validation.behaviour import Behaviour
from twin.learning.validation.overdue import overdue_share
from twin.model.elements import Buffer, Station
from twin.model.line import Line
from twin.schema import Floats

Scope = Literal["line", "station", "buffer"]
NEVER_DIFFERS = float("inf")


class Figure(NamedTuple):
    """A difference matters once it exceeds both `absolute` and the share `relative` of the larger value."""

    name: str
    unit: str
    absolute: float = 0.0
    relative: float = 0.0


RATE = Figure("rate", "an hour", relative=0.022)
"""Advice holds while the rate is within 3%, and the log's own luck adds a little to the difference."""
BRANCH_RATE = RATE._replace(relative=0.1)
"""How parts divide between two ways matters less than how many come out."""
UPSTREAM = 1.5
"""Before the last station a rate is allowed this much more, since it only repeats the last one's."""
WAITING_SHARE = Figure("starved or idle", "share", absolute=0.03)
BLOCKED_SHARE = Figure("blocked", "share", absolute=0.03)
STANDSTILL = Figure("long standstills", "share", absolute=0.028)
"""A buffer that is one slot too small moves these shares by about 3 points, and the gains by about one."""
NEVER_SEEN = 0.005
"""A wait that the plant never has matters from this share: it shows a buffer in the wrong place."""
TOGETHER = Figure("running at once", "share", absolute=0.02, relative=0.6)
RUNNING_SHARE = Figure("running", "share", absolute=NEVER_DIFFERS)
DOWN_SHARE = Figure("down", "share", absolute=NEVER_DIFFERS)
"""These two are fitted to the log directly, so they are shown but prove nothing."""
WAIT_LENGTH = Figure("length of a wait", "s", relative=0.35)
UNEVENNESS = Figure("unevenness of output", "share", absolute=0.02, relative=0.3)
OVERTAKING = Figure("stops within another's stop", "share", absolute=0.04, relative=0.6)
STARVED_WITH_PARTS = Figure("starved with parts sent", "share", absolute=0.002, relative=0.5)
BLOCKED_WITH_ROOM = Figure("blocked with parts taken", "share", absolute=0.002, relative=0.5)
"""A plain buffer has neither. They show something in between, or a station that waits for another feeder."""
ONLY_IN_THE_TWIN = 0.02
"""Rough timestamps give a twin such waits where its plant has none, so those matter only from this share."""
LEVEL = Figure("level", "parts", absolute=1.0, relative=0.22)
SWING = Figure("swing of the level", "parts", absolute=1.0, relative=0.18)
"""A level from counts is known only to about a part."""
OF_THE_CAPACITY = 0.04
"""In a long buffer, a smaller share of its slots changes no advice."""

STANDSTILL_STEPS = 3
"""A station stands still when it counts nothing for this many of its usual steps."""
OVERDUE_STEPS = 1.5
"""A wait that lasts this much longer than its neighbour accounts for is no error of timing."""
LEAST_WAIT = 0.25
"""Waits under this share of a step are left out, since many plants do not report them."""
FEWEST_WAITS = 30
"""With fewer waits or stops, their mean says too little."""
WINDOW_STEPS = 60
"""The steps in one window of output or levels: several times the usual stop, and many to a day."""
HARDLY_EVER = 0.1
"""As a share of what chance would bring."""
POINTS_A_WINDOW = 60
FEWEST_WINDOWS, MOST_WINDOWS = 6, 200


@dataclass(frozen=True)
class Statistic:
    """One figure at one place, and how to compute it."""

    scope: Scope
    place: str
    figure: Figure
    of: Callable[[Behaviour], float]


def statistics_for(line: Line, plant: Behaviour, feeds: dict[str, Feed]) -> list[Statistic]:
    """All that this plant's feed can show."""
    seen = [station for station in line.stations if station.name in plant.stations]
    steps = {station.name: _usual_step(plant, station.name) for station in seen}
    found = list(_rates(line, plant))
    found += [s for station in seen for s in _of_station(station, line, plant, feeds[station.name], steps)]
    found += [s for buffer in line.buffers for s in _of_buffer(buffer, line, plant, steps)]
    found += [s for buffer in line.buffers for s in _overdue_waits(buffer, line, plant, feeds, steps)]
    if plant.seconds >= FEWEST_WINDOWS * WINDOW_STEPS * steps[last := seen[-1].name]:
        found.append(Statistic("line", line.name, UNEVENNESS, partial(_unevenness, last, steps[last])))
    timed = [station.name for station in seen if feeds[station.name].shows_waits]
    found += _never_together(timed, plant)
    failing = [s.name for s in seen if feeds[s.name].names_stops and not has_outside_stops(s)]
    if len(failing) > 1 and len(_stops(failing, plant).start) >= FEWEST_WAITS:
        found.append(Statistic("line", line.name, OVERTAKING, partial(_overtaking, failing)))
    return found


def _rates(line: Line, plant: Behaviour) -> Iterator[Statistic]:
    """A station before the last may also have made what lies in the buffers at the end of the log."""
    branches, feeders = _on_branches(line), {buffer.source for buffer in line.buffers if not buffer.pallets}
    room = sum(buffer.capacity or 0 for buffer in line.buffers if not buffer.pallets) + len(line.stations)
    for name in (station.name for station in line.stations if station.name in plant.stations):
        figure = BRANCH_RATE if name in branches else RATE
        if name in feeders:
            figure = figure._replace(
                absolute=room * 3600 / plant.seconds, relative=UPSTREAM * figure.relative
            )
        yield Statistic("station", name, figure, partial(_rate, name))


def _of_station(
    station: Station, line: Line, plant: Behaviour, feed: Feed, steps: dict[str, float]
) -> Iterator[Statistic]:
    name, step = station.name, steps[station.name]
    statistic = partial(Statistic, "station", name)
    yield statistic(STANDSTILL, partial(_standstill, name, STANDSTILL_STEPS * step))
    if feed.shows_waits and feed.names_stops:
        yield statistic(RUNNING_SHARE, partial(_share, name, (RUNNING,)))
    if has_outside_stops(station):
        return
    if feed.names_stops:
        yield statistic(DOWN_SHARE, partial(_share, name, (DOWN,)))
    if not feed.names_waits:
        return
    for figure, states in ((BLOCKED_SHARE, (BLOCKED,)), (WAITING_SHARE, (STARVED, IDLE, CHANGEOVER))):
        # Where the parts queue depends on whom the operator serves first, and hardly bears on the rate.
        shown = figure._replace(absolute=NEVER_DIFFERS) if station.operator else figure
        # A buffer that was never seen full has only the size that it needed then, so a twin's may fill.
        guessed = figure is BLOCKED_SHARE and any(_never_full(b) for b in line.buffers if b.source == name)
        if not (station.operator or guessed) and _share(name, states, plant) < NEVER_SEEN / 100:
            shown = figure._replace(absolute=NEVER_SEEN)
        yield statistic(shown, partial(_share, name, states))
    if len(_waits(name, LEAST_WAIT * step, plant)) >= FEWEST_WAITS:
        yield statistic(WAIT_LENGTH, partial(_wait_length, name, LEAST_WAIT * step))


def _never_full(buffer: Buffer) -> bool:
    return "capacity" in buffer.evidence and buffer.evidence["capacity"].lower_bound


def _of_buffer(buffer: Buffer, line: Line, plant: Behaviour, steps: dict[str, float]) -> Iterator[Statistic]:
    source, target = buffer.source, _first_seen(buffer.target, line, plant)
    if buffer.pallets or source not in plant.stations or target is None:
        return
    if line.station(source).operator and line.station(target).operator:
        return
    statistic = partial(Statistic, "buffer", buffer.name)
    one_at_a_time = not any(station.works_in_loads for station in line.stations)
    if one_at_a_time and not line.pallets and _named_once(source, plant) and _named_once(target, plant):
        if not line.station(target).assembly and len(_stays(source, target, plant)) >= FEWEST_WAITS:
            yield statistic(LEVEL, partial(_level_by_ids, source, target))
        return
    forks = sum(other.source == source for other in line.buffers) > 1
    merges = sum(other.target == target for other in line.buffers) > 1 and not line.station(target).assembly
    places = (buffer.capacity or 0) * plant.seconds / max(plant.stations[source].units.sum(), 1)
    window = WINDOW_STEPS * max(steps[source], steps[target]) + 4 * places
    by_counts = (plant.stations[source].part < 0).all() or (plant.stations[target].part < 0).all()
    if (
        (by_counts or not one_at_a_time)
        and not forks
        and not merges
        and plant.seconds >= FEWEST_WINDOWS * window
    ):
        least = max(LEVEL.absolute, OF_THE_CAPACITY * (buffer.capacity or 0))
        yield statistic(LEVEL._replace(absolute=least), partial(_level_by_counts, source, target, window))
        yield statistic(SWING._replace(absolute=least), partial(_swing, source, target, window))


def _overdue_waits(
    buffer: Buffer, line: Line, plant: Behaviour, feeds: dict[str, Feed], steps: dict[str, float]
) -> Iterator[Statistic]:
    source, target = buffer.source, _first_seen(buffer.target, line, plant)
    if buffer.pallets or source not in plant.stations or target is None:
        return
    grace = OVERDUE_STEPS * max(
        steps[source], steps[target], *(own.period for own in plant.stations.values())
    )
    for figure, station, state, neighbour, ready in (
        (STARVED_WITH_PARTS, target, STARVED, source, BLOCKED),
        (BLOCKED_WITH_ROOM, source, BLOCKED, target, STARVED),
    ):
        if feeds[station].names_waits and not has_outside_stops(line.station(station)):
            ready_states = (ready,) if feeds[neighbour].names_waits else ()
            of = partial(overdue_share, station, state, neighbour, ready_states, grace)
            least = figure.absolute + plant.misread_share
            yield Statistic(
                "buffer",
                buffer.name,
                figure._replace(absolute=least if of(plant) > least else ONLY_IN_THE_TWIN),
                of,
            )


def _never_together(stations: list[str], plant: Behaviour) -> Iterator[Statistic]:
    """For the pairs that hardly ever run at once in the plant."""
    running = {station: _running(station, plant) for station in stations}
    for one, other in combinations(stations, 2):
        by_chance = running[one].seconds.sum() * running[other].seconds.sum() / plant.seconds
        if running[one].within(*running[other]).sum() < HARDLY_EVER * by_chance:
            yield Statistic("line", f"{one} and {other}", TOGETHER, partial(_together, one, other))


def _running(station: str, behaviour: Behaviour) -> Spans:
    return Spans.union(*(timeline.spans(RUNNING) for timeline in behaviour.stations[station].timelines))


def _together(one: str, other: str, behaviour: Behaviour) -> float:
    return float(_running(one, behaviour).within(*_running(other, behaviour)).sum()) / behaviour.seconds


def _on_branches(line: Line) -> set[str]:
    """The stations that only some of the parts pass, on their way to another."""
    found: set[str] = set()
    for station in line.stations:
        feeders = [buffer.source for buffer in line.buffers if buffer.target == station.name]
        ways = sum(buffer.source in feeders for buffer in line.buffers)
        if len(feeders) == 1 and (ways > 1 or feeders[0] in found):
            found.add(station.name)
    return found & {buffer.source for buffer in line.buffers}


def _first_seen(station: str, line: Line, plant: Behaviour) -> str | None:
    """The station, or the one after it if it sends nothing."""
    following = (buffer.target for buffer in line.buffers if buffer.source == station)
    return next((name for name in (station, *following) if name in plant.stations), None)


def has_outside_stops(station: Station) -> bool:
    """The twin is down for a lack of material, say, where the plant is starved."""
    modes = (mode for machine in range(station.machine_count) for mode in station.modes_of(machine))
    return any(not mode.needs_crew and mode.name != "micro-stop" for mode in modes)


def _usual_step(behaviour: Behaviour, station: str) -> float:
    """The mean time between two of a machine's counts."""
    own = behaviour.stations[station]
    return behaviour.seconds * math.sqrt(len(own.timelines)) / max(len(np.unique(own.time)), 1)


def _rate(station: str, behaviour: Behaviour) -> float:
    return float(behaviour.stations[station].units.sum()) * 3600 / behaviour.seconds


def _standstill(station: str, longer_than: float, behaviour: Behaviour) -> float:
    steps = np.diff(behaviour.stations[station].time)
    return float(steps[steps > longer_than].sum()) / behaviour.seconds


def _share(station: str, states: tuple[int, ...], behaviour: Behaviour) -> float:
    timelines = behaviour.stations[station].timelines
    seconds = sum(float(timeline.spans(*states).seconds.sum()) for timeline in timelines)
    return seconds / len(timelines) / behaviour.seconds


def _waits(station: str, longer_than: float, behaviour: Behaviour) -> Floats:
    seconds = np.concatenate([t.spans(*WAITING).seconds for t in behaviour.stations[station].timelines])
    return seconds[seconds > longer_than]


def _wait_length(station: str, longer_than: float, behaviour: Behaviour) -> float:
    """The geometric mean, which a few long breakdowns do not move."""
    waits = _waits(station, longer_than, behaviour)
    return float(np.exp(np.log(waits).mean())) if len(waits) else longer_than


def _unevenness(station: str, step: float, behaviour: Behaviour) -> float:
    """The coefficient of variation of the output in a window."""
    made = np.diff(behaviour.stations[station].total_at(np.arange(0, behaviour.seconds, WINDOW_STEPS * step)))
    return float(made.std() / made.mean()) if made.any() else 0.0


def _stops(stations: list[str], behaviour: Behaviour) -> Spans:
    """By start; they may overlap."""
    each = [t.spans(DOWN) for station in stations for t in behaviour.stations[station].timelines]
    stops = Spans(*(np.concatenate(column) for column in zip(*each, strict=True)))
    return stops.where(np.argsort(stops.start, kind="stable"))


def _overtaking(stations: list[str], behaviour: Behaviour) -> float:
    """With one repairer, no stop ends before one that began earlier."""
    ends = _stops(stations, behaviour).end
    return float(np.mean(ends < np.maximum.accumulate(ends))) if len(ends) else 0.0


def _named_once(station: str, behaviour: Behaviour) -> bool:
    """Whether nearly every count names a part, and few parts come twice."""
    part = behaviour.stations[station].part
    return len(np.unique(part)) > 0.8 * len(part)


def _stays(source: str, target: str, behaviour: Behaviour) -> Floats:
    """The time from each part's finish at one station to its finish at the other."""
    before, after = behaviour.stations[source], behaviour.stations[target]
    parts, first, second = np.intersect1d(before.part, after.part, return_indices=True)
    return (after.time[second] - before.time[first])[parts >= 0]


def _level_by_ids(source: str, target: str, behaviour: Behaviour) -> float:
    """Little's law. The parts on both machines count."""
    return float(np.abs(_stays(source, target, behaviour)).sum()) / behaviour.seconds


def _distances(source: str, target: str, window: float, behaviour: Behaviour) -> Floats:
    """The difference of two counters in the source's units, with a row for each window."""
    windows = max(min(int(behaviour.seconds / window), MOST_WINDOWS), 1)
    starts = np.linspace(0, max(behaviour.seconds - window, 0), windows)
    times = starts[:, None] + np.linspace(0, window, POINTS_A_WINDOW)
    before, after = behaviour.stations[source], behaviour.stations[target]
    scale = float(before.units.sum() / max(after.units.sum(), 1))
    return before.total_at(times) - scale * after.total_at(times)


def _level_by_counts(source: str, target: str, window: float, behaviour: Behaviour) -> float:
    """Above the lowest level of each window."""
    distances = _distances(source, target, window, behaviour)
    return float((distances.mean(axis=1) - distances.min(axis=1)).mean())


def _swing(source: str, target: str, window: float, behaviour: Behaviour) -> float:
    return float(np.ptp(_distances(source, target, window, behaviour), axis=1).mean())
