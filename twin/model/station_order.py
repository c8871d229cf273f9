"""Holds an order of the stations, as a user gives it, against the stations that have been heard."""

from collections import Counter
from collections.abc import Collection, Sequence

from twin.errors import unknown
from twin.wording import listed


def order_fault(order: Sequence[str], heard: Collection[str]) -> str | None:
    """Why the order cannot be used, if it cannot.

    A name that has not been heard is a slip if it leaves out one that has. Otherwise it may be a station that
    sends nothing.
    """
    if twice := [name for name, times in Counter(order).items() if times > 1]:
        return f"station {twice[0]!r} is listed twice"
    strange = [name for name in order if name not in heard]
    unlisted = [name for name in heard if name not in order]
    return unknown("station", strange[0], unlisted) if strange and unlisted else None


def order_remark(order: Sequence[str], heard: Collection[str]) -> str | None:
    """A sentence on the names that are passed over."""
    strange = [name for name in order if name not in heard]
    return (
        f"No event has come from {listed(strange)}, so the order passes over that."
        if strange and heard
        else None
    )
