"""Chooses the stations and the span of a log that are the line as it is at the end.

A station's silences are measured in the operations that the other stations did meanwhile, so that nights,
breaks and stops of the whole line count for nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.eventlog import EventLog
from twin.learning.parameters.stations import Keys
from twin.learning.station_work import StationWork, still_passed, work_by_station
from twin.schema import Flags, Floats
from twin.wording import counted, moment

FEWEST_EVENTS = 10
"""A station with fewer events, in a line whose others have many, is not known to be part of it."""
STRAY_SHARE = 0.02
"""Of a usual station's events. One that came and went with fewer was a test or a mistake."""
FEWEST_MISSED = 50
"""The operations that a station must have missed to be absent. Buffers fill or drain within fewer."""
SHORTEST_ABSENCE = 1800.0
"""In seconds. A fast line's buffers hold many parts, but not this long's worth."""
LONGER_THAN_EVER = 5
"""An absence is this many times the longest pause that the station made while it was there."""
LONGEST_REPAIR = 86_400.0
"""For so many seconds a station that last said `down` is believed to be coming back."""
LONGEST_DEAD_FEED = 86_400.0
"""The service warns of a silent station at once, so a feed that can be mended is back within a day."""
SETTLING_SHARE = 0.05
SETTLING_OPERATIONS = 40
"""Just after a change, parts still follow the old way. The lesser of these two is left out."""


class CurrentLine(NamedTuple):
    log: EventLog
    notes: list[str]


@dataclass(frozen=True)
class _Station:
    """One station's work beside that of all the others."""

    work: StationWork
    others: list[StationWork]
    clock: Floats
    """When the others did an operation, in order."""

    def is_absent(self, start: float, end: float) -> bool:
        """Whether the others went on without it for all of a span that lies before or after its own."""
        own = np.searchsorted(self.clock, self.work.time)
        passed = self.clock[(self.clock > start) & (self.clock < end)]
        if len(own) < 2 or not len(passed) or passed[-1] - passed[0] < SHORTEST_ABSENCE:
            return False
        missed = len(passed) * len(own) / max(own[-1] - own[0], 1)
        return bool(
            min(missed, len(passed)) >= FEWEST_MISSED
            and len(passed) >= LONGER_THAN_EVER * np.diff(own).max()
            and not self._did_its_share(start, end, float(passed[-1] - passed[0]))
            and not self._had_no_product(start, end)
        )

    def _did_its_share(self, start: float, end: float, seconds: float) -> bool:
        """It made all the parts ahead of the others, or worked as long as they did by another clock."""
        made = np.median([other.parts.sum() for other in self.others])
        meanwhile = np.median([other.between(start, end).parts.sum() for other in self.others])
        usual_span = np.median([np.ptp(other.time) for other in self.others])
        as_many = abs(made - self.work.parts.sum()) < meanwhile / 2
        return bool(as_many or usual_span - np.ptp(self.work.time) < seconds / 2)

    def _had_no_product(self, start: float, end: float) -> bool:
        """The line made only products that never come to this station."""
        own = self.work.product[self.work.product >= 0]
        made = np.concatenate([other.between(start, end).product for other in self.others])
        return bool(len(own) and (made >= 0).any() and not np.isin(made, own).any())


def current_line(log: EventLog, declared: Keys, timezone: str) -> CurrentLine:
    """Without stray stations, and from the last time that a station was added or removed.

    A declared station is never stray.
    """
    names, work = log.texts["station"].names, work_by_station(log)
    known = {station["name"] for station in declared["stations"]}
    strays = [code for code in _strays(log, work) if names[code] not in known]
    notes = [_stray_note(log, code) for code in strays]
    work = {code: own for code, own in work.items() if code not in strays}
    removed, added = _changes(log, work)
    if strays or removed:
        log = log.take(~np.isin(log.texts["station"].codes, [*strays, *removed]))
    if not removed and not added:
        return CurrentLine(log, notes)
    for changes, verb in ((removed, "has made nothing since"), (added, "made its first part at")):
        notes += [f"{names[code]} {verb} {moment(time, timezone)}." for code, time in changes.items()]
    notes[-1] += " The line is taken to have been rebuilt, and is learned from the events since then."
    staying = [own for code, own in work.items() if code not in removed]
    return CurrentLine(_since(log, _settled(staying, max((removed | added).values()))), notes)


def _strays(log: EventLog, work: dict[int, StationWork]) -> list[int]:
    codes = log.texts["station"].codes
    works = ~(log.texts["event"].equals("quality") | log.texts["event"].equals("level")) & (codes >= 0)
    events = np.bincount(codes[works])
    if not events.any():
        return []
    # The station of the middle event, so that any number of strays cannot pass for usual.
    ranked = np.sort(events)
    usual = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)]
    small = np.flatnonzero((events > 0) & (events < STRAY_SHARE * usual)).tolist()
    return [code for code in small if events[code] < FEWEST_EVENTS or _came_and_went(code, work)]


def _came_and_went(code: int, work: dict[int, StationWork]) -> bool:
    if code not in work or len(work) < 2:
        return False
    station = _beside_the_others(code, work)
    before, after = np.searchsorted(station.clock, work[code].time[[0, -1]])
    brief = after - before < STRAY_SHARE * len(station.clock)
    return bool(brief and len(station.clock) - after > LONGER_THAN_EVER * (after - before) + FEWEST_MISSED)


def _stray_note(log: EventLog, code: int) -> str:
    events = counted(int(np.sum(log.texts["station"].codes == code)), "event")
    return f"{log.texts['station'].names[code]} has sent only {events}, so it is left out of the line."


def _changes(log: EventLog, work: dict[int, StationWork]) -> tuple[dict[int, float], dict[int, float]]:
    """When each removed station last worked, and when each added one first did."""
    removed, added = {}, {}
    for code in _latecomers_and_leavers(work):
        station = _beside_the_others(code, work)
        first, last = station.work.time[[0, -1]].tolist()
        if station.is_absent(last, np.inf) and _has_left(station, last):
            removed[code] = last
        elif station.is_absent(-np.inf, first) and not still_passed(
            station.work, station.others, -np.inf, first
        ):
            added[code] = first
    # Behind a long repair other stations fall silent too.
    return ({} if any(_in_repair(log, code) for code in removed) else removed), added


def _has_left(station: _Station, last: float) -> bool:
    """Where the parts cannot tell, as at either end of the line, it is at first taken for a dead feed."""
    passed = still_passed(station.work, station.others, last, np.inf)
    return bool(station.clock[-1] - last > LONGEST_DEAD_FEED) if passed is None else not passed


def _latecomers_and_leavers(work: dict[int, StationWork]) -> list[int]:
    start = min((own.time[0] for own in work.values()), default=0.0)
    end = max((own.time[-1] for own in work.values()), default=0.0)
    return [
        code for code, own in work.items() if max(own.time[0] - start, end - own.time[-1]) > SHORTEST_ABSENCE
    ]


def _beside_the_others(code: int, work: dict[int, StationWork]) -> _Station:
    others = [own for other, own in work.items() if other != code]
    return _Station(work[code], others, np.sort(np.concatenate([own.time for own in others])))


def _in_repair(log: EventLog, code: int) -> bool:
    states = log.take((log.texts["station"].codes == code) & log.texts["event"].equals("state"))
    if not len(states):
        return False
    latest = states.take(states.time == np.nanmax(states.time))
    stopped = latest.texts["state"].equals("down") | latest.texts["state"].equals("changeover")
    return bool(stopped.any() and np.nanmax(log.time) - latest.time[0] < LONGEST_REPAIR)


def _settled(staying: list[StationWork], changed: float) -> float:
    later = np.sort(np.concatenate([[changed], *(own.between(changed, np.inf).time for own in staying)]))
    return float(later[min(int(SETTLING_SHARE * len(later)), SETTLING_OPERATIONS * len(staying))])


def _since(log: EventLog, start: float) -> EventLog:
    """Each machine's state at that moment is kept, as an event of that moment."""
    kept: Flags = log.time >= start
    rows = np.flatnonzero((log.time <= start) & log.texts["event"].equals("state"))
    rows = rows[np.argsort(-log.time[rows], kind="stable")]
    machines = np.column_stack([log.texts[field].codes[rows] for field in ("station", "machine")])
    _, latest, machine = np.unique(machines, axis=0, return_index=True, return_inverse=True)
    kept[rows[log.time[rows] == log.time[rows[latest]][machine.ravel()]]] = True
    recent = log.take(kept)
    return EventLog(recent.numbers | {"time": np.maximum(recent.time, start)}, recent.texts)
