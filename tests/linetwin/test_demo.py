from linetwin.demo.bottling import BottlingLine
from linetwin.demo.shops import gearbox
from tests.running import KINDS, Linetwin
from twin.simulation import compare


def test_the_demo_gives_every_kind_of_advice_and_confirms_the_one_applied(tmp_path):
    with Linetwin(tmp_path, command="demo") as demo:
        # Its gain is small, so on a busy machine one run may be unsure of it.
        if demo.advice("gearbox", "sequence", "open", "no_change")["status"] == "no_change":
            demo.post("/api/lines/gearbox/optimize/sequence")
        for kind in KINDS:
            line = "toolroom" if kind in ("cells", "layout") else "gearbox"
            assert demo.advice(line, kind, "open")["gain"]["low"] > 0
        advice = demo.advice("gearbox", "buffers", "open")
        assert demo.url in demo.log
        assert f"[{advice['id']}]" in demo.log
        truth = gearbox()
        assert compare(truth, truth.with_buffers(advice["proposed"]["capacities"])).gain_per_hour.low > 0

        path = "/api/lines/gearbox/recommendations"
        demo.post(f"{path}/{advice['id']}/apply")
        status = demo.until(
            lambda: next(
                (r["status"] for r in demo.get(path) if r["id"] == advice["id"] and r["status"] != "applied"),
                None,
            )
        )
        assert status == "confirmed"

        assert demo.advice("bottling", "buffers", "open", "no_change")["gain"]["unit"] == "pallets an hour"
        learned = demo.get("/api/lines/bottling/model")
        assert [station.get("takes", 1) for station in learned["stations"]] == [1, 1, 6, 12]
        assert demo.stop() == 0
        assert "Traceback" not in demo.log


def test_the_bottling_line_sends_only_states_and_polled_counters():
    line = BottlingLine(seed=1, start=10.0)
    events = [event for _ in range(9) for event in line.advance(400)]
    counts = [event for event in events if event.event == "count"]
    last = {event.station: event.count for event in counts}
    assert {event.event for event in events} == {"state", "count"}
    assert [event.time for event in events] == sorted(event.time for event in events)
    assert [event.time for event in counts if event.station == "packer"] == list(range(30, 3610, 30))
    assert {event.reason for event in events} <= {None, "Suspended", "Held", "Aborted"}
    assert 0 <= last["labeller"] - 6 * last["packer"] <= 36 + 7
    assert last["palletizer"] > 4
