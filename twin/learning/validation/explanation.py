"""Says where a twin differs from its log, in what, and what would help."""

from collections.abc import Sequence

from twin.analysis.results import Difference
from twin.learning.feed import Feed
from twin.learning.validation import statistics
from twin.model.line import Line
from twin.simulation import Deadlock
from twin.wording import duration, listed

MOST_NAMED = 2
"""The differences named besides that in the rate. One cause shows in many figures."""
WORTH_NAMING = 0.5
"""Where only the rate differs, the next figure is named if it is at least half-way to differing."""
SMALL_SHARE = 0.05
"""A smaller share is shown with a decimal."""
SENTENCES = {
    statistics.RATE.name: "{place} makes {plant} in the plant and {twin} in the twin",
    statistics.WAITING_SHARE.name: "{place} is starved or idle {plant} of the time in the plant and {twin} "
    "in the twin",
    statistics.BLOCKED_SHARE.name: "{place} is blocked {plant} of the time in the plant and "
    "{twin} in the twin",
    statistics.STANDSTILL.name: "{place} spends {plant} of its time in long standstills in the plant and "
    "{twin} in the twin",
    statistics.WAIT_LENGTH.name: "a usual wait at {place} lasts {plant} in the plant and {twin} in the twin",
    statistics.TOGETHER.name: "{place} run at once {plant} of the time in the plant and {twin} in the twin",
    statistics.UNEVENNESS.name: "output varies over time by {plant} in the plant and {twin} in the twin",
    statistics.OVERTAKING.name: "{plant} of the plant's stops begin and end within another station's stop, "
    "and {twin} of the twin's",
    statistics.STARVED_WITH_PARTS.name: "the station after {place} starves although parts were sent to it, "
    "for {plant} of the time in the plant and {twin} in the twin",
    statistics.BLOCKED_WITH_ROOM.name: "the station before {place} is blocked although the next one takes "
    "parts, for {plant} of the time in the plant and {twin} in the twin",
    statistics.LEVEL.name: "{place} and its two machines hold about {plant} in the plant and "
    "{twin} in the twin",
    statistics.SWING.name: "the level of {place} swings by {plant} in the plant and {twin} in the twin",
}


def explained(differences: Sequence[Difference], line: Line, feeds: dict[str, Feed]) -> str | None:
    """None if nothing differs."""
    differing = sorted((c for c in differences if c.differs), key=lambda c: -c.excess)
    if not differing:
        return None
    flow = [station.name for station in line.stations]
    rates = [c for c in differing if c.figure == statistics.RATE.name]
    rate = sorted(rates, key=lambda c: flow.index(c.place))[-1:]
    # A difference in rate shows all along the line, so the next largest one says best where the cause is.
    others = sorted((c for c in differences if c.figure != statistics.RATE.name), key=lambda c: -c.excess)
    named = [c for c in others[:MOST_NAMED] if c.differs] or [
        c for c in others[:1] if c.excess > WORTH_NAMING
    ]
    findings = "; ".join(_sentence(difference) for difference in (*rate, *named))
    return f"The twin does not match its log: {findings}. {_remedy((named or rate)[0], line, feeds)}"


def locked_up(deadlock: Deadlock) -> str:
    """For a twin that deadlocks, although the plant did not."""
    return (
        f"The twin does not match its log: it locks up, with {listed(deadlock.stations)} waiting on each "
        f"other and no room in {listed(deadlock.buffers)}. Declare the capacities of these buffers, or the "
        "number of pallets, as the plant has them."
    )


def _sentence(difference: Difference) -> str:
    def shown(value: float) -> str:
        if difference.unit == "share":
            return f"{value:.1%}" if 0 < value < SMALL_SHARE else f"{value:.0%}"
        return duration(value) if difference.unit == "s" else f"{value:,.1f} {difference.unit}"

    template = SENTENCES.get(
        difference.figure, "{place} is {figure} {plant} of the time, and {twin} in the twin"
    )
    return template.format(
        place=difference.place,
        figure=difference.figure,
        plant=shown(difference.plant),
        twin=shown(difference.twin.mean),
    )


def _remedy(worst: Difference, line: Line, feeds: dict[str, Feed]) -> str:
    near = [station.name for station in line.stations]
    if worst.scope == "station":
        near = [worst.place]
    elif worst.scope == "buffer":
        near = next([b.source, b.target] for b in line.buffers if b.name == worst.place)
    if unseen := [station.name for station in line.stations if station.unseen]:
        return f"Send events from the station that is modelled as {listed(unseen)}, or declare its times."
    if thin := [name for name in near if name in feeds and not feeds[name].names_waits]:
        return (
            f"Send the states starved, blocked and down from {listed(thin)}, or declare the capacities "
            "of the buffers there and any batches or shared people."
        )
    if worst.figure == statistics.OVERTAKING.name:
        return "Declare the `repair_crew`, or report a stop of several stations at one of them only."
    if worst.figure == statistics.TOGETHER.name:
        return "Declare the `operator` that they share."
    if worst.figure == statistics.UNEVENNESS.name:
        return "Name the `product` in the events, or declare the shifts and breaks."
    return (
        f"Look for something at {listed(near)} that the twin lacks, and declare it: a buffer's capacity or "
        "restart levels, a batch, a shared operator, or a station that sends nothing."
    )
