import json

import pytest

from connectors.files.logs import read_log
from connectors.mapping import load_mapping
from connectors.mapping.decoder import Decoder
from connectors.mqtt.connection import Connection
from connectors.mqtt.settings import BrokerSettings

T = 1772431200


@pytest.fixture
def drafted(cli, tmp_path):
    """The events of a file, through the mapping that `listen` wrote for it."""

    def drafted(path):
        run = cli("listen", path, "-o", tmp_path / "draft.yaml")
        assert run.code == 0, run.err
        return read_log([path], load_mapping(tmp_path / "draft.yaml"))

    return drafted


@pytest.mark.parametrize(
    ("path", "mapping"),
    [
        ("logs/two-station/slowdown.txt", "two-station"),
        ("logs/five-station/speed-up.csv", "five-station"),
        ("logs/job-shop.csv", "job-shop"),
        ("logs/bottling.xlsx", "bottling"),
        ("logs/two-branch-states.csv", "two-branch-states"),
        ("mqtt/packml-plain.jsonl", "packml-plain"),
        ("mqtt/packml-sparkplug.jsonl", "packml-sparkplug"),
    ],
)
def test_the_draft_reads_a_real_file_as_the_example_mapping_does(
    drafted, shared_data, examples, path, mapping
):
    expected = read_log([shared_data / path], load_mapping(examples / "mappings" / f"{mapping}.yaml"))
    kinds = {event.event for event in expected.log}
    assert [event for event in drafted(shared_data / path).log if event.event in kinds] == list(expected.log)


def bare(line, station, n, down):
    yield f"acme/{line}/{station}/state", "FAULT" if down else "RUN"
    yield f"acme/{line}/{station}/counters/good", str(n)
    yield f"acme/{line}/{station}/counters/scrap", "0"
    yield f"acme/{line}/{station}/temperature", "80.5"


def bits(line, station, n, down):
    yield f"acme/{line}/{station}/Fault", {"value": down, "timestamp": T + n}
    yield f"acme/{line}/{station}/PartCount", {"value": n, "timestamp": T + n}


def objects(line, station, n, down):
    data = {"status": "Error" if down else "Producing", "totalCount": n, "rpm": 900}
    yield f"acme/{line}/{station}/telemetry", {"ts": (T + n) * 1000, "data": data}


def tags(line, station, n, down):
    values = {"Mode": "Alarm" if down else "Auto", "GoodParts": n, "Heat": 80}
    listed = [
        {"id": f"{line}.{station}.{tag}", "v": v, "q": True, "t": (T + n) * 1000} for tag, v in values.items()
    ]
    yield "gateway", {"timestamp": (T + 999) * 1000, "values": listed}


@pytest.mark.parametrize("feed", [bare, bits, objects, tags])
def test_the_draft_reads_feeds_of_each_shape(drafted, tmp_path, feed):
    machines = [(line, station) for line in ("east", "west") for station in ("saw", "oven")]
    rows = [
        json.dumps({"received": T + n, "topic": topic, "payload": payload})
        for n in range(1, 4)
        for machine in machines
        for topic, payload in feed(*machine, n, n == 2)
    ]
    (tmp_path / "capture.jsonl").write_text("\n".join(rows))
    file = drafted(tmp_path / "capture.jsonl")
    for line, station in machines:
        events = [event for event in file.of_line(line) if event.station == station]
        assert [(e.time - T, e.state) for e in events if e.state] == [
            (1, "running"),
            (2, "down"),
            (3, "running"),
        ]
        assert [event.count for event in events if not event.state] == [1, 2, 3]


def test_codes_that_cannot_be_guessed_are_left_to_a_person(cli, tmp_path):
    (tmp_path / "log.csv").write_text(f"Zeit;Maschine;Status\n{T};A;3\n{T + 9};A;7\n")
    run = cli("listen", tmp_path / "log.csv", "-o", tmp_path / "draft.yaml", "--json")
    assert run.json["mapping"]["state"]["values"] == {"3": "unknown", "7": "unknown"}
    assert "# Say what these values of Status mean" in (tmp_path / "draft.yaml").read_text()
    assert "Choose from running" in run.json["doubts"][0]


def test_the_own_format_needs_no_mapping(cli, tmp_path):
    (tmp_path / "log.csv").write_text(f"time,station,event\n{T},saw,finish\n")
    assert "needs no mapping" in cli("listen", tmp_path / "log.csv").out


def test_a_file_with_no_events_is_shown_and_refused(cli, tmp_path):
    (tmp_path / "log.csv").write_text("colour,size\nred,4\n")
    run = cli("listen", tmp_path / "log.csv", "-o", tmp_path / "draft.yaml")
    assert run.code == 2 and "colour" in run.out and "No column seems to hold the time" in run.err
    assert not (tmp_path / "draft.yaml").exists()


def test_a_real_broker(cli, mosquitto, tmp_path):
    assert "nothing came" in cli("listen", mosquitto.url, "--seconds", 0.2).err
    with Connection(BrokerSettings(url=mosquitto.url)) as plant:
        for topic, payload in [*bare("east", "saw", 5, True), *bare("east", "oven", 7, False)]:
            plant.publish(topic, payload, retain=True)
        plant.flush()
    run = cli("listen", "--broker", mosquitto.url, "--seconds", 2, "-o", tmp_path / "draft.yaml", "--json")
    assert run.json["events"] == 4
    ((line, event),) = (
        Decoder(load_mapping(tmp_path / "draft.yaml")).decode("acme/east/drill/state", b"FAULT", T).events
    )
    assert (line, event.station, event.state) == ("east", "drill", "down")


def export(header, start, finish, status, stations=("Säge", "Fräse", "Ofen")):
    """Thirty parts, in rows of time, shift, station, kind, state and part; and the events that they mean."""
    rows, meant = [header], []
    for part in range(30):
        for station in stations:
            for code, kind in ((start, "start"), (status, "state"), (finish, "finish")):
                state, serial = (("RUN", "FAULT")[part % 2], "") if kind == "state" else ("", f"N{part}")
                rows.append(f"{T + len(rows)};{'AB'[part > 14]};{station};{code};{state};{serial}")
                meant.append((station, kind, serial or None))
    return "\n".join(rows), meant


@pytest.mark.parametrize(
    "spelling",
    [
        ("Logged at;Crew;Work centre;Msg type;Mach. status;Serial no", "PART_IN", "CYCLE_END", "STATUS_CHG"),
        ("Zeitstempel;Schicht;Anlage;Meldung;Zustand;Seriennummer", "Teil ein", "Teil fertig", "Status"),
        ("Kiedy;Zmiana;Gniazdo;Co;Stan;Sztuka", "wejście", "wyjście", "zmiana stanu"),
    ],
)
def test_an_export_in_the_plants_own_words_is_read_whole(drafted, tmp_path, spelling):
    text, meant = export(*spelling)
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    assert [(e.station, e.event, e.part) for e in drafted(tmp_path / "log.csv").log] == meant


def test_a_crew_is_not_taken_for_the_station(cli, tmp_path):
    text, _ = export("When;Crew;Where;What;Status;Serial", "start", "finish", "state", stations=["saw"])
    (tmp_path / "saw.csv").write_text(text)
    assert cli("listen", tmp_path / "saw.csv", "--json").json["mapping"]["station"] == {"value": "saw"}
