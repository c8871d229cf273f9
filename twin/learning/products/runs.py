"""The order in which products are launched: at random, in a pattern, or in campaigns."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from twin.learning.flow.structure import Structure
from twin.learning.observed import Observed
from twin.learning.parameters.sample_fitter import differ, rounded
from twin.model.campaigns import Campaigns
from twin.model.distributions import Constant, Distribution, Empirical, Gamma
from twin.model.evidence import Evidence
from twin.schema import Floats, Ints

RECENT_PARTS, RECENT_RUNS = 5000, 200
"""The mix is that of the latest parts or of the latest runs, whichever go further back."""
LONGEST_PATTERN, LONGEST_ORDER = 500, 60
"""In parts, and in runs."""
FEWEST_REPEATED = 20
"""The parts that must follow a pattern, after its first round."""
PATTERN_BREAKS = 0.05
"""The parts that may break a pattern, for each change of product."""
ORDER_BREAKS = 0.1
"""The share of the runs that may break an order."""
DEVIATIONS = 4.0
"""Products come in runs if they change less often than at random by so many standard deviations."""
CHANCE = 1e-3
"""An order is believed if luck would bring it less often than this."""
FEWEST_RUNS = 3
"""That it takes to say anything of one product's runs."""
SHORT_RUN = 10
"""Below this mean, rounding would distort a smooth distribution, so the lengths themselves are kept."""
KEPT_LENGTHS = 50


class Runs(NamedTuple):
    """Parts of one product in a row, oldest first."""

    product: Ints
    parts: Floats
    scale: float = 1.0
    """The parts launched for each one that the machine which named them made."""

    def shares(self, products: int) -> Floats:
        """Each product's share of the parts."""
        shares: Floats = np.bincount(self.product, self.parts, products) / max(self.parts.sum(), 1)
        return shares


def launched_runs(observed: Observed, structure: Structure) -> Runs:
    """The latest runs, at the first station that names the products."""
    product, parts, scale = _by_visits(observed, structure) or _by_counts(observed, structure)
    firsts = np.flatnonzero(np.diff(product, prepend=-1))
    parts = np.add.reduceat(parts, firsts) if len(firsts) else parts
    recent = max(int(np.searchsorted(np.cumsum(parts[::-1]), RECENT_PARTS)) + 1, RECENT_RUNS)
    return Runs(product[firsts][-recent:], parts[-recent:], scale)


def _launching(observed: Observed, structure: Structure) -> list[str]:
    """The first stations. Of the feeders of an assembly, all but one make components."""
    if not any(keys.get("assembly") for keys in structure.station_keys.values()) or not structure.entries:
        return structure.entries
    visits = observed.history.visits

    def products(station: str) -> int:
        return len(np.unique(visits.product[np.isin(visits.machine, observed.machines.get(station, []))]))

    return [max(structure.entries, key=products)]


def _by_visits(observed: Observed, structure: Structure) -> Runs | None:
    visits = observed.history.visits
    for stations in (_launching(observed, structure), *([station] for station in structure.stations)):
        machines = [machine for station in stations for machine in observed.machines.get(station, ())]
        rows = np.flatnonzero(np.isin(visits.machine, machines) & (visits.product >= 0))
        if structure.passes is not None:
            rows = rows[structure.passes[rows] == 0]
        if len(rows):
            order = np.argsort(np.fmin(visits.start[rows], visits.finish[rows]), kind="stable")
            return Runs(visits.product[rows[order]], np.ones(len(rows)))
    return None


def _by_counts(observed: Observed, structure: Structure) -> Runs:
    """One machine's counts are used, since those of parallel machines overlap at the ends of a run.

    A feeder line that names one component throughout says nothing of the products.
    """
    output = observed.history.output
    naming = [
        (
            (
                len(np.unique(output.product[observed.output_rows[machine]])) < 2,
                len(observed.machines[station]) > 1,
            ),
            machine,
        )
        for station in structure.stations
        if station in observed.machines
        for machine in observed.history.machines_of(station)
        if (output.product[observed.output_rows[machine]] >= 0).any()
    ]
    if not naming:
        return Runs(np.empty(0, np.int32), np.empty(0))
    _, machine = min(naming, key=lambda entry: entry[0])
    rows = np.flatnonzero((output.machine == machine) & (output.product >= 0))
    launched = observed.made(structure.stations[0])
    scale = launched / observed.output(machine)[1].sum() if launched and structure.joined else 1.0
    return Runs(output.product[rows], output.parts[rows], scale)


def pattern_of(runs: Runs) -> Ints:
    """The products of the shortest pattern of parts that repeats; empty if there is none."""
    lengths = np.minimum(np.round(runs.parts), RECENT_PARTS).astype(int)
    launched = np.repeat(runs.product, lengths)[-RECENT_PARTS:]
    changes = np.count_nonzero(np.diff(launched))
    longest = min(LONGEST_PATTERN, len(launched) // 3, len(launched) - FEWEST_REPEATED)
    for length in range(2, longest + 1) if changes else ():
        breaks = np.count_nonzero(launched[length:] != launched[:-length])
        if breaks <= PATTERN_BREAKS * changes and len(np.unique(launched[-length:])) > 1:
            return launched[-length:]
    return launched[:0]


def come_in_runs(runs: Runs) -> bool:
    """Whether the product changes clearly less often than it would at random."""
    shares = runs.shares(0)
    at_random = (runs.parts.sum() - 1) * (1 - shares @ shares)
    return len(runs.parts) > 1 and bool(len(runs.parts) - 1 < at_random - DEVIATIONS * np.sqrt(at_random))


def campaigns_of(runs: Runs, names: tuple[str, ...]) -> Campaigns:
    """The lengths and the order of the runs, each in the simplest form that the runs allow."""
    # The log may have cut the first run and the last.
    whole = slice(1, -1) if len(runs.parts) >= FEWEST_RUNS + 2 else slice(None)
    product, parts = runs.product[whole], runs.parts[whole] * runs.scale
    lengths = {code: parts[product == code] for code in np.unique(product).tolist()}
    order = _order(runs.product)
    own = lengths if differ(list(lengths.values()), least=0.1) else {}
    return Campaigns(
        length=_length(parts),
        length_by_product={names[code]: _length(own[code]) for code in own if len(own[code]) >= FEWEST_RUNS},
        order=tuple(names[code] for code in order.tolist()),
        followed_by={} if len(order) else _followed_by(runs.product, names),
        evidence=Evidence(source="measured", samples=len(parts)),
    )


def _length(parts: Floats) -> Distribution:
    mean, spread = float(parts.mean()), float(parts.std(ddof=1)) if len(parts) > 1 else 0.0
    if spread < 0.5 and np.ptp(np.round(parts)) == 0:
        return Constant(value=max(round(mean), 1))
    if mean < SHORT_RUN:
        count = min(len(parts), KEPT_LENGTHS)
        kept = np.sort(parts)[((np.arange(count) + 0.5) * len(parts) / count).astype(int)]
        return Empirical(values=tuple(np.round(kept).tolist()))
    error = 1.96 * spread / np.sqrt(len(parts))
    evidence = Evidence(
        source="measured", samples=len(parts), low=max(mean - error, mean / 2), high=mean + error
    )
    return rounded(Gamma(mean=mean, cv=spread / mean, evidence=evidence))


def _order(product: Ints) -> Ints:
    """The shortest round of runs that repeats; empty if there is none. Two products always alternate."""
    others = len(np.unique(product)) - 1
    if others == 1:
        return product[-2:]
    for length in range(3, min(LONGEST_ORDER, len(product) // 2) + 1):
        repeats = product[length:] == product[:-length]
        if repeats.mean() < 1 - ORDER_BREAKS or others ** -float(repeats.sum()) > 10 * CHANCE:
            continue
        place = np.arange(len(product)) % length
        usual = np.array([np.bincount(product[place == n]).argmax() for n in range(length)])
        if np.mean(usual[place] == product) >= 1 - ORDER_BREAKS:
            return usual
    return product[:0]


def _followed_by(product: Ints, names: tuple[str, ...]) -> dict[str, dict[str, float]]:
    """Each product's successors, if they depend on it: by Pearson's test, with no product after itself."""
    counts = np.zeros((len(names), len(names)))
    np.add.at(counts, (product[:-1], product[1:]), 1)
    known = np.flatnonzero(np.minimum(counts.sum(axis=0), counts.sum(axis=1)) >= FEWEST_RUNS)
    seen = counts[np.ix_(known, known)]
    freedom = (len(known) - 1) ** 2 - len(known)
    if len(known) < 3:
        return {}
    expected = 1 - np.eye(len(known))
    for _ in range(50):  # Proportional fitting to both margins.
        expected *= (seen.sum(axis=1) / np.maximum(expected.sum(axis=1), 1e-9))[:, None]
        expected *= seen.sum(axis=0) / np.maximum(expected.sum(axis=0), 1e-9)
    misfit = ((seen - expected) ** 2 / np.maximum(expected, 1e-9))[~np.eye(len(known), dtype=bool)].sum()
    if chdtrc(freedom, misfit) >= CHANCE:
        return {}
    return {
        names[code]: {names[n]: float(f"{row[n] / row.sum():.3g}") for n in np.flatnonzero(row).tolist()}
        for code, row in enumerate(counts)
        if row.sum() >= FEWEST_RUNS
    }
