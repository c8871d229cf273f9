"""Which of several changeover rules applies. The line file and the problem files share this precedence."""

from typing import Protocol


class ChangeoverRule(Protocol):
    """A product that is None matches any other."""

    @property
    def source(self) -> str | None: ...

    @property
    def target(self) -> str | None: ...


def applies(rule: ChangeoverRule, source: str, target: str) -> bool:
    """Between two parts of one product, only a rule that names it twice applies."""
    if source == target:
        return rule.source == rule.target == source
    return rule.source in (None, source) and rule.target in (None, target)


def precedence(rule: ChangeoverRule, place: str | None = None) -> tuple[bool, bool, bool]:
    """A sort key: of the rules that apply, the highest wins, and of equals the last listed.

    Naming a `place` (a machine or a station) counts most, then the next product, then the last product.
    """
    return bool(place), bool(rule.target), bool(rule.source)
