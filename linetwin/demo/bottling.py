"""The demo's bottling line, which says no more than PackML machines do."""

import math
from typing import Any

from connectors.files.documents import read_document
from linetwin.demo import FOLDER
from twin.events import Event
from twin.model.line import Line
from twin.simulation.simulated_plant import Plant

POLL_SECONDS = 30.0
_PACKML_STATES = {"starved": "Suspended", "blocked": "Suspended"}
"""Sent as the reason. Those of the stops are the names of the line's failure modes."""


def bottling() -> Line:
    return read_document(FOLDER / "bottling.yaml", Line)


class BottlingLine:
    """Sends each change of state, and each machine's counter at every poll: no parts, levels or units."""

    def __init__(self, seed: int, start: float) -> None:
        self.plant = Plant(bottling(), seed=seed, start_time=start, kinds=("state", "count"))
        self._counts = {station.name: 0.0 for station in self.plant.line.stations}
        self._next_poll = math.ceil(start / POLL_SECONDS) * POLL_SECONDS

    def advance(self, seconds: float) -> list[Event]:
        """What it sends in the next seconds, in order."""
        sent = []
        for event in self.plant.advance(seconds):
            sent += self._polls_before(event.time)
            if event.count is None:
                sent.append(event._replace(reason=_PACKML_STATES.get(event.state or "", event.reason)))
            else:
                self._counts[event.station] = event.count
        return sent + self._polls_before(self.plant.time)

    def carry_out(self, kind: str, plan: dict[str, Any]) -> bool:
        """Whether the simulated plant can make this kind of change."""
        if kind == "buffers":
            self.plant.change(self.plant.line.with_buffers(plan["capacities"]))
        return kind == "buffers"

    def _polls_before(self, time: float) -> list[Event]:
        polls = []
        while self._next_poll < time:
            polls += [
                Event(self._next_poll, name, "count", count=count) for name, count in self._counts.items()
            ]
            self._next_poll += POLL_SECONDS
        return polls
