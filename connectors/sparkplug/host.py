"""A Sparkplug B host application with no I/O: messages in; events and messages to publish out."""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from connectors.files.times import LATEST
from connectors.files.values import Unreadable, is_blank
from connectors.mapping.decoder import checked_size
from connectors.mapping.fields import Ignored
from connectors.mapping.format import Mapping
from connectors.mapping.interpreter import DEFAULT_LINE, Arrival, Decoded, Interpreter, Route, is_lasting
from connectors.mapping.memory import Recent
from connectors.mapping.patterns import Pattern, fewest
from connectors.sparkplug.nodes import TICK, MachineKey, Node, Reading
from connectors.sparkplug.payload import Payload, parse, rebirth_request
from twin.events import Event

NAMESPACE = "spBv1.0"
TOPIC = re.compile(r"spBv1\.0/([^/]{1,200})/([ND])(BIRTH|DATA|DEATH)/([^/]{1,200})(?:/([^/]{1,200}))?")
REBIRTH_INTERVAL = 30.0
MAX_NODES = 5000
MAX_METRICS = 1_000_000


class Publication(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    retain: bool


class SparkplugHost:
    """It writes towards the plant only if told to: its STATE under `host_id`, and requests if `rebirth`."""

    def __init__(
        self,
        mapping: Mapping,
        timezone: str = "UTC",
        *,
        host_id: str | None = None,
        rebirth: bool = False,
        topics: Sequence[str] = (),
    ) -> None:
        """With `topics`, it reads only the groups, nodes and devices that those filters take in."""
        self._interpreter = Interpreter(mapping, timezone, sparkplug=True)
        self._rebirth = rebirth
        self._state_topic = f"{NAMESPACE}/STATE/{host_id}" if host_id else None
        self._session = 0
        self._nodes: Recent[str, Node] = Recent(MAX_NODES)
        self._routes: Recent[str, Route] = Recent()
        self._outgoing: dict[str, Publication] = {}
        self._patterns = [(reader, reader.topic) for reader in self._interpreter.readers if reader.topic]
        sources = (reader.fields["time"].source for reader, _ in self._patterns)
        self._reads_clocks = all(source.path != "received" for source in sources)
        self._scopes = [scope for topic in topics or ["#"] if (scope := _scope(topic))]
        mapped = {_group_and_node(pattern.subscription) for _, pattern in self._patterns}
        common = (_common(source, scope[:2]) for source in mapped for scope in self._scopes)
        self._sources = {source for source in common if source}
        self._owed: dict[str, Node] = {}
        """The nodes that are to be asked for a rebirth, once it is not too soon."""
        self.unexplained: dict[str, None] = {}
        """The nodes whose data is being lost, since they use aliases that no birth has explained."""
        filters = [f"{NAMESPACE}/{group}/+/{node}/#" for group, node in sorted(self._sources)]
        self.subscriptions = fewest([*filters, *filter(None, [self._state_topic])])

    def use_rules_of(self, other: "SparkplugHost") -> None:
        """Go by the other's mapping, and keep what this one knows of the nodes. Both read the same nodes."""
        self._interpreter, self._patterns = other._interpreter, other._patterns
        self._reads_clocks, self._routes = other._reads_clocks, Recent()

    def matches(self, topic: str) -> bool:
        if (found := TOPIC.fullmatch(topic)) is None:
            return topic == self._state_topic
        return any((group, node) in self._sources for group in (found[1], "+") for node in (found[4], "+"))

    @property
    def has_sources(self) -> bool:
        """Whether `topics` leave any node of the mapping."""
        return bool(self._sources)

    def will(self, time: float) -> Publication | None:
        """Call before each connection. It is also the message to publish before leaving in good order."""
        self._session = round(time * 1000)
        return self._state(online=False)

    def connected(self, time: float) -> None:
        """Call once subscribed."""
        self._announce()
        for node in self._nodes.values():
            self._ask_for_rebirth(node, time)

    def disconnected(self, time: float) -> Decoded:
        """The broker keeps nothing for a host that is away, so each state is unknown from now on."""
        decoded = Decoded([], [], [])
        for node in self._nodes.values():
            self._mark_unknown(node, None, node.clock.at(time), decoded)
            node.forget()
            node.asked = -math.inf
        self._outgoing.clear()
        return decoded

    def commands(self, time: float | None = None) -> list[Publication]:
        """What there is to publish, each once. With the time, also the requests that had to wait."""
        if time is not None:
            for node in list(self._owed.values()):
                self._ask_for_rebirth(node, time)
        outgoing, self._outgoing = self._outgoing, {}
        return list(outgoing.values())

    def decode(self, topic: str, payload: bytes, received: float, retained: bool = False) -> Decoded:
        decoded = Decoded([], [], [])
        if topic == self._state_topic and re.search(rb'"online"\s*:\s*false', payload[:1000]):
            # The will of an earlier connection has overtaken this one's announcement.
            self._announce()
        if found := TOPIC.fullmatch(topic):
            group, level, kind, name, device = found.groups("")
            self._nodes[f"{group}/{name}"] = node = self._nodes.get(f"{group}/{name}") or Node(
                f"{group}/{name}"
            )
            try:
                if (level == "D") != bool(device):
                    raise Unreadable(
                        f"a {level}{kind} topic must end in its {'node' if device else 'device'}"
                    )
                self._handle(node, kind, device, parse(checked_size(payload)), received, decoded)
            except Unreadable as error:
                decoded.complain(str(error))
        return decoded

    def _handle(
        self, node: Node, kind: str, device: str, payload: Payload, received: float, into: Decoded
    ) -> None:
        if kind == "DEATH" and not device:
            # A late will of an earlier session says nothing of this one.
            if None in (node.bd_seq, payload.bd_seq) or node.bd_seq == payload.bd_seq:
                self._mark_unknown(node, None, node.clock.at(received), into)
                node.forget()
                self._owed.pop(node.path, None)
            return
        if kind == "BIRTH":
            self._check_room(node if not device else None, len(payload.metrics))
            node.declare(device, payload)
            self.unexplained.pop(node.path, None)
            if not device:
                self._owed.pop(node.path, None)
        if (
            self._reads_clocks
            and payload.milliseconds
            and not any(metric.historical for metric in payload.metrics)
        ):
            node.clock.hear(payload.milliseconds / 1000, received, kind == "BIRTH" and not device)
        troubles = [] if node.follows(payload.seq) else ["sequence_gap"]
        if kind == "DEATH":
            stamp = (payload.milliseconds or 0) / 1000 or node.clock.at(received)
            self._mark_unknown(node, device, node.clock.corrected(stamp, received), into)
            node.devices.discard(device)
        elif any(_common((*node.path.split("/"), device), scope) for scope in self._scopes):
            troubles += [] if node.born and device in node.devices else ["data_before_birth"]
            troubles += self._read(node, device, payload, Arrival(received), kind == "BIRTH", into)
        if troubles:
            self._ask_for_rebirth(node, received)
            machine = node.seen.get(device) or self._machine_of(node, device)
            if machine := machine or next(iter(node.seen.values()), None):
                into.counts.extend((machine.line, machine.station, rule) for rule in dict.fromkeys(troubles))

    def _read(
        self, node: Node, device: str, payload: Payload, arrival: Arrival, birth: bool, into: Decoded
    ) -> list[str]:
        troubles = []
        for reading in node.readings(device, payload):
            if not isinstance(reading, Reading):
                troubles = ["unknown_alias"]
                if len(self.unexplained) < MAX_NODES:
                    self.unexplained[node.path] = None
                advice = (
                    "a rebirth is asked for"
                    if self._rebirth
                    else "allow rebirth requests, or restart the node"
                )
                into.complain(f"{node.path} uses aliases that no birth has explained; {advice}")
            elif (route := self._route(reading.path)) and not (
                reading.metric.good and is_blank(reading.value)
            ):
                events = self._events(node, reading, route, payload, arrival, birth, into)
                into.events.extend(events)
                if not reading.metric.historical:
                    _remember(node, device, events)
        past, present = (self._interpreter.settled(historical) for historical in (True, False))
        present = [(line, event) for line, event in present if is_lasting(event) or not birth]
        _remember(node, device, present)
        into.events[:0] = [*past, *present]
        into.counts.extend((line, event.station, "historical") for line, event in past)
        return troubles

    def _events(
        self,
        node: Node,
        reading: Reading,
        route: Route,
        payload: Payload,
        arrival: Arrival,
        birth: bool,
        into: Decoded,
    ) -> list[tuple[str, Event]]:
        metric = reading.metric
        # A birth repeats values that may have changed long ago; what it tells is that they hold now.
        repeats = birth and not metric.historical
        stamp = (repeats and payload.milliseconds) or metric.milliseconds or payload.milliseconds
        time = stamp / 1000 if stamp else None
        if time and arrival.received and not metric.historical:
            time = node.clock.corrected(time, arrival.received)
        data = {"value": reading.value, "time": time, "valid": metric.good}
        made = Decoded([], into.problems, into.counts)
        arrival = arrival._replace(historical=metric.historical)
        self._interpreter.read(data, route, arrival, made, f"{reading.path}: ")
        if metric.historical:
            into.counts.extend((line, event.station, "historical") for line, event in made.events)
        return [(line, event) for line, event in made.events if is_lasting(event) or not repeats]

    def _route(self, path: str) -> Route:
        if path not in self._routes:
            found = ((reader, pattern.captures(path)) for reader, pattern in self._patterns)
            self._routes[path] = [(r, {"topic": path} | names) for r, names in found if names is not None]
        return self._routes[path]

    def _machine_of(self, node: Node, device: str) -> MachineKey | None:
        """By the topic alone, for a device none of whose metrics has been read yet."""
        path = node.under(device, "")
        for reader, pattern in self._patterns:
            head = "/".join(pattern.text.split("/")[: path.count("/")])
            if (names := Pattern(head, topic=True).captures(path[:-1])) is not None:
                with suppress(Unreadable, Ignored):
                    if station := reader.text("station", names):
                        return MachineKey(reader.line(names) or DEFAULT_LINE, station, None)
        return None

    def _mark_unknown(self, node: Node, device: str | None, time: float, into: Decoded) -> None:
        """The machines of one device, or of the whole node."""
        for key, (speaker, last) in list(node.states.items()):
            if device in (None, speaker):
                del node.states[key]
                # Whatever the two clocks say, this comes after the machine's last word.
                after = time if last < time < LATEST else last + TICK
                node.clock.last_death = after
                offline = Event(after, key.station, "state", key.machine, "unknown")
                into.events.append((key.line, offline))
                self._interpreter.tags.forget(key.line, offline)
                into.counts.append((key.line, key.station, "offline"))

    def _check_room(self, replaced: Node | None, metrics: int) -> None:
        if metrics + sum(node.size for node in self._nodes.values() if node is not replaced) > MAX_METRICS:
            raise Unreadable(f"the births so far declare more than the limit of {MAX_METRICS:,} names")

    def _ask_for_rebirth(self, node: Node, time: float) -> None:
        if not self._rebirth or (node.path not in self._owed and len(self._owed) >= MAX_NODES):
            return
        self._owed[node.path] = node
        if abs(time - node.asked) >= REBIRTH_INTERVAL and len(self._outgoing) < MAX_NODES:
            node.asked = time
            del self._owed[node.path]
            topic = f"{NAMESPACE}/{node.path.replace('/', '/NCMD/')}"
            self._outgoing[topic] = Publication(topic, rebirth_request(time), 0, False)

    def _announce(self) -> None:
        if state := self._state(online=True):
            self._outgoing[state.topic] = state

    def _state(self, online: bool) -> Publication | None:
        payload = json.dumps({"online": online, "timestamp": self._session}).encode()
        return Publication(self._state_topic, payload, 1, True) if self._state_topic else None


def _group_and_node(subscription: str) -> tuple[str, str]:
    group, node, *_ = [*subscription.replace("#", "+").split("/"), "+"]
    return group, node


def _scope(topic: str) -> tuple[str, ...] | None:
    """The group, node and device that a filter takes in, each a name or `+`. None for other traffic."""
    namespace, group, _, node, device, *_ = [*topic.replace("#", "+").split("/"), *"++++"]
    is_deep_enough = topic.endswith("#") or topic.count("/") >= 3
    return (group, node, device) if namespace in (NAMESPACE, "+") and is_deep_enough else None


def _common(first: Sequence[str], second: Sequence[str]) -> tuple[str, ...] | None:
    """What two runs of levels both take in."""
    pairs = list(zip(first, second, strict=True))
    if any("+" not in pair and pair[0] != pair[1] for pair in pairs):
        return None
    return tuple(other if one == "+" else one for one, other in pairs)


def _remember(node: Node, device: str, events: list[tuple[str, Event]]) -> None:
    for line, event in events:
        key = MachineKey(line, event.station, event.machine)
        if len(node.seen) < MAX_NODES:
            node.seen[device] = key
        if event.event == "state" and (key in node.states or len(node.states) < MAX_NODES):
            node.states[key] = (device, event.time)
