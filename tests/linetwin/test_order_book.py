"""Orders in a running service: their counts, what is said of them, corrections, and a schedule's outcome."""

import json

import pytest
from playwright.sync_api import expect

from tests import plants
from tests.browser import chromium, watched_page
from tests.campaign_plants import parts_of
from tests.plants.launch_list import by_the_clock, log_of, make
from tests.running import NO_OPTIMIZERS, Client, Linetwin
from tests.twins import event_log

PLANT = plants.Plant(
    tuple(
        plants.Station(name, cycle, mttf=1500, mttr=90, factors=(1.0, 1.1), changeover=300)
        for name, cycle in (("saw", 50), ("mill", 60))
    ),
    (plants.Buffer("saw", "mill", 6),),
    campaign=1,
    feed=plants.Feed("states starts finishes"),
)
PAST = [(f"p{n}", "AB"[n % 2], 30 + n % 7) for n in range(40)]
NEW = [("n/1", "A", 40), ("n2", "B", 50), ("n3", "A", 60), ("n4", "B", 20), ("n5", "A", 25)]
LAUNCHED = len(parts_of(PAST)[0])
PATH = "/api/lines/a/orders"


def log_until(orders, part, named=False):
    """All events before the launch of that part of the new orders, and that moment."""
    products, names = parts_of([*PAST, *orders, ("stock", "B", 300)])
    made = make(PLANT, products)
    moment = by_the_clock(PLANT, made.launched[[LAUNCHED + part]])[0] - 0.002
    return event_log(log_of(PLANT, made, names if named else None)).between(0, moment), moment


def started(tmp_path, mosquitto, cli, **jobs):
    service = Linetwin(tmp_path, "--broker", mosquitto.url, optimize={**NO_OPTIMIZERS, **jobs}, refresh=1)
    file, (log, now) = tmp_path / "history.jsonl", log_until(NEW, 0)
    file.write_text("\n".join(json.dumps(event.document()) for event in log))
    assert cli("import", file, "--line", "a", "--data-dir", service.data_dir).code == 0
    return service, now


def listed(now):
    hours = {"n4": 0.7, "n5": 1.4}
    return [{"id": n, "product": p, "quantity": q, "due": now + 3600 * hours.get(n, 6)} for n, p, q in NEW]


def remaining(service):
    return {order["id"]: order["remaining"] for order in service.get(PATH) if order["remaining"]}


def test_what_is_assumed_is_shown_and_can_be_corrected(tmp_path, mosquitto, cli):
    service, now = started(tmp_path, mosquitto, cli)
    with service, Client(mosquitto.port) as floor:
        service.post(PATH, listed(now))
        floor.send_log("a", log_until([NEW[4], NEW[3], NEW[2]], 25 + 20 + 30)[0].between(now, 1e10))
        service.until(lambda: remaining(service) == {"n/1": 10, "n2": 50, "n3": 60})
        shown = {order["id"]: order for order in service.get(PATH)}
        assert (shown["n5"]["status"], shown["n5"]["assumed"]) == ("made", True)
        assert "had its quantity" in shown["n5"]["remark"]

        with chromium() as browser, watched_page(browser, service.url) as page:
            page.goto("/lines/a/orders")
            expect(page.get_by_role("row", name="n/1")).to_contain_text("Under way, assumed")
            page.screenshot(path=tmp_path / "orders.png")
            page.get_by_label("Correct order n/1").click()
            page.get_by_label("Good parts made").fill("0")
            page.get_by_role("button", name="Save").click()
            expect(page.get_by_role("row", name="n/1")).to_contain_text("Waiting")
        assert cli("orders", "a", "n3", "--done", "30", "--url", service.url).code == 0
        assert "Closed with 0 of 50" in " ".join(
            cli("orders", "a", "n2", "--close", "--url", service.url, "--json").out.split()
        )
        service.post(f"{PATH}/n5", {"done": 20})
        service.post(PATH, listed(now))
        assert remaining(service) == {"n/1": 40, "n3": 30, "n5": 5}

        service.post(PATH, [listed(now)[2] | {"done": 60}, listed(now)[4] | {"closed": True}])
        assert service.stop() == 0
        service.start()
        assert remaining(service) == {"n/1": 40}
        assert cli("orders", "a", "nobody", "--done", "1", "--url", service.url).code == 2
        assert "Traceback" not in service.log


@pytest.mark.slow
def test_a_schedule_that_is_carried_out_unmarked_is_offered_and_judged(tmp_path, mosquitto, cli):
    job = {"time_limit": 1, "options": {"fixed_orders": 0}}
    service, now = started(tmp_path, mosquitto, cli, schedule=job)
    with service, Client(mosquitto.port) as floor:
        service.post(PATH, listed(now))
        advice = service.advice("a", "schedule", "open")
        service.until(lambda: not service.get("/api/lines/a")["running"])
        planned = sorted(NEW, key=lambda order: advice["proposed"]["order"].index(order[0]))

        def followed():
            return next(r for r in service.get("/api/lines/a/recommendations") if r["id"] == advice["id"])

        log, soon = log_until(planned, 10, named=True)
        floor.send_log("a", log.between(now, 1e10))
        service.until(lambda: followed()["seen_at"])
        assert remaining(service) == {n: q - 10 * (n == planned[0][0]) for n, _, q in NEW}
        with chromium() as browser, watched_page(browser, service.url) as page:
            page.goto("/lines/a/recommendations")
            page.screenshot(path=tmp_path / "offer.png")
            page.get_by_role("button", name="Mark applied from then").click()
            page.get_by_role("button", name="Yes, it is applied").click()
            expect(page.get_by_text("Outcome.")).to_be_visible()
        assert now < followed()["applied_at"] < now + 1

        floor.send_log("a", log_until(planned, 260, named=True)[0].between(soon, 1e10))
        service.until(lambda: followed()["status"] == "confirmed")
        assert followed()["outcome"]["lateness"]["orders"] == len(NEW)
        assert remaining(service) == {}
        assert "Traceback" not in service.log
