"""Random lines that between them have every feature of the line file."""

import random
from itertools import pairwise

from twin.model.line import Line
from twin.model.snapshot import MachineSnapshot, Snapshot

SHAPES = ("serial", "split", "merge", "assembly", "revisit", "pallets", "routes", "bench")
PRODUCTS = ("a", "b", "c")


def time(rng, mean):
    return rng.choice(
        [
            {"dist": "exponential", "mean": mean},
            {"dist": "uniform", "low": mean / 2, "high": mean * 1.5},
            {"dist": "triangular", "low": mean / 2, "mode": mean * 0.8, "high": mean * 1.7},
            {"dist": "normal", "mean": mean, "sd": mean / 2},
            {"dist": "lognormal", "mean": mean, "cv": 0.4},
            {"dist": "gamma", "mean": mean * 0.8, "cv": 0.7, "shift": mean * 0.2},
            {"dist": "weibull", "shape": 1.6, "scale": mean},
            {"dist": "empirical", "values": [mean * rng.uniform(0.5, 1.5) for _ in range(50)]},
            mean * rng.uniform(0.9, 1.1),
        ]
    )


def some(rng, chance, **keys):
    return keys if rng.random() < chance else {}


def modes(rng):
    return [
        {
            "name": name,
            "time_to_failure": time(rng, life),
            "time_to_repair": time(rng, life / 10),
            "counts": rng.choice(["running", "running", "clock"]),
            "needs_crew": rng.random() < 0.8,
        }
        for name, life in (("jam", 400), ("motor", 3000))
        if rng.random() < 0.6
    ]


def station(rng, name, losses):
    unlike = [{"name": "old", "cycle": time(rng, 130), "failures": modes(rng)}, {"name": "new"}]
    changeovers = [{"time": time(rng, 15)}, {"from": "a", "to": "b", "time": time(rng, 40)}]
    return {
        "name": name,
        "cycle": time(rng, rng.uniform(40, 70)),
        "machines": rng.choice([1, 1, 1, 2, 3, unlike]),
        "failures": modes(rng),
        **some(rng, 0.3, handover=time(rng, 5)),
        **some(rng, 0.3, cycle_by_product={"b": time(rng, 80)}),
        **some(rng, 0.3, changeovers=changeovers),
        **some(rng, 0.3, operator="fitter"),
        **some(rng, 0.3 * losses, scrap=0.05),
        **some(rng, 0.2, rework=0.1),
    }


def buffer(rng, source, target, **keys):
    capacity = rng.choice([0, 0, 1, 2, 5])
    return (
        {"name": source + target, "from": source, "to": target, "capacity": capacity}
        | some(rng, 0.35, transit=time(rng, 20))
        | keys
    )


def featured_line(seed):
    """A line of the shape `SHAPES[seed % 8]`, with stations A to F."""
    rng, shape = random.Random(seed), SHAPES[seed % len(SHAPES)]
    stations = {name: station(rng, name, losses=seed % 3 > 0) for name in "ABCDEF"}
    line = {
        "products": [{"name": name, "share": rng.uniform(1, 3)} for name in PRODUCTS],
        "operators": {"fitter": rng.choice([1, 2])},
        **some(rng, 0.4, sequence=["a", "a", "c", "b"]),
        **some(rng, 0.5, repair_crew=1),
    }
    paths, extra = ["ABCDEF"], {}
    if shape == "serial":
        stations["A"] |= {"arrivals": time(rng, 250)}
        stations["E"] |= some(rng, 0.5, rework=0.1, rework_to=rng.choice("AC"))
        extra = {"AB": {"capacity": None}}
    elif shape == "split":
        paths = ["ABCEF", "BDE"]
        stations["B"]["split"] = rule = rng.choice(["first_free", "share", "rotate"])
        extra = {"BC": {"share": 0.7} if rule == "share" else some(rng, 0.5, products=["a", "b"])}
    elif shape in ("merge", "assembly"):
        paths = ["ABDEF", "CD"]
        stations["D"]["assembly"] = shape == "assembly"
    elif shape == "revisit":
        paths, line["route"] = ["ABCBEF", "BDB"], ["A", "B", ["C", "D"], "B", "E", "F"]
        stations["B"] |= {"machines": 1, "cycle_by_visit": [time(rng, 20), time(rng, 35)]}
        extra = {"CB": {"capacity": None}, "DB": {"capacity": None}}
    elif shape == "pallets":
        paths = ["ABCEFA", "DC"]
        stations["C"]["assembly"] = True
        extra = {"FA": {"pallets": rng.randint(1, 4)}}
    elif shape == "routes":
        paths = ["ABCDEF", "BD"]
        line["products"][0]["route"], line["products"][1]["route"] = list("ABDE"), list("ABCDEF")
    elif shape == "bench":
        paths = ["ABCEF", "DC"]
        stations["C"] |= {"rework": 0.2, "rework_to": "D"}
    joins = dict.fromkeys(pair for path in paths for pair in pairwise(path))
    buffers = [buffer(rng, a, b, **extra.get(a + b, {})) for a, b in joins]
    return Line(name=f"{shape}-{seed}", stations=list(stations.values()), buffers=buffers, **line)


MECHANISMS = ("batches", "packs", "restarts", "exits", "loops", "operators", "queues")


def with_mechanisms(line, seed, mechanisms=MECHANISMS, wait=90.0):
    """The line with each mechanism tried at some of its stations or buffers, wherever that is valid."""
    rng, keys = random.Random(seed), line.document()

    def attempt(element, **more):
        before = dict(element)
        element |= more
        try:
            Line(**keys)
        except ValueError:
            element.clear()
            element |= before

    for each in keys["stations"]:
        size = rng.randint(2, 5)
        if "batches" in mechanisms and rng.random() < 0.35:
            partial = some(rng, 0.4, least_load=rng.randint(1, size)) | some(rng, 0.4, longest_wait=wait)
            attempt(each, takes=size, gives=size, **partial)
        elif "packs" in mechanisms and rng.random() < 0.35:
            attempt(each, **rng.choice([{"takes": size}, {"gives": size}, {"takes": size + 1, "gives": 2}]))
        if "exits" in mechanisms and rng.random() < 0.3:
            attempt(each, exits=0.15)
        if "operators" in mechanisms and "operator" in each:
            attempt(each, operator_stays=rng.random() < 0.7, changeover_needs_operator=rng.random() < 0.3)
        if "queues" in mechanisms and "split" not in each:
            attempt(each, split="shortest_queue")
    for each in keys["buffers"]:
        if "restarts" in mechanisms and rng.random() < 0.7:
            levels = some(rng, 0.7, restart_fill=rng.random()) | some(rng, 0.7, restart_clear=rng.random())
            attempt(each, **levels, **some(rng, 0.6, capacity=rng.randint(2, 6)))
    names = [each["name"] for each in keys["stations"]]
    for number in range(2 * ("loops" in mechanisms)):
        loader, unloader = sorted(rng.choices(names, k=2))
        back = {"name": f"back{number}", "from": unloader, "to": loader, "capacity": rng.choice([0, 1, 5])}
        attempt(keys, buffers=[*keys["buffers"], back | {"pallets": rng.randint(1, 5)}])
    return Line(**keys)


def tangled_line(seed):
    """Buffers at random and whole-numbered times, so that much happens at once. None if it is not valid."""
    rng, names = random.Random(seed), "ABCD"
    stop = {"time_to_failure": 17, "time_to_repair": 3, "counts": rng.choice(["running", "clock"])}
    stations = [
        {"name": name, "cycle": rng.randint(1, 4), "machines": rng.choice([1, 1, 2])}
        | {"split": rng.choice(["first_free", "first_free", "share", "rotate"])}
        | some(rng, 0.3, assembly=True)
        | some(rng, 0.2, scrap=0.1)
        | some(rng, 0.15, rework=0.2, rework_to=rng.choice(names))
        | some(rng, 0.2, handover=1)
        | some(rng, 0.3, failures=[stop])
        for name in names
    ]
    buffers = []
    for number in range(rng.randint(2, 6)):
        source, target = sorted(rng.sample(names, 2)) if rng.random() < 0.8 else rng.choices(names, k=2)
        buffers.append(
            {"name": f"b{number}", "from": source, "to": target, "capacity": rng.choice([0, 0, 1, 3, None])}
            | some(rng, 0.2, transit=2)
            | some(rng, 0.5 * (source >= target), pallets=rng.randint(1, 4))
        )
    route = [buffers[0]["from"], buffers[0]["to"]]
    products = [{"name": "x", "share": rng.choice([0, 1]), "route": route}, {"name": "y"}]
    try:
        return Line(stations=stations, buffers=buffers, **some(rng, 0.3, products=products))
    except ValueError:
        return None


def any_snapshot(line, seed):
    """It need not fit the line."""
    rng = random.Random(seed)

    def machine():
        return MachineSnapshot(
            holds_part=rng.random() < 0.6,
            finished=rng.random() < 0.2,
            product=rng.choice([None, "b", "unheard of"]),
            worked=rng.choice([0, 20, 5000]),
            down_for=rng.choice([None, None, 30]),
            since_failure=rng.choice([None, 100]),
        )

    snapshot = Snapshot(
        levels={"gone": 3} | {buffer.name: rng.randint(-1, 7) for buffer in line.buffers},
        machines={station.name: [machine() for _ in range(rng.randint(0, 4))] for station in line.stations},
    )
    if not any(station.works_in_loads for station in line.stations):
        return snapshot
    loaded = {
        name: tuple(seen.replace(units=rng.choice([None, 0, 1, 2, 9])) for seen in machines)
        for name, machines in snapshot.machines.items()
    }
    return snapshot.replace(machines=loaded)
