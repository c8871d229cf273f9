"""A program written against a release keeps working: things may be added, but none removed."""

import re
from pathlib import Path

import pytest

from tests.released.surface import EMPTY, PARTS, RARE_COUNTERS

HERE = Path(__file__).parent


def released(part):
    facts = set()
    for record in HERE.glob("*.txt"):
        section = re.search(rf"^\[{part}\]\n(.*?)(?=^\[|\Z)", record.read_text(encoding="utf-8"), re.M | re.S)
        facts.update(section[1].splitlines())
    return facts


def removed(before, now):
    unseen = tuple(fact.removesuffix(EMPTY) + "." for fact in now if fact.endswith(EMPTY))
    filled = tuple(path for path in unseen if any(fact.startswith(path) for fact in now))
    return sorted(fact for fact in before - now if not fact.startswith(tuple(set(unseen) - set(filled))))


@pytest.mark.parametrize("part", PARTS)
def test_nothing_that_was_released_is_gone(part):
    before = released(part)
    assert before
    assert removed(before, set(PARTS[part]())) == []


def test_a_key_is_excused_only_below_a_value_that_is_empty_in_this_run():
    before = {"a.b", "a.b.c", "a.d"}
    assert removed(before, {"a.b", "a.b" + EMPTY}) == ["a.d"]
    assert removed(before, {"a.b", "a.b" + EMPTY, "a.b.e", "a.d"}) == ["a.b.c"]


@pytest.mark.parametrize("name", RARE_COUNTERS)
def test_the_service_still_counts_what_seldom_happens(name):
    sources = (HERE.parents[1] / "linetwin").rglob("*.py")
    assert any(f'counters["{name}"]' in source.read_text(encoding="utf-8") for source in sources)
