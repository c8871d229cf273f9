"""The products that a first station launches, where they come in runs."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import accumulate

from twin.model.campaigns import Campaigns, RunInProgress
from twin.simulation.inputs import samplers
from twin.simulation.inputs.samplers import Run, RunOrder, Sampler
from twin.simulation.inputs.streams import Draws, Stream

PURPOSE = "campaigns"
"""No station is named in the streams' keys, so the feeders of an assembly launch the same runs."""


def campaign_stream(
    campaigns: Campaigns, shares: Mapping[str, float], draws: Draws, start: RunInProgress | None
) -> Stream | None:
    """Indices into `shares`, which has the products that the station can launch. None if it launches none.

    Without `start`, the stream begins at a random point of a run.
    """
    index = {name: place for place, name in enumerate(shares)}
    if campaigns.order:
        names = [name for name in campaigns.order if name in index]
        following = [
            Sampler(samplers.CONSTANT, shift=(place + 1) % len(names)) for place in range(len(names))
        ]
        weights = [campaigns.mean_length(name) for name in names]
    else:
        names, weights = list(shares), list(shares.values())
        following = _by_chance(campaigns, shares, draws) if any(weights) else []
    if not following:
        return None
    lengths = {
        name: draws.times(campaigns.length_of(name), PURPOSE, "length", name).sampler for name in names
    }
    runs = [Run(index[name], lengths[name], after) for name, after in zip(names, following, strict=True)]
    first, left = _first_run(campaigns, names, weights, draws, start)
    return Stream(Sampler(samplers.IN_RUNS, runs=RunOrder(runs, runs[first], left)))


def _by_chance(campaigns: Campaigns, shares: Mapping[str, float], draws: Draws) -> list[Sampler]:
    """For each product, what draws the next run's. Those without chances of their own share one."""
    weights = campaigns.weights_for(shares)
    any_other = draws.choices(weights, PURPOSE, "next").sampler
    if sum(weight > 0 for weight in weights) > 1:
        any_other.family = samplers.WEIGHTED_OTHER
    following = []
    for name in shares:
        chances = campaigns.followed_by.get(name)
        own = [chances.get(other, 0.0) for other in shares] if chances else []
        following.append(draws.choices(own, PURPOSE, "after", name).sampler if any(own) else any_other)
    return following


def _first_run(
    campaigns: Campaigns,
    names: Sequence[str],
    weights: Sequence[float],
    draws: Draws,
    start: RunInProgress | None,
) -> tuple[int, int]:
    """The place of the run in progress, and its parts that are still to be launched."""
    if start and start.product in names:
        places = [place for place, name in enumerate(names) if name == start.product]
        first = next((place for place in places if names[place - 1] == start.previous), places[0])
        # Lengths are rounded, so a run that has launched n parts was drawn above n - 0.5.
        passed = max(start.launched - 0.5, 0.0)
        length = passed + draws.remaining(campaigns.length_of(start.product), passed, PURPOSE, "left")
        return first, max(round(length), start.launched, 1) - start.launched
    totals = list(accumulate(weights))
    first = bisect(totals[:-1], draws.chance(PURPOSE, "first") * totals[-1])
    lengths = draws.times(campaigns.length_of(names[first]), PURPOSE, "first length").take(64)
    ends = lengths.round().clip(min=1).cumsum()
    moment = int(ends[-1] * draws.chance(PURPOSE, "moment"))
    return first, int(ends[ends[:-1].searchsorted(moment, "right")]) - moment
