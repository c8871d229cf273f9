"""How a station chooses among the buffers after it."""

import numpy as np

from twin.learning.flow.part_ids.blocking import Passage
from twin.learning.flow.part_ids.departures import Moves
from twin.learning.flow.structure import Link, Split
from twin.schema import Floats, Ints


def split_of(passages: list[Passage], links: list[Link], moves: Moves) -> Split:
    """Sets the links' shares, if the choice is by chance."""
    sent = [passage.sent[passage.received >= 0] for passage in passages]
    rows = np.concatenate(sent)
    order = np.argsort(moves.finish[rows], kind="stable")
    way, rows = np.repeat(np.arange(len(sent)), [len(own) for own in sent])[order], rows[order]
    shares = np.bincount(way, minlength=len(sent)) / max(len(way), 1)
    turns = float(np.mean(way[1:] != way[:-1])) if len(way) >= 4 * len(sent) else 0.0
    even = np.ptp(shares) < 0.2 / len(sent)
    levels = np.array([passage.level_at(moves, moves.finish[rows] - 1e-4) for passage in passages])
    if _seeks_room(levels, links, way, np.flatnonzero(moves.left[rows] > moves.finish[rows])):
        return "first_free"
    # Taking turns also stands for sending each part to the shorter queue.
    if even and turns > 1 - shares @ shares + 1 / np.sqrt(max(len(way), 1)):
        return "rotate"
    for link, share in zip(links, shares.tolist(), strict=True):
        link.share = round(share, 4)
    links[-1].share = max(round(1 - sum(link.share or 0 for link in links[:-1]), 4), 0.0)
    return "share"


def _seeks_room(levels: Floats, links: list[Link], way: Ints, held: Ints) -> bool:
    """Whether a part is held only when every buffer is full, or else goes to the first until that is."""
    full = levels >= np.array([link.capacity.slots for link in links])[:, None]
    if len(held) >= 10:
        return bool(np.mean(full[:, held].all(axis=0)) > 0.8)
    open_choice = (levels > 0).all(axis=0) & ~full[0]
    return bool(open_choice.sum() >= 10 and np.mean(way[open_choice] == 0) > 0.95)
