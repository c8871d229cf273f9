"""Launches that are already decided, ahead of those that the line's own rule makes."""

from collections.abc import Sequence
from itertools import groupby

from twin.simulation.inputs import samplers
from twin.simulation.inputs.samplers import Run, RunOrder, Sampler
from twin.simulation.inputs.streams import Stream


def queued(lots: Sequence[tuple[int, int]], usual: Stream) -> Stream:
    """First the lots, each a choice and how many times it is given; then what `usual` gives.

    Campaigns go on with the run that would follow the last lot. A sequence starts from its beginning.
    """
    if not lots:
        return usual
    own, after_lots = _as_runs(usual.sampler, lots[-1][0])
    first = len(own)
    added = [
        Run(choice, _always(parts), _always(first + place + 1)) for place, (choice, parts) in enumerate(lots)
    ]
    added[-1].following = after_lots
    return Stream(Sampler(samplers.IN_RUNS, runs=RunOrder([*own, *added], added[0], lots[0][1])))


def _as_runs(usual: Sampler, last: int) -> tuple[list[Run], Sampler]:
    """The usual launches as runs, and what picks the first of them after a lot of the choice `last`."""
    if usual.family == samplers.IN_RUNS:
        runs = usual.runs.runs
        ended = next((run for run in runs if run.value == last), usual.runs.present)
        return runs, ended.following
    if usual.family == samplers.IN_TURN:
        turns = [(int(choice), len(list(same))) for choice, same in groupby(usual.values)]
        runs = [
            Run(choice, _always(parts), _always((place + 1) % len(turns)))
            for place, (choice, parts) in enumerate(turns)
        ]
        return runs, _always(0)
    return [Run(choice, _always(1), usual) for choice in range(len(usual.values) + 1)], usual


def _always(value: int) -> Sampler:
    return Sampler(samplers.CONSTANT, shift=float(value))
