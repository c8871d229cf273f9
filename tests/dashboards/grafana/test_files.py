import json
import re
from pathlib import Path

import httpx
import pytest
import yaml

from dashboards.grafana.files import generated
from dashboards.series import live_points

FOLDER = Path(__file__).parents[3] / "deploy" / "grafana"
BOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("dashboards/*.json"))}


@pytest.fixture(scope="module")
def source():
    (provisioned,) = yaml.safe_load((FOLDER / "provisioning/datasources/influxdb.yaml").read_text())[
        "datasources"
    ]
    return {"type": provisioned["type"], "uid": provisioned["uid"]}


def test_the_committed_json_is_current():
    committed = {path.relative_to(FOLDER).as_posix(): path.read_text() for path in FOLDER.rglob("*.json")}
    assert committed == generated(), "run: python -m dashboards.grafana"
    assert len({board["uid"] for board in BOARDS.values()}) == 4


@pytest.mark.parametrize("name", BOARDS)
def test_panels_have_their_own_ids_and_places(name):
    panels = BOARDS[name]["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in panels)
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert len(set(cells)) == len(cells)
    assert max(x for x, _ in cells) == 23


@pytest.mark.parametrize("name", BOARDS)
def test_queries_use_the_provisioned_source_and_the_boards_variables(name, source):
    panels, variables = BOARDS[name]["panels"], BOARDS[name]["templating"]["list"]
    targets = [target for panel in panels for target in panel["targets"]]
    assert all(each["datasource"] == source for each in (*panels, *variables, *targets))
    used = {word for target in targets for word in re.findall(r"\$\{?(\w+)", target["query"])}
    assert not any(re.search(r"\$(line|station)", target["query"]) for target in targets)
    assert used - {"timeFilter", "__interval"} == {variable["name"] for variable in variables}


def test_each_alert_is_a_chain_from_the_provisioned_source(source):
    (group,) = json.loads((FOLDER / "provisioning/alerting/linetwin.json").read_text())["groups"]
    assert [rule["uid"] for rule in group["rules"]] == ["linetwin-stale-data", "linetwin-drift"]
    for rule in group["rules"]:
        query, reduced, compared = rule["data"]
        assert query["datasourceUid"] == source["uid"]
        chain = [reduced["model"]["expression"], compared["model"]["expression"], rule["condition"]]
        assert chain == [step["refId"] for step in rule["data"]]


def test_alerts_fire_for_the_quiet_line_and_the_drifting_one_alone(influx, backend):
    view, points = backend.live("gearbox"), []
    for line, counts in {"steady": (2, 2, 1, 1), "drifting": (0, 0, 1, 1), "quiet": (0, 0, 0, 0)}.items():
        for time, count in enumerate(counts, 1):
            points += live_points(view.replace(name=line, drifts=count, stale=line == "quiet"), time)
    influx.query('CREATE DATABASE "linetwin"')
    httpx.post(f"{influx.url}/write?db=linetwin&precision=ms", content="\n".join(points), trust_env=False)
    (group,) = json.loads((FOLDER / "provisioning/alerting/linetwin.json").read_text())["groups"]
    firing = {}
    for rule in group["rules"]:
        found = influx.query(rule["data"][0]["model"]["query"].replace("$timeFilter", "time >= 0"))
        firing[rule["title"]] = [each["tags"]["line"] for each in found if each["values"][0][1] > 0]
    assert firing == {"Stale data": ["quiet"], "Drift": ["drifting"]}
