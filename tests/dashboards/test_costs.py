"""Losses, windows and the plan, from a plant's events to InfluxDB and the page."""

import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import httpx
import pytest

from dashboards import series
from dashboards.page.report import report
from optimizers.improvement.options import Options
from optimizers.improvement.solving import solve
from tests import plants
from tests.twins import events_of
from twin.analysis.analyse import analyse
from twin.analysis.catch_up import catch_up, reach_of
from twin.learning import learn
from twin.losses.pricing import price_losses

BOARDS = Path(__file__).parents[2] / "deploy" / "grafana" / "dashboards"


@cache
def events():
    return events_of(plants.draw("plain-ids", 1), hours=52)


@cache
def learned():
    return learn(events().between(0, events().time.max() - 2 * 3600))


@cache
def analysis():
    return analyse(learned(), target_per_shift=300)


def test_catching_up_prices_the_shift_under_way_as_the_whole_history_would():
    known, log = analysis(), events()
    _, later = catch_up(known, log.between(reach_of(known).start - 3 * 3600, log.time.max() + 1))
    whole = price_losses(learn(log, mechanisms=False))
    assert later.outlook.time == later.time > known.outlook.time
    assert later.losses.shifts[-1].made > known.losses.shifts[-1].made
    ours, theirs = (losses.shifts[-1].causes[0] for losses in (later.losses, whole))
    assert (ours.station, ours.seconds) == (theirs.station, pytest.approx(theirs.seconds, rel=0.05))
    assert ours.parts_lost == pytest.approx(theirs.parts_lost, rel=0.15)
    starts = [(stop.station, stop.start) for stop in later.losses.stops]
    assert len(set(starts)) == len(starts)


def test_a_twin_that_disagrees_gives_no_windows_but_the_replay_stands():
    found = analyse(replace(learned(), disagreement="It is too fast."), previous=analysis())
    assert (found.outlook.windows, found.outlook.chances) == ({}, ())
    assert "It is too fast." in found.outlook.note
    assert found.losses.causes == analysis().losses.causes != ()


def test_each_wait_on_the_timeline_leads_to_a_stop_on_it():
    page = report("line", analysis(), None, (), "UTC")
    links, stops = (set(re.findall(f'{key}(stop-[^"]+)"', page)) for key in ('href="#', 'id="'))
    assert len(links) > 5
    assert len(links - stops) <= 1, "only a stop from before the timeline may be missing"


def test_grafana_finds_them_in_influxdb(influx):
    found = analysis()
    plan = solve(found.line, Options(steps=1, without=["machine"], preventive_stop=60), quick=True)
    points = [*series.analysis_points("a", found), *series.plan_points("a", plan, found.time)]
    influx.query('CREATE DATABASE "linetwin"')
    url = f"{influx.url}/write?db=linetwin&precision=ms"
    assert httpx.post(url, content="\n".join(points), trust_env=False).status_code == 204
    panels = (panel for path in BOARDS.glob("*.json") for panel in json.loads(path.read_text())["panels"])
    answers = {}
    for query in (target["query"] for panel in panels for target in panel["targets"]):
        if ours := re.search(r'FROM "(account|loss|window|failure_chance|plan|preventive)"', query):
            plain = re.sub(r"\$\{(line|station)[^}]*\}", ".*", query).replace("$timeFilter", "time >= 0")
            answers[ours[1]] = influx.query(plain)
    assert len(answers) == 6
    assert all(answers.values())
    windows = {each["tags"]["station"]: each["values"][0][1] for each in answers["window"]}
    assert windows == {station: window.seconds for station, window in found.outlook.windows.items()}
    assert plan.steps[0].summary in json.dumps(answers["plan"])
