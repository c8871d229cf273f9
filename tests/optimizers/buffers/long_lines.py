"""Long lines with scrap, parallel machines, products and branches."""

import random

from tests.lines import random_line
from twin.model.line import Line

BRANCHINGS = ("share", "first_free", "products", "assembly")
PRODUCTS = ("a", "b", "c")
SIDES = (" 1", " 2")


def long_line(seed, stations, branching=None):
    """A quarter of the stations have two or three machines, a quarter scrap, and a third times by product.

    With a `branching`, two branches of a fifth of the stations each part in that way and meet again.
    """
    rng, keys = random.Random(seed), random_line(seed, stations).document()
    keys["products"] = [
        {"name": name, "share": share} for name, share in zip(PRODUCTS, (2, 1, 1), strict=True)
    ]
    if branching:
        _branch(keys, rng.randrange(1, stations // 3), max(stations // 5, 2), branching)
    for station in keys["stations"]:
        cycle = station["cycle"]
        if rng.random() < 1 / 4:
            station["machines"] = rng.choice((2, 2, 3))
            cycle["mean"] *= station["machines"]
        if rng.random() < 1 / 4:
            station["scrap"] = round(rng.uniform(0.005, 0.04), 3)
        if rng.random() < 1 / 3:
            times = {name: cycle | {"mean": cycle["mean"] * rng.uniform(0.7, 1.3)} for name in PRODUCTS[1:]}
            station["cycle_by_product"] = times
    return Line(**keys)


def _branch(keys, fork, length, branching):
    """The second branch of an assembly is a feeder line, which starts parts of its own."""
    stations, buffers = keys["stations"], keys["buffers"]
    second, join = fork + length + 1, fork + 2 * length + 1
    buffers[second - 1]["to"] = stations[join]["name"]
    if branching == "assembly":
        stations[join]["assembly"] = True
        return
    other = {"name": "branch", "from": stations[fork]["name"], "to": stations[second]["name"], "capacity": 3}
    buffers.append(other)
    for station in stations[fork + 1 : join]:
        station["cycle"]["mean"] *= 2
    if branching == "share":
        buffers[fork]["share"] = other["share"] = 0.5
    elif branching == "products":
        buffers[fork]["products"], other["products"] = PRODUCTS[:1], PRODUCTS[1:]


def disguised(serial):
    """A line with the same best plan as a serial one, which only the event kernel can run.

    It has a trace of scrap, products that take equal times, and at its end a branch to two instant stations,
    one of which has two machines. The new buffers are fixed, and have no slots.
    """
    keys = serial.document()
    stations, buffers = keys["stations"], keys["buffers"]
    keys["products"] = [{"name": name} for name in PRODUCTS]
    for station in stations[::4]:
        station |= {"scrap": 1e-4, "cycle_by_product": {"b": station["cycle"]}}
    for name, machines in (("left", 2), ("right", 1)):
        way = {"from": stations[len(serial.stations) - 1]["name"], "to": name, "share": 0.5}
        buffers.append({"name": name, "capacity": 0, "fixed": True, **way})
        stations.append({"name": name, "cycle": 1e-3, "machines": machines})
    return Line(**keys)


def side_by_side(serial):
    """Two copies of a serial line, each of which takes a part from one instant source whenever it can.

    The branches never wait for each other, so the line makes what the two make. Their names end in `SIDES`.
    """
    keys = serial.document()
    stations, buffers = [{"name": name, "cycle": 1e-3} for name in ("source", "sink")], []
    for side in SIDES:
        own = [station | {"name": station["name"] + side} for station in keys["stations"]]
        stations[-1:-1] = own
        buffers += [way | {key: way[key] + side for key in ("name", "from", "to")} for way in keys["buffers"]]
        for name, ends in (("in", ("source", own[0]["name"])), ("out", (own[-1]["name"], "sink"))):
            buffers.append(
                {"name": name + side, "from": ends[0], "to": ends[1], "capacity": 0, "fixed": True}
            )
    return Line(name=serial.name, stations=stations, buffers=buffers)
