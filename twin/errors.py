"""The errors that are a user's to fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


class NotEnoughData(Exception):
    """The data allows no honest answer yet. Each argument is a sentence on what is missing."""

    @property
    def missing(self) -> tuple[str, ...]:
        """One sentence for each thing that is missing."""
        return tuple(self.args)

    def __str__(self) -> str:
        return " ".join(self.missing)


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that is not among the known ones, with the nearest valid one."""
    names = list(known)
    nearest = get_close_matches(name, names, n=1, cutoff=0.5)
    if nearest:
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    return (
        f"unknown {what} {name!r}; choose from {', '.join(names[:20])}"
        if names
        else f"unknown {what} {name!r}"
    )
