"""Runs the demo's lines against the clock, and tells the broker what they do."""

import json
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from connectors.mqtt.connection import Connection
from connectors.mqtt.link import Link
from connectors.mqtt.message import Message
from connectors.mqtt.settings import BrokerSettings
from linetwin.demo.bottling import BottlingLine
from linetwin.demo.shops import FlowLine, toolroom
from twin.events import Event
from twin.simulation.simulated_plant import Plant

log = logging.getLogger(__name__)
_DAY = 86400.0
_BEGAN_AGO = 7 * _DAY
_HEAD_START = 3 * _DAY
_BOTTLING_HEAD_START = _DAY
"""It makes far more parts and stops more often, so a day is enough to learn it from."""
_HURRIED_SPEED = 5000.0
_LONGEST_STEP = 1800.0


class Factory:
    """It begins a week ago with three days at once, and slows to real time when it reaches the present."""

    def __init__(self, speed: float, seed: int, resume: float = 0.0) -> None:
        start = resume + 3600 if resume else (time.time() - _BEGAN_AGO) // 3600 * 3600
        self._speed = speed
        self._flow = FlowLine(seed, start)
        self._shop = Plant(toolroom(), seed=seed, start_time=start, kinds=("start", "finish"))
        self._goal = start + (0.0 if resume else _HEAD_START)
        self._bottling = BottlingLine(seed, self._goal - (0.0 if resume else _BOTTLING_HEAD_START))
        self._bottling_goal = self._goal
        """It keeps its own time, and does not hurry when the flow line does."""
        self._run_name = f"{int(start // 3600) % 1000:03}"
        self._carried_out: set[str] = set()
        self._hurried = False

    def run(self, broker: BrokerSettings, stop: threading.Event) -> None:
        log.info(
            "A simulated plant is publishing at %g times real time. The service is told nothing of it.",
            self._speed,
        )
        Link("The demo plant", lambda: Connection(broker)).keep(lambda link: self._work(link, stop), stop)

    def carry_out(self, line: str, kind: str, plan: dict[str, Any]) -> bool:
        lines = (self._flow, self._bottling)
        return any(each.carry_out(kind, plan) for each in lines if each.plant.line.name == line)

    def _work(self, connection: Connection, stop: threading.Event) -> None:
        connection.subscribe(["linetwin/+/recommendations/+"])
        looked = time.monotonic()
        while not stop.is_set():
            behind = self._goal - self._shop.time
            catching_up = max(behind, self._bottling_goal - self._bottling.plant.time) > _LONGEST_STEP
            for message in connection.receive(0.0 if catching_up else 0.25):
                with suppress(ValueError, KeyError, TypeError):
                    self._hear(message)
            connection.acknowledge()
            passed, looked = time.monotonic() - looked, time.monotonic()
            if behind <= _LONGEST_STEP:
                pace = self._pace(self._goal)
                self._goal += passed * (max(_HURRIED_SPEED, pace) if self._hurried else pace)
                self._bottling_goal += passed * self._pace(self._bottling_goal)
                self._step_bottling(connection)
            self._step(connection, min(self._goal - self._shop.time, _LONGEST_STEP))

    def _pace(self, goal: float) -> float:
        return self._speed if goal < time.time() else 1.0

    def _step_bottling(self, connection: Connection) -> None:
        plant = self._bottling.plant
        seconds = min(self._bottling_goal - plant.time, _LONGEST_STEP)
        self._report(connection, plant.line.name, self._bottling.advance(seconds))

    def _step(self, connection: Connection, seconds: float) -> None:
        name = self._flow.plant.line.name
        if orders := self._flow.new_orders():
            documents = [order.model_dump(mode="json", exclude_unset=True) for order in orders]
            connection.publish(f"factory/{name}/orders", json.dumps(documents))
        self._report(connection, name, self._flow.advance(seconds))
        self._report(connection, self._shop.line.name, self._shop.advance(seconds))
        connection.flush()

    def _report(self, connection: Connection, line: str, events: Sequence[Event]) -> None:
        by_station = defaultdict(list)
        for event in events:
            named = event._replace(
                part=event.part and f"{self._run_name}-{event.part}", time=round(event.time, 3)
            )
            by_station[event.station].append(named.document())
        for station, documents in by_station.items():
            connection.publish(f"factory/{line}/{station}", json.dumps(documents))

    def _hear(self, message: Message) -> None:
        """The floor carries out what is marked applied, and time runs faster until its gain can be told."""
        advice = json.loads(message.payload)
        if advice["applied_at"] is not None and advice["id"] not in self._carried_out:
            self._carried_out.add(advice["id"])
            if self.carry_out(advice["line"], advice["kind"], advice["proposed"]):
                log.info("The plant has carried out %s.", advice["id"])
        if (advice["line"], advice["kind"]) == (self._flow.plant.line.name, "buffers"):
            waiting = bool(advice["outcome"]) and advice["outcome"]["verdict"] == "too_early"
            if waiting and not self._hurried:
                log.info("The plant runs faster until the service can tell whether the gain is real.")
            self._hurried = waiting
