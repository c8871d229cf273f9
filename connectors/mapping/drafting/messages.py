"""Drafts the mapping of what a broker carries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from connectors.files.logs.log_records import decoded_messages
from connectors.mapping.drafting import stations
from connectors.mapping.drafting.channels import MOST_KEYS, Channel, Heard, Row, key_for
from connectors.mapping.drafting.draft import Answers, Draft, Interview, RuleData, joined, seen
from connectors.mapping.drafting.places import patterns_for
from connectors.mapping.drafting.presets import packml_for, preset_for
from connectors.mapping.drafting.sample import Column, can_be_named
from connectors.mapping.drafting.shapes.event_rows import EventRows
from connectors.mapping.drafting.shapes.tag_columns import rules_for_tag_columns
from connectors.mapping.drafting.shapes.tag_rows import rules_for_tags
from connectors.mapping.drafting.signals import as_state, signals_of
from connectors.mapping.drafting.tag_names import is_signal_name, split_names
from connectors.mapping.drafting.timing import Clocks, Timing
from connectors.mapping.format import Mapping
from connectors.mapping.patterns import Pattern
from connectors.mqtt.message import Message
from connectors.sparkplug.host import TOPIC

_USES = {"yes": "Read it", "no": "Leave it out"}
_SIGNALS = ("event", "state", "count", "made", "good", "result", "level", "end", "part")
_MOST_FAMILIES = 2000

Families = dict[Channel, list[Channel]]
"""The channels that differ only in their line and station, by the pattern that they share."""


class _Source(NamedTuple):
    """The rules for one kind of machine."""

    name: str
    rules: list[RuleData]
    stations: set[str]
    interview: Interview

    @property
    def signals(self) -> list[str]:
        return [f"{field} {rule[field]}" for rule in self.rules for field in _SIGNALS if field in rule]

    @property
    def is_surely_a_machine(self) -> bool:
        """Whether parts start and finish there, or its words say both that it runs and that it does not."""
        known = (q for q in self.interview.questions.values() if q.code and not q.is_doubt)
        # A lamp is on or off too.
        meanings = {question.taken for question in known if str(question.code).lower() not in ("on", "off")}
        states = (rule.get("state") for rule in self.rules)
        has_running_bit = any(isinstance(s, dict) and "running" in s.get("bits", {}).values() for s in states)
        return (
            "finish" in str(self.signals) or has_running_bit or ("running" in meanings and len(meanings) > 1)
        )


def draft_for_messages(messages: Sequence[Message], answers: Answers) -> Draft:
    """Messages with an empty topic stand for payloads that were saved without theirs."""
    messages = [m for m in messages if not m.topic.startswith(("linetwin/", "$")) and m.payload]
    heard, interview = Heard(messages), Interview(answers)
    found = [seen(channel.title, [_example(row) for _, row in rows]) for channel, rows in heard.rows.items()]
    mapping = _by_standard(messages, heard)
    if mapping is None or mapping.get("preset") in ("kepware", "siemens-databus"):
        # These presets know only a few names of tags.
        asked = interview.branch()
        guess = _by_guess(heard, asked)
        if mapping is None or (guess and _kinds(messages, guess) > _kinds(messages, mapping)):
            mapping = guess
            interview.adopt(asked)
    if mapping is None and messages:
        interview.remarks.append(
            "No topic seems to carry a state, a start or finish, a count, a verdict or a level."
        )
    if any(TOPIC.fullmatch(m.topic) for m in messages) and not any("BIRTH/" in m.topic for m in messages):
        advice = "Restart a node while listening."
        interview.remarks.append(f"No Sparkplug birth was heard, so aliases have no names. {advice}")
    return interview.draft(mapping, found)


def _example(row: Row) -> str:
    return (
        row["value"] if list(row) == ["value"] else " ".join(f"{key}={value}" for key, value in row.items())
    )


def _by_standard(messages: Sequence[Message], heard: Heard) -> RuleData | None:
    if (preset := preset_for(messages)) is not None:
        return preset
    for sparkplug in (False, True):
        if packml := packml_for([channel.topic for channel in heard.rows if channel.sparkplug == sparkplug]):
            return packml | ({"sparkplug": True} if sparkplug else {})
    return None


def _kinds(messages: Sequence[Message], mapping: RuleData) -> set[str]:
    try:
        results = decoded_messages(enumerate(messages), Mapping.model_validate(mapping), "UTC")
    except ValueError:
        return set()
    return {event.event for _, decoded in results for _, event in decoded.events}


def _by_guess(heard: Heard, interview: Interview) -> RuleData | None:
    families = _families(heard)
    sources = _sources(heard, families, interview, False) or _sources(heard, families, interview, True)
    if not sources:
        return None
    main = max(sources, key=lambda s: (s.is_surely_a_machine, len(s.signals) * len(s.stations)))
    rules = []
    for source in sources:
        belongs = (
            source.is_surely_a_machine
            or source.signals == main.signals
            or bool(source.stations & main.stations)
        )
        text = f"Does {source.name} tell of the line's machines?"
        if (
            len(sources) == 1
            or interview.ask(f"read {source.name}", text, _USES, "yes" if belongs else "no", belongs) == "yes"
        ):
            rules += source.rules
            interview.adopt(source.interview)
    if not rules:
        return None
    orders = [rule.pop("dates") for rule in rules if "dates" in rule]
    shared: RuleData = {"dates": orders[0]} if orders else {}
    if heard.definitions:
        return _for_databus(heard, rules, shared)
    return joined(shared, rules)


def _for_databus(heard: Heard, rules: list[RuleData], shared: RuleData) -> RuleData:
    """The preset knows the topics, the times and the names, so only the tags are left to say."""
    if any(channel.topic for channel in heard.rows):
        own = [
            {k: v for k, v in rule.items() if k not in ("topic", "each", "time", "valid")} for rule in rules
        ]
        return shared | {"preset": "siemens-databus", "rules": own}
    names = {"each": heard.definitions, "key": "id", "name": "name"}
    return joined(shared | {"names": names, "station": {"value": heard.connection or "station"}}, rules)


def _families(heard: Heard) -> Families:
    usable = [
        c
        for c in heard.rows
        if (c.tag_key == "name" or not heard.definitions)
        and not set(c.title) & set("{}*+#")
        and c.title.isprintable()
        and len(c.title) < 400
    ]
    of_tags = _tag_patterns(list(dict.fromkeys(channel.tag for channel in usable if channel.tag)))
    # Topics are compared with those that carry the same keys.
    by_keys: dict[frozenset[str], list[str]] = {}
    for channel in usable:
        keys = frozenset(key.partition(".")[0] for _, row in heard.rows[channel] for key in row)
        is_single = not channel.tag and key_for("value", heard.rows[channel][0][1])
        by_keys.setdefault(frozenset() if is_single else keys, []).append(channel.topic)
    of_topics: dict[str, str] = {}
    for keys, topics in by_keys.items():
        of_topics |= patterns_for(topics, "/", tail=0 if keys else 1)
    families: Families = {}
    for channel in usable:
        tag = channel.tag and of_tags[channel.tag]
        topic = channel.topic if "{station}" in (tag or "") else of_topics[channel.topic]
        families.setdefault(channel._replace(topic=topic, tag=tag), []).append(channel)
    return dict(list(families.items())[:_MOST_FAMILIES])


def _tag_patterns(tags: list[str]) -> dict[str, str]:
    mark = max("./", key="".join(tags).count)
    patterns = patterns_for(tags, mark, tail=1)
    joined_up = [tag for tag in tags if mark not in tag]
    for tag, split in split_names(joined_up, lambda _: None).items():
        if is_signal_name(split.signal) and not is_signal_name(split.station):
            patterns[tag] = tag.replace(split.station, "{station}", 1)
    return patterns


def _sources(heard: Heard, families: Families, interview: Interview, guess_freely: bool) -> list[_Source]:
    machines: dict[str, Families] = {}
    sources = []
    for family, channels in families.items():
        if key_for("value", heard.rows[channels[0]][0][1]):
            machines.setdefault(_machine_of(family), {})[family] = channels
        else:
            asked = interview.branch()
            rules = _rules_for_objects(family, *_sample(heard, channels), asked, guess_freely)
            found = _stations({family: channels})
            if len(channels) == 1 and all("station" in rule for rule in rules):
                rules = [rule | ({"topic": channels[0].topic} if family.topic else {}) for rule in rules]
            sources.append(_Source(family.title, rules, found, asked))
    for name, tags in machines.items():
        asked = interview.branch()
        sources.append(
            _Source(name, _rules_for_values(heard, tags, asked, guess_freely), _stations(tags), asked)
        )
    return [source for source in sources if source.rules]


def _machine_of(family: Channel) -> str:
    if "{station}" in (family.tag or "") and not (family.tag or "").startswith("{"):
        return family.topic
    return "".join(family.title.rpartition("}")[:2]) or family.topic


def _stations(families: Families) -> set[str]:
    found = set()
    for family, channels in families.items():
        is_in_tag = "{station}" in (family.tag or "")
        pattern = Pattern(family.tag or "" if is_in_tag else family.topic, topic=not is_in_tag)
        for channel in channels:
            found.add(
                (pattern.captures(channel.tag or "" if is_in_tag else channel.topic) or {}).get("station", "")
            )
    return found


def _sample(heard: Heard, channels: list[Channel]) -> tuple[list[Column], Column]:
    """The keys of the channels' payloads as columns, and the channel that each row came on."""
    rows = sorted(
        (number, index, row) for index, c in enumerate(channels) for number, row in _numbered(heard, c)
    )
    keys = list(dict.fromkeys(key for _, _, row in rows for key in row))[:MOST_KEYS]
    origin = Column.of("", [str(index) for _, index, _ in rows])
    columns = [Column.of(key, [row.get(key, "") for _, _, row in rows]) for key in keys if can_be_named(key)]
    for column in columns:
        column.stations = origin.codes
    return [column for column in columns if column.values], origin


def _numbered(heard: Heard, channel: Channel) -> list[tuple[tuple[int, int], Row]]:
    return [((number, index), row) for index, (number, row) in enumerate(heard.rows[channel])]


def _place(family: Channel) -> RuleData:
    place = {"topic": family.topic, "sparkplug": family.sparkplug, "each": family.each}
    return {key: value for key, value in place.items() if value}


def _timing(columns: list[Column], rows: int, interview: Interview) -> Timing:
    """A message that holds no time takes that of its arrival."""
    timing = Clocks(columns, interview).timing(interview, from_zero=False)
    return timing or Timing({}, np.arange(rows, dtype=float), None, set())


def _rules_for_objects(
    family: Channel, columns: list[Column], origin: Column, interview: Interview, guess_freely: bool
) -> list[RuleData]:
    timing = _timing(columns, len(origin.codes), interview)
    columns = [column for column in columns if column not in timing.used]
    is_one_topic = len(origin.values) == 1
    if is_one_topic and (rules := rules_for_tag_columns(columns, interview)):
        return [_place(family) | timing.keys | rule for rule in rules]
    rows = EventRows(columns, timing, interview)
    rows.set_stations(origin.codes, origin.codes)
    # Where the topics differ, they name the stations, unless one topic carries several.
    named = [column for column in columns if is_one_topic or not column.is_set_by(origin.codes)]
    ranking = stations.ranked(named, np.nan_to_num(timing.start), timing.end)
    if ranking and ranking[0].score >= stations.BELIEVED and (is_one_topic or ranking[0].column.role):
        rows.find_station(ranking)
    rule = rows.rule(guess_freely=guess_freely and is_one_topic) if columns else None
    if rule is None or not (
        {"part", *_SIGNALS[1:]} & rule.keys() or "rules" in rule or "values" in rule.get("event", ())
    ):
        return []
    shared = (
        _place(family) | {key: value for key, value in rule.items() if key != "rules"} | _guard(rule, columns)
    )
    return [shared | own for own in rule.get("rules", [{}])]


def _guard(rule: RuleData, columns: list[Column]) -> RuleData:
    """Other devices may publish under the same pattern, with other keys."""
    sources = [rule[field] for field in _SIGNALS if field in rule]
    titles = [source.get("from") if isinstance(source, dict) else source for source in sources]
    used = [column for column in columns if column.title in titles]
    if not used or np.any([column.filled for column in used], axis=0).all():
        return {}
    fullest = max(used, key=lambda column: column.filled.sum())
    covers_all = all((fullest.filled | ~column.filled).all() for column in used)
    return {"when": {fullest.title: "*"}} if covers_all else {}


def _rules_for_values(
    heard: Heard, tags: Families, interview: Interview, guess_freely: bool
) -> list[RuleData]:
    """For one machine's topics or tags, each of which carries one value."""
    samples = {family: _sample(heard, channels)[0] for family, channels in tags.items()}
    values: dict[Column, Channel] = {}
    for family, columns in samples.items():
        title = key_for("value", (column.title for column in columns))
        values |= {column.called(_signal_name(family)): family for column in columns if column.title == title}
    signals = signals_of(list(values), interview, guess_freely)
    if guess_freely and not signals and (flags := [column for column in values if column.is_flag]):
        signals = as_state(flags[0], interview)
    names = {column: family.tag or family.topic for column, family in values.items()}
    rules = []
    for signal, rule in rules_for_tags(signals, names, "name"):
        family, pattern = values[signal.column], rule.pop("when")["name"]
        place = _place(family) | ({"when": {family.tag_key: pattern}} if family.tag else {"topic": pattern})
        # A tag's own time, which stands last, is when it changed.
        beside = [column for column in reversed(samples[family]) if column.title != signal.column.title]
        timing = _timing(beside, 0, interview.branch()).keys
        quality = next((column for column in beside if column.is_named("quality") and column.is_flag), None)
        place |= {key: timing[key] for key in ("time", "dates") if key in timing}
        rules.append(place | ({"valid": quality.title} if quality else {}) | rule)
    return rules


def _signal_name(family: Channel) -> str:
    name = family.tag or family.topic
    return (name.rpartition("}")[2] or name.partition("{")[0]).strip("/._- ") or "value"
