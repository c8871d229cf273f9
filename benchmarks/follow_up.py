"""Verdicts on buffer plans that were marked applied, on independent plants that were changed or were not."""

import argparse
from itertools import compress, islice

import numpy as np

from benchmarks.figures import publish, table
from linetwin.advising.followup import FEWEST_PERIODS
from linetwin.advising.verdict import judge, measured_gain
from tests.campaign_plants import HOURS_A_DAY, campaign_plant, morning, seeds_from
from tests.plants.running import truth_hours
from tests.trials import capacities, look, marked, recommendation
from tests.twins import events_of, true_rate
from twin.analysis.uncertainty import estimate
from twin.learning import learn
from twin.simulation import throughputs

DAYS_BEFORE, LOOKS = 5, (3, 10)
"""Working days."""
LEAST_GAIN = 0.05
SLOTS = (15, 50)
GROWTHS = (2, 3, 4, 6)


def cases(first_seed, feed):
    """Each plant, with its buffers grown by the least factor that gains enough, and the true gain."""
    for seed in seeds_from(first_seed):
        plant = campaign_plant(seed, SLOTS)
        plant = plant.with_feed(sends=feed) if feed else plant
        hours = truth_hours(plant)
        plans = [
            plant.with_capacities({k: n * slots for k, slots in plant.capacities.items()}) for n in GROWTHS
        ]
        roughly = np.array([true_rate(each, hours / 10) for each in (plant, *plans)])
        for grown in compress(plans, roughly[1:] >= (1 + LEAST_GAIN) * roughly[0]):
            today = true_rate(plant, hours)
            if (gain := true_rate(grown, hours) - today) >= LEAST_GAIN * today:
                yield plant, grown, gain
                break


def followed(plant, grown, changes):
    """For each of `changes`, which says whether the floor carries the plan out: the trial at each look."""
    marked_at, hours = morning(DAYS_BEFORE), (DAYS_BEFORE + LOOKS[-1]) * HOURS_A_DAY
    phases = [(DAYS_BEFORE * HOURS_A_DAY, grown)]
    logs = [events_of(plant, hours=hours, changes=phases if changed else ()) for changed in changes]
    known = learn(logs[0].between(0, marked_at))
    line = known.line
    new, run = capacities(line, grown), 20_000 * plant.stations[0].cycle / 3600

    def gain(drawn, replication):
        return np.diff(
            throughputs([drawn, drawn.with_buffers(new)], hours=run, seed=0, replication=replication)
        )

    (expected,) = estimate(line.while_working(), gain, draws=8, replications=1)
    advice = recommendation(
        "buffers", {"capacities": line.capacities}, {"capacities": new}, expected, marked_at
    )
    for log in logs:
        (trial, applied), trials = marked(advice, line, marked_at), []
        for day in LOOKS:
            trial, applied = look(trial, applied, log.between(0, morning(DAYS_BEFORE + day)), known)
            trials.append(trial)
        yield trials


def by_output_alone(trial):
    """The outcome after each period, were the change itself not looked for."""
    before = [period for period in trial.periods if period.end <= trial.start + 1]
    after = trial.periods[len(before) :]
    gains = (measured_gain(before, after[:n]) for n in range(FEWEST_PERIODS, len(after) + 1))
    return [judge(each.gain, trial.expected, 0.0, by_chance=each.by_chance) for each in gains]


def confirmed(outcomes):
    return any(outcome.verdict == "confirmed" for outcome in outcomes)


def holds(outcome, truth):
    return bool(outcome.measured_gain) and outcome.measured_gain.low <= truth <= outcome.measured_gain.high


def foreseen(case):
    (trial, *_), truth = case
    return trial.expected.low <= truth <= trial.expected.high


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=3000)
    parser.add_argument("--plants", type=int, default=100, help="The first half is also really changed.")
    parser.add_argument("--feed", help="What the stations send, such as 'finishes'.")
    options = parser.parse_args()
    unchanged, changed = [], []
    for number, (plant, grown, gain) in enumerate(
        islice(cases(options.first_seed, options.feed), options.plants)
    ):
        left, *made = followed(plant, grown, (False, True) if 2 * number < options.plants else (False,))
        unchanged.append(left)
        changed += [(trials, gain) for trials in made]
        alone = [outcome.measured_gain for outcome in by_output_alone(left[-1])[-1:]]
        print(plant.seed, left[-1].outcome.in_effect, *alone, flush=True)
        for trials in made:
            print(f"    true {gain:+.2f}: {trials[-1].outcome.summary}", flush=True)
    rows = [
        ["Unchanged: ever confirmed", unchanged, lambda t: confirmed(each.outcome for each in t)],
        ["Unchanged: said not to be in effect", unchanged, lambda t: t[-1].outcome.in_effect is False],
        ["Unchanged: ever confirmed by output alone", unchanged, lambda t: confirmed(by_output_alone(t[-1]))],
        [f"Changed: confirmed after {LOOKS[0]} days", changed, lambda c: confirmed([c[0][0].outcome])],
        [f"Changed: confirmed after {LOOKS[-1]} days", changed, lambda c: confirmed([c[0][-1].outcome])],
        ["Changed: the expected gain's interval holds the true one", changed, foreseen],
        ["Changed: the first interval holds the true gain", changed, lambda c: holds(c[0][0].outcome, c[1])],
        ["Changed: the last interval holds the true gain", changed, lambda c: holds(c[0][-1].outcome, c[1])],
    ]
    publish(
        "Verdicts on applied plans",
        "python -m benchmarks.follow_up",
        f"Independent plants with campaigns, a changeover at every station, buffers of {SLOTS[0]} to "
        f"{SLOTS[1]} and undeclared shifts. After {DAYS_BEFORE} days, a plan that truly gains "
        f"{LEAST_GAIN:.0%} or more is marked applied. "
        "By output alone, a verdict is sought after every period.\n\n"
        + table(
            ["Case", "Plants"], [[name, f"{sum(map(met, all_))} of {len(all_)}"] for name, all_, met in rows]
        ),
    )


if __name__ == "__main__":
    main()
