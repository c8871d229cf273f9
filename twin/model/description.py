"""A line's mechanisms in plain words."""

from twin.model.campaigns import Campaigns
from twin.model.elements import LineElements, Station
from twin.model.units import PARTS, Units
from twin.wording import counted, duration, listed


def load_phrase(station: Station, line: LineElements, units: Units) -> str:
    """Such as `packs 12 bottles into one`, for a station that works in loads."""
    feeders = [buffer.source for buffer in line.buffers if buffer.target == station.name]
    taken, given = units.names[feeders[0]] if feeders else PARTS, units.names[station.name]
    if not station.changes_unit:
        phrase = f"works on {station.takes} {taken} at once"
    elif station.gives == 1:
        phrase = f"packs {station.takes} {taken} into one"
    elif station.takes == 1:
        phrase = f"cuts one into {station.gives} {given}"
    else:
        phrase = f"makes {station.gives} {given} of {station.takes} {taken}"
    least, wait = station.partial_load
    if least == station.takes:
        return phrase
    return f"{phrase}, or {least} or more" + (f" after waiting {duration(wait)}" if wait else "")


def line_sentences(line: LineElements) -> list[str]:
    """What concerns several stations: shared people, and how products are launched."""
    sentences = []
    if line.repair_crew:
        repairs = counted(line.repair_crew, "repair")
        sentences.append(f"Only {repairs} can go on at a time, so a stopped machine may wait for its turn.")
    for pool, count in line.operators.items():
        if sharing := [station.name for station in line.stations if station.operator == pool]:
            verb = "share" if len(sharing) > 1 else "has"
            sentences.append(f"{listed(sharing)} {verb} {counted(count, 'operator')}.")
    if line.sequence:
        sentences.append(f"Products are launched in a pattern that repeats every {len(line.sequence)} parts.")
    elif line.campaigns:
        sentences.append(_campaigns(line.campaigns))
    if pools := [product for product in line.products if product.includes]:
        pooled = sum(len(pool.includes) for pool in pools)
        sentences.append(f"{pooled:,} rare products are timed together, in {counted(len(pools), 'pool')}.")
    return sentences


def _campaigns(campaigns: Campaigns) -> str:
    means = sorted(round(own.expected) for own in campaigns.length_by_product.values() or [campaigns.length])
    length = counted(means[0], "part") if means[0] == means[-1] else f"{means[0]:,} to {means[-1]:,} parts"
    order = "in no fixed order"
    if campaigns.order:
        order = f"in the order {', '.join(campaigns.order)}"
    elif campaigns.followed_by:
        order = "where the last product makes some next ones likelier"
    if means[-1] == 1:
        return f"The product changes with nearly every part, {order}."
    return f"Products come in runs of about {length}, {order}."
