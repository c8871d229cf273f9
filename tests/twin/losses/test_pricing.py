from dataclasses import replace

import numpy as np
import pytest

from tests import plants
from tests.plants.stop_prices import priced_stops
from tests.stop_errors import summed_errors
from tests.true_line import DOWN, EPOCH, Plant, Station, random_plant
from tests.twins import event_log
from twin.eventlog import EventLog
from twin.events import Event
from twin.learning import learn
from twin.losses.pricing import price_losses

PARTS = 250


def learned_from(plant, log, ids=False, change=lambda event: event):
    events = EventLog.of([Event(**change(event)) for event in plant.events(log, ids)])
    return learn(events, declared={"buffers": plant.line_file()["buffers"]})


def two_stations():
    """Constant times, with a slow second station behind three slots."""
    plant = Plant((Station("saw", 40.0), Station("lathe", 60.0)), ((0, 1, 3),))
    return plant, plant.draw(0, PARTS)


@pytest.mark.parametrize(("kind", "ids"), [("serial", False), ("serial", True), ("assembly", False)])
def test_a_price_is_what_the_true_line_gains_without_the_stop(kind, ids):
    plant = random_plant(1, kind, size=5)
    log, truth = plant.stop_prices(plant.draw(1, PARTS), PARTS)
    losses = price_losses(learned_from(plant, log, ids))
    error, lost = summed_errors(losses, truth)
    assert losses.method == "replay"
    assert lost > 10
    assert error < 0.01 * lost


@pytest.mark.parametrize("kind", ["already-running", "two-shifts", "scrap", "lost-messages", "polled"])
def test_untidy_feeds_are_priced_nearly_as_well(kind):
    log, truth = priced_stops(plants.draw(kind, 0), hours=12, seed=0)
    error, lost = summed_errors(price_losses(learn(event_log(log))), truth)
    assert error < 0.15 * lost


def test_a_buffer_absorbs_a_short_stop_and_the_bottleneck_nothing():
    plant, times = two_stations()
    times.lives[:, :2] = [[2010, 2000], [9030, np.inf]]
    times.repairs[:, :2] = [[100, 500], [300, 0]]
    losses = price_losses(learned_from(plant, plant.run(times, PARTS, logs=True)[1]))
    # The lathe has four parts to go on with, 240 s, of which the saw needs 40 for its own part.
    seconds = [stop.parts_lost * 3600 / losses.parts_per_hour for stop in losses.stops]
    assert seconds == pytest.approx([0, 300, 300], abs=0.1)
    assert {(wait.station, wait.stop.station, wait.stop.seconds) for wait in losses.waits} == {
        ("saw", "lathe", 300),
        ("lathe", "saw", 500),
    }


def test_stops_that_hide_each_other_cost_nothing_alone():
    plant = Plant(tuple(Station(name, 60.0) for name in "abcde"), tuple((s, s + 1, 0) for s in range(4)))
    times = plant.draw(0, PARTS)
    times.lives[:2, 0], times.repairs[:2, 0] = [6030, 5970], 600
    losses = price_losses(learned_from(plant, plant.run(times, PARTS, logs=True)[1]))
    assert [stop.parts_lost for stop in losses.stops] == [0, 0]


def test_a_cause_is_priced_by_removing_all_of_it():
    plant = random_plant(2, size=4)
    times = plant.draw(2, PARTS)
    left, log = plant.run(times, PARTS, logs=True)
    losses = price_losses(learned_from(plant, log), target_per_shift=400)
    for s, station in enumerate(plant.stations):
        without = replace(times, repairs=times.repairs * (np.arange(4) != s)[:, None])
        truth = (left[-1] - plant.run(without, PARTS)[0][-1]) * PARTS / left[-1]
        own = [c.parts_lost for c in losses.causes if (c.station, c.kind) == (station.name, "down")]
        assert sum(own) == pytest.approx(truth, rel=0.01, abs=0.02)
    (shift,) = losses.shifts
    assert (shift.made, shift.target, shift.causes) == (pytest.approx(PARTS, abs=1), 400, losses.causes[:3])


@pytest.mark.parametrize("ids", [False, True])
def test_scrap_after_the_bottleneck_costs_its_parts_and_before_it_nothing(ids):
    stations = (
        Station("saw", 30.0, 0.05, scrap=0.1),
        Station("lathe", 60.0, 0.05),
        Station("test", 30.0, 0.05),
    )
    plant = Plant(stations, ((0, 1, 8), (1, 2, 8))).changed(2, scrap=0.1)
    times = plant.draw(0, PARTS)
    left, log = plant.run(times, PARTS, logs=True)
    times.scrapped[2] = False
    truth = (left[-1] - plant.run(times, PARTS)[0][-1]) * PARTS / left[-1]
    causes = price_losses(learned_from(plant, log, ids)).causes
    scrap = {cause.station: cause.parts_lost for cause in causes if cause.kind == "scrap"}
    assert scrap["test"] == pytest.approx(truth, rel=0.1)
    assert scrap.get("saw", 0) < 1


def test_slow_cycles_cost_only_at_the_bottleneck():
    plant, times = two_stations()
    times.cycles[:, 100:130] += 10
    causes = price_losses(learned_from(plant, plant.run(times, PARTS, logs=True)[1])).causes
    slow = {cause.station: (cause.seconds, round(cause.parts_lost)) for cause in causes}
    assert slow == {"lathe": (300, 5), "saw": (300, 0)}


def test_reasons_and_changeovers_are_causes_of_their_own():
    plant, times = two_stations()
    times.lives[1, :3], times.repairs[1, :3] = 3010, [120, 600, 300]
    log = plant.run(times, PARTS, logs=True)[1]
    starts = (EPOCH + log[log[:, 2] == DOWN, 0]).round(3).tolist()
    labels = dict(zip(starts, [{"reason": "jam"}, {"state": "changeover"}, {"reason": "jam"}], strict=True))

    def labelled(event):
        return event | labels[event["time"]] if event.get("state") == "down" else event

    causes = price_losses(learned_from(plant, log, change=labelled)).causes
    assert [(cause.label, cause.stops, round(cause.parts_lost)) for cause in causes] == [
        ("changeover", 1, 9),
        ("jam", 2, 7),
    ]


def test_the_twin_stands_in_for_a_replay_unless_it_disagrees():
    plant = random_plant(3, size=4)
    learned = learned_from(plant, plant.run(plant.draw(3, 600), 600, logs=True)[1])
    assert price_losses(learned, disagreement="It is too fast.").method == "replay"

    output, uncounted = learned.history.output, learned.history.machines_of(plant.stations[1].name)
    output = replace(output, parts=output.parts * ~np.isin(output.machine, uncounted))
    thin = replace(learned, history=replace(learned.history, output=output), missing=(), disagreement=None)
    estimated, replayed = price_losses(thin, quick=True), price_losses(learned)
    assert estimated.method == "twin"
    assert plant.stations[1].name in estimated.note
    total = sum(stop.parts_lost for stop in replayed.stops)
    assert sum(stop.parts_lost for stop in estimated.stops) == pytest.approx(total, rel=0.5)

    refused = price_losses(thin, disagreement="It is too fast.")
    assert (refused.method, refused.stops, refused.causes) == (None, (), ())
    assert refused.note.endswith("It is too fast.")


def test_a_fast_line_whose_counters_are_read_on_a_timer_is_replayed_too():
    log, truth = priced_stops(plants.draw("fast-line", 0), hours=1.5, seed=0)
    losses = price_losses(learn(event_log(log), mechanisms=False))
    error, lost = summed_errors(losses, truth)
    assert losses.method == "replay"
    assert error < 0.25 * lost
