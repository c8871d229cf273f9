"""A shop that books each job at each station, as an MES does. It shares no code with the engines."""

import csv

import numpy as np

MAPPING = """time: from
end: to
station: station
rules:
  - {when: {kind: run}, part: job, product: sku}
  - {when: {kind: setup}, state: changeover}
"""
START = 1_742_191_200


def write_bookings(folder, *, bookings, products, stations=5, skipping=0.0, seed=0):
    """Writes log.csv and mapping.yaml. A few products are common, and each is made at least once.

    A product leaves out each of the inner stations with the chance `skipping`.
    """
    rng = np.random.default_rng(seed)
    times = 1800 * rng.lognormal(0, 0.35, (products, 1)) * rng.lognormal(0, 0.2, (products, stations))
    visits = rng.random((products, stations)) >= skipping
    visits[:, [0, -1]] = True
    jobs = max(round(bookings / 2 / visits.sum(axis=1).mean()), products)
    weights = 1 / np.arange(10, products + 10)
    made = rng.permutation(
        [*range(products), *rng.choice(products, jobs - products, p=weights / weights.sum())]
    )
    free, last, rows = np.full(stations, float(START)), [None] * stations, []
    left = []
    for job, product in enumerate(made):
        ready = left[job - 2 * stations] if job >= 2 * stations else START  # So many jobs are on the floor.
        for station in np.flatnonzero(visits[product]):
            began = max(ready, free[station])
            set_up = began + (rng.uniform(200, 600) if last[station] != product else 0)
            ready = free[station] = set_up + times[product, station] * rng.lognormal(0, 0.1)
            last[station], name = product, "ABCDEFGHIJKL"[station]
            rows += [(round(began), round(set_up), name, "setup", "", "")] * bool(set_up > began)
            rows.append((round(set_up), round(ready), name, "run", job, f"k{product}"))
        left.append(ready)
    with (folder / "log.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("from", "to", "station", "kind", "job", "sku"), *sorted(rows, key=str)])
    (folder / "mapping.yaml").write_text(MAPPING)
    return folder / "log.csv", "--mapping", folder / "mapping.yaml"
