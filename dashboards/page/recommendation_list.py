"""Which recommendations are shown in full, and which are history."""

from collections.abc import Sequence

from optimizers.advice import KINDS
from optimizers.recommendation import Recommendation

EARLIER_SHOWN = 50
UNDECIDED = ("open", "accepted")
_NOTICES = ("held", "no_change")
_FOLLOWED_UP = ("applied", "not_confirmed", "confirmed")


def sort_out(newest_first: Sequence[Recommendation]) -> tuple[list[Recommendation], list[Recommendation]]:
    """In full: all that awaits a decision and, of each kind, the newest word and the last one applied."""
    current, earlier = [], []
    kinds_seen, kinds_applied, kinds_offered = set(), set(), set()
    for each in newest_first:
        if each.status in _FOLLOWED_UP:
            shown = each.kind not in kinds_applied
            kinds_applied.add(each.kind)
        else:
            newest = each.kind not in kinds_seen
            shown = each.status in UNDECIDED or (newest and each.status in _NOTICES)
            if each.seen_at is not None and each.status != "dismissed" and each.kind not in kinds_offered:
                # The floor seems to have carried it out, so it can be marked though another has followed.
                shown = shown or each.kind not in kinds_applied
                kinds_offered.add(each.kind)
        kinds_seen.add(each.kind)
        if shown:
            current.append(each)
        else:
            earlier.append(each)
    # By kind, so that a card stays in its place when it is decided on.
    current.sort(key=lambda each: (not each.changes, KINDS.index(each.kind)))
    return current, earlier[:EARLIER_SHOWN]
