"""Feeds damaged input to the payload, mapping and file readers, and looks for a crash or a hang.

A reader may refuse with an InputError or name a problem; whatever it accepts must be a sound event.
"""

import argparse
import csv
import gzip
import io
import json
import logging
import math
import random
import signal
import tempfile
import time
import traceback
import zipfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from datetime import datetime
from functools import cache
from pathlib import Path

from benchmarks import exports
from benchmarks import fuzz_formats as formats
from benchmarks import fuzz_seeds as seeds
from benchmarks.figures import ROOT, publish, table
from connectors.files.documents import as_yaml, read_data, read_document
from connectors.files.logs import read_log
from connectors.files.orders import parse_orders, read_orders
from connectors.mapping import PRESETS, Mapping, load_mapping
from connectors.mapping.decoder import Decoder
from connectors.mqtt.message import Message
from connectors.sparkplug.host import SparkplugHost
from linetwin.listening import try_file, try_messages
from twin.errors import InputError
from twin.events import COUNTERS, KINDS, RESULTS, STATES
from twin.model.line import Line

HANG_SECONDS = 10
NOW = 1772431300.0


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 1, 2, 3, 8])):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 1, 1, 2, 5, 30])
        how = rng.random()
        if how < 0.5:
            data[start:end] = rng.choice(seeds.FRAGMENTS) * rng.choice([1] * 30 + [2, 3, 300, 5000])
        elif how < 0.7:
            data[start:end] = rng.randbytes(rng.choice([0, 1, 1, 4]))
        elif how < 0.95:
            source = rng.randrange(len(data) + 1)
            data[start:end] = data[source : source + rng.choice([1, 4, 20, 100])]
        else:
            del data[start:]
    return bytes(data)


def altered(data, rng, keys=seeds.KEYS):
    """Well-formed, with one value, key or element changed."""
    if not isinstance(data, dict | list) or not data or rng.random() < 0.1:
        return rng.choice(seeds.VALUES)
    copy = data.copy()
    place = rng.choice(list(copy)) if isinstance(copy, dict) else rng.randrange(len(copy))
    how = rng.random()
    if how < 0.15:
        del copy[place]
    elif how < 0.4 and isinstance(copy, dict):
        copy[rng.choice(keys)] = rng.choice([copy[place], rng.choice(seeds.VALUES)])
    else:
        copy[place] = altered(copy[place], rng, keys)
    return copy


def check(events):
    for event in events:
        assert math.isfinite(event.time) and event.time >= 0 and event.station and event.event in KINDS, event
        assert (event.state in STATES) == (event.event == "state"), event
        assert (event.result in RESULTS) == (event.event == "quality"), event
        assert any(getattr(event, field) is not None for field in COUNTERS) == (event.event == "count"), event
        json.dumps(event.document(), allow_nan=False, ensure_ascii=False).encode()


@cache
def readers():
    decoders = [Decoder(load_mapping(name), "Europe/Rome") for name in (None, *PRESETS)]
    return [*decoders, SparkplugHost(load_mapping("packml-sparkplug"), host_id="twin", rebirth=True)]


def decode(reader, message):
    if reader.matches(message.topic):
        check(event for _, event in reader.decode(*message).events)


def payload_case(rng, _folder):
    topic, payload = rng.choice(seeds.messages())
    if payload[:1] in b"{[" and rng.random() < 0.6:
        payload = json.dumps(altered(json.loads(payload), rng)).encode()
    elif rng.random() < 0.9:
        payload = damaged(payload, rng)
    if rng.random() < 0.1:
        topic = damaged(topic.encode(), rng).decode(errors="ignore")
    message = Message(topic, payload, NOW, rng.random() < 0.2)
    for reader in readers():
        decode(reader, message)
    with suppress(InputError):
        if topic.endswith("orders"):
            parse_orders(payload, "Europe/Rome")
        elif rng.random() < 0.005:
            try_messages([message, Message(*rng.choice(seeds.messages()), NOW, False)])


@cache
def mappings():
    folders = [ROOT / "examples" / "mappings", ROOT / "connectors" / "mapping" / "presets"]
    found = [read_data(path) for folder in folders for path in sorted(folder.glob("*.yaml"))]
    return found + seeds.MAPPINGS * 5


def mapping_case(rng, folder):
    data = rng.choice(mappings())
    if rng.random() < 0.7:
        text = as_yaml(altered(data, rng, seeds.MAPPING_KEYS)).encode()
    else:
        text = damaged(rng.choice([as_yaml, json.dumps])(data).encode(), rng)
    (folder / "mapping.yaml").write_bytes(text)
    (folder / "log.csv").write_bytes(rng.choice([seeds.PLANT_LOG, seeds.PLANT_LOG, *seeds.LOGS]))
    with suppress(InputError):
        mapping = load_mapping(folder / "mapping.yaml")
        for reader in (Decoder(mapping), SparkplugHost(mapping)):
            for topic, payload in seeds.messages():
                decode(reader, Message(topic, payload, NOW, False))
        check(read_log(folder / "log.csv", mapping).log)


@cache
def workbook():
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["time", "station", "event", "count"], [datetime(2026, 3, 2, 6), "saw", "count", 4.5]):
        book.active.append(row)
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}


def damaged_workbook(rng):
    file = io.BytesIO()
    victim = rng.choice([*workbook(), *["xl/worksheets/sheet1.xml"] * 10])
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in workbook().items():
            archive.writestr(zipfile.ZipInfo(name), damaged(content, rng) if name == victim else content)
    return damaged(file.getvalue(), rng) if rng.random() < 0.2 else file.getvalue()


def file_case(rng, folder):
    mapping = Mapping.model_validate(rng.choice(seeds.MAPPINGS))
    read, content = rng.choice(
        [
            (lambda path: check(read_log(path, timezone="Europe/Rome").log), rng.choice(seeds.LOGS)),
            (lambda path: check(read_log(path, mapping).log), seeds.PLANT_LOG),
            (lambda path: check(read_log(path, load_mapping("packml")).log), seeds.CAPTURE),
            (lambda path: check(read_log(path).log), None),
            (try_file, rng.choice([seeds.PLANT_LOG, seeds.CAPTURE, *seeds.LOGS])),
            (lambda path: read_orders(path, "Europe/Rome"), rng.choice(seeds.ORDERS)),
            (lambda path: read_document(path, Line), seeds.LINE),
        ]
    )
    if content is None:
        content = damaged_workbook(rng)
    elif rng.random() < 0.1:
        packed = rng.choice([content.decode().encode("utf-16"), gzip.compress(content, mtime=0)])
        content = damaged(packed, rng)
    else:
        content = damaged(content, rng)
    (folder / "input").write_bytes(content)
    with suppress(InputError):
        read(folder / "input")


def with_flipped_bytes(content, rng):
    """Of the same length, since a binary file whose offsets have moved is refused at its first step."""
    data = bytearray(content)
    filled = [at for at, byte in enumerate(data) if byte]
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at = min(rng.choice(filled) + rng.choice([0, 0, 1]), len(data) - 1)
        data[at] = rng.choice([0, 1, 127, 255, rng.randrange(256), data[at] ^ 1 << rng.randrange(8)])
    return bytes(data)


def damaged_binary(content, rng):
    return (with_flipped_bytes if rng.random() < 0.9 else damaged)(content, rng)


def damaged_zip(rng):
    files = formats.archive_files() | {"a.xes": formats.XES, "in.zip": formats.zipped({"a": formats.CSV})}
    files = dict(rng.sample(list(files.items()), 3))
    if rng.random() < 0.3:
        name = rng.choice(list(files))
        files[damaged(name.encode(), rng).decode(errors="ignore")[:200]] = damaged(files.pop(name), rng)
        return formats.zipped(files)
    return damaged_binary(formats.zipped(files, rng.choice([zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])), rng)


@cache
def export(shape, plant):
    words = exports.PLANTS[plant]
    made = shape(exports.simulated(words.stations.split(), 0, parts=25), words, random.Random(0))
    return [made.header, *made.rows[:150]]


def draft_case(rng, folder):
    """A plant's table with odd cells and columns, drafted, and then drafted again with random answers."""
    rows = [list(row) for row in export(rng.choice(exports.SHAPES), rng.choice(list(exports.PLANTS)))]
    rows = rows[: rng.choice([2, 3, 10, 150])]
    for _ in range(rng.choice([0, 1, 2, 5])):
        column, value = rng.randrange(len(rows[0])), rng.choice(seeds.VALUES)
        for row in rng.choice([rows[:1], rows[1:], rows[1::2], [rng.choice(rows)]]):
            row[column] = rng.choice([value, value, rng.choice(row)])
    path = folder / "input"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows[rng.random() < 0.1 :])
    with suppress(InputError):
        questions = try_file(path).draft.questions
        asked = rng.sample(questions, min(3, len(questions)))
        trial = try_file(
            path, answers={q.key: rng.choice(q.choices).value if q.choices else "1,5" for q in asked}
        )
        check(trial.log)
        json.dumps(trial.document(), allow_nan=False)


def format_case(make, mapping=None):
    """A case that reads what `make` gives. Nothing may appear beside the file."""
    rules = Mapping.model_validate(mapping or {})

    def case(rng, folder):
        path = folder / "input"
        path.write_bytes(make(rng))
        with suppress(InputError):
            check(read_log(path, rules).log)
        if rng.random() < 0.02:
            with suppress(InputError):
                try_file(path)
        assert list(folder.iterdir()) == [path]

    return case


def folder_case(rng, folder):
    """A folder of logs in several formats, one of them damaged. Reading must leave it as it was."""
    files = formats.archive_files() | {"a.xes": formats.XES, "in.zip": formats.zipped({"a": formats.CSV})}
    files = dict(rng.sample(list(files.items()), 3))
    name = rng.choice(list(files))
    files[name] = rng.choice([damaged, damaged_binary])(files[name], rng)
    with tempfile.TemporaryDirectory(dir=folder) as logs:
        for name, content in files.items():
            Path(logs, name).parent.mkdir(parents=True, exist_ok=True)
            Path(logs, name).write_bytes(content)
        before = set(folder.rglob("*"))
        with suppress(InputError):
            check(read_log(Path(logs), Mapping()).log)
        assert set(folder.rglob("*")) == before


CASES = {
    "payload": payload_case,
    "mapping": mapping_case,
    "file": file_case,
    "draft": draft_case,
    "xes": format_case(
        lambda rng: damaged(formats.XES, rng),
        {"time": "time:timestamp", "station": "org:resource", "event": "finish", "part": "case:concept:name"},
    ),
    "sqlite": format_case(lambda rng: damaged_binary(formats.database(), rng)),
    "parquet": format_case(lambda rng: damaged_binary(formats.parquet(rng.choice(["snappy", "none"])), rng)),
    "mtconnect": format_case(
        lambda rng: damaged(formats.MTCONNECT, rng),
        {"station": "device", "when": {"item": "part_count"}, "count": "value"},
    ),
    "zip": format_case(damaged_zip),
    "folder": folder_case,
}


class Hang(BaseException):
    pass


def _hung(*_):
    raise Hang(f"over {HANG_SECONDS} s of CPU")


def fuzz(reader, seconds, seed):
    """Inputs tried, CPU seconds, the slowest input's, and a report for each distinct failure."""
    logging.disable()
    signal.signal(signal.SIGPROF, _hung)
    failures, tried, slowest = {}, 0, 0.0
    began = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        while time.process_time() - began < seconds:
            name, before = f"{reader}-{seed}-{tried}", time.process_time()
            signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
            try:
                CASES[reader](random.Random(name), Path(folder))
            except (Exception, Hang) as error:
                place = traceback.extract_tb(error.__traceback__)[-1][:2]
                failures.setdefault(place, f"{name}\n{traceback.format_exc(-4)[-1500:]}")
            signal.setitimer(signal.ITIMER_PROF, 0)
            tried, slowest = tried + 1, max(slowest, time.process_time() - before)
    return tried, time.process_time() - began, slowest, list(failures.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--minutes", type=float, default=10, help="of CPU for each reader; a shorter run is not published"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--readers", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers) as pool:
        runs = {name: pool.submit(fuzz, name, 60 * options.minutes, options.seed) for name in options.readers}
    rows, reports = [], []
    for reader, run in runs.items():
        tried, cpu, slowest, failures = run.result()
        rows.append([reader, f"{tried:,}", f"{cpu:.0f}", f"{slowest:.1f}", len(failures)])
        reports += failures
    text = (
        f"Each reader gets damaged input for {options.minutes:g} minutes of CPU. A failure is an "
        f"exception other than a refusal, an unsound event, or over {HANG_SECONDS} s of CPU. "
        "Target: none.\n\n" + table(["Reader", "Inputs", "CPU seconds", "Slowest input, s", "Failures"], rows)
    )
    print("\n".join(reports))
    if options.minutes >= 10:
        publish("Fuzzing the readers", "python -m benchmarks.fuzz", text)
    else:
        print(text)
    raise SystemExit(bool(reports))


if __name__ == "__main__":
    main()
