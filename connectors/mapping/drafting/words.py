"""Looks titles and codes up in the vocabulary."""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise

from connectors.files.values import keyword
from connectors.mapping.codes import CODES
from connectors.mapping.drafting import vocabulary
from connectors.mapping.drafting.vocabulary import TITLES

_SHORTEST_STEM = 5
"""German joins words. A shorter one than this is found inside too many others."""
_SHORT_STEMS = frozenset({"zeit", "ende", "teil", "gut", "soll"})
_FALSE_FRIENDS = frozenset({"account", "country", "discount", "online", "offline", "timeline", "model"})
_LONGEST_TITLE = 200
_PRECEDENCE = ("person", "reason", "result", "state", "count", "product", "buffer", "load", "event")
"""What a title names if it has one of these words beside others: `machine status` is no machine."""
_PLACES = ("station", "machine", "line", "part", "batch", "order", "activity")


@lru_cache(8192)
def words_of(title: str) -> tuple[str, ...]:
    """`partCount`, `Part count` and `PART_COUNT` are all part and count. Accents are dropped."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", title[:_LONGEST_TITLE])
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return tuple(re.findall(r"[a-z]+|[^\W\d_a-z]+", bare))


@lru_cache(65536)
def position(title: str, known: str) -> int | None:
    """The place of the first of the known words that the title holds."""
    words = words_of(title)
    whole = {*words, *map("".join, pairwise(words))}
    compounds = [word for word in words if word not in _FALSE_FRIENDS]
    for index, word in enumerate(known.replace("_", "").split()):
        if not word.isascii():
            found = any(word in own for own in words)
        elif len(word) >= _SHORTEST_STEM or word in _SHORT_STEMS:
            found = word in whole or any(_is_joined(word, own) for own in compounds)
        else:
            found = word in whole
        if found:
            return index
    return None


def _is_joined(stem: str, word: str) -> bool:
    """Whether the word is the stem and at least a syllable more."""
    return len(word) >= len(stem) + 3 and (word.startswith(stem) or word.endswith(stem))


def rank(title: str, role: str) -> int | None:
    """How well the title names the role, 0 being best."""
    return position(title, TITLES[role])


def names(title: str, *roles: str) -> bool:
    """Whether the title has a word of any of the roles."""
    return any(rank(title, role) is not None for role in roles)


@lru_cache(8192)
def role_of(title: str) -> str | None:
    """The one role that a title names best. In a path, the last step counts first."""
    last = re.split(r"[./](?=\w)", title)[-1]
    if words_of(title) == ("case", "concept", "name"):
        return "part"
    roles = (*_PRECEDENCE, *_PLACES)
    return next((role for text in (last, title) for role in roles if names(text, role)), None)


def unit_of(title: str) -> str | None:
    """The unit of time that the title names."""
    return _first(title, vocabulary.UNITS)


def bit_of(title: str) -> str | None:
    """The state that a bit of this name stands for."""
    return None if position(title, vocabulary.NEGATIONS) is not None else _first(title, vocabulary.BITS)


def state_of(code: str) -> str | None:
    """The state that a code means, if its words say."""
    packml = CODES["packml"].get(code.strip().capitalize()) if code.strip().isalpha() else None
    return packml or _meaning(code, vocabulary.STATES)


def step_of(code: str) -> str | None:
    """`start` or `finish`, if the code's words say."""
    return _meaning(code, vocabulary.STEPS)


def result_of(code: str) -> str | None:
    """The verdict that a code means, if its words say."""
    return _meaning(code, vocabulary.RESULTS)


def _meaning(code: str, meanings: dict[str, str]) -> str | None:
    """By the whole code; failing that by a word in it, unless another word denies it."""
    spellings = {keyword(code), "_".join(words_of(code))} if not re.search(r"\d", code) else set()
    if exact := next(
        (meaning for meaning, known in meanings.items() if spellings & set(known.split())), None
    ):
        return exact
    if position(code, vocabulary.NEGATIONS) is not None:
        return None
    words = words_of(code)
    for meaning, known in meanings.items():
        for word in known.split():
            # In `in progress` and `on hold`, the short word says nothing.
            if (word in words and len(word) > 2) or (not word.isascii() and word in code):
                return meaning
    return None


def _first(title: str, meanings: dict[str, str]) -> str | None:
    return next((meaning for meaning, known in meanings.items() if position(title, known) is not None), None)
