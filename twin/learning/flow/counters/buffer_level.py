"""How many units lie between two stations, from their counters and their waits.

Counters have unknown offsets, and drift apart with scrap and resets. So they are zeroed whenever the target
is starved, and read whenever the source is blocked.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from twin.history.timeline import Spans
from twin.learning.flow.counters.buffer_fit import Bound
from twin.learning.flow.counters.finishes import UNRELATED_LAG, near
from twin.learning.flow.counters.operations import Operations, Steps
from twin.learning.flow.counters.waits.envelopes import floors
from twin.learning.parameters.capacity import Capacity, Readings, capacity_of, last_step, noisy
from twin.schema import Flags, Floats, Ints

SMOOTHING_EXACT, SMOOTHING_POLLED = 7, 31
"""The zero is the median of so many readings, which outvotes a lost event or a reading that is a part out."""
ENVELOPE, ENVELOPE_WITH_DRIFT = 151, 15
EMPTIEST = 4
"""Where a starved target may leave parts in the buffer, this percentile of so many waits finds it empty."""
STEADY = 2
"""Counters whose zero moves by no more than this many units do not drift."""
LONGEST_WAITS, MOST_LONG_WAITS = 0.1, 30
"""This share of the waits, or so many if that is fewer, are taken to outlast the transit time."""
NEAREST_TO_A_ZERO = 0.3
"""Where counters drift, only this share of the readings of a full buffer is used."""
FULLEST, FULLEST_OF_ALL = 0.97, 0.999
"""Where a blocked source may leave room in the buffer, these quantiles of the readings find it full."""
PROMPT_SHARE = 0.25
"""If this share of the waits end just as a unit is sent, there is no transit, whatever ends the others."""
POLLED_ERROR = 0.04
"""The share of its capacity by which polled counters may misread a buffer. So little is no change of size."""
FEWEST_WAITS = 3
MANY_READINGS = 30


@dataclass(frozen=True)
class Side:
    """One of the two stations."""

    operations: Operations
    least_wait: float
    """A shorter wait may be an error of timing."""
    waits_for_operator: bool = False
    """It then has its part some time before it starts."""
    other_feeders: tuple[Operations, ...] = ()
    """Of an assembly. A wait that one of them ended says nothing about this buffer."""
    feeder_blocked: Spans | None = None
    """Nor does one that went on while this buffer's own feeder was blocked."""

    @cached_property
    def taken(self) -> Floats:
        return self.operations.fed if self.waits_for_operator else self.operations.start

    @cached_property
    def takings(self) -> Steps:
        return Steps.of(np.maximum(self.taken, -1e18), self.operations.load)

    @cached_property
    def departures(self) -> Steps:
        return Steps.of(self.operations.left, self.operations.given)

    @cached_property
    def starved(self) -> Ints:
        """The operations before which it was starved."""
        own = self.operations
        rows = np.flatnonzero(own.heard & np.isfinite(own.fed) & (own.fed > own.free + self.least_wait))
        for feeder in self.other_feeders:
            rows = rows[~near(feeder.deliveries.time, own.fed[rows], self.least_wait / 2)]
        if self.feeder_blocked:
            rows = rows[~self.feeder_blocked.cover(own.fed[rows] - self.least_wait / 2)]
        return rows

    @cached_property
    def blocked(self) -> Ints:
        """The operations after which it was blocked."""
        own = self.operations
        return np.flatnonzero(own.heard & np.isfinite(own.left) & (own.left > own.finish + self.least_wait))

    @property
    def exact(self) -> bool:
        return not self.operations.error.any()


class BufferLevel:
    """The buffer from `source` to `target`.

    If it is `loose`, a wait does not show that it is empty or full, as before an assembly or at a fork.
    `restart` holds the units that must arrive after starving, and the slots that must clear after blocking.
    A `floor` or a `ceiling` that was fitted takes the place of the readings at single waits.
    """

    def __init__(
        self,
        source: Side,
        target: Side,
        tolerance: float,
        *,
        loose: tuple[bool, bool] = (False, False),
        restart: tuple[int, int] = (1, 1),
        floor: Bound | None = None,
        ceiling: Bound | None = None,
    ) -> None:
        self.source, self.target, self._tolerance = source, target, tolerance
        self._loose_when_empty, self._loose_when_full = self.loose = loose
        self._fill, self._clear = self.restart = restart
        self.floor, self.ceiling = floor, ceiling
        self.transit = self._transit()
        self.zeroed = len(target.starved) > 0 and len(source.operations.deliveries.time) > 0
        self._zeroed_at, self._zeros = self._zero_readings() if self.zeroed else self._lowest()
        self.drifts = bool(np.ptp(self._zeros) > STEADY or target.operations.guessed.any())

    @property
    def zero(self) -> float:
        """The difference of the two totals when the buffer is empty, early in the log."""
        return float(self._zeros[0])

    def assume_zero(self, zero: float) -> None:
        """For a buffer that was never seen empty."""
        self._zeroed_at, self._zeros, self.zeroed = np.zeros(1), np.array([zero]), True

    def zero_at_the_lowest(self) -> None:
        """For a way that waits do not show empty."""
        self._zeroed_at, self._zeros = self._lowest()
        self.zeroed, self.drifts = True, len(self._zeros) > 1

    def level_at(self, times: Floats) -> Floats:
        sent = self.source.departures.at(times)
        return np.round(sent - self.target.takings.at(times) - self.zero_at(sent))

    def capacity(self) -> Capacity:
        """At the end of the log."""
        full = self._full_readings()
        steady = not (noisy(full.level) or self.drifts or self._loose_when_full or self.floor or self.ceiling)
        if steady or len(full.time) < FEWEST_WAITS:
            capacity = capacity_of(self._held_readings(), full)
        else:
            since = None if self._loose_when_full else last_step(full)
            slots = np.median((full.after(since) if since else full).level[-10 * MANY_READINGS :])
            if self._loose_when_full:
                held = np.append(self._held_readings().level, 0)
                slots = max(np.quantile(full.level, FULLEST), np.quantile(held, FULLEST_OF_ALL))
            capacity = Capacity(max(round(float(slots)), 0), len(full.time), since)
        if capacity.since and not (self.source.exact and self.target.exact):
            earlier = full.level[full.time < capacity.since]
            blur = max(STEADY, POLLED_ERROR * capacity.slots)
            if len(earlier) and abs(np.median(earlier) - capacity.slots) <= blur:
                capacity = capacity._replace(since=None)
        return capacity if self.zeroed else capacity._replace(times_full=0, blocked=len(full.time) > 0)

    def zero_at(self, sent: Floats) -> Floats:
        """The same once the source has sent so many."""
        return np.interp(sent, self._zeroed_at, self._zeros)

    def _longest_waits(self, count: float) -> Ints:
        own, starved = self.target.operations, self.target.starved
        return starved[np.argsort(own.free[starved] - own.fed[starved], kind="stable")[: int(count)]]

    def _transit(self) -> Floats:
        """The unit that ends a long wait has come through an empty buffer."""
        own, starved, deliveries = (
            self.target.operations,
            self.target.starved,
            self.source.operations.deliveries,
        )
        if self.floor:
            return np.full(len(starved) * (self.floor.transit > self._tolerance), self.floor.transit)
        if len(starved) < FEWEST_WAITS or own.load.max() > 1:
            return np.empty(0)
        rows = self._longest_waits(np.clip(LONGEST_WAITS * len(starved), FEWEST_WAITS, MOST_LONG_WAITS))
        if self._loose_when_empty and self.source.exact:
            prompt, by_chance = (
                near(deliveries.time, own.fed[rows] - lag, self._tolerance).mean()
                for lag in (0, UNRELATED_LAG * self._tolerance)
            )
            if prompt > by_chance + PROMPT_SHARE:
                return np.empty(0)
        since = own.free[rows] + self._tolerance
        ahead = np.maximum(own.loaded_through[rows] - self.target.takings.at(since), 1)
        lag = own.fed[rows] - deliveries.when(deliveries.at(since) + ahead + self._fill - 1)
        lag = lag[np.isfinite(lag)]
        if self._loose_when_empty and len(lag):
            # The wait may have been for something else, so only lags that recur are the way's own.
            window = 2 * self._tolerance + 3 * self.source.operations.error.max()
            alike = np.abs(lag[:, None] - lag[None, :]) <= window
            lag = lag[alike[:, alike.sum(axis=0).argmax()]]
        error = self._tolerance + self.source.operations.error.max()
        if len(lag) < FEWEST_WAITS or np.quantile(lag, 0.25) <= error:
            return np.empty(0)
        usual = lag[lag > 0]
        return usual if self.source.exact else np.full(len(usual), np.median(usual))

    def _zero_readings(self) -> tuple[Floats, Floats]:
        if self.floor:
            return self.floor.sent, self.floor.distance
        own, rows, deliveries = self.target.operations, self.target.starved, self.source.operations.deliveries
        if self._loose_when_empty:
            rows = self._longest_waits(max(MOST_LONG_WAITS, LONGEST_WAITS * len(rows)))
        rows = rows[np.argsort(own.fed[rows], kind="stable")]
        transit = float(np.median(self.transit)) if len(self.transit) else 0.0
        sent = deliveries.before(deliveries.nearest(own.fed[rows] - transit)) + 1
        zeros = sent - (self._fill - 1) - own.loaded_through[rows]
        exact = self.source.exact and self.target.exact
        if self._loose_when_empty and own.load.max() == 1:
            since = own.free[rows] + self._tolerance
            sent = deliveries.at(since)
            zeros = sent - self.target.takings.at(since)
        if self._loose_when_empty:
            lowest = _lower_envelope(sent, zeros)
            # Most of an assembly's waits may be for another feeder, so a higher envelope proves no drift.
            steady = self.target.feeder_blocked is not None and len(self._lowest()[0]) == 1
            return sent, np.full(len(sent), lowest.min()) if steady else lowest
        return sent, median_filter(zeros, SMOOTHING_EXACT if exact else SMOOTHING_POLLED, mode="mirror")

    def _lowest(self) -> tuple[Floats, Floats]:
        times = self.target.takings.time[1:] + self._tolerance
        distance = self.source.departures.at(times) - self.target.takings.at(times)
        around = floors(distance)[0]
        if not len(distance) or np.ptp(around) <= np.median(distance - around) + STEADY:
            return np.zeros(1), np.array([distance.min() if len(distance) else 0.0])
        return self.source.departures.at(times), around

    def _full_readings(self) -> Readings:
        """As each wait began. If a counter is polled, that is reckoned back from the taking that ended it."""
        own, rows, takings = self.source.operations, self.source.blocked, self.target.takings
        if not len(takings.time):
            return Readings(np.empty(0), np.empty(0))
        left = own.left[rows]
        sent = self.source.departures.at(left) - 1
        exact = self.source.exact and self.target.exact
        if self.ceiling:
            taken = sent - np.interp(sent, self.ceiling.sent, self.ceiling.distance)
        elif own.given.max() > 1:
            # How much of a load is still held is known only once the last of it has left.
            sent, taken = sent + 1, takings.at(left + self._tolerance)
        elif self.target.operations.load.max() > 1:
            # No load is taken in the last half step of a wait, however rough the times are.
            half_step = np.median(np.diff(takings.time)) / 2 if len(takings.time) > 1 and not exact else 0.0
            taken = takings.at(np.minimum(own.finish[rows] + self._tolerance, left - half_step))
        elif exact and own.machine_count == 1:
            taken = takings.at(own.finish[rows] + self._tolerance)
        else:
            taken = takings.before(takings.nearest(left)) - (self._clear - 1)
        level = sent - taken - self.zero_at(sent)
        if self.drifts and len(rows) > MANY_READINGS:
            nearest = Steps(self._zeroed_at, self._zeros).nearest(sent)
            distance = np.abs(self._zeroed_at[nearest] - sent)
            close: Flags = distance <= np.quantile(distance, NEAREST_TO_A_ZERO)
            left, level = left[close], level[close]
        return Readings.of(left, np.round(level))

    def _held_readings(self) -> Readings:
        """The level just after each unit that was not held up."""
        own, after = self.source.operations, self.target.operations
        times = own.finish[own.heard & (own.left == own.finish) & (own.given > 0)]
        times = times[times <= self.target.takings.time[-1:].sum()]
        loading = Steps.of(np.maximum(after.free, -1e18), after.load)
        gathered = loading.at(times) - self.target.takings.at(times) if after.load.max() > 1 else 0
        level = np.minimum(self.level_at(times), self.level_at(times + self._tolerance)) - gathered
        doubt = not (self.source.exact and self.target.exact and self.zeroed) or self.drifts
        return Readings.of(times, level - doubt)


def _lower_envelope(sent: Floats, readings: Floats) -> Floats:
    """Through the lowest readings, allowing for a steady drift."""
    half = (len(readings) + 1) // 2
    first, last = (
        np.percentile(own, EMPTIEST, method="lower") for own in (readings[:half], readings[-half:])
    )
    if abs(last - first) <= STEADY:
        return np.asarray(percentile_filter(readings, EMPTIEST, min(ENVELOPE, len(readings)), mode="mirror"))
    trend = np.polyval(np.polyfit(sent, readings, 1), sent) if np.ptp(sent) else 0
    return np.asarray(
        trend
        + percentile_filter(readings - trend, 100 / ENVELOPE_WITH_DRIFT, ENVELOPE_WITH_DRIFT, mode="mirror")
    )
