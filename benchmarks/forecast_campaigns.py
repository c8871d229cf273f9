"""Bias and coverage of forecasts on independent plants that run products in campaigns."""

import argparse
from collections import defaultdict
from itertools import islice

import numpy as np

from benchmarks.figures import publish, table
from tests.campaign_plants import HOURS_A_DAY, campaign_plant, finishes, morning, seeds_from
from tests.twins import events_of
from twin.analysis.results import Score
from twin.forecast import self_check
from twin.forecast.actual import Production, calendar_of
from twin.forecast.futures import futures, long_run_rate, range_of, working_seconds
from twin.forecast.self_check import pace_of
from twin.learning import glance, learn

HOUR = 3600.0
FIRST_DAY, DAYS = 5, 4
SHIFTS_A_TWIN = 4
HORIZONS = ("Two hours", "A shift")


def follow(seed, scores, held):
    """Forecast a few minutes into each shift. The twin is learned anew every other day."""
    plant, rng, own = campaign_plant(seed), np.random.default_rng(seed), []
    log = events_of(plant, hours=(FIRST_DAY + DAYS) * HOURS_A_DAY)
    made = finishes(log, plant)
    for shift in range(2 * DAYS):
        begins = morning(FIRST_DAY + shift // 2) + 8 * HOUR * (shift % 2)
        so_far = log.between(0, begins + rng.uniform(60, 900))
        if shift % SHIFTS_A_TWIN == 0:
            seen = known = learn(so_far)
            twin, rate = known.line.replace(calendar=calendar_of(known)), long_run_rate(known.line)
        else:
            seen = glance(so_far, known.line, None, proposed=known.proposed_calendar)
        now, pace = (
            seen.history.end,
            pace_of(Production.of(seen), max((d.time for d in known.drifts), default=0)),
        )
        check = self_check(own, simulated_per_hour=rate, pace=pace)
        held.append(" ".join(known.missing) or known.disagreement or check.disagreement)
        ends = np.array([now + 2 * HOUR, begins + 8 * HOUR])
        runs = futures(twin, seen.snapshot, working_seconds(twin, now, ends), now, shift)
        for name, end, counts in zip(HORIZONS, ends, runs.T, strict=True):
            actual = np.count_nonzero((made > now) & (made <= end))
            scores[name].append(Score(start=now, end=end, predicted=range_of(counts), actual=actual))
        own.append(scores[HORIZONS[-1]][-1])


def row(name, scores):
    predicted = np.array([score.predicted.mean for score in scores])
    errors = (predicted - [score.actual for score in scores]) / predicted
    inside = np.mean([score.predicted.low <= score.actual <= score.predicted.high for score in scores])
    bias = errors.mean() / (1 - errors.mean())
    return [name, len(scores), f"{bias:+.1%}", f"{inside:.1%}", f"{np.abs(errors).mean():.1%}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=3000)
    parser.add_argument("--plants", type=int, default=40)
    options = parser.parse_args()
    scores, held = defaultdict(list), []
    for seed in islice(seeds_from(options.first_seed), options.plants):
        follow(seed, scores, held)
        print(seed, row("", scores[HORIZONS[-1]][-2 * DAYS :])[2:], {*held[-2 * DAYS :]} - {None}, flush=True)
    text = (
        f"{len(held) // (2 * DAYS)} independent plants of 4 to 8 stations, with 2 to 4 products in "
        "campaigns, a changeover at every station, buffers of 20 to 80 and two undeclared shifts. Half send "
        f"counters and half part events. After {FIRST_DAY} days, each of {2 * DAYS} shifts is forecast, "
        f"by a twin that is learned anew for every {SHIFTS_A_TWIN}.\n\n"
        + table(
            ["Horizon", "Forecasts", "Bias", "Inside the 95% interval", "Mean error"],
            [row(name, own) for name, own in scores.items()],
        )
        + f"\n\nAdvice was held back at {sum(map(bool, held))} of these {len(held)} looks."
    )
    publish("Forecasts on lines with campaigns", "python -m benchmarks.forecast_campaigns", text)


if __name__ == "__main__":
    main()
