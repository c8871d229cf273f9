import json

import pytest

from connectors.mapping import Mapping
from connectors.sparkplug.host import SparkplugHost
from connectors.sparkplug.payload import Wire, parse
from twin.monitoring.live import Live

T = 1772431200.0
RULES = [{"topic": "~/State", "state": "value"}, {"topic": "~/Done", "event": "finish", "part": "value"}]
MAPPING = Mapping(sparkplug=True, topic="plant/{line}/{station}", rules=RULES)


class EdgeNode:
    """Sends one message a second."""

    def __init__(self, host, name="east"):
        self.host, self.name, self.seq, self.time = host, name, 0, T

    def send(self, kind, *metrics, device="saw"):
        self.time += 1
        wire = Wire(timestamp=int(self.time * 1000), seq=self.seq, metrics=metrics)
        self.seq = (self.seq + 1) % 256
        topic = f"spBv1.0/plant/{kind}/{self.name}" + (f"/{device}" if kind[0] == "D" else "")
        assert self.host.matches(topic)
        return self.host.decode(topic, wire.SerializeToString(), self.time)

    def birth(self, bd_seq=0, state=1, done=2):
        self.seq = 0
        self.send("NBIRTH", {"name": b"bdSeq", "long_value": bd_seq})
        old = {"timestamp": 1_000_000_000_000}
        return self.send(
            "DBIRTH", text("running", state, name=b"State", **old), text("P1", done, name=b"Done")
        )

    def death(self, bd_seq=0):
        return self.send("NDEATH", {"name": b"bdSeq", "long_value": bd_seq})


def text(value, alias=None, **more):
    return {"alias": alias, "string_value": value.encode(), **more}


def told(decoded):
    return [event.state or event.part for _, event in decoded.events]


def rules(decoded):
    return [rule for _, _, rule in decoded.counts]


@pytest.fixture
def node():
    node = EdgeNode(SparkplugHost(MAPPING, rebirth=True))
    node.birth()
    return node


def test_a_birth_tells_how_things_stand_now_and_finishes_no_part(node):
    assert [(line, e.time, e.station, e.state) for line, e in node.birth().events] == [
        ("east", T + 4, "saw", "running")
    ]


def test_aliases_belong_to_one_birth_of_one_node(node):
    other = EdgeNode(node.host, "west")
    other.birth(state=2, done=1)
    assert node.send("DDATA", text("down", 1)).events[0][1].event == "state"
    assert other.send("DDATA", text("down", 1)).events[0][1].event == "finish"
    node.birth(state=5, done=6)
    decoded = node.send("DDATA", text("down", 1), text("idle", 5))
    assert (told(decoded), rules(decoded), len(decoded.problems)) == (["idle"], ["unknown_alias"], 1)


def test_the_sequence_wraps_and_a_gap_asks_for_a_rebirth_now_and_then(node):
    assert not any(rules(node.send("DDATA", text("idle", 1))) for _ in range(300))
    assert node.host.commands() == []
    asked = []
    for _ in range(40):
        node.seq = (node.seq + 1) % 256
        decoded = node.send("DDATA", text("down", 1))
        assert (told(decoded), rules(decoded)) == (["down"], ["sequence_gap"])
        asked += node.host.commands()
    assert [(command.topic, command.qos, command.retain) for command in asked] == [
        ("spBv1.0/plant/NCMD/east", 0, False)
    ] * 2
    assert parse(asked[0].payload).metrics[0].raw is True


@pytest.mark.parametrize("allowed", [True, False])
def test_named_data_before_a_birth_is_read_and_a_rebirth_needs_permission(allowed):
    node = EdgeNode(SparkplugHost(MAPPING, rebirth=allowed))
    decoded = node.send("DDATA", text("down", name=b"State"))
    assert (told(decoded), rules(decoded)) == (["down"], ["data_before_birth"])
    assert len(node.host.commands()) == allowed


def test_a_death_counts_only_for_its_own_session(node):
    node.birth(bd_seq=1)
    assert told(node.death(bd_seq=0)) == []
    assert told(node.death(bd_seq=1)) == ["unknown"]
    assert node.send("DDATA", text("down", 1)).problems


def test_a_devices_death_leaves_the_others(node):
    node.send("DBIRTH", text("idle", 3, name=b"State"), device="oven")
    assert [(event.station, event.state) for _, event in node.send("DDEATH").events] == [("saw", "unknown")]
    assert [event.station for _, event in node.death().events] == ["oven"]


def test_an_outage_is_unknown_even_if_the_nodes_clock_is_ahead(node):
    ((_, event),) = node.host.disconnected(T - 100).events
    assert event.state == "unknown" and event.time > node.time
    node.host.connected(T)
    assert [command.topic for command in node.host.commands()] == ["spBv1.0/plant/NCMD/east"]


def test_historical_values_stay_out_of_the_live_view(node):
    live = Live()
    birth = node.birth()
    late = node.send("DDATA", text("down", 1, is_historical=True, timestamp=int(T * 1000)))
    live.add([event for _, event in birth.events + late.events])
    assert (late.events[0][1].time, rules(late)) == (T, ["historical"])
    assert [machine.state for machine in live.machines] == ["running"]


def test_a_null_state_is_unknown_and_rubbish_is_named(node):
    assert told(node.send("DDATA", {"alias": 1, "is_null": True})) == ["unknown"]
    assert node.host.decode("spBv1.0/plant/DDATA/east/saw", b"\xff\xff", T).problems == [
        "not a Sparkplug B payload"
    ]


@pytest.mark.parametrize("raw", [{"int_value": 251}, {"int_value": 2**32 - 5}, {"long_value": 2**64 - 5}])
def test_a_negative_number_however_far_its_sign_was_extended(raw):
    assert parse(Wire(metrics=[raw]).SerializeToString()).metrics[0].value(1) == -5


def test_a_primary_host_announces_itself():
    assert SparkplugHost(MAPPING).will(T) is None
    host = SparkplugHost(MAPPING, host_id="twin")
    assert host.subscriptions == ["spBv1.0/plant/+/+/#", "spBv1.0/STATE/twin"]
    assert not host.matches("spBv1.0/plant/NCMD/east") and not host.matches("spBv1.0/other/NDATA/east")
    will = host.will(T)
    host.connected(T + 1)
    (online,) = host.commands()
    assert (online.topic, online.qos, online.retain) == (will.topic, 1, True)
    assert json.loads(online.payload) == json.loads(will.payload) | {"online": True}
    host.decode(online.topic, online.payload, T)
    assert host.commands() == []
    host.decode(will.topic, will.payload, T)
    assert host.commands() == [online]
