"""False drift alarms on steady stations, looked at again and again, and the delay to a true one."""

import numpy as np

from benchmarks.figures import publish, table
from twin.fitting.drift import changes

DAYS, LOOKS, STATIONS, TRIALS = 30, 240, 30, 40
WINDOW_DAYS = 10
SERIES = {
    "cycle": (43_200, lambda rng, n: rng.lognormal(np.log(60), 0.15, n).round(3)),
    "time_to_failure": (700, lambda rng, n: 3600 * rng.weibull(1.5, n)),
    "time_to_repair": (700, lambda rng, n: rng.lognormal(np.log(200), 0.6, n)),
}
CHANGES = [("cycle", 1.05), ("cycle", 1.2), ("cycle", 2), ("time_to_failure", 0.5), ("time_to_repair", 2)]


def alarms(series, quantity):
    """The distinct changes that any look reports, as the window grows and then slides."""
    found = []
    for end in np.linspace(0, len(series), LOOKS + 1).astype(int)[1:]:
        start = max(0, end - len(series) * WINDOW_DAYS // DAYS)
        for cut in changes(series[start:end], quantity=quantity):
            if all(abs(start + cut - earlier) > 5 for earlier in found):
                found.append(start + cut)
    return len(found)


def detection(quantity, factor, rng):
    """Samples until the change is seen, and how far its place then lies from the truth."""
    count, draw = SERIES[quantity]
    before = count // 6
    series = np.r_[draw(rng, before), factor * draw(rng, 2000)]
    for after in np.unique(np.geomspace(8, 2000, 50).astype(int)):
        if changes(series[: before + after], quantity=quantity):
            later = changes(series[: before + 2 * after], quantity=quantity)
            return after, min((abs(cut - before) for cut in later), default=np.inf)
    return np.inf, np.inf


def main():
    rng = np.random.default_rng(0)
    false = {
        quantity: np.mean([alarms(draw(rng, count), quantity) for _ in range(STATIONS)])
        for quantity, (count, draw) in SERIES.items()
    }
    rows = [[name.replace("_", " "), f"{SERIES[name][0]:,}", f"{rate:.2f}"] for name, rate in false.items()]
    rows.append(["all three (target: at most 1)", "", f"{sum(false.values()):.2f}"])
    delays = [
        [name.replace("_", " "), factor, *np.median([detection(name, factor, rng) for _ in range(TRIALS)], 0)]
        for name, factor in CHANGES
    ]
    publish(
        "Drift alarms",
        "python -m benchmarks.drift",
        f"{STATIONS} steady stations, each looked at {LOOKS} times in {DAYS} days through a window of up to "
        f"{WINDOW_DAYS} days. A change that any look reports counts, and counts again if it moves by "
        "more than five samples.\n\n"
        + table(["Series", "Samples", "False alarms a station"], rows)
        + f"\n\nA change after five steady days; medians of {TRIALS} trials. Cycles vary by 15%.\n\n"
        + table(["Series", "Factor", "Samples until seen", "Error of its place, samples"], delays),
    )


if __name__ == "__main__":
    main()
