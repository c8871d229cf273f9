import httpx
import pytest

from dashboards import series
from tests.dashboards.stand_in import MARKUP, NOW, START, StandIn
from twin.analysis.results import Analysis
from twin.events import Event

NAME = 'a b,c=d\\,"e" é'


def all_points(backend, line, middle):
    events = [
        Event(START + 0.25, middle, "state", "m1", "down", 'jam\n"b"\\'),
        Event(START, middle, "finish"),
    ]
    return [
        *series.event_points(line, events),
        *series.live_points(backend.live(line), NOW),
        *series.analysis_points(line, backend.analysis(line)),
        *series.recommendation_points(backend.recommendations(line)[0]),
    ]


@pytest.fixture
def filled(influx):
    influx.query('CREATE DATABASE "linetwin"')
    points = all_points(StandIn(NAME, middle=MARKUP), NAME, MARKUP)
    written = httpx.post(
        f"{influx.url}/write?db=linetwin&precision=ms", content="\n".join(points), trust_env=False
    )
    assert written.status_code == 204, written.text
    return influx


def test_influxdb_reads_back_what_was_meant(filled):
    (state,) = filled.query('SELECT "state", "code", "reason" FROM "state" GROUP BY *')
    assert state["tags"] == {"line": NAME, "station": MARKUP, "machine": "m1"}
    assert state["values"] == [[START * 1000 + 250, "down", 3, 'jam "b"\\']]
    (stops,) = filled.query('SELECT "place", "reason", "seconds" FROM "stop"')
    assert stops["values"] == [[START * 1000, "1", MARKUP, 1620], [START * 1000, "2", "jam", 540]]
    (gain,) = filled.query('SELECT "gain_low", "gain", "gain_high" FROM "recommendation"')
    assert gain["values"] == [[NOW * 1000, 1, 1.5, 2]]


def test_the_manual_lists_every_tag_and_field_and_no_tag_is_free_text(filled, examples):
    rows = (examples.parent / "docs/reference/influxdb.md").read_text().splitlines()
    for found in (*filled.query("SHOW TAG KEYS"), *filled.query("SHOW FIELD KEYS")):
        (row,) = (row for row in rows if row.startswith(f"| `{found['name']}` |"))
        keys = {key.removesuffix("_low").removesuffix("_high") for key, *_ in found["values"]}
        assert [key for key in keys - {"line"} if f"`{key}`" not in row] == []
    tags = {key for found in filled.query("SHOW TAG KEYS") for (key,) in found["values"]}
    assert tags <= {"line", "station", "machine", "buffer", "quantity", "mode", "kind", "status", "place"}


def test_an_analysis_without_findings_gives_no_empty_point():
    points = series.analysis_points("a", Analysis(time=1.0, events=0))
    assert points == ["twin,line=a agrees=1,drifts=0,scored=0 1000"]
