"""Backtests on the laboratory lines' logs, and the published reliability fits."""

from benchmarks.figures import ROOT, publish, shared_data, table
from linetwin.cli.reading import read_events
from linetwin.cli.terminal import with_range
from tests.twin.fitting.reliability import PUBLISHED, reliability_fit
from twin.forecast import backtest

LOGS = [
    ("two-station/random-times.txt", "two-station", "3%"),
    ("five-station/steady.csv", "five-station", "6%"),
    ("two-station/fixed-times.txt", "two-station", ""),
    ("five-station/blocking.csv", "five-station", ""),
    ("pallet-factory.csv", "pallet-factory", ""),
    ("arena-six-station.csv", "arena-six-station", ""),
    # In these three a station's cycle time is changed on purpose.
    ("two-station/slowdown.txt", "two-station", ""),
    ("two-station/slowdown-and-back.txt", "two-station", ""),
    ("five-station/speed-up.csv", "five-station", ""),
]


def backtests():
    for name, mapping, target in LOGS:
        log = read_events([shared_data() / "logs" / name], str(ROOT / f"examples/mappings/{mapping}.yaml"))
        result = backtest(log)
        yield (
            f"`{name}`",
            with_range(result.predicted),
            f"{result.actual:,.0f}",
            f"{result.error:+.1%}",
            target,
        )


def fits():
    for name, (family, published) in PUBLISHED.items():
        found = {key: getattr(reliability_fit(shared_data(), name), key) for key in published}
        worst = max(abs(found[key] / published[key] - 1) for key in published)
        shown = (", ".join(f"{key} {value:.6g}" for key, value in fit.items()) for fit in (published, found))
        yield f"`{name}`", family, *shown, f"{worst:.3%}"


def main():
    command = "python -m benchmarks.backtests"
    publish(
        "Backtests on recorded logs",
        command,
        "The twin learns on the first half of the time span, and predicts the parts of the second.\n\n"
        + table(["Log", "Predicted", "Actual", "Error", "Target"], backtests()),
    )
    publish(
        "Published reliability fits",
        command,
        "Maximum likelihood with right-censoring, in the published family. Target: within 0.5%.\n\n"
        + table(["Data", "Family", "Published", "Linetwin", "Largest difference"], fits()),
    )


if __name__ == "__main__":
    main()
