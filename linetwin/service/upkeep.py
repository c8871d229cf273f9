"""Chores: saving the data-quality counts, and letting old events go."""

import copy
import time

from linetwin.service.lines import Lines
from linetwin.service.store import Counts, Store
from linetwin.service.supervisor import Supervisor

_PAUSE = 0.02
"""Seconds between two deletions, in which ingest gets its turn."""


def save_counts(store: Store, lines: Lines) -> None:
    changed = []
    for line in lines:
        with line.watching:
            counts = Counts(quality=copy.deepcopy(line.quality), arrived=line.arrived)
        if counts != (store.counts.get(line.name) or Counts()):
            changed.append((line, counts))
    if changed:
        with store.database.writing():
            for line, counts in changed:
                if not line.deleted:
                    store.counts.put(line.name, "", counts)


def forget_old_messages(store: Store, seconds: float, supervisor: Supervisor) -> None:
    """Let the messages go that have been kept for so long."""
    before = time.time() - seconds
    while (store.messages.oldest_time() or before) < before and not supervisor.stop.wait(_PAUSE):
        store.messages.forget(before)


def forget_old_events(
    store: Store, lines: Lines, retention: float, unsent_from: int, supervisor: Supervisor
) -> None:
    """Only what has been summed up in the books goes, and a plant clock that runs ahead hastens nothing."""
    for line in lines:
        with line.deciding:
            marks = line.bookmarks
            if line.outline is None or line.deleted or marks.arrears or not marks.basis:
                continue
            before = min(line.outline.time, time.time()) - retention
            if store.events.oldest_time(line.name) >= before:
                continue
            line.bookmarks = marks.replace(closed_before=max(marks.closed_before, before))
            store.bookmarks.put(line.name, "", line.bookmarks)
        numbered_below = min(unsent_from, marks.events_seen + 1)
        while (gone := store.events.forget(line.name, before, numbered_below)) and not supervisor.stop.wait(
            _PAUSE
        ):
            with line.watching:
                line.events -= gone
