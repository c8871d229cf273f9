"""How a station chooses among the buffers after it, as it does at the end of the log."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from twin.learning.flow.part_ids.blocking import Passage
from twin.learning.flow.part_ids.departures import Moves
from twin.learning.flow.structure import Link, Split
from twin.schema import Floats, Ints

FEWEST_CHOICES = 10
"""Fewer show no rule."""
STRICTLY = 0.9
"""The share of the choices that a rule must explain. Lost events and rough timestamps spoil the rest."""
BEYOND_CHANCE = 2.5
"""In standard errors."""
SHIFT_MARGIN = 10.0
"""What a shift of the shares must add to the log-likelihood ratio, beyond the price of choosing its place."""
JUST_BEFORE = 1e-4


class _Choices(NamedTuple):
    """The parts that a station sent on, in order."""

    way: Ints
    levels: Floats
    """By way, what each part found there."""

    def since(self, first: int) -> "_Choices":
        return _Choices(self.way[first:], self.levels[:, first:])

    @property
    def shares(self) -> Floats:
        return np.bincount(self.way, minlength=len(self.levels)) / max(len(self.way), 1)


def split_of(
    passages: list[Passage], links: list[Link], moves: Moves, changed_at: float
) -> tuple[Split, list[Link]]:
    """The rule, and the links in the order in which it tries them. Sets their shares if it is chance.

    `changed_at` is when a station after it last changed its pace, which a split may have followed.
    """
    sent = [passage.sent[passage.received >= 0] for passage in passages]
    times = moves.finish[np.concatenate(sent)]
    order = np.argsort(times, kind="stable")
    way, times = np.repeat(np.arange(len(sent)), [len(own) for own in sent])[order], times[order]
    choices = _Choices(way, np.array([passage.level_at(moves, times - JUST_BEFORE) for passage in passages]))
    first = min(int(np.searchsorted(times, changed_at)), max(len(way) - 2 * FEWEST_CHOICES, 0))
    choices = choices.since(first)
    while shift := _shift_of_shares(choices):
        choices = choices.since(shift)
    if _takes_turns(choices):
        return "rotate", links
    if _is_chance(choices):
        _set_shares(links, choices.shares)
        return "share", links
    preferred = _preferred_way(choices, np.array([link.capacity.slots for link in links]))
    if preferred is None:
        return "shortest_queue", links
    return "first_free", sorted(links, key=lambda link: link is not links[preferred])


def _shift_of_shares(choices: _Choices) -> int:
    """The first choice after the likeliest lasting shift; 0 if there is none."""
    count = len(choices.way)
    if count < 4 * FEWEST_CHOICES:
        return 0
    before = np.cumsum(choices.way == np.arange(len(choices.levels))[:, None], axis=1)

    def log_likelihood(taken: Ints) -> Floats:
        summed: Floats = xlogy(taken, taken / np.maximum(taken.sum(axis=0), 1)).sum(axis=0)
        return summed

    gain = log_likelihood(before) + log_likelihood(before[:, -1:] - before) - log_likelihood(before[:, -1:])
    gain[-2 * FEWEST_CHOICES :] = 0
    best = int(gain.argmax())
    lasts = count - best > count / 20
    return best + 1 if lasts and gain[best] > np.log(count) + SHIFT_MARGIN else 0


def _takes_turns(choices: _Choices) -> bool:
    way, ways = choices.way, len(choices.levels)
    if len(way) < 4 * ways:
        return False
    in_turn = (way[ways:] == way[:-ways]) & (way[ways:] != way[ways - 1 : -1])
    return bool(in_turn.mean() >= STRICTLY)


def _is_chance(choices: _Choices) -> bool:
    """Whether a choice depends neither on the one before nor on the queues."""
    way, levels = choices
    if len(way) < FEWEST_CHOICES:
        return True
    for own in range(len(levels)):
        chosen = (way == own).astype(float)
        longer = levels[own] - np.delete(levels, own, axis=0).min(axis=0)
        if _are_related(chosen[1:], 1 - chosen[:-1]) or _are_related(chosen, -longer):
            return False
    return True


def _are_related(first: Floats, second: Floats) -> bool:
    if not np.ptp(first) or not np.ptp(second):
        return False
    # In a long log the slightest relation is beyond chance, and makes no difference to the flow.
    least = max(BEYOND_CHANCE / np.sqrt(len(first)), 1 - STRICTLY)
    return bool(np.corrcoef(first, second)[0, 1] > least)


def _preferred_way(choices: _Choices, slots: Ints) -> int | None:
    """The way that parts take while all are busy and have room; None if they take several."""
    way, levels = choices
    free_to_choose = ((levels > 0) & (levels < slots[:, None])).all(axis=0)
    if np.count_nonzero(free_to_choose) < FEWEST_CHOICES:
        return int(np.argmax((levels >= slots[:, None]).mean(axis=1)))
    shares = np.bincount(way[free_to_choose]) / np.count_nonzero(free_to_choose)
    return int(shares.argmax()) if shares.max() >= STRICTLY else None


def _set_shares(links: list[Link], shares: Floats) -> None:
    for link, share in zip(links, shares.tolist(), strict=True):
        link.share = round(share, 4)
    links[-1].share = max(round(1 - sum(link.share or 0 for link in links[:-1]), 4), 0.0)
