"""What is learned from real logs, against what is known of the lines that made them."""

import numpy as np

from benchmarks.figures import ROOT, publish, shared_data, table
from connectors.files.logs import read_log
from connectors.mapping import load_mapping
from twin.learning import learn
from twin.simulation import simulate

LINES = ("two-station/*.txt", "five-station/*.csv", "pallet-factory.csv", "arena-six-station.csv")
CHANGES = {
    "two-station/slowdown.txt": "2",
    "two-station/slowdown-and-back.txt": "2",
    "five-station/speed-up.csv": "Machine 3",
    "two-station/random-times.txt": None,
}


def read(name):
    mapping = ROOT / "examples" / "mappings" / f"{name.split('/')[0].split('.')[0]}.yaml"
    return read_log([shared_data() / "logs" / name], load_mapping(str(mapping))).log


def throughput_row(name):
    learned = learn(read(name))
    since = max((drift.time for drift in learned.drifts), default=learned.history.start)
    working = learned.paused.gaps(since, learned.history.end)
    parts = learned.finished.parts[working.cover(learned.finished.time - 1e-3)].sum()
    seen, line = 3600 * parts / working.seconds.sum(), learned.line
    simulated = simulate(line, hours=100, replications=5).throughput_per_hour.mean
    size = f"{len(line.stations)} stations" + (f", {line.pallets} pallets" if line.pallets else "")
    said = " ".join(filter(None, [*learned.missing, learned.disagreement]))
    return (
        f"`{name}`",
        size,
        f"{parts:.0f}",
        f"{seen:.1f}",
        f"{simulated:.1f}",
        f"{simulated / seen - 1:+.1%}",
        said,
    )


def parts_until_found(log, station, drift):
    """The parts that the station makes after the change, until a twin of the log so far shows it."""
    finishes = np.sort(log.time[log.texts["station"].equals(station) & log.texts["event"].equals("finish")])
    finishes = finishes[finishes > drift.time]
    for parts, time in enumerate(finishes, 1):
        found = learn(log.between(-np.inf, time + 1e-3)).drifts
        rose = drift.after > drift.before
        if any(
            d.station == station and d.time > drift.time - 120 and (d.after > d.before) == rose for d in found
        ):
            return parts
    return None


def change_rows(name, station):
    log = read(name)
    drifts = learn(log).drifts
    return [
        (
            f"`{name}`",
            drift.station,
            f"{drift.before:.1f} s to {drift.after:.1f} s",
            f"{drift.time - log.time.min():,.0f} s",
            parts_until_found(log, station, drift) if drift.station == station else "not a known change",
        )
        for drift in drifts
    ] or [(f"`{name}`", "none", "", "", "")]


def main():
    logs = shared_data() / "logs"
    rates = [
        throughput_row(str(path.relative_to(logs))) for names in LINES for path in sorted(logs.glob(names))
    ]
    changes = [row for name, station in CHANGES.items() for row in change_rows(name, station)]
    publish(
        "Learning from real logs",
        "python -m benchmarks.learning_real",
        "Good parts an hour in each log since its last change, and in the twin learned from the whole log. "
        "This is a fit; `benchmarks.backtests` predicts.\n\n"
        + table(("Log", "Found", "Parts", "Log's rate", "Twin's rate", "Error", "Warning"), rates)
        + "\n\nChanges of cycle time, and how many parts later each first shows when the log is learned anew "
        "after every part.\n\n"
        + table(("Log", "Station", "Change", "Into the log", "Parts until found"), changes),
    )


if __name__ == "__main__":
    main()
