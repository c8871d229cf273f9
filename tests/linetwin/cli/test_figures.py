"""Small logs whose figures can be worked out on paper, through `linetwin report`."""

from datetime import datetime
from pathlib import Path

import pytest
from pytest import approx

CASES = Path(__file__).parents[2] / "fixtures" / "figures"
HOUR = 3600


@pytest.fixture
def report(cli, tmp_path):
    def run(case, *more, settings="settings.yaml", mapping=None):
        folder = CASES / case
        options = ["--settings", folder / settings] if (folder / settings).exists() else []
        options += ["--mapping", folder / mapping if "." in mapping else mapping] if mapping else []
        logs = [*folder.glob("log.*"), *(folder / name for name in more)]
        page = tmp_path / "report.html"
        done = cli("report", *logs, "--line", "log", "-o", page, "--time-limit", 0.1, "--json", *options)
        return done.json["analysis"] | {"warnings": done.err, "page": page.read_text()}

    return run


def station(figures, name="press"):
    return next(row for row in figures["stations"] if row["station"] == name)


def by_shift(analysis, key):
    return [(shift["name"], station(shift)[key]) for shift in analysis["shifts"]]


def test_a_break_over_the_end_of_a_shift_is_taken_from_both(report):
    found = report("break-over-shift-end")
    assert by_shift(found, "oee") == [("early", approx(1)), ("late", approx(1))]
    assert [shift["working_seconds"] / 60 for shift in found["shifts"]] == [466, 464]


def test_the_calendar_holds_without_a_twin(report):
    found = report("calendar-ignored-without-twin")
    press = station(found["overall"])
    assert (found["line"], [shift["name"] for shift in found["shifts"]]) == (None, ["day", "day"])
    assert (press["availability"], press["failures"], press["mttr"]) == (14 / 16, 1, 2 * HOUR)


def test_a_counter_that_reads_zero_for_a_while(report):
    press = station(report("counter-reads-zero")["overall"])
    assert (press["parts"], press["oee"], press["warning"]) == (240, approx(1), None)


def test_a_stuck_counter_is_named(report):
    found = report("counter-stuck-at-one")
    assert found["quality"] == {"press": {"counter_stuck": 1}}
    assert "The counter of press is stuck" in found["page"]
    assert "28,800 s" in found["page"]


def test_a_tag_with_an_old_time(report):
    found = report("kepware-old-timestamp", mapping="kepware")
    assert (found["observed_per_hour"], found["overall"]["working_seconds"]) == (approx(30), 8 * HOUR)


def test_a_breakdown_of_five_hours(report):
    press = station(report("long-breakdown-vanishes")["overall"])
    assert (press["availability"], press["oee"]) == approx((0.375, 0.375))
    assert press["stops"] == [{"reason": "motor", "stops": 1, "seconds": 5 * HOUR}]


def test_the_forecast_passes_over_a_holiday(report):
    forecast = report("no-holidays", settings="holiday.yaml")["forecast"]
    assert forecast["start"] == datetime.fromisoformat("2026-05-04T06:00Z").timestamp()
    assert forecast["parts"]["mean"] == approx(240, abs=1)


def test_each_product_has_its_own_ideal_cycle(report):
    found = report("one-ideal-for-all-products")
    assert by_shift(found, "oee") == [("early", approx(1)), ("late", approx(1))]
    products = station(found["overall"])["products"]
    assert [(each["product"], each["ideal_cycle"]) for each in products] == [("clip", 60), ("hinge", 180)]


@pytest.mark.parametrize(
    ("later", "reason"), [(["jam.csv"], "jam"), (["valve.csv"], "valve"), (["valve.csv", "jam.csv"], "jam")]
)
def test_a_later_file_gives_a_stop_its_reason(report, later, reason):
    stops = station(report("relabel-stop", *later)["overall"])["stops"]
    assert stops == [{"reason": reason, "stops": 1, "seconds": HOUR}]


@pytest.mark.parametrize(
    ("row", "failures"), [("09:00:01Z,press,state,down,jam", 1), ("09:00:00Z,press,state,changeover,jam", 0)]
)
def test_a_stop_that_is_sent_again_stays_one_stop(report, tmp_path, row, failures):
    (tmp_path / "later.csv").write_text(f"time,station,event,state,reason\n2026-11-02T{row}\n")
    press = station(report("relabel-stop", tmp_path / "later.csv")["overall"])
    assert (press["failures"], press["stops"]) == (failures, [{"reason": "jam", "stops": 1, "seconds": HOUR}])


def test_a_count_of_rejects_gives_the_quality(report):
    overall = report("scrap-counts-ignored", mapping="umh")["overall"]
    assert (station(overall)["quality"], station(overall)["oee"], overall["parts"]) == approx((0.8, 0.8, 192))


def test_a_station_whose_feed_died_is_left_out_of_the_rate(report):
    found = report("stalled-feed")
    assert found["quality"]["pack"] == {"silent": 1}
    assert station(found["overall"], "pack")["seconds"]["unknown"] / 60 == approx(222, abs=3)
    assert found["observed_per_hour"] == approx(29, abs=0.5)


def test_stops_dated_by_the_hour_get_a_warning(report):
    assert "of 239 rows overlap another of their machine, the first at line 3" in " ".join(
        report("stops-by-hour", mapping="mapping.yaml")["warnings"].split()
    )


def test_a_stop_whose_times_are_swapped_is_refused(report):
    found = report("swapped-stop-times", mapping="mapping.yaml")
    assert "line 3: it ends before it starts" in " ".join(found["warnings"].split())
    assert station(found["overall"])["availability"] == approx((1920 - 20) / 1920)


@pytest.mark.parametrize("settings", ["settings.yaml", "ideal.yaml"])
def test_overtime_counts_with_its_time(report, settings):
    found = report("work-off-shift", settings=settings)
    assert by_shift(found, "parts") == [("day", 240), ("overtime", 60), ("day", 240)]
    assert [oee for _, oee in by_shift(found, "oee")] == approx([1, 1, 1])
    assert (station(found["overall"])["oee"], found["overall"]["working_seconds"]) == (approx(1), 18 * HOUR)


def test_long_stops_that_run_the_line_dry_are_no_gaps(report):
    found = report("long-stops-as-gaps")
    assert found["quality"] == {}
    assert found["observed_per_hour"] == approx(3.4, abs=0.05)
    assert found["simulated_per_hour"]["mean"] == approx(3.4, rel=0.05)
