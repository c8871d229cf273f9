"""The page's settings over the file's, without a running service."""

import pytest

from connectors.files.documents import write_document
from connectors.journal.database import Database
from linetwin.service.setup import layers
from linetwin.service.setup.configuration import Configuration
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings, load_settings
from twin.errors import InputError

DAYS = {"shifts": [{"start": "06:00", "end": "14:00"}]}
FILE = {
    "timezone": "Europe/Berlin",
    "calendar": DAYS,
    "lines": {"press": {"target_per_shift": 300, "optimize": {"buffers": {"cron": "0 5 * * *"}}}},
}


@pytest.fixture
def configured(tmp_path):
    with Database(tmp_path, write=True) as database:
        store = Store(database)
        store.events.append("press", ())

        def start(**file):
            supervisor = Supervisor()
            settings = Settings.model_validate({"data_dir": tmp_path, **FILE, **file})
            return Configuration(settings, store, supervisor), supervisor.warnings

        yield start


# The examples of RFC 7396, but for those that leave an empty object.
@pytest.mark.parametrize(
    ("base", "patch", "result"),
    [
        ({"a": "b"}, {"a": "c"}, {"a": "c"}),
        ({"a": "b", "b": "c"}, {"a": None}, {"b": "c"}),
        ({"a": ["b"]}, {"a": "c"}, {"a": "c"}),
        ({"a": {"b": "c"}}, {"a": {"b": "d", "c": None}}, {"a": {"b": "d"}}),
        ({"a": [{"b": "c"}]}, {"a": [1]}, {"a": [1]}),
        ({"e": None}, {"a": 1}, {"e": None, "a": 1}),
    ],
)
def test_a_patch_merges_as_the_standard_says(base, patch, result):
    assert layers.patched(base, patch) == result


def test_the_page_wins_lasts_and_can_be_taken_back(configured):
    first, _ = configured()
    first.change("press", {"target_per_shift": 350, "optimize": {"buffers": {"every": "2 h"}}}, "anna")
    first.change("press", {"target_per_shift": 350, "calendar": {"holidays": ["2027-05-01"]}}, "ben")
    later, _ = configured()
    for live in (first.live, later.live):
        job, own = live.job("press", "buffers"), live.line("press")
        assert (own.target_per_shift, job.every, job.cron) == (350, 7200, None)
        assert (own.calendar.timezone, len(own.calendar.holidays)) == ("Europe/Berlin", 1)
    sources = {".".join(each.path): (each.source, each.who, each.in_file) for each in later.sources("press")}
    assert sources == {
        "target_per_shift": ("page", "anna", 300),
        "optimize.buffers.every": ("page", "anna", None),
        "calendar.holidays": ("page", "ben", None),
        "calendar.shifts": ("file", None, None),
    }
    later.change("press", {"target_per_shift": None, "optimize": None}, "anna")
    assert later.live.line("press").target_per_shift == 300
    assert later.live.job("press", "buffers").cron == "0 5 * * *"


@pytest.mark.parametrize(
    ("patch", "complaint"),
    [
        ({"target_per_shift": -1}, "target_per_shift"),
        ({"target_per_shif": 1}, "did you mean 'target_per_shift'"),
        ({"orders_file": "orders.csv"}, "only in the settings file"),
        ({"declared_file": "line.yaml"}, "only in the settings file"),
        ({"broker": {"url": "mqtt://127.0.0.1"}}, "unknown key"),
        ({"notify": {"advice": ["json://127.0.0.1"]}}, "unknown channel"),
        ({"declared": {"stations": [{"cycle": 3}]}}, "name"),
        ({"optimize": {"cells": {"every": 1e300}}}, "ten years"),
        ({"optimize": {"cells": {"time_limit": "9 h"}}}, "only in the file"),
        ({"optimize": {"cells": {"every": 60, "cron": "0 5 * * *"}}}, "not both"),
    ],
)
def test_a_bad_patch_changes_nothing(configured, patch, complaint):
    configuration, _ = configured()
    with pytest.raises(InputError, match=complaint):
        configuration.change("press", {"target_per_shift": 1, **patch}, "anna")
    assert configured()[0].live.line("press").target_per_shift == 300


def test_what_is_shown_can_be_sent_back_and_read_as_a_file(configured, tmp_path):
    configuration, _ = configured()
    costs = {"inspection_time": 4, "stations": {"no": {"process_cost": 2}, "1e3": {"required": True}}}
    configuration.change("press", {"optimize": {"inspection": {"options": costs}}}, "anna")
    shown = layers.in_force(configuration.live, "press")
    configuration.change("press", shown, "anna")
    assert layers.in_force(configuration.live, "press") == shown
    assert configuration.live.job("press", "inspection").options.at("no").inspection_time == 4
    write_document(tmp_path / "export.yaml", {"lines": {"press": shown}})
    assert layers.in_force(load_settings(tmp_path / "export.yaml"), "press") == shown


def test_a_file_that_no_longer_fits_the_page_is_refused_on_reload_and_wins_at_a_start(configured):
    configuration, _ = configured()
    configuration.change("press", {"optimize": {"buffers": {"options": {"total": 20}}}}, "anna")
    lines = {"press": {"optimize": {"buffers": {"options": {"target": 50}}}}}
    with pytest.raises(InputError, match="does not fit"):
        configuration.reload(Settings.model_validate({"lines": lines}))
    assert configuration.live.job("press", "buffers").options.total == 20
    restarted, warnings = configured(lines=lines)
    assert restarted.live.job("press", "buffers").options.target == 50
    assert "is not used" in warnings["settings press"]
