import pytest

from dashboards.addresses import segment
from tests.dashboards.stand_in import MARKUP, StandIn
from twin.analysis.results import Analysis
from twin.errors import NotEnoughData
from twin.model.line import Line

LINE = "/api/lines/gearbox"


def test_the_routes_of_the_interface(client, backend):
    assert client.get("/api/lines").json() == [{"name": "gearbox"}]
    assert client.get(LINE).json()["events"] == 1234
    assert Line(**client.get(f"{LINE}/model").json()) == backend.analysis("gearbox").line
    assert Analysis(**client.get(f"{LINE}/analysis").json()) == backend.analysis("gearbox")
    (found,) = client.get(f"{LINE}/recommendations").json()
    assert {"id", "kind", "status", "summary", "current", "proposed"} < found.keys()
    assert found["gain"] == {"mean": 1.5, "low": 1.0, "high": 2.0, "unit": "parts an hour"}
    assert client.post(f"{LINE}/optimize/buffers").status_code == 202
    assert backend.live("gearbox").running == ("buffers",)


@pytest.mark.parametrize("name", ["hall 2/line a", "a/model", "100%2F", "été ?#", "..", "two\nrows", MARKUP])
def test_a_line_may_have_any_name(connect, name):
    client = connect(StandIn("a", name))
    assert client.get(f"/api/lines/{segment(name)}").json()["name"] == name
    assert client.get(f"/api/lines/{segment(name)}/recommendations").json()[0]["line"] == name
    assert f'href="/lines/{segment(name)}"' in client.get("/").text
    assert client.get(f"/lines/{segment(name)}/twin").status_code == 200


def test_a_line_without_a_model_says_what_is_missing(client, backend):
    backend.analyses.clear()
    backend.change("gearbox", missing=("Only 3 parts have finished.",))
    for route in ("model", "analysis"):
        answer = client.get(f"{LINE}/{route}")
        assert answer.status_code == 404
        assert "Only 3 parts have finished." in answer.json()["detail"]


def test_decisions_follow_the_life_cycle(client):
    address = f"{LINE}/recommendations/buffers-1"
    assert client.post(f"{address}/accept").json()["status"] == "accepted"
    assert client.post(f"{address}/dismiss", json={"reason": "  "}).status_code == 422
    as_curl_sends_it = {"content-type": "application/x-www-form-urlencoded"}
    dismissed = client.post(f"{address}/dismiss", content='{"reason": "no room"}', headers=as_curl_sends_it)
    assert (dismissed.json()["status"], dismissed.json()["reason"]) == ("dismissed", "no room")
    assert client.post(f"{address}/apply").status_code == 409


def test_what_if_takes_times_with_units(client, backend):
    answer = client.post(f"{LINE}/what-if", json={"repairs": {"lathe": "2 min"}, "capacities": {"rack": 9}})
    assert answer.json()["gain_per_hour"]["mean"] == 2.5
    assert (backend.asked[0].repairs, backend.asked[0].capacities) == ({"lathe": 120}, {"rack": 9})


def test_what_if_without_a_twin_is_a_conflict(client, backend):
    def refuse(line, changes):
        raise NotEnoughData("No part has finished.")

    backend.what_if = refuse
    answer = client.post(f"{LINE}/what-if", json={"machines": {"saw": 2}})
    assert (answer.status_code, answer.json()) == (409, {"detail": "No part has finished."})


def test_orders_are_read_in_the_plants_time_zone(client, backend):
    orders = [{"id": "A1", "product": "shaft", "quantity": 4, "due": "2026-03-02T07:00"}]
    assert client.post(f"{LINE}/orders", json=orders).json() == {"orders": 1}
    assert (backend.asked[0].quantity, backend.asked[0].due) == (4, 1772431200)


@pytest.mark.parametrize(
    ("path", "body", "status", "said"),
    [
        ("/api/lines/axle/optimize/buffers", "", 404, "axle"),
        (f"{LINE}/optimize/bufers", "", 404, "did you mean 'buffers'"),
        (f"{LINE}/recommendations/none/accept", "", 404, "none"),
        (f"{LINE}/recommendations/buffers-1/approve", "", 422, "'accept', 'dismiss' or 'apply'"),
        (f"{LINE}/recommendations/buffers-1/dismiss", '{"reason": "\\ud800"}', 422, "reason"),
        (f"{LINE}/what-if", '{"capacities": {"rack": -1}}', 422, "capacities.rack"),
        (f"{LINE}/what-if", '{"cycles": {"saw": NaN}}', 422, "cycles.saw"),
        (f"{LINE}/what-if", '{"speeds": {}}', 422, "speeds"),
        (f"{LINE}/what-if", "{", 422, "JSON"),
        (f"{LINE}/orders", '[{"id": "A1"}]', 422, "product"),
    ],
)
def test_bad_requests_get_a_sentence(client, path, body, status, said):
    answer = client.post(path, content=body)
    assert answer.status_code == status
    assert said in answer.json()["detail"]


def test_probes_follow_the_services_health(client, backend):
    assert [client.get(probe).status_code for probe in ("/healthz", "/readyz")] == [200, 200]
    backend.state = backend.state.replace(ready=False)
    assert [client.get(probe).status_code for probe in ("/healthz", "/readyz")] == [200, 503]
    backend.state = backend.state.replace(problems=("The disk is full.",))
    answer = client.get("/healthz")
    assert (answer.status_code, answer.json()["problems"]) == (503, ["The disk is full."])


def test_metrics_are_in_prometheus_format(connect):
    rows = connect(StandIn('a"b\\c\nd')).get("/metrics").text.splitlines()
    assert rows[rows.index("linetwin_messages_total 12.0") - 1] == "# TYPE linetwin_messages_total counter"
    assert {
        "linetwin_outbox 3.0",
        "linetwin_ready 1.0",
        r'linetwin_line_events{line="a\"b\\c\nd"} 1234.0',
    } < set(rows)


def test_every_described_route_is_in_the_manual(client, examples):
    described = client.get("/openapi.json").json()
    manual = (examples.parent / "docs/reference/api.md").read_text()
    routes = [
        f"`{method.upper()} {path}`" for path, methods in described["paths"].items() for method in methods
    ]
    assert len(routes) >= 14
    assert [route for route in routes if route not in manual] == []
