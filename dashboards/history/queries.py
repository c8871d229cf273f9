"""The ranges and filters that the page and the API take, under the same names."""

import math
from typing import Annotated

from fastapi import Depends, Query

from connectors.files.corrections import time_of
from connectors.files.times import duration
from connectors.files.values import Unreadable
from connectors.journal.books import StopFilter
from dashboards.addresses import LineName
from dashboards.api import Service
from twin.errors import InputError, unknown
from twin.events import STATES

_A_TIME = "A date, ISO 8601 or epoch time; on the plant's clock unless it says otherwise."


def _span(
    backend: Service,
    line: LineName,
    first: Annotated[str, Query(alias="from", description=_A_TIME)] = "",
    last: Annotated[str, Query(alias="to", description=f"{_A_TIME} A date includes its day.")] = "",
) -> tuple[float, float]:
    zone = backend.live(line).timezone
    start = time_of(first, zone, "from") if first else -math.inf
    end = time_of(last, zone, "to", end_of_day=True) if last else math.inf
    if end < start:
        raise InputError("`to` is before `from`")
    return start, end


Span = Annotated[tuple[float, float], Depends(_span)]


def _stop_filter(
    span: Span,
    station: str = "",
    state: str = "",
    reason: Annotated[str, Query(description="Any part of it.")] = "",
    product: str = "",
    shortest: Annotated[str, Query(description="Seconds, or such as `5 min`.")] = "",
) -> StopFilter:
    if state and state not in STATES:
        raise InputError(unknown("state", state, STATES))
    try:
        seconds = duration(shortest) if shortest else 0.0
    except Unreadable as error:
        raise InputError(f"shortest: {error}") from None
    return StopFilter(*span, station or None, state or None, reason or None, product or None, seconds)


WantedStops = Annotated[StopFilter, Depends(_stop_filter)]
