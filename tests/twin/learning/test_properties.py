from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as some

from tests.lines import random_line
from tests.twin.learning.plain_plant import START, only, whole_seconds
from twin.eventlog import EventLog
from twin.events import KINDS, RESULTS, STATES, Event
from twin.learning import learn
from twin.simulation.simulated_plant import record

FEEDS = [KINDS, ("start", "finish"), ("state", "count", "level")]


@cache
def recorded():
    """Whole seconds and short cycles make many ties in time."""
    return whole_seconds(record(random_line(2, 3, cycle=8), hours=1.5, seed=0))


def twin_of(log):
    learned = learn(log)
    return learned.line, learned.snapshot, learned.drifts, learned.missing, learned.observed_per_hour


@settings(max_examples=12)
@given(kinds=some.sampled_from(FEEDS), seed=some.integers(0, 2**32), pieces=some.integers(1, 9))
def test_shuffling_repeating_and_splitting_give_the_same_twin(kinds, seed, pieces):
    log, rng = only(recorded(), *kinds), np.random.default_rng(seed)
    rows = rng.permutation(np.append(np.arange(len(log)), rng.integers(len(log), size=len(log) // 3)))
    streamed = [EventLog.of(list(log.take(piece))) for piece in np.array_split(rows, pieces)]
    twin = twin_of(log)
    assert twin[0] is not None
    assert twin_of(EventLog.joined(streamed)) == twin


@settings(max_examples=60)
@given(
    kinds=some.sets(some.sampled_from(KINDS), min_size=1),
    first=some.integers(0, 500),
    size=some.integers(0, 400),
)
def test_any_window_gives_a_line_or_says_what_is_missing(kinds, first, size):
    learned = learn(only(recorded(), *kinds).take(slice(first, first + size)))
    assert learned.line or learned.missing


EVENTS = some.builds(
    Event,
    time=some.integers(0, 3000).map(START.__add__) | some.sampled_from([0.0, 4e9, 1e18]),
    station=some.sampled_from("abc"),
    event=some.sampled_from(KINDS),
    machine=some.sampled_from([None, None, "m"]),
    state=some.sampled_from([None, *STATES]),
    part=some.sampled_from([None, *"pqrs"]),
    product=some.sampled_from([None, "A", "B"]),
    result=some.sampled_from([None, *RESULTS]),
    buffer=some.sampled_from([None, "x"]),
    count=some.sampled_from([None, -3, 0, 1, 2, 5, 1e300]),
    made=some.sampled_from([None, 0, 2.5]),
    level=some.sampled_from([None, 0, 1, 7]),
)


@settings(max_examples=60)
@given(some.lists(EVENTS, max_size=60))
def test_nonsense_never_raises_and_never_suffices(events):
    assert learn(EventLog.of(events)).missing
