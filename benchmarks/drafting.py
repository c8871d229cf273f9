"""How often `listen` drafts an export rightly with no edit, with its own titles and with c1, c2, ..."""

import argparse
import csv
import random
import tempfile
from pathlib import Path

from benchmarks.exports import PLANTS, SHAPES, historian, one_machine, passages, simulated, travellers
from linetwin.listening import try_file

NAMED_BY_TITLES = (historian, travellers, passages)
"""With their titles gone, these can be right only in how their columns are grouped."""


def verdict(folder, shape, words, seed, numbered):
    """`right`; `partly`, if stations and times are right and a kind of event is missing; or `wrong`."""
    stations = words.stations.split()
    export = shape(simulated(stations, seed), words, random.Random(seed))
    header = [f"c{n + 1}" for n in range(len(export.header))] if numbered else export.header
    path = Path(folder, f"{stations[0] if shape is one_machine else 'export'}.csv")
    with path.open("w", encoding=words.encoding, newline="") as file:
        csv.writer(file, delimiter=words.separator).writerows([header, *export.rows])
    # No date of a single day in March shows whether the day comes first.
    trial = try_file(path, answers={"dates": "day_first"} if str(words.style).startswith("%d") else {})
    facts = {(event.station, event.time) for event in trial.log}
    if numbered and shape in NAMED_BY_TITLES:
        found = sorted({station for station, _ in facts}, key=lambda title: (len(title), title))
        facts = {(dict(zip(found, stations, strict=False)).get(station), time) for station, time in facts}
    if facts != export.facts:
        return "wrong", trial
    return "right" if export.kinds <= {event.event for event in trial.log} else "partly", trial


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plants", nargs="*", default=list(PLANTS))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for numbered in (False, True):
            tally = {"right": 0, "partly": 0, "wrong": 0}
            for name in options.plants:
                for number, shape in enumerate(SHAPES):
                    outcome, trial = verdict(folder, shape, PLANTS[name], options.seed + number, numbered)
                    tally[outcome] += 1
                    if outcome != "right":
                        print(f"  {outcome}: {name}, {shape.__name__}: {str(trial.draft.mapping)[:260]}")
            print("Numbered columns:" if numbered else "Own titles:", tally)


if __name__ == "__main__":
    main()
