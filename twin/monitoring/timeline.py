"""The latest hours of each machine's states, in a bounded number of stretches."""

import numpy as np

from twin.analysis.results import Stretch
from twin.events import DOWN, STATES
from twin.history.tables import History
from twin.schema import Floats, Ints

HOURS = 8
"""One shift."""
MOST_STRETCHES = 2400
"""For all machines together: what a browser draws anew every few seconds without a stutter."""
FEWEST_FOR_A_MACHINE = 24
"""One for each 20 minutes, however many machines there are."""
DOWN_WEIGHT = 3.0
"""A slot that was down for a quarter of its time shows as down, since stops are what people look for."""


def timeline(history: History) -> tuple[Stretch, ...]:
    """Exact while it fits; otherwise each slot of time shows the state that prevailed in it."""
    states = history.states
    start = max(history.start, history.end - HOURS * 3600)
    recent = np.flatnonzero((states.end > start) & (states.end > states.start))
    slots = max(MOST_STRETCHES // max(len(history.machines), 1), FEWEST_FOR_A_MACHINE)
    stretches: list[Stretch] = []
    for machine, key in enumerate(history.machines):
        rows = recent[states.machine[recent] == machine]
        edges = np.r_[np.maximum(states.start[rows], start), states.end[rows[-1:]]]
        if len(rows) > slots:
            edges, rows = _coarse(edges, rows, states.state[rows], slots)
        state, reason = states.state[rows], states.reason[rows]
        firsts = np.flatnonzero((np.diff(state, prepend=-1) != 0) | (np.diff(reason, prepend=-1) != 0))
        stretches += (
            Stretch(
                station=key.station,
                machine=key.machine,
                start=edges[first],
                end=edges[after],
                state=STATES[state[first]],
                reason=history.reasons[reason[first]] if reason[first] >= 0 else None,
            )
            for first, after in zip(firsts, np.r_[firsts[1:], len(rows)], strict=False)
        )
    return tuple(stretches)


def _coarse(edges: Floats, rows: Ints, state: Ints, slots: int) -> tuple[Floats, Ints]:
    """Even slots, each with the longest row of the state that prevailed."""
    grid = np.linspace(edges[0], edges[-1], slots + 1)
    cuts = np.union1d(edges, grid)
    row, slot = (np.searchsorted(bounds, cuts[:-1], "right") - 1 for bounds in (edges, grid))
    seconds = np.diff(cuts) * np.where(state[row] == DOWN, DOWN_WEIGHT, 1.0)
    cell = slot * len(STATES) + state[row]
    order = np.lexsort((seconds, np.bincount(cell, seconds)[cell], slot))
    return grid, rows[row[order[np.diff(slot[order], append=slots) != 0]]]
