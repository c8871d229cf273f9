import json
import random

import pytest

from connectors.files.logs import read_log
from connectors.mapping import Mapping, load_mapping
from connectors.mapping.decoder import Decoder
from connectors.sparkplug.host import SparkplugHost
from connectors.sparkplug.payload import Wire

T = 1772431200
PACKML = {
    "running": "Execute",
    "down": "Held",
    "blocked": "Suspended",
    "starved": "Suspended",
    "idle": "Idle",
}


def scans(rng):
    """What two machines do, as (second, station, state), and so what must be read."""
    changes, last = [], {}
    for second in range(0, 400, 10):
        for station in rng.sample(["saw", "oven"], rng.randint(1, 2)):
            last[station] = rng.choice([state for state in PACKML if state != last.get(station)])
            changes.append((second, station, last[station]))
    return changes


def bits(state):
    return {
        "Running": state == "running",
        "Fault": state == "down",
        "Blocked": state == "blocked",
        "Starved": state == "starved",
    }


def packtags(state):
    return {
        "Status/StateCurrentStr": PACKML[state],
        "Status/Blocked": state == "blocked",
        "Status/Starved": state == "starved",
    }


def messages(changes, tags_of, resend):
    """For each scan, its tags as (station, name, value, the second of its last change)."""
    known = {}
    for second in sorted({change[0] for change in changes}):
        for _, station, state in (change for change in changes if change[0] == second):
            for name, value in tags_of(state).items():
                if known.get((station, name), (None,))[0] != value:
                    known[station, name] = (value, second)
        yield second, [(*key, *known[key]) for key in known if resend or known[key][1] == second]


def by_kepware(changes, rng, resend):
    decoder = Decoder(load_mapping("kepware"))
    for second, tags in messages(changes, bits, resend):
        values = [{"id": f"l.{s}.{name}", "v": v, "q": True, "t": (T + t) * 1000} for s, name, v, t in tags]
        rng.shuffle(values)
        yield decoder.decode("iotgateway/a", json.dumps({"values": values}).encode(), T + second)


def by_siemens(changes, rng, resend):
    decoder, top = Decoder(load_mapping("siemens-databus")), "ie/d/j/simatic/v1/l/dp/r"
    listed = [{"id": name, "name": name} for name in bits("")]
    points = [{"topic": f"{top}/{station}/a", "dataPointDefinitions": listed} for station in ("saw", "oven")]
    decoder.decode(
        "ie/m/j/simatic/v1/l/dp", json.dumps({"connections": [{"dataPoints": points}]}).encode(), T
    )
    for second, tags in messages(changes, bits, resend):
        for station in ("saw", "oven"):
            records = [
                {"ts": T + t, "vals": [{"id": n, "val": v, "qc": 3}]} for s, n, v, t in tags if s == station
            ]
            rng.shuffle(records)
            yield decoder.decode(f"{top}/{station}/a", json.dumps({"records": records}).encode(), T + second)


def by_sparkplug(changes, rng, resend):
    host = SparkplugHost(load_mapping("packml-sparkplug"))
    for second, tags in messages(changes, packtags, resend):
        for station in ("saw", "oven"):
            metrics = [
                {"name": n.encode(), "timestamp": (T + t) * 1000, "string_value": str(v).encode()}
                for s, n, v, t in tags
                if s == station
            ]
            rng.shuffle(metrics)
            payload = Wire(metrics=metrics).SerializeToString()
            yield host.decode(f"spBv1.0/plant/DDATA/l/{station}", payload, T + second)


@pytest.mark.parametrize("resend", [False, True])
@pytest.mark.parametrize("feed", [by_kepware, by_siemens, by_sparkplug])
def test_the_order_of_the_tags_in_a_message_and_their_repetition_change_nothing(feed, resend):
    for seed in range(15):
        changes = scans(random.Random(seed))
        for shuffle in range(3):
            results = list(feed(changes, random.Random(shuffle), resend))
            assert not any(result.problems for result in results)
            read = [(e.time - T, e.station, e.state) for result in results for _, e in result.events]
            assert sorted(read) == sorted(changes)


def kepware(decoder, *tags):
    values = [{"id": name, "v": value, "t": (T + second) * 1000} for name, value, second in tags]
    decoded = decoder.decode("iotgateway/a", json.dumps({"values": values}).encode(), T + 1000)
    return [(round(e.time - T, 3), e.station, e.state or e.count or e.rejected) for _, e in decoded.events]


def test_a_scan_that_is_split_or_delivered_again_ends_in_the_right_state():
    decoder = Decoder(load_mapping("kepware"))
    sent = [("Running", True, 0), ("Running", False, 10), ("Fault", True, 10), ("Fault", False, 20)]
    read = [kepware(decoder, (f"l.saw.{name}", value, second)) for name, value, second in sent * 2]
    assert [events[0][::2] for events in read[:4]] == [
        (0, "running"),
        (10, "idle"),
        (10.001, "down"),
        (20, "idle"),
    ]
    assert read[4:] == [[]] * 4
    assert kepware(decoder, ("l.saw.Running", True, -3600)) == [(-3600, "saw", "running")], (
        "the clock was set back"
    )


def test_an_export_that_lists_its_rows_tag_by_tag(tmp_path):
    rows = [("Running", 0, 1), ("Running", 10, 0), ("Running", 20, 1), ("Fault", 10, 1), ("Fault", 20, 0)]
    (tmp_path / "log.csv").write_text(
        "tag,time,value\n" + "".join(f"saw.{n},{T + t},{v}\n" for n, t, v in rows)
    )
    mapping = Mapping(
        when={"tag": "{station}.{bit}"}, state={"bits": {"Fault": "down", "Running": "running"}}
    )
    file = read_log(tmp_path / "log.csv", mapping)
    assert ([event.state for event in file.log], file.notes) == (["running", "down", "running"], [])


def test_kepwares_tag_groups():
    tags = [
        ("l.saw.Status.Bits.Running", True, 0),
        ("l.saw.Counters.Count", 5, 1),
        ("l.saw.Group1.BadCount", 2, 2),
    ]
    tags += [("l.plc.oven.State", 6, 3), ("l.plc.press.Status.Fault", True, 4)]
    assert kepware(Decoder(load_mapping("kepware")), *tags) == [
        (0, "saw", "running"),
        (1, "saw", 5),
        (2, "saw", 2),
        (3, "plc.oven", "running"),
        (4, "plc.press", "down"),
    ]


def packml(*tags, retained=False):
    decoder, events = Decoder(load_mapping("packml")), []
    for second, (tag, value) in enumerate(tags):
        events += decoder.decode(f"site/l/saw/{tag}", str(value).encode(), T + second, retained).events
    return [event.state or event.count or -event.rejected for _, event in events]


def test_packtags_as_the_standard_has_them():
    counters = [("Admin/ProdProcessedCount/1/Count", 7), ("Admin/ProdDefectiveCount[1]/Count", 2)]
    assert packml(("Status/StateCurrent", 6), ("Status.StateCurrent", 11), *counters) == [
        "running",
        "down",
        7,
        -2,
    ]


def test_of_a_machines_rival_tags_the_best_is_used():
    assert packml(("Status/StateCurrentStr", "Idle"), ("Status/StateCurrent", 1)) == ["idle"]
    both = [
        (f"Admin/ProdProcessedCount/0/{tag}", value)
        for n in (1, 2)
        for tag, value in (("Count", n), ("AccCount", 900 + n))
    ]
    assert packml(*both, retained=True) == [901, 902]


@pytest.mark.parametrize(
    ("levels", "place"),
    [("e", ("line", "e")), ("e/s/a", ("s", "a")), ("e/s/a/l/c", ("l", "c")), ("e/s/a/l/c/plc-7", ("l", "c"))],
)
def test_umhs_optional_levels(levels, place):
    payload = json.dumps({"end_time_unix_ms": T * 1000, "quantity": 10, "bad_quantity": 1}).encode()
    ((line, event),) = (
        Decoder(load_mapping("umh")).decode(f"umh/v1/{levels}/_analytics/product/add", payload, T).events
    )
    assert ((line, event.station), event.made, event.made_rejected) == (place, 10, 1)


def test_a_topic_of_ones_own_replaces_all_of_the_presets():
    decoder = Decoder(Mapping(preset="umh", topic="umh/v1/acme/{line}/{station}"))
    assert not decoder.matches("umh/v1/other/l/saw/_analytics/state/add")


def test_the_time_of_arrival_replaces_a_presets_clock():
    payload = json.dumps({"start_time_unix_ms": 4e12, "state": 10000}).encode()
    decoded = Decoder(Mapping(preset="umh", time="received")).decode(
        "umh/v1/e/_analytics/state/add", payload, T
    )
    assert decoded.events[0][1].time == T
