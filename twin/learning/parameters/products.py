"""The mix of products, the order in which they are launched, and the changeovers between them."""

import numpy as np

from twin.learning.flow.structure import Structure
from twin.learning.observed import Observed
from twin.model.elements import Product
from twin.schema import Ints

RECENT = 5000
LONGEST_PATTERN = 500
MOST_CHANGEOVERS = 60


def launches(observed: Observed, structure: Structure) -> Ints:
    """The products of the latest parts at the first station that names them, in order."""
    visits = observed.history.visits
    for stations in (structure.entries, *([station] for station in structure.stations)):
        machines = [machine for station in stations for machine in observed.machines.get(station, ())]
        rows = np.flatnonzero(np.isin(visits.machine, machines) & (visits.product >= 0))
        if structure.passes is not None:
            rows = rows[structure.passes[rows] == 0]
        if len(rows):
            order = np.argsort(np.fmin(visits.start[rows], visits.finish[rows]), kind="stable")
            return visits.product[rows[order]][-RECENT:]
    output = observed.history.output
    named = np.flatnonzero(output.product >= 0)
    rows = named[output.machine[named] == output.machine[named[:1]].sum()][-RECENT:]
    return np.repeat(output.product[rows], np.minimum(np.round(output.parts[rows]), RECENT).astype(int))[
        -RECENT:
    ]


def products_of(launched: Ints, names: tuple[str, ...], structure: Structure) -> tuple[Product, ...]:
    """Those no longer made stay, with no share, since their times are known."""
    shares = np.bincount(launched, minlength=len(names)) / max(len(launched), 1)
    return tuple(
        Product(name=name, share=float(f"{share:.4g}"), route=structure.routes.get(name, ()))
        for name, share in zip(names, shares, strict=True)
    )


def sequence_of(launched: Ints, names: tuple[str, ...]) -> tuple[str, ...]:
    """The pattern that repeats; or else batches of the usual size; or nothing, if the order is random."""
    shares = np.bincount(launched) / max(len(launched), 1)
    if np.count_nonzero(shares) < 2:
        return ()
    changes = np.count_nonzero(np.diff(launched))
    for length in range(2, min(LONGEST_PATTERN, len(launched) // 3) + 1):
        breaks = np.count_nonzero(launched[length:] != launched[:-length])
        if (
            breaks <= 0.05 * changes
            and len(np.unique(launched[-length:])) > 1
            and len(launched) - length >= 20
        ):
            return tuple(names[code] for code in launched[-length:].tolist())
    by_chance = (len(launched) - 1) * (1 - shares @ shares)
    if changes > by_chance - 4 * np.sqrt(by_chance):
        return ()
    made = np.flatnonzero(shares)
    sizes = np.maximum(np.round(shares[made] * len(made) * len(launched) / (changes + 1)), 1).astype(int)
    return tuple(names[code] for code in np.repeat(made, sizes).tolist())
