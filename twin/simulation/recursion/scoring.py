"""Scores many variants of a serial line on times that are drawn once.

One long run is cut into stretches that advance side by side, so the processor's vector units do the work.
Each stretch warms up on the parts that precede it, so together they amount to the one run.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twin.jit.compile import compiled, inlined
from twin.jit.vectors import VECTOR_WIDTH, Singles, aligned_rows, later_of
from twin.model.line import Line
from twin.schema import Floats, Ints
from twin.simulation.inputs.streams import Draws
from twin.simulation.lots import Lots
from twin.simulation.recursion.delays import Series, series_rows
from twin.simulation.recursion.graph import Precedence, Serial, staggered

Candidate = tuple[Mapping[str, int], int | None]
"""The capacities that differ from the line's, and the pallets if they do."""

STRETCHES = VECTOR_WIDTH
CHUNK = 64
"""Parts that every candidate runs while their times are in the processor's cache."""
GROUP = 32
"""Candidates that share one pass over the times."""
_RING_ROWS = 200_000
"""Bounds the memory of a group whose buffers are very long."""


def can_score(line: Line) -> bool:
    """A fast line that can go in lots is quicker that way, and its times then depend on its buffers."""
    return Serial.of(line) is not None and Lots.of(line).size == 1


class Scorer:
    """Holds about `parts` parts' times for each of `lines`, which differ only in their numbers.

    A score is parts per working hour in each stretch, and a candidate's rate is their mean.
    A loop that jams scores 0.
    """

    def __init__(self, lines: Sequence[Line], draws: Draws, *, parts: int, warm_up_parts: int) -> None:
        self._serials = [serial for line in lines if (serial := Serial.of(line))]
        assert len(self._serials) == len(lines), "the caller asks `can_score` first"
        self._warm_up = -(-warm_up_parts // CHUNK) * CHUNK
        self._length = max(1, round(parts / STRETCHES / CHUNK)) * CHUNK
        delays, self._rows = series_rows([serial.delays for serial in self._serials])
        steps = self._warm_up + self._length
        self._times = aligned_rows(steps, len(delays) + 1)
        run = np.empty(self._warm_up + self.parts)
        for row, delay in enumerate(delays, 1):
            Series(delay, draws).fill(run)
            self._times[:, row] = sliding_window_view(run.astype(np.float32), steps)[:: self._length].T

    @property
    def parts(self) -> int:
        return self._length * STRETCHES

    def score_lines(self) -> Floats:
        """By line and stretch."""
        return self._score([(index, ({}, None)) for index in range(len(self._serials))])

    def score(self, candidates: Sequence[Candidate]) -> Floats:
        """The first line with other buffers, by candidate and stretch."""
        return self._score([(0, candidate) for candidate in candidates])

    def _score(self, variants: list[tuple[int, Candidate]]) -> Floats:
        tables = {
            place: [(*rule, self._rows[index][rule.event]) for rule in rules]
            for place, (index, candidate) in enumerate(variants)
            if (rules := self._rules(self._serials[index], *candidate))
        }
        rates, flowing = np.zeros((len(variants), STRETCHES)), list(tables)
        reach = max((rule[2] + rule[4] for table in tables.values() for rule in table), default=1)
        at_once = min(max(_RING_ROWS // (reach * len(self._rows[0])), 1), GROUP)
        for first in range(0, len(flowing), at_once):
            group = flowing[first : first + at_once]
            seconds = self._seconds(np.array([tables[place] for place in group]))
            mean = seconds.mean(axis=1, keepdims=True)
            # Linear in the seconds, so that the stretches' mean is the whole run's rate.
            rates[group] = 3600 * self._length / mean * (2 - seconds / mean)
        return rates

    def _rules(
        self, serial: Serial, changed: Mapping[str, int], pallets: int | None
    ) -> list[Precedence] | None:
        pallets = serial.pallets and (pallets or serial.pallets)
        sizes = (changed.get(buffer.name, buffer.capacity) for buffer in serial.buffers)
        never_full = pallets or len(self._times)
        rules = serial.rules([size if size is None or size < never_full else None for size in sizes], pallets)
        return staggered(rules) if pallets else rules

    def _seconds(self, rules: Ints) -> Floats:
        """Each event keeps its last times in a ring of rows, a power of two long."""
        event, first, first_lag, second, second_lag, series = np.moveaxis(rules, 2, 0)
        reach = np.zeros(rules.shape[1], np.int64)
        np.maximum.at(reach, first, first_lag)
        np.maximum.at(reach, second, second_lag)
        size = 1 << np.ceil(np.log2(reach + 1)).astype(np.int64)
        base, mask = np.cumsum(size) - size, size - 1
        operands = ((event, 0 * event), (first, first_lag), (second, second_lag))
        columns = [column for source, lag in operands for column in (base[source], mask[source], lag)]
        program = np.stack([*columns, series], axis=2).astype(np.uint64)
        rings = aligned_rows(len(rules), size.sum())
        seconds = np.zeros((len(rules), STRETCHES))
        last = self._serials[0].leaves[-1]
        _run(program, self._times, self._warm_up, base[last], mask[last], rings, seconds)
        return seconds


@compiled
def _run(
    program: Ints, times: Singles, warm_up: int, base: int, mask: int, rings: Singles, seconds: Floats
) -> None:
    origin = np.zeros(STRETCHES, np.float32)
    for begin in range(0, len(times), CHUNK):
        for candidate in range(len(program)):
            ring = rings[candidate]
            _advance(program[candidate], times, begin, ring)
            # Long rings are slow to shift, so that is done less often.
            end, interval = begin + CHUNK, CHUNK * (1 + len(ring) // (CHUNK * program.shape[1]))
            if end % interval and end != warm_up and end != len(times):
                continue
            # Time starts anew at the last departure, which keeps single precision exact enough.
            for stretch in range(ring.shape[1]):
                origin[stretch] = ring[base + ((end - 1) & mask), stretch]
                seconds[candidate, stretch] += origin[stretch] if begin >= warm_up else 0.0
            for row in range(len(ring)):
                for stretch in range(ring.shape[1]):
                    ring[row, stretch] -= origin[stretch]


@inlined
def _advance(rules: Ints, times: Singles, begin: int, ring: Singles) -> None:
    for step in range(begin, begin + CHUNK):
        part, delays = np.uint64(step), np.uint64(step * times.shape[1])
        for rule in range(len(rules)):
            event = rules[rule, 0] + (part & rules[rule, 1])
            first = rules[rule, 3] + ((part - rules[rule, 5]) & rules[rule, 4])
            second = rules[rule, 6] + ((part - rules[rule, 8]) & rules[rule, 7])
            later_of(ring, event, first, second, times, delays + rules[rule, 9])
