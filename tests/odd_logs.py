"""Small logs of every kind of plant, many spoilt, and the commands that must cope with their twins."""

import contextlib
import io
import json
import traceback

import numpy as np

from connectors.files.logs import write_log
from linetwin.cli import execute
from tests import plants, twins


def one_station(events, rng):
    name = events[rng.integers(len(events))].station
    return [event for event in events if event.station == name]


def without_a_station(events, rng):
    name = events[rng.integers(len(events))].station
    return [event for event in events if event.station != name]


def thinned(events, rng):
    return [event for event, kept in zip(events, rng.random(len(events)) < 0.6, strict=True) if kept]


def cut_short(events, rng):
    first = rng.integers(len(events))
    return events[first : first + rng.integers(20, 600)]


def whole_minutes(events, rng):
    return [event._replace(time=event.time // 60 * 60) for event in events]


def with_products(events, rng):
    """From two to hundreds, by part or by the clock."""
    count, run = rng.choice([2, 5, 300]), rng.choice([1, 60, 1800])
    names = [f"k{number}" for number in rng.permutation(count)]
    return [
        event._replace(
            product=names[
                int(sum(map(ord, event.part[-3:])) ** 2 if event.part else event.time // run) % count
            ]
        )
        if event.event in ("start", "finish", "count")
        else event
        for event in events
    ]


def few_ids(events, rng):
    count, parts = rng.integers(1, 20), {}
    return [e._replace(part=e.part and f"p{parts.setdefault(e.part, len(parts)) % count}") for e in events]


def two_stations_as_one(events, rng):
    one, other = (events[row].station for row in rng.integers(len(events), size=2))
    return [event._replace(station=one) if event.station == other else event for event in events]


def with_a_long_gap(events, rng):
    middle = events[len(events) // 2].time
    return [event._replace(time=event.time + 40 * 86400 * (event.time > middle)) for event in events]


SPOILERS = (
    one_station,
    without_a_station,
    thinned,
    cut_short,
    whole_minutes,
    with_products,
    with_products,
    few_ids,
    two_stations_as_one,
    with_a_long_gap,
)


def odd_log(seed):
    """What was done to it, its events, and its stations in order."""
    rng = np.random.default_rng(seed)
    kind = list(plants.KINDS)[seed % len(plants.KINDS)]
    plant = plants.draw(kind, seed)
    hours = rng.choice([100, 400, 1000]) * plant.stations[0].cycle / 3600
    events, story = sorted(twins.events_of(plant, hours=hours), key=lambda event: event.time), [kind]
    for index in rng.integers(len(SPOILERS), size=rng.integers(3)):
        events = SPOILERS[index](events, rng) or events
        story.append(SPOILERS[index].__name__)
    heard = {event.station for event in events}
    return " + ".join(story), events, [name for name in plant.order if name in heard]


def run(*arguments):
    """The exit code and the errors of a command. A crash has the code 1, and its traceback."""
    out, err = io.StringIO(), io.StringIO()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            execute([str(argument) for argument in arguments])
    except SystemExit as stop:
        if not stop.code and "--json" in arguments:
            json.loads(out.getvalue())
        return stop.code or 0, err.getvalue()
    except Exception:
        return 1, traceback.format_exc()
    raise AssertionError("a command always exits")


def faults_after_learning(seed, folder, thorough=False):
    """The log's story, whether `learn` wrote a line, and each command that then failed, with its errors.

    A command may refuse a twin that locks up, and say that it lacks data. All else is a fault.
    Unless `thorough`, just one of the slow commands is tried.
    """
    story, events, order = odd_log(seed)
    log, line, state = folder / f"{seed}.csv", folder / f"{seed}.yaml", folder / "state.yaml"
    write_log(log, events)
    state.write_text("levels: {}\n")
    told = ("--order", ",".join(order)) if seed % 3 else ()
    printing = ("--json",) if seed % 2 else ()
    code, errors = run("learn", log, "-o", line, *told, *printing)
    if code:
        return story, False, [("learn", errors)] if code != 2 else []
    slow = [
        ("bottlenecks", line),
        ("report", log, *told, "-o", folder / "report.html", "--time-limit", 0.1),
        ("backtest", log, *told),
        ("windows", line, "--start", state),
        ("plan", line),
        ("losses", log, *told),
    ]
    commands = [
        ("simulate", line, "--hours", 1, "--events", folder / "events.csv"),
        ("compare", line, line, "--hours", 1),
        ("optimize", "buffers", line, "--time-limit", 0.1),
        *(slow if thorough else [slow[np.random.default_rng(seed).integers(len(slow))]]),
    ]
    results = [(command[0], *run(*command, *printing)) for command in commands]
    return story, True, [(name, err) for name, code, err in results if code and not _excused(code, err)]


def _excused(code, errors):
    return code == 2 and any(words in errors for words in ("Not enough data yet", "deadlock", "locks up"))
