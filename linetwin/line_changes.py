"""A line with the changes of a what-if made to it."""

from itertools import groupby
from typing import Any

from connectors.files import plain_yaml
from connectors.files.documents import validate
from dashboards.views import WhatIf, mean_changeover
from twin.errors import InputError, unknown
from twin.learning.declared import REPLACES
from twin.model.distributions import Family
from twin.model.elements import Changeover, FailureMode, Machine, Station
from twin.model.line import Line

_BY_NAME = ("stations", "buffers", "products")
_ROUNDS_OF_A_SEQUENCE = 20
"""A launch sequence is written out so many times, so that its runs can grow by less than one part."""


def check_names(line: Line, changes: WhatIf) -> None:
    """Raises InputError for a change to something that the line does not have."""
    stations = "station", [station.name for station in line.stations]
    kinds = {
        **dict.fromkeys(("cycles", "repairs", "failures", "machines", "scrap", "changeovers"), stations),
        "capacities": ("buffer", list(line.capacities)),
        "operators": ("operator", list(line.operators)),
        "mix": ("product", [product.name for product in line.products]),
    }
    for key, (what, known) in kinds.items():
        for name in getattr(changes, key):
            if name not in known:
                raise InputError(f"{key}: {unknown(what, name, known)}")
    for key, time in (("repairs", "repair time"), ("failures", "time to failure")):
        for name in getattr(changes, key):
            if not line.station(name).failure_modes:
                raise InputError(f"{key}: {name!r} has not been seen to fail, so it has no {time} to change")
    if changes.mix and not any(changes.mix.get(product.name, product.share) for product in line.products):
        raise InputError("mix: at least one product needs a share above 0")


def changed(drawn: Line, stated: Line, changes: WhatIf) -> Line:
    """`drawn` is a line that the evidence cannot tell from the `stated` one, which the user was shown."""
    stations = tuple(_station(each, stated.station(each.name), changes) for each in drawn.stations)
    line = drawn.replace(
        stations=stations,
        operators=drawn.operators | changes.operators,
        repair_crew=changes.repair_crew or drawn.repair_crew,
    ).with_buffers(changes.capacities)
    line = _with_mix(line, changes.mix) if changes.mix else line
    return _edited(line, changes.line) if changes.line else line


def _station(station: Station, stated: Station, changes: WhatIf) -> Station:
    """Times keep their shape. They scale as the `stated` mean does, from which a plausible line's differs."""
    name = station.name
    if name in changes.cycles:
        station = _faster(station, _ratio(changes.cycles[name], stated.cycle))
    for key, means in (("time_to_repair", changes.repairs), ("time_to_failure", changes.failures)):
        if name in means:
            station = _mended(station, key, _ratio(means[name], getattr(stated.failure_modes[0], key)))
    if name in changes.scrap:
        share = changes.scrap[name]
        station = station.replace(
            scrap=min(station.scrap * share / stated.scrap, 0.99) if stated.scrap else share
        )
    if name in changes.changeovers:
        station = _with_changeovers(station, changes.changeovers[name], mean_changeover(stated))
    if name in changes.machines:
        count, own = changes.machines[name], station.machines
        if isinstance(own, int):
            return station.replace(machines=count)
        added = (Machine(name=f"added {number + 1}") for number in range(count - len(own)))
        return station.replace(machines=(*own[:count], *added))
    return station


def _with_changeovers(station: Station, mean: float, stated: float) -> Station:
    if not mean:
        return station.replace(changeovers=())
    if not stated:
        return station.replace(changeovers=(Changeover.model_validate({"time": mean}),))
    scaled = (each.replace(time=each.time.scaled(mean / stated)) for each in station.changeovers)
    return station.replace(changeovers=tuple(scaled))


def _with_mix(line: Line, mix: dict[str, float]) -> Line:
    """Where products come in a set order, that stays, and their runs grow or shrink."""
    products = tuple(product.replace(share=mix.get(product.name, product.share)) for product in line.products)
    growth = {
        new.name: new.share / old.share for old, new in zip(line.products, products, strict=True) if old.share
    }
    is_same_range = all(bool(product.share) == (product.name in growth) for product in products)
    line, runs = line.replace(products=products), line.campaigns
    if line.sequence:
        return line.replace(sequence=_stretched(line.sequence, growth) if is_same_range else ())
    if runs and (runs.order or runs.followed_by):
        if not is_same_range:
            return line.replace(campaigns=runs.replace(order=(), followed_by={}))
        lengths = {name: runs.length_of(name).scaled(factor) for name, factor in growth.items()}
        return line.replace(campaigns=runs.replace(length_by_product=lengths))
    return line


def _stretched(sequence: tuple[str, ...], growth: dict[str, float]) -> tuple[str, ...]:
    mean = sum(growth.get(name, 1.0) for name in sequence) / len(sequence)
    owed, stretched = dict.fromkeys(sequence, 0.0), []
    for name, run in groupby(sequence * _ROUNDS_OF_A_SEQUENCE):
        owed[name] += len(list(run)) * growth.get(name, 1.0) / mean
        parts = round(owed[name])
        stretched += [name] * parts
        owed[name] -= parts
    return tuple(stretched)


def _edited(line: Line, edits: dict[str, Any] | str) -> Line:
    """Each key replaces the line file's, and null removes it. Stations, buffers and products go by name."""
    try:
        keys = plain_yaml.parse(edits) if isinstance(edits, str) else edits
    except ValueError as error:
        raise InputError(f"line: {error}") from None
    if not isinstance(keys, dict):
        raise InputError("line: write keys of a line file, such as `repair_crew: 2`")
    document = line.document()
    lists = {key: _edited_list(document.get(key, []), keys[key], key) for key in _BY_NAME if key in keys}
    return validate(_overlaid(document, keys | lists), Line, "line")


def _edited_list(known: list[dict[str, Any]], edits: Any, key: str) -> list[dict[str, Any]]:
    if not isinstance(edits, list) or not all(isinstance(each, dict) and "name" in each for each in edits):
        raise InputError(f"line: {key}: give a list in which each has its `name`")
    by_name = {each["name"]: each for each in known}
    for edit in edits:
        name = str(edit["name"])
        if not edit.get("remove"):
            hidden = dict.fromkeys(other for given in edit for other in REPLACES.get(given, ()))
            by_name[name] = _overlaid(by_name.get(name, {}), hidden | edit)
        elif by_name.pop(name, None) is None:
            raise InputError(f"line: {key}: {unknown('name', name, by_name)}")
    return list(by_name.values())


def _overlaid(keys: dict[str, Any], edits: dict[str, Any]) -> dict[str, Any]:
    """An unlimited `capacity` is the one null that a line file needs."""
    return {key: value for key, value in (keys | edits).items() if value is not None or key == "capacity"}


def _ratio(mean: float, stated: Family) -> float:
    return mean / stated.expected if stated.expected else 1.0


def _faster(station: Station, factor: float) -> Station:
    def scaled(owner: Station | Machine) -> dict[str, Any]:
        by_product = {product: cycle.scaled(factor) for product, cycle in owner.cycle_by_product.items()}
        return {"cycle": owner.cycle and owner.cycle.scaled(factor), "cycle_by_product": by_product}

    own = station.machines
    return station.replace(
        **scaled(station),
        cycle_by_visit=tuple(cycle.scaled(factor) for cycle in station.cycle_by_visit),
        machines=own
        if isinstance(own, int)
        else tuple(machine.replace(**scaled(machine)) for machine in own),
    )


def _mended(station: Station, key: str, factor: float) -> Station:
    """The first failure mode's time is the one that changes."""

    def scaled(modes: tuple[FailureMode, ...] | None) -> tuple[FailureMode, ...] | None:
        return modes and (modes[0].replace(**{key: getattr(modes[0], key).scaled(factor)}), *modes[1:])

    own = station.machines
    return station.replace(
        time_to_failure=None,
        time_to_repair=None,
        failures=scaled(station.failure_modes),
        machines=own if isinstance(own, int) else tuple(m.replace(failures=scaled(m.failures)) for m in own),
    )
