import json
import os
import subprocess
import sys
from collections import Counter

import pytest

from benchmarks.drafting import verdict
from benchmarks.exports import PLANTS, SHAPES, T, bookings, samples_of, simulated, states_of
from benchmarks.fuzz_formats import MTCONNECT, zipped
from connectors.files.logs import read_log
from connectors.mapping import load_mapping
from connectors.mqtt.message import Message
from linetwin.listening import try_file, try_messages
from twin.errors import InputError

STATIONS = ("Capper", "Filler", "Labeler")
VISITS = simulated(STATIONS, seed=7, parts=40)
CHANGES, SAMPLES = states_of(VISITS), list(samples_of(VISITS))
STATES = ("running", "down", "blocked", "starved")
LOGS = {
    "arena-six-station.csv": "arena-six-station",
    "bottling-stops.csv": "bottling",
    "festo-state-bits.csv": "festo-state-bits",
    "five-station/blocking.csv": "five-station",
    "job-shop.csv": "job-shop",
    "pallet-factory.csv": "pallet-factory",
    "sme-machines.csv": "sme-machines",
    "two-branch-states.csv": "two-branch-states",
    "two-station/fixed-times.txt": "two-station",
    "two-station/slowdown-and-back.txt": "two-station",
    "two-station/long-pause.txt": "two-station",
}


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def drafted(tmp_path):
    def drafted(content, name="log.csv", **answers):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return try_file(tmp_path / name, answers=answers)

    return drafted


def kinds(trial):
    return {(event.station, event.event) for event in trial.log}


def each_station(*events):
    return {(station, event) for station in STATIONS for event in events}


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("name", LOGS)
def test_a_real_log_gets_the_stations_and_times_of_its_hand_made_mapping(
    drafted, shared_data, examples, name, numbered
):
    path = shared_data / "logs" / name
    header, _, rows = path.read_text("utf-8-sig").partition("\n")
    if numbered:
        separator = next(mark for mark in (",", ";", None) if mark is None or mark in header)
        header = (separator or " ").join(f"c{n + 1}" for n in range(len(header.split(separator))))
    expected = read_log(path, load_mapping(examples / "mappings" / f"{LOGS[name]}.yaml")).log

    def facts(log):
        """The hand-made mappings put a word before a station's number, and read one log's verdicts."""
        prefixes = ("machine ", "resource ")
        named = ((e.station.split()[1] if e.station.startswith(prefixes) else e.station, e) for e in log)
        return {(station, event.time) for station, event in named if event.event != "quality"}

    assert facts(drafted(f"{header}\n{rows}", "bottling.csv").log) == facts(expected)


@pytest.mark.parametrize(
    ("case", "keys"),
    [
        ("batch-workbook/book.xlsx", {"sheet": "Batches", "end": "{Date} {End Time}", "part": "Batch"}),
        ("draft-nested-mqtt/log.jsonl", {"part": "actionState.metadata.workpieceId", "rules": None}),
        ("draft-order-id/log.csv", {"part": "order_id"}),
        (
            "draft-result-codes/log.csv",
            {"result": {"from": "result", "values": dict.fromkeys(["0", "1", "warning"])}},
        ),
        (
            "draft-spanish/log.csv",
            {"time": "Fecha inicio", "station": "Sección", "machine": "Maquina", "part": "OP"},
        ),
        ("draft-xes-columns/log.csv", {"station": "org:resource"}),
        ("unknown-format/log.xes", {"station": "org:resource", "part": "case:concept:name"}),
    ],
)
def test_the_columns_of_the_shared_cases(shared_data, case, keys):
    trial = try_file(shared_data / "cases" / "input" / case)
    assert ({key: trial.draft.mapping.get(key) for key in keys}, trial.problems) == (keys, [])


@pytest.mark.parametrize("case", ["row-per-part", "wide-table"])
def test_the_shared_shapes_are_read_as_by_hand(shared_data, case):
    folder = shared_data / "cases" / "input" / case
    expected = read_log(folder / "log.csv", load_mapping(folder / "mapping.yaml")).log
    read = [event._replace(station=event.station.lower()) for event in try_file(folder / "log.csv").log]
    assert read == list(expected)


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize(("number", "shape"), list(enumerate(SHAPES)))
def test_each_shape_in_some_language(tmp_path, number, shape, numbered):
    words = list(PLANTS.values())[(number + 5 * numbered) % len(PLANTS)]
    outcome, _ = verdict(tmp_path, shape, words, number, numbered)
    assert outcome == "right" or (shape, outcome) == (bookings, "partly"), "only a title tells a quantity"


def test_answers_settle_the_doubts(drafted):
    text = table("t,a,b", [(time, station, f"W{17 + state}") for time, station, state in CHANGES])
    trial = drafted(text)
    doubts = {question.key: question for question in trial.draft.questions if question.is_doubt}
    assert [choice.value for choice in doubts["station"].choices] == ["a", "b", "none"]
    assert (doubts["b:W17"].code, doubts["b:W17"].taken) == ("W17", "unknown")
    assert trial.outlook[0].lacks == ["the meaning of the state codes"]
    meanings = {f"b:W{17 + number}": state for number, state in enumerate(STATES)}
    answered = drafted(text, station="a", state="b", stale="x", **meanings)
    assert [(e.time, e.station, e.state) for e in answered.log] == [(t, s, STATES[n]) for t, s, n in CHANGES]
    assert answered.draft.doubts == []
    assert drafted(text, station="none").draft.mapping["station"] == {"value": "log"}
    with pytest.raises(InputError, match="b:W17: unknown answer 'runing'; did you mean 'running'"):
        drafted(text, **{"b:W17": "runing"})


def test_what_a_draft_will_yield(drafted):
    def outlook(header, rows):
        return {prospect.name: prospect for prospect in drafted(table(header, rows)).outlook}

    scans = outlook("time,station,serial", [(v.finish, v.station, v.part) for v in VISITS])
    assert scans["twin"].sentence == "A twin from part ids, with forecasts."
    counts = outlook("time,station,count", [(v.finish, v.station, v.part) for v in VISITS])
    assert (counts["buffers"].lacks, counts["buffers"].needs) == ([], ["the order of the stations"])
    stops = outlook("machine,from,to,cause", [(v.station, *v.repair, "jam") for v in VISITS if v.repair])
    assert "reliability" in stops["monitoring"].gives
    assert stops["twin"].sentence == "No twin yet: that needs finishes or counts of parts."


def test_a_current_as_the_running_signal(drafted):
    amperes = [(time, 11.5 + time % 7 / 10 if now["Filler"][0] == 0 else 0.4) for time, now in SAMPLES]
    states = [event.state for event in drafted(table("Zeit,Strom [A]", amperes)).log]
    assert states == ["running" if now["Filler"][0] == 0 else "idle" for _, now in SAMPLES]


def test_the_station_and_the_step_in_one_column(drafted):
    rows = [
        (v.part, f"{v.station} {step}", time)
        for v in VISITS
        for step, time in (("start", v.start), ("end", v.finish))
    ]
    assert kinds(drafted(table("case,activity,timestamp", rows))) == each_station("start", "finish")


def test_a_zip_with_a_log_for_each_machine_and_one_with_tables_of_several_kinds(drafted):
    lines = MTCONNECT.replace(b"mill:", b"").splitlines()
    assert kinds(drafted(b"\n".join(lines), "Filler.txt")) == {("Filler", "state"), ("Filler", "count")}
    own = {
        f"{s}.csv": table("time,status,count", [(t, STATES[now[s][0]], now[s][1]) for t, now in SAMPLES])
        for s in STATIONS
    }
    assert kinds(drafted(zipped(own), "logs.zip")) == each_station("state", "count")
    several = {
        "README.md": "# Data\nSome words, and more.",
        "parts.csv": table("ts,machine,serial", [(v.finish, v.station, v.part) for v in VISITS]),
        "states.csv": table(
            "ts,machine,status", [(time, station, STATES[n]) for time, station, n in CHANGES]
        ),
        "weather.csv": table("ts,rain", [(T + 61 * n, n % 2) for n in range(50)]),
    }
    trial = drafted(zipped(several), "logs.zip")
    assert kinds(trial) == each_station("finish", "state")
    assert "weather" in str(trial.draft.doubts) and "README" in str(trial.notes)


def test_nested_payloads_among_unrelated_traffic():
    sent = []
    for time, now in SAMPLES:
        sent += [(time, "hvac/ahu1/status", "OK"), (time, "home/lamp/state", ("ON", "OFF")[time % 3 == 0])]
        sent.append((time, "gateway/stats/message_count", time - T))
        for station, (state, made) in now.items():
            body = {"machine": {"state": STATES[state]}, "counters": {"good": made, "scrap": made // 20}}
            sent.append((time, f"site/area/east/{station}/oee", {"header": {"ts": time}, "body": body}))
    trial = try_messages(
        [Message(topic, json.dumps(body).encode(), time, False) for time, topic, body in sent]
    )
    assert kinds(trial) == each_station("state", "count")
    assert Counter(event.rejected is not None for event in trial.log)[True] == 3 * len(SAMPLES)


def test_a_draft_is_written_even_when_nothing_can_be_guessed(cli, tmp_path):
    (tmp_path / "log.csv").write_text("colour,size\nred,L\nblue,S\n")
    run = cli("listen", tmp_path / "log.csv", "-o", tmp_path / "draft.yaml")
    assert run.code == 2 and "# colour: red | blue" in (tmp_path / "draft.yaml").read_text()


def test_a_name_that_the_terminal_cannot_show(tmp_path):
    (tmp_path / "log.csv").write_text(f"time,station,event\n{T},冲压,finish\n", "utf-8")
    command = [sys.executable, "-m", "linetwin", "listen", tmp_path / "log.csv"]
    run = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert run.returncode == 0 and rb"\u51b2" in run.stdout


def test_a_line_that_holds_one_part_at_a_time(drafted):
    rows = [(T + 5 * n, STATIONS[n // 2 % 3], "sf"[n % 2], n // 6) for n in range(300)]
    assert kinds(drafted(table("c1,c2,c3,c4", rows))) == each_station("start", "finish")


def test_dates_are_read_the_way_that_keeps_the_days_together(drafted):
    rows = [(f"03/0{day}/2026 06:0{n}", STATES[n % 2]) for day in (2, 3, 4) for n in range(4)]
    assert drafted(table("time,state", rows)).draft.mapping["dates"] == "month_first"
