"""Where a value of the twin came from, and how sure it is."""

from typing import Literal

from twin.schema import Model


class Evidence(Model):
    source: Literal["measured", "declared", "assumed"]
    samples: int | None = None
    censored: int | None = None
    low: float | None = None
    """With `high`, the 95% interval of the value; for a distribution, of its mean."""
    high: float | None = None
    fit_p: float | None = None
    """The p-value of the goodness-of-fit test."""
    lower_bound: bool = False
    """The true value is at least this one, as for a buffer that was never seen full."""
    since: float | None = None
    """Epoch seconds of the last change in behaviour, before which no sample is used."""
    note: str | None = None
