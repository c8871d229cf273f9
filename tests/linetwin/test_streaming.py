import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import linetwin
from connectors.files.logs import write_log
from connectors.journal.database import Database
from connectors.journal.events import EventStore
from connectors.journal.window import load_window
from connectors.mapping import load_mapping
from connectors.mapping.decoder import Decoder
from tests.lines import random_line
from twin.simulation.simulated_plant import record


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Events stamped in whole seconds, so that many tie, and the twin from reading them as a file."""
    log = record(random_line(3, 4), hours=12, seed=3, kinds=("state", "start", "finish", "count"))
    events = [event._replace(time=float(round(event.time))) for event in log]
    write_log(path := tmp_path_factory.mktemp("log") / "log.csv", events)
    return events, linetwin.learn(linetwin.read_log(path)).line


@settings(max_examples=5)
@given(rng=st.randoms(use_true_random=True))
def test_a_shuffled_repeated_stream_gives_the_twin_of_the_file(read, rng):
    events, twin = read
    stream, decoder = [*events, *rng.sample(events, 500)], Decoder(load_mapping(None))
    rng.shuffle(stream)
    with tempfile.TemporaryDirectory() as folder, Database(Path(folder), write=True) as database:
        while stream:
            payload = json.dumps(
                [stream.pop().document() for _ in range(min(len(stream), rng.randint(1, 3000)))]
            )
            decoded = decoder.decode("factory/line/any", payload.encode(), events[-1].time)
            EventStore(database).append("line", [event for _, event in decoded.events])
            window = load_window(database.folder, "line", 100_000)
    assert len(twin.stations) == 4
    assert linetwin.learn(window).line == twin
