"""Where each booking has a quantity, the line moves lots, and the figures count the pieces in them."""

from dataclasses import replace

import numpy as np

from twin.history.sittings import MOST_SITTINGS
from twin.history.tables import Output
from twin.history.timeline import Spans
from twin.learning.flow.structure import Structure
from twin.learning.observed import Observed

FEWEST_PIECES = 2
"""In a lot, on average. Fewer are a counter that does not quite agree with the finishes."""
WITHIN_BOOKINGS = 0.5
"""The share of the pieces that are reported during a visit. Those of an earlier sitting are not."""


def in_lots(observed: Observed) -> Observed:
    """With each visit as one unit of output, if the stations book lots. Otherwise as it is."""
    visits = observed.history.visits
    named = np.bincount(visits.machine[visits.part >= 0], minlength=len(observed.timelines))
    machines = [machine for own in observed.machines.values() for machine in own]
    if not machines or not all(named[own].any() for own in observed.machines.values()):
        return observed
    with_quantities = [m for m in machines if observed.output(m)[1].sum() > FEWEST_PIECES * named[m] > 0]
    if not with_quantities or not all(_books_lots(observed, machine) for machine in with_quantities):
        return observed
    rows = np.flatnonzero(np.isfinite(visits.finish))
    rows = rows[np.lexsort((visits.finish[rows], visits.machine[rows]))]
    lots = Output(
        visits.machine[rows],
        visits.finish[rows],
        np.ones(len(rows)),
        visits.product[rows],
        visits.order[rows],
    )
    return replace(observed, history=replace(observed.history, output=lots), pieces=observed.history.output)


def name_the_lots(observed: Observed, structure: Structure) -> None:
    """Gives the stations their unit, and says what a lot is in pieces."""
    if observed.pieces is None:
        return
    for name in structure.stations:
        structure.station_keys[name]["unit"] = "lots"
    sizes = {}
    for name in structure.stations:
        here = np.isin(observed.pieces.machine, observed.history.machines_of(name))
        sizes[name] = observed.pieces.parts[here].sum() / max(observed.made(name), 1)
    last = next(
        name for name in reversed(sizes) if sizes[name] > FEWEST_PIECES or name == structure.stations[0]
    )
    observed.notes.append(
        "Each id is a lot that moves as one, so the twin's rates and buffers are in lots. "
        f"At {last} a lot has {sizes[last]:,.0f} pieces on average."
    )


def _books_lots(observed: Observed, machine: int) -> bool:
    """A counter that follows every piece, beside ids that name the order, is no booking."""
    visits, rows = observed.history.visits, observed.visit_rows[machine]
    time, pieces = observed.output(machine)
    start, finish = visits.start[rows], visits.finish[rows]
    during = Spans(np.fmin(start, finish) - observed.tolerance, np.fmax(start, finish) + observed.tolerance)
    booked = pieces[Spans.union(during).cover(time)].sum()
    return bool(len(time) <= MOST_SITTINGS * len(start) and booked >= WITHIN_BOOKINGS * pieces.sum())
