"""What the user says of a line, which wins over what is learned."""

from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ValidationError, create_model, model_validator
from pydantic.fields import FieldInfo

from twin.errors import InputError
from twin.learning.flow.structure import Edge, Known
from twin.learning.parameters.stations import Keys
from twin.model.calendar import Calendar
from twin.model.distributions import FAMILIES
from twin.model.elements import Buffer, Station
from twin.model.evidence import Evidence
from twin.model.line import Line
from twin.schema import Model, Name

SAID = Evidence(source="declared")
NOT_TAKEN = ("order", "disagreement")
"""The first is no key of a line, and the second was that of the line that a declared file was copied from."""
REPLACES = {
    "cycle": ("cycle_by_product", "cycle_by_visit"),
    "cycle_by_visit": ("cycle_by_product",),
    "failures": ("time_to_failure", "time_to_repair"),
}
"""Learned keys that would otherwise hide, or double, a declared one."""


def _partial(model: type[Model], required: str = "", **types: Any) -> Any:
    def optional(name: str, field: FieldInfo) -> tuple[Any, FieldInfo]:
        annotation = types.get(name, field.rebuild_annotation())
        if name == required:
            return annotation, FieldInfo()
        return annotation | None, FieldInfo(default=None, alias=field.alias, validation_alias=field.alias)

    fields: dict[str, Any] = {name: optional(name, field) for name, field in model.model_fields.items()}
    return create_model(f"Declared{model.__name__}", __base__=Model, **fields)


if TYPE_CHECKING:

    class Declared(Model):
        """A line file in which every key may be left out, but for a station's name."""

        calendar: Calendar | None
        order: tuple[Name, ...] | None
else:

    class Declared(
        _partial(Line, stations=tuple[_partial(Station, "name"), ...], buffers=tuple[_partial(Buffer), ...])
    ):
        order: tuple[Name, ...] | None = None

        @model_validator(mode="before")
        @classmethod
        def _names_alone(cls, said: Any) -> Any:
            """A plain list of names, by itself or as `stations`, is the order of the stations."""
            if isinstance(said, list | tuple):
                return {"order": said}
            names = said.get("stations") if isinstance(said, dict) else None
            if isinstance(names, list | tuple) and names and all(isinstance(n, str | int) for n in names):
                return {"order": names, **said, "stations": None}
            return said


def declared_keys(declared: Declared | Keys | list[str] | None) -> Keys:
    """Only the keys that were given, with stations and buffers as plain mappings."""
    try:
        model = declared if isinstance(declared, Model) else Declared.model_validate(declared or {})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"declared: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    keys = _given(model)
    return keys | {kind: [_given(item) for item in keys.get(kind) or ()] for kind in ("stations", "buffers")}


def known_of(declared: Keys) -> Known:
    """What the declaration says of how the stations are joined."""
    route = tuple(declared.get("route") or ())
    in_series = all(isinstance(step, str) for step in route) and len(set(route)) == len(route)
    order = declared.get("order") or (route if in_series else ())
    listed = tuple(station["name"] for station in declared["stations"])
    ends_early = {
        station["name"]: bool(station.get("exits"))
        for station in declared["stations"]
        if "exits" in station or station.get("scrap")
    }
    return Known(declared_edges(declared), declared_entry(declared), tuple(order), listed, ends_early)


def declared_edges(declared: Keys) -> list[Edge]:
    return [
        (buffer["from"], buffer["to"]) for buffer in declared["buffers"] if {"from", "to"} <= buffer.keys()
    ]


def declared_entry(declared: Keys) -> str | None:
    """The station at which a pallet's lap begins."""
    first = next(iter(declared.get("route") or ()), None)
    loaders = (buffer.get("to") for buffer in declared["buffers"] if buffer.get("pallets"))
    return next(loaders, first if isinstance(first, str) else None)


def merged(learned: Keys, declared: Keys, notes: list[str]) -> Keys:
    """Stations are matched by name, and buffers by their two ends or else by name."""
    stations = {station["name"]: station for station in learned["stations"]}
    for said in declared["stations"]:
        if said["name"] in stations or "cycle" in said:
            stations[said["name"]] = _station(stations.get(said["name"], {}), said)
        else:
            notes.append(f"Station {said['name']} is declared, but has sent no events, so it is left out.")
    products = {product.name: product for product in learned.get("products", ())}
    if declared.get("products"):
        products = {name: product.replace(share=0.0) for name, product in products.items()}
        products |= {product.name: product for product in declared["products"]}
    buffers = _buffers(learned["buffers"], declared, set(stations), notes)
    rest = {key: value for key, value in declared.items() if value is not None and key not in NOT_TAKEN}
    keys = {"stations": list(stations.values()), "buffers": buffers, "products": tuple(products.values())}
    return learned | rest | keys


def _given(model: BaseModel) -> Keys:
    fields = type(model).model_fields
    return {fields[name].alias or name: getattr(model, name) for name in sorted(model.model_fields_set)}


def _marked(learned: Keys, said: Keys, plain: tuple[str, ...]) -> Keys:
    keys = learned | {
        key: value.replace(evidence=value.evidence or SAID)
        if getattr(value, "dist", "") in FAMILIES
        else value
        for key, value in said.items()
        if value is not None or key in ("capacity", "transit", "handover", "arrivals", "pallets")
    }
    evidence = learned.get("evidence", {}) | {key: SAID for key in plain if key in said}
    return keys | {"evidence": evidence | (said.get("evidence") or {})}


def _station(learned: Keys, said: Keys) -> Keys:
    hidden = {key for name in said for key in REPLACES.get(name, ())}
    learned = {key: value for key, value in learned.items() if key not in hidden}
    if isinstance(machines := learned.get("machines"), tuple):
        hidden |= {"cycle"} & said.keys()
        hidden |= {"failures"} if {"failures", "time_to_failure", "time_to_repair"} & said.keys() else set()
        learned["machines"] = tuple(
            {k: v for k, v in machine.items() if k not in hidden} for machine in machines
        )
    return _marked(learned, said, ("scrap", "rework", "exits"))


def _buffers(learned: list[Keys], declared: Keys, stations: set[str], notes: list[str]) -> list[Keys]:
    edges = declared_edges(declared)
    whole = (
        len(stations) > 2
        and {end for edge in edges for end in edge} >= stations
        and len(edges) >= len(stations) - 1
    )
    buffers = [b for b in learned if not whole or b["pallets"] or (b["from"], b["to"]) in edges]
    for said in declared["buffers"]:
        ends = (said.get("from"), said.get("to"))
        same = [n for n, buffer in enumerate(buffers) if (buffer["from"], buffer["to"]) == ends]
        same = same or [n for n, buffer in enumerate(buffers) if buffer["name"] == said.get("name")]
        if same:
            buffers[same[0]] = _marked(buffers[same[0]], said, ("capacity",))
        elif set(ends) <= stations:
            buffers.append(_marked({"name": f"{ends[0]}-{ends[1]}"}, said, ("capacity",)))
        else:
            name = said.get("name") or f"from {ends[0]} to {ends[1]}"
            notes.append(
                f"Buffer {name} is declared, but lies between no two known stations, so it is left out."
            )
    return buffers
