"""Orders reach the service in three ways, and new plans follow."""

import json

import pytest

from linetwin.demo.shops import gearbox
from tests.running import NO_OPTIMIZERS, Client, Linetwin
from twin.simulation.simulated_plant import Plant


@pytest.mark.slow
def test_orders_by_file_mqtt_and_http_and_a_long_breakdown_each_bring_a_new_plan(tmp_path, mosquitto, cli):
    truth = gearbox().replace(sequence=tuple(p for p in ("shaft", "flange", "hub") for _ in range(20)))
    plant = Plant(truth, seed=1, kinds=("state", "start", "finish"))
    log, file = tmp_path / "history.jsonl", tmp_path / "orders.csv"
    log.write_text("\n".join(json.dumps(event.document()) for event in plant.advance(2 * 86400)))
    rows = [f"F{n},{['shaft', 'flange', 'hub'][n % 3]},20,{plant.time + 2000 * (12 - n)}" for n in range(10)]
    jobs = {**NO_OPTIMIZERS, "schedule": {"time_limit": 1}}
    lines = {"a": {"orders_file": file.name}}
    service = Linetwin(tmp_path, "--broker", mosquitto.url, optimize=jobs, lines=lines)
    assert cli("import", log, "--line", "a", "--data-dir", service.data_dir).code == 0

    def planned():
        latest = service.latest("a", "schedule")
        return set(latest["proposed"].get("order", ())) if latest else set()

    with service, Client(mosquitto.port) as floor:
        service.until(lambda: "schedule" in service.get("/api/lines/a")["waiting"])
        assert "orders.csv" in service.health()[1]
        file.write_text("\n".join(["id,product,quantity,due", *rows]))
        service.until(lambda: len(planned()) == 10)
        floor.send("factory/a/orders", {"id": "M", "product": "hub", "quantity": 5})
        service.until(lambda: "M" in planned())
        service.post("/api/lines/a/orders", [{"id": "H", "product": "shaft", "quantity": 5}])
        service.until(lambda: "H" in planned())
        file.write_text("\n".join(["id,product,quantity,due", *rows[:-1]]))
        service.until(lambda: "F9" not in planned() and {"M", "H"} < planned())

        service.until(lambda: not service.get("/api/lines/a")["running"])
        runs = service.counter("optimizer_runs")
        stop = {"time": plant.time, "event": "state", "state": "down", "reason": "spindle"}
        floor.send("factory/a/mill", stop)
        floor.send("factory/a/saw", {"time": plant.time + 1000, "event": "state", "state": "blocked"})
        service.until(lambda: service.counter("optimizer_runs") > runs)
        assert "Traceback" not in service.log
