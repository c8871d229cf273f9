import numpy as np
import pytest

from connectors.files.logs import read_log
from connectors.mapping import load_mapping
from twin.learning import learn
from twin.simulation import throughputs


@pytest.fixture
def learned_from(shared_data, examples):
    def learned(name):
        mapping = load_mapping(str(examples / "mappings" / f"{name.split('/')[0].split('.')[0]}.yaml"))
        return learn(read_log([shared_data / "logs" / name], mapping).log)

    return learned


def rate(line):
    return throughputs([line], hours=200, seed=0)[0]


def ways(line):
    return {(buffer.source[-1], buffer.target[-1]) for buffer in line.buffers}


def test_two_stations(learned_from):
    learned = learned_from("two-station/random-times.txt")
    assert (ways(learned.line), learned.missing, learned.drifts) == ({("1", "2")}, (), ())
    assert rate(learned.line) == pytest.approx(278, rel=0.03)


def test_five_stations(learned_from):
    learned = learned_from("five-station/steady.csv")
    assert ways(learned.line) == {tuple(way) for way in ("12", "23", "24", "35", "45", "51")}
    assert (learned.line.pallets, learned.missing) == (12, ())
    assert rate(learned.line) == pytest.approx(learned.observed_per_hour, rel=0.05)


def test_a_line_that_was_emptied_after_a_jam(learned_from):
    learned = learned_from("five-station/blocking.csv")
    assert learned.line.pallets == 12
    assert "stopped and emptied" in learned.notes[0]
    # Before the jam, 12 or 13 parts come out in every five minutes.
    assert rate(learned.line) == pytest.approx(147, rel=0.03)
    assert rate(learned.line) == pytest.approx(learned.observed_per_hour, rel=0.05)


def test_a_split_follows_a_machine_that_was_sped_up(learned_from):
    assert rate(learned_from("five-station/speed-up.csv").line) == pytest.approx(177, rel=0.05)


@pytest.mark.parametrize(
    ("name", "station", "changes"),
    [
        ("two-station/slowdown.txt", "2", [(700, 15), (1500, 9.6)]),
        ("two-station/slowdown-and-back.txt", "2", [(1550, 15.6), (2400, 7.6)]),
        ("five-station/speed-up.csv", "Machine 3", [(900, 25)]),
    ],
)
def test_changes_are_found_at_their_station(learned_from, name, station, changes):
    learned = learned_from(name)
    found = np.array(
        [(d.time - learned.history.start, d.after) for d in learned.drifts if d.station == station]
    )
    assert found == pytest.approx(np.array(changes), rel=0.15)
    assert learned.line.station(station).cycle.expected == pytest.approx(changes[-1][1], rel=0.08)


def test_a_long_pause_is_neither_work_nor_a_failure(learned_from):
    first = learned_from("two-station/long-pause.txt").line.station("1")
    assert (first.cycle.expected, first.failure_modes) == (pytest.approx(8.3, abs=0.2), ())


def test_arena(learned_from):
    line = learned_from("arena-six-station.csv").line
    assert [station.name for station in line.stations] == list("123456")
    assert list(line.capacities.values()) == [10] * 5


def test_pallet_factory(learned_from):
    line = learned_from("pallet-factory.csv").line
    steps = [
        step[-2:] if isinstance(step, str) else "/".join(name[-2:] for name in step) for step in line.route
    ]
    assert steps == ["11", "21/22", "31", "41", "51/52", "41", "51/52", "61", "71"]
    assert line.pallets == 16
    assert rate(line) == pytest.approx(74.5, rel=0.05)


def test_job_shop(learned_from):
    assert not learned_from("job-shop.csv").is_line
