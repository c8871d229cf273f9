"""Why a part was never seen again: it was scrapped, it was complete, or the line was cleared."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from twin.history.timeline import Spans
from twin.learning.flow.part_ids.journeys import Trace
from twin.learning.flow.part_ids.routing import ObservedRouting
from twin.schema import Flags, Floats, Ints

OVERTAKEN = 5
"""A part is gone once so many later ones have reached the next station."""
FEWEST_GONE, LOST_EVENTS = 3, 0.002
"""Fewer parts, or a smaller share, are put down to lost events."""
MOST_SILENT_SCRAP = 0.15
"""No plant scraps more than this at one station without a word. More parts than that end there by design."""
SAME_FATE = 0.8
"""Ending is a matter of the product if this share of a product's other parts end at the same station."""
FEWEST_TO_JUDGE = 20


@dataclass(frozen=True)
class Endings:
    """Each marks the last visit of some journeys."""

    delivered: Flags
    """Finished at a last station."""
    scrapped: Flags
    """By a verdict, or in silence."""
    routed: Flags
    """At the end of the product's own route."""
    early: Flags
    """Complete before the end of the line, though the routes do not say so."""
    cleared: Flags
    """Taken out when the line was emptied."""

    @property
    def gone(self) -> Flags:
        """Those that did not reach a last station, and will not."""
        return self.scrapped | self.routed | self.early | self.cleared


def endings_of(
    trace: Trace, routing: ObservedRouting, blind: Spans, cleared: Flags, declared: Mapping[str, bool]
) -> Endings:
    """`blind` is when some station was unheard. `declared` says, by station, whether parts end there."""
    last = (trace.after < 0) & (trace.journey >= 0) & ~trace.scrapped & ~cleared
    routed = last & _at_the_end_of_their_route(trace, routing)
    scrapped, early = trace.scrapped.copy(), np.zeros(len(last), dtype=bool)
    for station in (station for station in routing.order if station not in routing.exits):
        here = trace.station == station
        moved = np.flatnonzero(here & (trace.after >= 0))
        if len(moved) <= OVERTAKEN:
            continue
        moved = moved[np.argsort(trace.ended[moved], kind="stable")]
        vanished, missed_at = _overtaken(
            trace, moved, np.flatnonzero(here & last & ~routed), routing, station
        )
        heard = blind.within(trace.ended[vanished], missed_at) <= 0
        if len(vanished) < max(FEWEST_GONE, LOST_EVENTS * len(moved)):
            continue
        by_design = declared.get(trace.stations[station])
        if by_design is None:
            by_design = _end_by_design(trace, moved, vanished, heard, blind)
        if by_design:
            early[vanished] = True
        elif np.count_nonzero(heard) >= max(FEWEST_GONE, LOST_EVENTS * len(moved)):
            scrapped[vanished[heard]] = True
    delivered = np.isin(trace.station, routing.exits) & (trace.after < 0) & trace.finished & ~scrapped
    return Endings(delivered, scrapped, routed, early, cleared)


def _at_the_end_of_their_route(trace: Trace, routing: ObservedRouting) -> Flags:
    ends = np.zeros(len(trace.station), dtype=bool)
    for product, steps in routing.steps_by_product.items():
        short_of_the_end = [station for station in steps[-1] if station not in routing.exits]
        if short_of_the_end:
            ends |= (trace.product == product) & np.isin(trace.station, short_of_the_end)
    return ends


def _overtaken(
    trace: Trace, moved: Ints, stayed: Ints, routing: ObservedRouting, station: int
) -> tuple[Ints, Floats]:
    """Of the parts that stayed, those that are gone, and when that became plain."""
    later = np.searchsorted(trace.ended[moved], trace.ended[stayed]) + OVERTAKEN
    missed_at = trace.began[trace.after[moved.take(later, mode="clip")]]
    if sum(source == station for source, _ in routing.edges) > 1:
        # One branch may be far behind the other.
        later = np.searchsorted(trace.ended[moved], missed_at)
    gone = later < len(moved)
    return stayed[gone], missed_at[gone]


def _end_by_design(trace: Trace, moved: Ints, vanished: Ints, heard: Flags, blind: Spans) -> bool:
    share = len(vanished) / (len(vanished) + len(moved))
    followed = np.count_nonzero(blind.within(trace.ended[moved], trace.began[trace.after[moved]]) <= 0)
    missed = np.count_nonzero(heard)
    if followed + missed >= FEWEST_TO_JUDGE and missed / (followed + missed) < share / 4:
        return False  # They vanish only while a feed is down.
    return share > MOST_SILENT_SCRAP or _goes_by_product(trace.product[moved], trace.product[vanished])


def _goes_by_product(moved: Ints, vanished: Ints) -> bool:
    size = int(max(moved.max(), vanished.max())) + 2
    went_on, ended = (np.bincount(products + 1, minlength=size)[1:] for products in (moved, vanished))
    pairs = ended @ (ended + went_on - 1)
    return bool(pairs >= FEWEST_TO_JUDGE and ended @ (ended - 1) >= SAME_FATE * pairs)
