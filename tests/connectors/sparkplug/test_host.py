import gzip
import json
import zlib

import pytest

from connectors.mapping import Mapping
from connectors.mqtt.message import Message
from connectors.sparkplug.host import SparkplugHost
from connectors.sparkplug.payload import Wire, parse
from connectors.sparkplug.reordering import Reorderer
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


def test_a_request_that_comes_too_soon_is_made_later_unless_a_birth_comes(node):
    for _ in range(2):
        node.seq += 1
        node.send("DDATA", text("down", 1))
    assert len(node.host.commands(node.time)) == 1
    assert node.host.commands(node.time + 20) == []
    assert len(node.host.commands(node.time + 30)) == 1
    node.time += 30
    node.seq += 1
    node.send("DDATA", text("down", 1))
    node.birth()
    assert node.host.commands(node.time + 60) == []


@pytest.mark.parametrize(
    "pack", [zlib.compress, gzip.compress, lambda content: zlib.compress(content, wbits=-15)]
)
def test_a_compressed_payload(node, pack):
    def sent(content):
        outer = Wire(uuid=b"SPBV1.0_COMPRESSED", body=pack(content), seq=2)
        return node.host.decode("spBv1.0/plant/DDATA/east/saw", outer.SerializeToString(), T + 9)

    decoded = sent(Wire(metrics=[text("down", 1)]).SerializeToString())
    assert (told(decoded), rules(decoded)) == (["down"], ["no_timestamp"])
    assert "limit of 16 MB" in sent(bytes(2**24 + 1)).problems[0]


def test_a_templates_members_by_alias():
    node = EdgeNode(SparkplugHost(MAPPING))
    node.send(
        "NBIRTH",
        {"name": b"saw", "alias": 1, "template_value": {"metrics": [text("idle", 2, name=b"State")]}},
    )
    inside = {"alias": 1, "template_value": {"metrics": [text("down", 2)]}}
    assert told(node.send("NDATA", inside)) == ["down"]
    assert told(node.send("NDATA", text("running", 2))) == ["running"]
    assert node.send("NDATA", {"alias": 1, "template_value": {"metrics": [text("down", 9)]}}).problems


@pytest.mark.parametrize(("before", "after"), [(-600, -600), (0, -600), (0, -(10**8)), (600, 0)])
def test_a_birth_follows_the_death_whatever_the_nodes_clock_says(before, after):
    host, events = SparkplugHost(MAPPING), []
    script = [("NBIRTH", None), ("DBIRTH", "idle"), ("NDEATH", None)]
    script += [("NBIRTH", None), ("DBIRTH", "running"), ("DDATA", "down"), ("DDATA", "starved")]
    for step, (kind, state) in enumerate(script):
        now = T + 10 * step
        wire = Wire(metrics=[text(state, name=b"State")] if state else [])
        if kind != "NDEATH":
            wire.timestamp = int(1000 * (now + (before if step < 3 else after)))
        topic = f"spBv1.0/plant/{kind}/east" + ("/saw" if state else "")
        events += [event for _, event in host.decode(topic, wire.SerializeToString(), now).events]
    by_time = sorted(events, key=lambda event: (event.time, event.state))
    assert [event.state for event in by_time] == ["idle", "unknown", "running", "down", "starved"]
    assert by_time[-1].time - by_time[-2].time == pytest.approx(10)


def test_messages_wait_a_moment_for_one_that_is_late():
    def messages(*numbers):
        return [
            Message("spBv1.0/plant/NDATA/east", Wire(seq=n).SerializeToString(), T, False) for n in numbers
        ]

    reorderer = Reorderer()
    assert reorderer.ordered(messages(254, 0, 1), T) == messages(254)
    assert reorderer.ordered(messages(255, 4, 3), T + 1) == messages(255, 0, 1)
    assert reorderer.ordered([], T + 3) == messages(3, 4)
    assert reorderer.ordered(messages(5), T + 3) == messages(5)


def test_a_mended_mapping_needs_no_new_birth(node):
    state = {"from": "value", "values": {"halt": "down"}}
    mended = Mapping(
        sparkplug=True, topic="plant/{line}/{station}", rules=[{"topic": "~/State", "state": state}]
    )
    node.host.use_rules_of(SparkplugHost(mended))
    assert told(node.send("DDATA", text("halt", 1))) == ["down"]
