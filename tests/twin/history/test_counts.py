from itertools import combinations

import numpy as np
import pytest

from tests.twin.history.test_build import START, history, state
from twin.events import Event

REJECTED = [number % 7 == 3 for number in range(1, 101)]


def readings(field, delay):
    """A part a minute. Each counter is sent when it changes, and starts from a value of its own."""
    counts = {"count": [True] * 100, "good": np.logical_not(REJECTED), "rejected": REJECTED}[field]
    totals = np.cumsum([len(field) * 100, *counts])
    changes = [0, *(np.flatnonzero(counts) + 1)]
    return [Event(60 * n + delay, "saw", "count", **{field: float(totals[n])}) for n in changes]


@pytest.mark.parametrize("delay", [0, 0.3, -0.3])
@pytest.mark.parametrize(("first", "second"), list(combinations(["count", "good", "rejected"], 2)))
def test_any_two_counters_give_all_parts_and_the_rejects(first, second, delay):
    found = history(*readings(first, 0), *readings(second, delay))
    assert found.output.parts.sum() == 100
    minutes = np.round((found.rejects.time[found.rejects.parts > 0] - START) / 60)
    assert minutes.tolist() == (np.flatnonzero(REJECTED) + 1).tolist()
    assert found.rejects.parts.sum() == sum(REJECTED)


@pytest.mark.parametrize(
    "fields",
    [{"made": 10, "made_rejected": 2}, {"made": 10, "made_good": 8}, {"made_good": 8, "made_rejected": 2}],
)
def test_counts_by_interval_give_the_rejects(fields):
    found = history(*(Event(600 * n, "saw", "count", **fields) for n in range(24)))
    assert (found.output.parts.sum(), found.rejects.parts.sum()) == (240, 48)


def test_a_reject_counter_that_never_moves_still_shows_that_quality_is_counted():
    found = history(*(Event(60 * n, "saw", "count", count=n, rejected=4) for n in range(20)))
    assert (found.rejects.machine.tolist(), found.rejects.parts.tolist()) == ([0], [0])


@pytest.mark.parametrize("at", [5, 19, 200])
def test_a_counter_that_reads_zero_for_a_while_loses_and_gains_nothing(at):
    values = [0 if at <= n < at + 5 else n for n in range(241)]
    found = history(*(Event(120 * n, "saw", "count", count=value) for n, value in enumerate(values)))
    assert (found.output.parts.sum(), found.quality) == (240, {"saw": {"counter_dropout": 1}})


def test_a_counter_that_never_moves_is_stuck():
    found = history(state(0, "running"), *(Event(120 * n, "saw", "count", count=1) for n in range(241)))
    assert found.quality == {"saw": {"counter_stuck": 1}}
