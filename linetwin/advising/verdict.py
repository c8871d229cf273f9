"""From periods before and after a change to its measured gain, and from that to a verdict."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from linetwin.advising.records import Period
from optimizers.recommendation import Outcome
from twin.interval import Interval
from twin.model.units import PARTS

HOUR = 3600.0
LAST_LOOK = 500.0
"""Working hours, after which a gain is no longer followed."""
FEWEST_BEFORE = 3
UNKNOWN_BIAS = 0.025
"""The standard error of a twin that has too few periods to be scored on."""
BIAS_CHANGE = 0.002
"""The standard error of taking the twin to be as wrong after a change as it was before."""
PRIOR_PERIODS = 2
"""Until there are many periods after the change, the spread from before it counts as so many."""
STOCK_SHARE = 0.2
"""Of a buffer's added slots: the standard error, in parts, of how far they have filled by now."""
FLUKE = 0.001
"""The chance that one look at an unchanged line is taken for a gain. It is small, since there are many."""
LEAST_SHARE = 1 / 3
"""A gain below this share of the expected one does not confirm it."""


class Measured(NamedTuple):
    """In parts an hour."""

    gain: Interval
    bias: float | None
    """The share by which the plant beat the twin before the change; None if that is not known."""
    by_chance: float
    """The most that an unchanged line would seem to gain, by the twin's errors before the change."""


class _Ratio(NamedTuple):
    """Of the unchanged line's time to the plant's."""

    value: float
    squares: float
    """The sum of the periods' squared deviations, in seconds."""
    seconds: float
    freedom: int


def measured_gain(before: Sequence[Period], after: Sequence[Period], slots: Sequence[float] = ()) -> Measured:
    """Parts an hour over the unchanged line, less what the same comparison showed before the change.

    `slots` are those by which each buffer changed, in units of the line's output.
    """
    from scipy.special import stdtrit

    now, scored = _ratio(after), len(before) >= FEWEST_BEFORE
    if scored:
        then = _ratio(before)
        period = then.seconds / len(before)
        spread = then.squares / (then.freedom * period) / then.value**2
        of_bias = spread / then.seconds + BIAS_CHANGE**2
    else:
        then, period = _Ratio(1.0, 0.0, 0.0, 100), now.seconds / len(after)
        spread, of_bias = (2 * UNKNOWN_BIAS) ** 2 * period, UNKNOWN_BIAS**2
    pooled = now.squares / now.value**2 + PRIOR_PERIODS * period * spread
    of_now = pooled / (now.freedom * now.seconds / len(after) + PRIOR_PERIODS * period) / now.seconds
    of_stock = (STOCK_SHARE * math.hypot(*slots) / sum(period.parts for period in after)) ** 2
    # Welch and Satterthwaite's degrees of freedom.
    freedom = (of_now + of_bias) ** 2 / (
        of_now**2 / (now.freedom + PRIOR_PERIODS) + of_bias**2 / then.freedom
    )
    half = float(stdtrit(freedom, 0.975)) * math.sqrt(of_now + of_bias + of_stock)
    rate, unchanged = HOUR * sum(p.parts for p in after) / now.seconds, then.value / now.value
    low, mean, high = (rate * (1 - unchanged * math.exp(step)) for step in (half, 0.0, -half))
    by_chance = rate * float(stdtrit(then.freedom, 1 - FLUKE)) * math.sqrt(of_bias + spread / now.seconds)
    return Measured(Interval(mean=mean, low=low, high=high), then.value - 1 if scored else None, by_chance)


def judge(
    measured: Interval,
    expected: Interval,
    hours: float,
    *,
    by_chance: float = 0.0,
    earlier: str = "too_early",
    last: bool = False,
    unit: str = PARTS,
) -> Outcome:
    """A gain is confirmed once it is surely above nothing, and beyond what comes `by_chance`.

    It is refuted only by a look that is sharp enough to have shown it.

    The `earlier` verdict stands until the data speaks against it. After the `last` look there is no other.
    """
    half = (measured.high - measured.low) / 2
    sharp, large = half <= expected.mean, measured.mean >= LEAST_SHARE * expected.mean
    figures = (
        f"in {hours:,.0f} working hours the line made {measured.mean:+.2f} {unit} an hour "
        f"({measured.low:+.2f} to {measured.high:+.2f}) against the unchanged line on the same work; "
        f"{expected.mean:+.2f} was expected."
    )
    outcome = Outcome(
        verdict="too_early", summary=f"Too early to tell: {figures}", measured_gain=measured, hours=hours
    )
    if large and measured.low > 0 and (measured.mean > by_chance or earlier == "confirmed"):
        smaller = ", though smaller than expected" if measured.high < expected.low else ""
        return outcome.replace(verdict="confirmed", summary=f"Confirmed{smaller}: {figures}")
    if sharp and measured.high < expected.low and (measured.low <= 0 or not large):
        return outcome.replace(verdict="not_confirmed", summary=f"Not confirmed: {figures}")
    if last or hours >= LAST_LOOK:
        summary = f"Not confirmed, since the gain is lost in the line's own variation: {figures}"
        return outcome.replace(verdict="not_confirmed", summary=summary)
    if earlier == "not_confirmed":
        return outcome.replace(verdict="not_confirmed", summary=f"Not confirmed: {figures}")
    return outcome


def not_in_effect(remark: str) -> Outcome:
    """`remark` says what is still as it was."""
    summary = f"The plan does not seem to be in effect: {remark}."
    return Outcome(verdict="not_confirmed", summary=summary, in_effect=False)


def revised(outcome: Outcome, earlier: Outcome) -> Outcome:
    """Says so if it overturns a verdict, and goes on saying so."""
    overturned = earlier.verdict in ("confirmed", "not_confirmed") and outcome.verdict != earlier.verdict
    was = earlier.verdict if overturned and earlier.in_effect is not False else earlier.revises
    if was is None or was == outcome.verdict:
        return outcome
    remark = f"Later data has overturned the earlier verdict, which was “{was.replace('_', ' ')}”."
    return outcome.replace(summary=f"{outcome.summary} {remark}", revises=was)


def _ratio(periods: Sequence[Period]) -> _Ratio:
    seconds = sum(period.seconds for period in periods)
    value = sum(period.unchanged_seconds for period in periods) / seconds
    squares = sum((period.unchanged_seconds - value * period.seconds) ** 2 for period in periods)
    return _Ratio(value, squares, seconds, len(periods) - 1)
