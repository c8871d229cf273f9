"""Chores: saving the data-quality counts, and letting old events go."""

import copy
import time

from linetwin.service.lines import Lines
from linetwin.service.store import Counts, Store
from linetwin.service.supervisor import Supervisor


def save_counts(store: Store, lines: Lines) -> None:
    for line in lines:
        with line.watching:
            counts = Counts(quality=copy.deepcopy(line.quality))
        if counts != (store.counts.get(line.name) or Counts()):
            store.counts.put(line.name, "", counts)


def forget_old_events(
    store: Store, lines: Lines, retention: float, unsent_from: int, supervisor: Supervisor
) -> None:
    """Only what has been summed up in an analysis goes, and a plant clock that runs ahead hastens nothing."""
    for line in lines:
        if line.outline is None:
            continue
        before = min(line.outline.time, time.time()) - retention
        while (gone := store.events.forget(line.name, before, unsent_from)) and not supervisor.stop.wait(
            0.02
        ):
            with line.watching:
                line.events -= gone
