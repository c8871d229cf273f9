"""Lists what a user's program may rely on, one fact a line, from whichever Linetwin is on the path.

To record a release, run this file from the top of its checkout, with that folder on PYTHONPATH:
`python path/to/surface.py > path/to/VERSION.txt`.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import tempfile
import typing
import urllib.request
from enum import EnumType
from importlib import import_module
from pathlib import Path

import typer
import yaml
from pydantic import BaseModel, TypeAdapter

import linetwin
from dashboards.app import create_app
from linetwin import cli
from linetwin.settings import Settings
from tests.running import KINDS, NO_OPTIMIZERS, Client, Linetwin
from tests.servers import Mosquitto

EXAMPLES = Path(linetwin.__file__).parents[1] / "examples"
LINE, LOG = EXAMPLES / "lines" / "gearbox.yaml", EXAMPLES / "logs" / "gearbox.csv"
PROBLEMS = ("schedule", "sequence", "inspection", "cells-efficacy", "cells-cost", "layout")
EMPTY = " is empty"
"""Marks a value that is null or empty in this run, so that nothing can be said of what lies below it."""

KEYED_BY_NAME = {
    "stations", "buffers", "capacities", "placement", "operators", "production", "needed_lengths",
    "quality", "missing",
}  # fmt: skip
"""Where these are objects, their keys are the plant's names."""
IN_LINE_FILE = {"line", "distribution", "proposed_calendar"}
"""Their keys vary with what was learned, and are held by the line file's schema."""
INSIDES = {"history", "snapshot", "paused", "finished", "numbers", "texts"}
"""Attributes that hold the learner's own tables."""


def choices(option):
    kind = option.type_descriptor.annotation
    return [each.value for each in kind] if isinstance(kind, EnumType) else typing.get_args(kind)


def commands():
    def walk(name, command):
        yield name
        for place, argument in enumerate(p for p in command.params if p.param_type_name == "argument"):
            yield f"{name} argument {place}"
            if not argument.required:
                yield f"{name} argument {place} is optional"
        for option in (p for p in command.params if p.param_type_name == "option"):
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{name} {flag}"
                yield from (f"{name} {flag} {choice}" for choice in choices(option))
                if not option.required:
                    yield f"{name} {flag} is optional"
        for word, inner in getattr(command, "commands", {}).items():
            yield from walk(f"{name} {word}", inner)

    return walk("linetwin", typer.main.get_command(cli.build()))


def schema_keys(path, schema, root, above=()):
    """The keys of a JSON schema by their path, since the names of the classes are free to change."""
    if reference := schema.get("$ref"):
        if reference not in above:
            target = root
            for step in reference.split("/")[1:]:
                target = target[step]
            if target.get("properties", {}).get("dist"):
                path = f"{path.split()[0]} distribution"
            yield from schema_keys(path, target, root, (*above, reference))
        return
    for choice in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from schema_keys(path, choice, root, above)
    for inner in (schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from schema_keys(path, inner, root, above)
    for key, inner in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        if key != "line":
            yield from schema_keys(f"{path}.{key}", inner, root, above)


def routes():
    app = create_app(None)
    described = app.openapi()
    for path, methods in described["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield route
            bodies = {"takes": operation.get("requestBody", {}), "gives": operation["responses"].get("200")}
            for role, body in bodies.items():
                schema = (body or {}).get("content", {}).get("application/json", {}).get("schema", {})
                yield from schema_keys(f"{route} {role} ", schema, described)


def file_keys():
    models = {"line": linetwin.Line, "settings": Settings}
    for kind in KINDS:
        models[kind] = import_module(f"optimizers.{kind}.problem").Problem
    for name, model in models.items():
        schema = TypeAdapter(model).json_schema()
        yield from schema_keys(f"{name} ", schema, schema)


def json_keys(path, value, key=None):
    if value is None or value in ([], {}):
        yield path + EMPTY
    elif isinstance(value, list):
        for item in value:
            yield from json_keys(path, item, key if key == "production" else None)
    elif isinstance(value, dict) and key in KEYED_BY_NAME:
        for item in value.values() if key != "quality" else ():
            yield from json_keys(f"{path}.*", item)
    elif isinstance(value, dict) and key not in IN_LINE_FILE:
        for name, item in value.items():
            yield f"{path}.{name}"
            yield from json_keys(f"{path}.{name}", item, name)


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        cli.execute([*map(str, arguments), "--json"])
    return json.loads(out.getvalue())


def printed_keys():
    brief, few = ("--time-limit", 0.5), ("--hours", 10, "--replications", 2)
    with tempfile.TemporaryDirectory() as folder:
        runs = {
            "simulate": ("simulate", LINE, *few),
            "compare": ("compare", LINE, LINE, *few),
            "learn": ("learn", LOG),
            "backtest": ("backtest", LOG),
            "bottlenecks line": ("bottlenecks", LINE),
            "bottlenecks log": ("bottlenecks", LOG),
            "listen": ("listen", LOG),
            "report": ("report", LOG, *brief, "-o", Path(folder) / "report.html"),
            "buffers": ("optimize", "buffers", LINE, "--margin", 12, "--slot-cost", 0.8, *brief),
        }
        for name in PROBLEMS:
            runs[name] = ("optimize", name.split("-")[0], EXAMPLES / "problems" / f"{name}.yaml", *brief)
        for name, arguments in runs.items():
            yield from json_keys(f"{name} ", printed(*arguments))


def parameters(path, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{path}({parameter.name})"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{path}({parameter.name}) is argument {place}"
        if parameter.default is not parameter.empty:
            yield f"{path}({parameter.name}) is optional"


def attributes(path, value, key=None):
    if value is None or (isinstance(value, tuple | list | dict) and not value):
        yield path + EMPTY
    elif isinstance(value, dict):
        for item in value.values():
            yield from attributes(f"{path}.*", item)
    elif isinstance(value, tuple | list) and not hasattr(value, "_fields"):
        for item in value:
            yield from attributes(path, item)
    elif isinstance(value, BaseModel):
        yield from members(path, value, type(value).model_fields, key)
    elif dataclasses.is_dataclass(value):
        yield from members(path, value, [field.name for field in dataclasses.fields(value)], key)


def members(path, value, fields, key):
    if hasattr(value, "dist") or key in IN_LINE_FILE | INSIDES:
        return
    inherited = dir(BaseModel) if isinstance(value, BaseModel) else ()
    yield from (f"{path}.{name}" for name in dir(value) if name[0] != "_" and name not in inherited)
    for name in fields:
        yield from attributes(f"{path}.{name}", getattr(value, name), name)


def python_names():
    for name in linetwin.__all__:
        yield name
        public = getattr(linetwin, name)
        if inspect.isfunction(public) or name == "Event":
            yield from parameters(name, public)
        elif issubclass(public, Exception):
            yield from (f"{name} is a {base.__name__}" for base in public.__mro__[1:])
    line, log = linetwin.read_line(LINE), linetwin.read_log(LOG)
    yield from parameters("Line.with_buffers", line.with_buffers)
    yield from (f"NotEnoughData.{name}" for name in vars(linetwin.NotEnoughData) if name[0] != "_")
    results = {
        "read_line": line,
        "read_log": log,
        "learn": linetwin.learn(log),
        "simulate": linetwin.simulate(line, hours=10, replications=2),
        "compare": linetwin.compare(line, line, hours=10, replications=2),
        "rank_stations": linetwin.rank_stations(line, quick=True),
        "buffers": linetwin.optimize("buffers", {"line": line}, time_limit=0.3),
    }
    for name in PROBLEMS:
        problem = yaml.safe_load((EXAMPLES / "problems" / f"{name}.yaml").read_text(encoding="utf-8"))
        results[name] = linetwin.optimize(name.split("-")[0], problem, time_limit=0.3)
    for name, result in results.items():
        yield from attributes(f"{name}()", result)


def slowing_press(parts):
    """A cycle of about 10 s that doubles after 400 parts."""
    for part in parts:
        start, cycle = 1_772_400_000 + 10 * part + 10 * max(part - 400, 0), 9 if part < 400 else 19
        for event, time in (("start", start), ("finish", start + cycle + part * 7 % 10 / 10)):
            yield linetwin.Event(time, "press", event, part=f"p{part}")


def running_service():
    """Topics, metrics, pages, and what the commands that talk to a service print."""
    jobs = {**NO_OPTIMIZERS, "buffers": {"time_limit": 0.5}}
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto() as broker,
        Linetwin(Path(folder), "--broker", broker.url, optimize=jobs, refresh=1) as service,
        Client(broker.port, "linetwin/#") as plant,
    ):

        def wait_for_topic(topic):
            service.until(lambda: topic in {message.topic for message in plant.heard}, what=topic)

        plant.send("factory/b/press", b"unreadable")
        plant.send_log("b", slowing_press(range(400)))
        wait_for_topic("linetwin/b/status")
        plant.send_log("b", slowing_press(range(400, 800)))
        log = Path(folder) / "log.csv"
        brief_check = ("--broker", broker.url, "--data-dir", Path(folder) / "other", "--seconds", 0)
        printed("simulate", LINE, "--hours", 72, "--replications", 1, "--events", log)
        yield from json_keys("replay ", printed("replay", log, "--broker", broker.url, "--line", "a"))
        for topic in ("linetwin/b/drift", "linetwin/a/status", "linetwin/a/recommendations/buffers"):
            wait_for_topic(topic)
        for message in list(plant.heard):
            topic = re.sub("^linetwin/[ab]/", "topic linetwin/LINE/", message.topic)
            yield from json_keys(f"{topic} ", json.loads(message.payload))
        yield from json_keys("recommendations ", printed("recommendations", "a", "--url", service.url))
        yield from json_keys("rejects ", printed("rejects", "--data-dir", service.data_dir))
        yield from json_keys("check ", printed("check", *brief_check))
        for page in ("/", "/lines/a", "/lines/a/recommendations", "/lines/a/what-if", "/lines/a/twin"):
            with urllib.request.urlopen(service.url + page, timeout=60):
                yield f"page {page}"
        with urllib.request.urlopen(f"{service.url}/metrics", timeout=60) as answer:
            metrics = re.findall(r"^# TYPE (\S+ \S+)$", answer.read().decode(), re.M)
        yield from (f"metric {metric}" for metric in metrics if not metric.startswith(RARE_METRICS))


RARE_COUNTERS = ("failed_runs", "runs_skipped", "points_written", "points_refused")
"""These appear only after a fault, or with InfluxDB."""
RARE_METRICS = tuple(f"linetwin_{name}" for name in RARE_COUNTERS)
PARTS = {
    part.__name__: part for part in (commands, routes, file_keys, printed_keys, python_names, running_service)
}

if __name__ == "__main__":
    for title, part in PARTS.items():
        facts = sorted(fact for fact in set(part()) if not fact.endswith(EMPTY))
        print(f"[{title}]", *facts, sep="\n")  # noqa: T201
