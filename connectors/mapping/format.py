"""The mapping file."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat, StringConstraints, model_validator

from connectors.files.documents import read_data, read_document
from connectors.files.times import DateOrder, TimeUnit
from connectors.files.values import DecimalMark, as_text, keyword
from connectors.mapping.codes import CODES
from connectors.mapping.patterns import PLACEHOLDER, checked_topic
from twin.errors import InputError, unknown
from twin.events import COUNTERS, KINDS, RESULTS, STATES, Event
from twin.model.calendar import Zone
from twin.schema import Model, Name

IGNORE = "ignore"
OWN_TOPIC = "factory/{line}/{station}"
FIELDS = (*Event._fields, "line", "end", "duration", "then", "valid")
VOCABULARY = {"event": KINDS, "state": STATES, "then": STATES, "result": RESULTS}

_PRESET_FOLDER = Path(__file__).parent / "presets"
PRESETS = tuple(sorted(path.stem for path in _PRESET_FOLDER.glob("*.yaml")))


def _preset(name: str) -> dict[str, Any]:
    data: dict[str, Any] = read_data(_PRESET_FOLDER / f"{name}.yaml")
    return _preset(data["preset"]) | data if "preset" in data else data


def _code_table(values: Any) -> Any:
    if isinstance(values, str) and values not in CODES:
        raise ValueError(unknown("table of codes", values, CODES))
    return CODES[values] if isinstance(values, str) else values


def _encoding(name: str) -> str:
    try:
        b"\xff\x00".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(
            unknown("encoding", name, ["utf-8", "utf-16", "cp1252", "cp1250", "cp932"])
        ) from None
    return name


Word = Annotated[Name, BeforeValidator(lambda value: as_text(value) if isinstance(value, bool) else value)]
Words = Annotated[tuple[Word, ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])]
Topic = Annotated[Name, AfterValidator(checked_topic)]


class Source(Model):
    """Where one field of an event comes from."""

    path: Name | None = Field(default=None, alias="from")
    """A column, a key or a dotted path; or text with several of them in braces."""
    value: Word | None = None
    values: Annotated[dict[Name, Word | None], BeforeValidator(_code_table)] = {}
    otherwise: Word | None = None
    bits: dict[Name, Name] = {}
    unit: TimeUnit | None = None
    without_groups: Words = ()
    """The levels that are taken off the end of a dotted name. They may hold `*`."""
    scale: FiniteFloat | None = None
    """The number is multiplied by this."""
    above: FiniteFloat | None = None
    below: FiniteFloat | None = None
    """With either, the value is whether the number is beyond it. For a state, true is `running`."""

    @model_validator(mode="before")
    @classmethod
    def _from_short(cls, data: Any) -> Any:
        if isinstance(data, dict) and list(data.values()) == [None] and not data.keys() & {"from", "value"}:
            raise ValueError(f'put text with braces in quotes, as in "{{{next(iter(data))}}}"')
        return {"from": data} if isinstance(data, str | int | float) else data

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.value is not None and (self.path or self.values or self.bits):
            raise ValueError("`value` is a constant, so it goes without `from`, `values` and `bits`")
        if self.bits and self.values:
            raise ValueError("give `bits` or `values`, not both")
        if self.is_computed and (self.bits or self.value is not None):
            raise ValueError("`scale`, `above` and `below` go with `from`, and without `bits` and `value`")
        return self

    @property
    def has_threshold(self) -> bool:
        return self.above is not None or self.below is not None

    @property
    def is_computed(self) -> bool:
        return self.has_threshold or self.scale is not None

    @property
    def is_template(self) -> bool:
        return bool(self.path and PLACEHOLDER.search(self.path))


def _among(words: tuple[str, ...], what: str) -> Any:
    """A source of one of the words. The bare word itself is a constant."""

    def constant(data: Any) -> Any:
        return {"value": data} if data in words else data

    def check(source: Source) -> Source:
        for word in (source.value, source.otherwise, *source.values.values(), *source.bits.values()):
            if word is not None and keyword(word) not in (*words, IGNORE):
                raise ValueError(unknown(what, word, (*words, IGNORE)))
        return source

    return BeforeValidator(constant), AfterValidator(check)


_KIND, _STATE, _RESULT = _among(KINDS, "event"), _among(STATES, "state"), _among(RESULTS, "result")


class Rule(Model):
    """Which records to read, and the source of each field of their events."""

    topic: Topic | None = None
    other_topics: tuple[Topic, ...] = Field(default=(), max_length=50)
    """Further patterns, for each of which the rule holds as for `topic`."""
    sparkplug: bool = False
    restates: bool = False
    """Its messages correct the state of a span that is past, and give no events."""
    each: Name | None = None
    when: dict[Name, Words] = {}
    fallback: int = Field(default=0, ge=0, le=100)
    """Of the rules that give a machine the same signal, only those with the lowest number are used."""
    line: Source | None = None
    time: Source | None = None
    end: Source | None = None
    duration: Source | None = None
    station: Source | None = None
    machine: Source | None = None
    event: Annotated[Source, _KIND[0], _KIND[1]] | None = None
    state: Annotated[Source, _STATE[0], _STATE[1]] | None = None
    then: Annotated[Source, _STATE[0], _STATE[1]] | None = None
    reason: Source | None = None
    part: Source | None = None
    product: Source | None = None
    order: Source | None = None
    result: Annotated[Source, _RESULT[0], _RESULT[1]] | None = None
    origin: Source | None = None
    buffer: Source | None = None
    count: Source | None = None
    made: Source | None = None
    good: Source | None = None
    rejected: Source | None = None
    made_good: Source | None = None
    made_rejected: Source | None = None
    level: Source | None = None
    id: Source | None = None
    valid: Source | None = None

    @model_validator(mode="after")
    def _options_fit_fields(self) -> Self:
        for field, source in self.sources.items():
            if source.bits and field != "state":
                raise ValueError(f"{field}: only `state` takes `bits`")
            if source.unit and field not in ("time", "end", "duration"):
                raise ValueError(f"{field}: only `time`, `end` and `duration` take a `unit`")
        if self.end and self.duration:
            raise ValueError("give `end` or `duration`, not both")
        return self

    @property
    def sources(self) -> dict[str, Source]:
        return {field: source for field in FIELDS if (source := getattr(self, field)) is not None}


class TagNames(Model):
    """For a feed that sends numbers for its tags, and their names in a message of its own."""

    topic: Topic | None = None
    each: Name
    key: Source
    name: Source


class Mapping(Rule):
    """One rule; or what all of its `rules` share."""

    rules: tuple[Rule, ...] = Field(default=(), max_length=2000)
    names: TagNames | None = None
    timezone: Zone | None = None
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: Annotated[str, StringConstraints(max_length=40), AfterValidator(_encoding)] | None = None
    sheet: Name | tuple[Name, ...] | None = None
    """The sheets of a workbook or tables of a database. A name may hold `*`."""
    columns: tuple[Name, ...] = ()
    """The names of the first columns, for a file with no header."""
    preset: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _over_preset(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not isinstance(data.get("preset"), str):
            return data
        if data["preset"] not in PRESETS:
            raise ValueError(unknown("preset", data["preset"][:60], PRESETS))
        preset = _preset(data["preset"])
        if "topic" in data:
            preset.pop("other_topics", None)
        if data.get("time") == "received":
            for rule in preset["rules"]:
                if not rule.get("restates"):
                    rule.pop("time", None)
        return preset | data

    @model_validator(mode="after")
    def _topics_are_whole(self) -> Self:
        for rule in self.whole_rules():
            if rule.topic:
                checked_topic(rule.topic)
            if rule.sparkplug and not rule.topic:
                raise ValueError("a Sparkplug rule needs a `topic`, as group/node/device/metric")
            if rule.restates and not (rule.topic and rule.state and (rule.end or rule.duration)):
                raise ValueError("a rule that `restates` needs a `topic`, a `state`, and `end` or `duration`")
            if rule.restates and (
                rule.sparkplug or rule.sources.keys() & {"event", "result", "level", *COUNTERS}
            ):
                raise ValueError("a rule that `restates` gives only a state, and is not for Sparkplug")
        return self

    def whole_rules(self) -> list[Rule]:
        """Each rule with what it shares filled in."""
        shared = {key: getattr(self, key) for key in Rule.model_fields}
        whole = []
        for rule in self.rules or (Rule(),):
            own = {key: getattr(rule, key) for key in rule.model_fields_set}
            keys = shared | own | {"when": self.when | rule.when, "other_topics": ()}
            whole += [Rule.model_construct(**keys | {"topic": topic}) for topic in self._topics_of(rule)]
        return whole

    def _topics_of(self, rule: Rule) -> list[str | None]:
        tops = [self.topic, *self.other_topics]
        if "topic" not in rule.model_fields_set:
            return [*tops, *rule.other_topics]
        topics: list[str | None] = []
        for topic in (rule.topic, *rule.other_topics):
            if topic is None or not topic.startswith("~"):
                topics.append(topic)
            elif self.topic is None:
                raise ValueError(f"the ~ in {topic!r} stands for the top `topic`, and there is none")
            else:
                topics += [f"{top}{topic[1:]}" for top in tops]
        return topics

    @property
    def sheets(self) -> tuple[str, ...]:
        return (self.sheet,) if isinstance(self.sheet, str) else self.sheet or ()

    @property
    def uses_sparkplug(self) -> bool:
        return any(rule.sparkplug for rule in self.whole_rules())

    def document(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_unset=True)


def load_mapping(path_or_preset: str | Path | None) -> Mapping:
    """None is Linetwin's own format."""
    if path_or_preset is None:
        return Mapping()
    text = str(path_or_preset)
    if text.lower() in PRESETS and not Path(text).is_file():
        return Mapping(preset=text.lower())
    if text.replace("-", "").isalnum() and len(text) < 60 and not Path(text).exists():
        raise InputError(f"{text}: no such file, and {unknown('preset', text, PRESETS)}")
    return read_document(text, Mapping)
