"""Other people's logs and recordings give the counts that their authors state."""

import json
from collections import Counter
from itertools import pairwise
from statistics import mean, median

import pytest

from connectors.files.logs import read_log
from connectors.mapping import load_mapping
from connectors.mapping.decoder import Decoder


@pytest.fixture
def read(shared_data, examples):
    def read(path, mapping):
        file = read_log([shared_data / path], load_mapping(examples / "mappings" / f"{mapping}.yaml"))
        assert file.rejects == []
        return list(file.log)

    return read


def finishes(events, station):
    return [event.time for event in events if (event.event, event.station) == ("finish", station)]


def in_second_half(events, station):
    middle = (min(e.time for e in events) + max(e.time for e in events)) / 2
    return sum(time > middle for time in finishes(events, station))


@pytest.mark.parametrize("folder", ["two-station", "five-station"])
def test_each_row_of_the_lab_logs_is_an_event(read, shared_data, folder):
    paths = list((shared_data / "logs" / folder).iterdir())
    assert len(paths) >= 3
    for path in paths:
        assert len(read(path, folder)) == len(path.read_text().strip().splitlines()) - 1


def test_lab_lines(read):
    events = read("logs/two-station/random-times.txt", "two-station")
    assert in_second_half(events, "2") == 154
    assert len(finishes(events, "2")) / (events[-1].time - events[0].time) * 3600 == pytest.approx(
        278, abs=1.5
    )
    assert in_second_half(read("logs/two-station/fixed-times.txt", "two-station"), "2") == 67
    pause = max(b.time - a.time for a, b in pairwise(read("logs/two-station/long-pause.txt", "two-station")))
    assert pause == pytest.approx(2650, abs=1)
    assert in_second_half(read("logs/five-station/steady.csv", "five-station"), "Machine 5") == 49
    by_machine = sorted(
        read("logs/five-station/blocking.csv", "five-station"), key=lambda event: event.station
    )
    assert sum(a.station == b.station and a.event == b.event == "start" for a, b in pairwise(by_machine)) == 4


def test_arena(read):
    done = finishes(read("logs/arena-six-station.csv", "arena-six-station"), "6")
    assert len(done) / done[-1] * 60 == pytest.approx(0.854, abs=0.005)


def test_pallet_factory(read):
    counts = Counter(
        event.state or event.result for event in read("logs/pallet-factory.csv", "pallet-factory")
    )
    assert (counts["good"], counts["scrap"], counts["down"]) == (212, 36, 99)


@pytest.mark.parametrize("path", ["logs/bottling-stops.csv", "logs/bottling.xlsx"])
def test_bottling(read, path):
    events = read(path, "bottling")
    stops = [end.time - start.time for start, end in pairwise(events) if start.state == "down"]
    assert (len(stops), round(median(stops)), round(mean(stops))) == (1388, 90, 342)
    assert len({event.time // 86400 for event in events}) == 55


def test_sme_machines(read):
    events = read("logs/sme-machines.csv", "sme-machines")
    machines = [[event for event in events if event.station == f"machine {n}"] for n in range(3)]
    assert [sum(event.made or 0 for event in own) for own in machines] == [12_223, 12_940, 14_904]
    states = [[event.state for event in own if event.state] for own in machines]
    assert [sum(a != b == "down" for a, b in pairwise(own)) for own in states] == [0, 28, 158]


def test_festo_state_bits(read):
    counts = Counter(event.state for event in read("logs/festo-state-bits.csv", "festo-state-bits"))
    assert counts == {"idle": 7592, "down": 3192, "running": 2497}


def test_job_shop(read):
    events = read("logs/job-shop.csv", "job-shop")
    assert (len({e.part for e in events}), len({e.station for e in events}), len(events)) == (
        225,
        31,
        2 * 4543,
    )


def test_two_branches(read):
    events = read("logs/two-branch-states.csv", "two-branch-states")
    failures = Counter(event.station for event in events if event.state == "down")
    assert failures == {"agv1": 162, "agv2": 161, "cell1": 297, "cell2": 317}
    assert events[-1].time - events[0].time == pytest.approx(30 * 86400, rel=0.001)


def test_packml_plain_and_over_sparkplug(read):
    plain, sparkplug = (
        read(f"mqtt/packml-{kind}.jsonl", f"packml-{kind}") for kind in ("plain", "sparkplug")
    )
    for events in (plain, sparkplug):
        assert sum(event.state == "running" for event in events) == 3
        assert sum(event.reason == "Held" and event.state == "down" for event in events) == 1
        counter = [event.count for event in events if event.count is not None]
        assert counter == sorted(counter) and counter[-1] > 400
    assert Counter(event.event for event in plain) == {"state": 16, "count": 308 + 16}
    assert sparkplug[-1].state == "unknown"


def payloads(path):
    return {row["section"]: row["payload"] for row in map(json.loads, path.read_text().splitlines())}


def test_umh(read, shared_data):
    count, state = read("mqtt/umh.jsonl", "umh-examples")
    assert (count.time, count.made, count.product, state.state) == (1719931704.927, 100, "5678", "running")
    decoder, sent = Decoder(load_mapping("umh")), payloads(shared_data / "mqtt" / "umh.jsonl")
    for section, topic, event in [
        ("Product / Add", "product/add", count),
        ("State / Add", "state/add", state),
    ]:
        decoded = decoder.decode(
            f"umh/v1/a/b/c/east/saw/_analytics/{topic}", json.dumps(sent[section]).encode(), 2e9
        )
        assert decoded.events == [("east", event._replace(station="saw"))]


def test_siemens_databus(read, shared_data):
    state, count = read("mqtt/siemens-databus.jsonl", "siemens-databus-examples")
    assert (state.state, count.count, count.time) == ("idle", 4, 1658408510.159)
    metadata, values, *_ = payloads(shared_data / "mqtt" / "siemens-databus.jsonl").values()
    decoder, topic = (
        Decoder(load_mapping("siemens-databus")),
        metadata["connections"][0]["dataPoints"][0]["topic"],
    )
    assert "no message has named" in decoder.decode(topic, json.dumps(values).encode(), 2e9).problems[0]
    named = json.dumps(metadata).replace("Datapoint_Bool", "Running").replace("Datapoint_Int", "Count")
    assert not any(decoder.decode("ie/m/j/simatic/v1/custom1/dp", named.encode(), 2e9))
    assert decoder.decode(topic, json.dumps(values).encode(), 2e9) == (
        [("custom1", state), ("custom1", count)],
        [],
        [],
    )
