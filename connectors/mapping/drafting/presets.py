"""Recognises the feeds of products and standards that have a preset."""

from collections.abc import Sequence

from connectors.mapping.decoder import Decoder
from connectors.mapping.drafting.draft import RuleData
from connectors.mapping.drafting.places import patterns_for
from connectors.mapping.format import Mapping
from connectors.mqtt.message import Message

_PACKML_STATES = ("/Status/StateCurrentStr", "/Status/StateCurrent", "/Status.StateCurrent")
_SOUND_FOR_A_FAULT = 10


def preset_for(messages: Sequence[Message]) -> RuleData | None:
    """The preset that reads the messages as they are; empty for Linetwin's own format."""
    for preset in (None, "umh", "siemens-databus", "kepware"):
        decoder = Decoder(Mapping(preset=preset))
        ours = [m for m in messages if decoder.matches(m.topic) and not m.topic.endswith("/orders")]
        results = [decoder.decode(*message) for message in ours]
        sound = [r for r in results if r.events and not r.problems and not r.counts]
        if len(sound) > _SOUND_FOR_A_FAULT * sum(bool(r.problems) for r in results):
            return {"preset": preset} if preset else {}
    return None


def packml_for(topics: Sequence[str]) -> RuleData | None:
    """The preset under the plant's own topics, or the paths of its Sparkplug metrics."""
    machines = [topic.removesuffix(tag) for topic in topics for tag in _PACKML_STATES if topic.endswith(tag)]
    if not machines:
        return None
    return {"preset": "packml", "topic": patterns_for(machines, "/", tail=0)[machines[0]]}


def rule_for_umh_payloads(titles: Sequence[str]) -> RuleData | None:
    """For the United Manufacturing Hub's payloads, saved without their topics."""
    start = next((title for title in titles if title.endswith("start_time_unix_ms")), None)
    if start is None:
        return None
    keys = ("end_time_unix_ms", "state", "quantity", "bad_quantity", "external_product_type_id")
    end, state, quantity, bad, product = (start.removesuffix("start_time_unix_ms") + key for key in keys)
    rules: list[RuleData] = []
    if state in titles:
        rules.append({"when": {state: "*"}, "time": start, "state": {"from": state, "values": "umh"}})
    if quantity in titles and end in titles:
        optional = {
            field: title for field, title in (("made_rejected", bad), ("product", product)) if title in titles
        }
        rules.append({"when": {quantity: "*", end: "*"}, "time": end, "made": quantity, **optional})
    return {"rules": rules} if rules else None
