"""Settings, imports and roles, on one running service."""

import gzip
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from dashboards.app import create_app
from tests.running import NO_OPTIMIZERS, Client, Linetwin, count_event
from tests.servers import Mosquitto

LOG = Path(__file__).parents[3] / "examples" / "logs" / "gearbox.csv"
TOKENS = {"wall": "view", "anna": "operate", "ben": "setup"}
GEARBOX = "/api/lines/gearbox"
OPEN = {"/healthz", "/readyz", "/sign-in", "/sign-out", "/static/{name}"}
FOR_OPERATORS = r".*/(recommendations/.*|optimize/.*|what-if|orders.*|scenarios.*|corrections.*)"


@pytest.fixture(scope="module")
def broker():
    with Mosquitto() as broker:
        yield broker


@pytest.fixture(scope="module")
def plant(tmp_path_factory, broker):
    folder = tmp_path_factory.mktemp("plant")
    for name in (*TOKENS, "admin"):
        (folder / name).write_text(f"secret-of-{name}")
    tokens = {name: {"role": role, "token_file": name} for name, role in TOKENS.items()}
    file = {
        "broker": {"url": f"mqtt://127.0.0.1:{broker.port}"},
        "http": {"token_file": "admin", "tokens": tokens},
        "optimize": NO_OPTIMIZERS,
        "limits": {"upload_mb": 2},
    }
    with Linetwin(folder, **file) as service:
        service.file = file
        service.imported = as_user(service, "ben").post(f"{GEARBOX}/import", content=LOG.read_bytes())
        yield service


def as_user(service, name):
    headers = {"Authorization": f"Bearer secret-of-{name}"} if name else {}
    return httpx.Client(base_url=service.url, headers=headers, timeout=120, trust_env=False)


def command(service, *arguments):
    environment = os.environ | {"LINETWIN_URL": service.url, "LINETWIN_TOKEN": "secret-of-ben"}
    line = [sys.executable, "-m", "linetwin", *map(str, arguments), "--json"]
    ran = subprocess.run(line, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


def test_a_log_is_imported_once_however_it_is_sent(plant):
    rows, ben = len(LOG.read_text().splitlines()) - 1, as_user(plant, "ben")
    assert plant.imported.json()["added"] == ben.get(GEARBOX).json()["events"] == rows
    again = ben.post(f"{GEARBOX}/import", content=gzip.compress(LOG.read_bytes())).json()
    assert (again["added"], again["already_there"]) == (0, rows)
    by_command = command(plant, "import", LOG, "--line", "gearbox", "--data-dir", plant.data_dir)
    assert (by_command["added"], by_command["already_there"]) == (0, rows)
    assert list((plant.data_dir / "uploads").iterdir()) == []


def test_a_bad_upload_makes_no_line(plant):
    ben = as_user(plant, "ben")
    for body in (b"", b"just,some\nwords,here\n", bytes(range(256))):
        refused = ben.post("/api/lines/other/import?name=../up/my.csv", content=body)
        assert refused.status_code == 422
        assert refused.json()["detail"].startswith("my.csv")
    too_large = ben.post("/api/lines/other/import", content=iter([b" " * (2**21 + 1)]))
    assert (too_large.status_code, "2 MB" in too_large.text) == (413, True)
    assert ben.post("/api/lines/other/import?mapping=settings.json", content=b"x").status_code == 422
    assert ben.get("/api/lines/other").status_code == 404


def test_a_change_takes_effect_at_once_and_each_is_signed(plant):
    ben, anna = as_user(plant, "ben"), as_user(plant, "anna")
    first = plant.until(lambda: ben.get(f"{GEARBOX}/model").json().get("buffers"))[0]["name"]
    patch = {
        "declared": {"buffers": [{"name": first, "max": 9}]},
        "optimize": {"buffers": {"enabled": True, "time_limit": 1, "options": {"total": 60}}},
    }
    assert ben.patch(f"{GEARBOX}/settings", json=patch).json()["declared"] == patch["declared"]
    advice = plant.until(lambda: ben.get(f"{GEARBOX}/recommendations").json())[0]
    slots = advice["proposed"]["capacities"]
    assert slots[first] <= 9 < slots["lathe-hobber"]
    decided = anna.post(
        f"{GEARBOX}/recommendations/{advice['id']}/dismiss", json={"reason": "no room"}
    ).json()
    assert [(each["decision"], each["who"]) for each in decided["decisions"]] == [("dismiss", "anna")]

    assert command(plant, "settings", "gearbox", "target_per_shift=400")["target_per_shift"] == 400
    anna.post(f"{GEARBOX}/orders", json={"id": "A", "product": "x", "quantity": 5}).raise_for_status()
    anna.post(f"{GEARBOX}/orders/A", json={"closed": True}).raise_for_status()
    assert [each["who"] for each in ben.get(f"{GEARBOX}/changes").json()[:3]] == ["anna", "ben", "ben"]
    exported = yaml.safe_load(ben.get("/api/settings.yaml").text)
    assert exported["lines"]["gearbox"] == patch | {"target_per_shift": 400}


@pytest.mark.parametrize("key", [None, "order", "stations"])
def test_an_order_with_an_unknown_station_is_refused(plant, key):
    order = ["saw", "lath", "hobber", "washer"]
    patch = {"declared": {key: order} if key else order}
    refusal = as_user(plant, "ben").patch(f"{GEARBOX}/settings", json=patch)
    assert refusal.status_code == 422
    assert refusal.json()["detail"].endswith("declared.order: unknown station 'lath'; did you mean 'lathe'?")


def test_an_operator_labels_stops_but_renames_no_station(plant):
    ben, anna = as_user(plant, "ben"), as_user(plant, "anna")
    event = next(row.split(",") for row in LOG.read_text().splitlines() if ",down" in row)
    label = {"kind": "restate", "station": event[1], "start": event[0], "reason": "jam", "who": "ben"}
    labelled = anna.post(f"{GEARBOX}/corrections", json=label).raise_for_status().json()
    assert labelled["who"] == "anna"
    rename = {"kind": "rename", "station": event[1], "to": "renamed"}
    assert anna.post(f"{GEARBOX}/corrections", json=rename).status_code == 403
    renamed = ben.post(f"{GEARBOX}/corrections", json=rename).raise_for_status().json()
    assert anna.delete(f"{GEARBOX}/corrections/{renamed['id']}").status_code == 403
    assert ben.delete(f"{GEARBOX}/corrections/{renamed['id']}").status_code == 200
    assert anna.delete(f"{GEARBOX}/corrections/{labelled['id']}").status_code == 200


def routes_of(router):
    for route in router.routes:
        inner = getattr(route, "original_router", None)
        yield from routes_of(inner) if inner else [(method, route.path) for method in route.methods]


def test_every_route_with_every_role(plant):
    """A route that is added later is tried too: it must need `view` to read, and else `setup`."""
    routes = set(routes_of(create_app(None)))
    assert {("PATCH", "/api/lines/{line}/settings"), ("GET", "/lines/{line}"), ("GET", "/metrics")} < routes
    ranks = {None: 0, "nobody": 0, "wall": 1, "anna": 2, "ben": 3, "admin": 3}
    clients, wrong = {name: as_user(plant, name) for name in ranks}, []
    for method, path in sorted(routes):
        if path in OPEN:
            needed = 0
        elif method in ("GET", "HEAD"):
            needed = 3 if path.startswith(("/start", "/api/drafts")) else 1
        else:
            needed = 2 if re.fullmatch(FOR_OPERATORS, path) else 3
        address = re.sub(r"\{.*?\}", "absent", path) + "?seconds=0"
        for name, rank in ranks.items():
            status = clients[name].request(method, address).status_code
            refusal = None if rank >= needed else 403 if rank else 401
            is_sign_in = (method, path) == ("POST", "/sign-in")
            if status >= 500 or ((status if status in (401, 403) else None) != refusal and not is_sign_in):
                wrong.append((method, path, name, status))
    assert wrong == []


def test_a_browser_keeps_the_role_of_its_token(plant):
    browser = as_user(plant, None)
    browser.post("/sign-in", data={"token": "secret-of-wall"})
    assert "wall" in browser.get("/").text
    assert browser.patch(f"{GEARBOX}/settings", json={}).status_code == 403
    browser.post("/sign-out")
    assert browser.get("/").status_code == 401


def test_sighup_reads_the_file_again_and_refuses_a_bad_one(plant, broker):
    ben = as_user(plant, "ben")

    def reloaded(logged, **changes):
        before = plant.log.count(logged)
        plant.configure(**plant.file | changes)
        plant.process.send_signal(signal.SIGHUP)
        plant.until(lambda: plant.log.count(logged) > before)
        return ben.get("/api/lines/press/settings").json()["target_per_shift"]

    (plant.folder / "mapping.yaml").write_text("topic: hall/{line}/{station}")
    good = {"lines": {"press": {"target_per_shift": 90}}, "mapping": "mapping.yaml"}
    assert reloaded("needs a restart", **good, workers=7, http={"token_file": "ben"}) == 90
    assert as_user(plant, "wall").get(GEARBOX).status_code == 401
    for bad in ({"refresh": "often"}, {"mapping": "absent.yaml"}, {"http": {"token_file": "absent"}}):
        assert reloaded("old settings stay", lines={"press": {"target_per_shift": 1}}, **bad) == 90
    with Client(broker.port) as client:
        plant.until(
            lambda: client.send("hall/press/ram", count_event(1)) and ben.get("/api/lines/press").is_success
        )
    assert reloaded("Read the settings again", **good) == 90


def test_what_the_page_set_outlasts_a_crash_but_not_its_line(plant):
    ben = as_user(plant, "ben")
    ben.patch(f"{GEARBOX}/settings", json={"target_per_shift": 410}).raise_for_status()
    plant.stop(signal.SIGKILL)
    plant.start()
    assert ben.get(f"{GEARBOX}/settings").json()["target_per_shift"] == 410
    ben.delete(GEARBOX, params={"confirm": "gearbox"}).raise_for_status()
    plant.until(lambda: ben.get(f"{GEARBOX}/settings").status_code == 404)
