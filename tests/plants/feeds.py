"""Reduces all that happened to what the plant sends."""

import csv
import gzip
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.plants import engine
from tests.plants.running import Run, run
from tests.plants.spec import Plant

MONDAY = 1_772_409_600.0
"""2 March 2026, 00:00 UTC."""
HOUR, DAY = 3600.0, 86_400.0
LEAD_IN_HOURS = 6.0
WORKING_HOURS = ((6.0, 10.0), (10.5, 18.0), (18.5, 22.0))
NONE = -1

EVENTS = ("state", "start", "finish", "count", "quality")
STATES = ("running", "starved", "blocked", "down", "changeover", "idle")
PRODUCTS = tuple("ABCDEFGH")
SHOWN_AS = {
    "states": STATES,
    "lights": ("running", "idle", "idle", "down", "idle", "idle"),
    "run": ("running", "idle", "idle", "idle", "idle", "idle"),
}
COUNTERS = ("count", "good", "rejected")
MESSAGE = np.dtype(
    [(name, float) for name in ("time", *COUNTERS)]
    + [(name, np.int64) for name in ("station", "machine", "event", "state", "part", "product", "result")]
)


class Column(NamedTuple):
    codes: np.ndarray
    """Each row's index into `names`, or -1."""
    names: tuple[str, ...]


@dataclass(frozen=True)
class Log:
    numbers: dict[str, np.ndarray]
    """`time` in epoch seconds, and the counters, which are NaN in other events."""
    texts: dict[str, Column]

    def write_csv(self, path):
        """Compressed if the name ends in .gz."""
        stamps = np.round(self.numbers["time"] * 1000).astype("datetime64[ms]")
        columns = {"time": np.char.add(np.datetime_as_string(stamps), "+00:00")}
        columns |= {key: np.array([*names, ""])[codes] for key, (codes, names) in self.texts.items()}
        for key, counts in ((key, self.numbers[key]) for key in COUNTERS):
            columns[key] = np.where(np.isnan(counts), "", np.nan_to_num(counts).astype(int).astype(str))
        with (gzip.open if Path(path).suffix == ".gz" else open)(path, "wt", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(columns)
            writer.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))
        return path


def record(plant: Plant, hours=None, seed=None, changes=()):
    """The plant's log. `changes` are pairs of an hour of the log and the plant as it is from then on."""
    lead_in = LEAD_IN_HOURS if plant.feed.already_running else 0.0
    seed = plant.seed if seed is None else seed
    later = [(hour + lead_in, changed) for hour, changed in changes]
    return record_run(plant, run(plant, (hours or plant.hours) + lead_in, seed, later), seed)


def record_run(plant: Plant, happened: Run, seed=0):
    """What the plant's feed shows of a run."""
    feed, rng = plant.feed, np.random.default_rng([seed, 1])
    stations = tuple(dict.fromkeys(station for station, _ in happened.machines))
    machines = tuple(machine for _, machine in happened.machines if machine)
    begin = LEAD_IN_HOURS * HOUR if feed.already_running else 0.0
    sent = []
    for index, (station, machine) in enumerate(happened.machines):
        rows = happened.rows[happened.rows["machine"] == index]
        own = _of_machine(plant, feed.of(station), rows, begin, happened.seconds, rng)
        own["station"], own["machine"] = stations.index(station), machines.index(machine) if machine else NONE
        own["time"] = _stamped(own["time"], feed, feed.clocks.get(station, 0.0), rng)
        sent.append(own[rng.random(len(own)) >= feed.lost] if feed.lost else own)
    messages = _in_order(sent)
    with_part = messages["part"] != NONE
    serials, messages["part"][with_part] = np.unique(messages["part"][with_part], return_inverse=True)
    names = {
        "station": stations,
        "machine": machines,
        "event": EVENTS,
        "state": STATES,
        "part": tuple(map(str, serials.tolist())),
        "product": PRODUCTS if plant.campaign else (),
        "result": ("scrap",),
    }
    return Log(
        {key: messages[key].copy() for key in ("time", *COUNTERS)},
        {key: Column(messages[key].astype(np.int32), names[key]) for key in names},
    )


def _of_machine(plant, sends, rows, begin, end, rng):
    feed, kind = plant.feed, rows["kind"]
    sent = [_messages([], "state")]
    for word, event, chosen in (
        ("starts", "start", kind == engine.START),
        ("finishes", "finish", (kind == engine.FINISH) | (kind == engine.SCRAP)),
        ("quality", "quality", kind == engine.SCRAP),
    ):
        if word in sends:
            parts = rows[chosen & (rows["time"] >= begin)]
            serials, products = np.divmod(parts["value"], engine.MOST_PRODUCTS)
            result = 0 if event == "quality" else NONE
            sent.append(_messages(parts["time"], event, part=serials, product=products, result=result))
    made = "good" if "rejects" in sends else "count"
    for word, counted, key in (
        ("counts", [engine.FINISH], made),
        ("totals", [engine.FINISH, engine.SCRAP], "count"),
        ("rejects", [engine.SCRAP], "rejected"),
    ):
        if word in sends:
            first = rng.integers(100_000) if feed.already_running else 0
            counts = _counts(rows[np.isin(kind, counted)], first, feed.poll, key)
            sent.append(counts[(counts["time"] >= begin) & (counts["time"] <= end)])
    for messages in sent:
        messages["time"] = _on_the_clock(messages["time"] - begin, feed.shifts)
        if not plant.campaign:
            messages["product"] = NONE
    for word in sends & SHOWN_AS.keys():
        sent.append(_states(rows[kind == engine.STATE], SHOWN_AS[word], begin, end, feed.shifts))
    return _in_order(sent)


def _messages(times, event, **columns):
    messages = np.empty(len(times), MESSAGE)
    messages[:] = tuple(np.nan if MESSAGE[name].kind == "f" else NONE for name in MESSAGE.names)
    messages["time"], messages["event"] = times, EVENTS.index(event)
    for key, values in columns.items():
        messages[key] = values
    return messages


def _in_order(lists):
    messages = np.concatenate(lists)
    return messages[np.argsort(messages["time"], kind="stable")]


def _counts(parts, first, poll, key):
    times = np.ceil(parts["time"] / poll) * poll if poll else parts["time"]
    totals = first + 1 + np.arange(len(parts))
    products = parts["value"] % engine.MOST_PRODUCTS
    counts = _messages(times, "count", product=products, **{key: totals})
    return counts[np.diff(times, append=np.inf) > 0]


def _states(rows, shown_as, begin, end, shifts):
    rows = rows[max(np.searchsorted(rows["time"], begin, side="right") - 1, 0) :]
    times = np.maximum(rows["time"] - begin, 0.0)
    shown = np.array([STATES.index(state) for state in shown_as])[rows["value"]]
    states = _messages(_on_the_clock(times, shifts), "state", state=shown)
    if shifts and len(rows):
        opens, closes, worked = _working_spans(end - begin)
        inner = np.flatnonzero((worked > times[0]) & (worked < end - begin))
        resumed = shown[np.searchsorted(times, worked[inner]) - 1]
        pauses = _messages(closes[inner - 1], "state", state=engine.IDLE)
        states = _in_order([pauses, _messages(opens[inner], "state", state=resumed), states])
    states = states[np.diff(states["time"], append=np.inf) > 0]
    return states[np.diff(states["state"], prepend=NONE) != 0]


def _working_spans(seconds):
    """When each span opens and closes, and the working time before it."""
    weeks = int(seconds / (5 * HOUR * sum(close - start for start, close in WORKING_HOURS))) + 1
    days = np.array([7 * week + day for week in range(weeks) for day in range(5)])
    opens, closes = (days[:, None, None] * DAY + np.array(WORKING_HOURS) * HOUR).reshape(-1, 2).T
    return opens, closes, np.cumsum(closes - opens) - (closes - opens)


def _on_the_clock(working, shifts):
    if not (shifts and len(working)):
        return working
    opens, _, worked = _working_spans(working.max())
    span = np.maximum(np.searchsorted(worked, working) - 1, 0)
    return opens[span] + working - worked[span]


def _stamped(times, feed, offset, rng):
    if feed.jitter:
        instants, which = np.unique(times, return_inverse=True)
        times = np.maximum.accumulate(instants + rng.uniform(0, feed.jitter, len(instants)))[which]
    return MONDAY + np.round(np.floor((times + offset) / feed.resolution + 1e-6) * feed.resolution, 6)
