"""Trying the settings against the world, without storing or publishing anything."""

import os
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from connectors.executor import open_executor
from connectors.files.orders import parse_orders, read_orders
from connectors.influx import Influx, InfluxError, InfluxSettings
from connectors.journal.database import FILE_NAME, Database
from connectors.journal.events import EventStore
from connectors.mapping import load_mapping
from connectors.mapping.decoder import Decoded, Decoder
from connectors.mqtt.message import Message
from connectors.mqtt.sampling import PROBE, sample_as
from connectors.sparkplug.host import SparkplugHost
from linetwin.service.feeds import NO_SPARKPLUG_TOPICS, subscriptions
from linetwin.service.http import users_of
from linetwin.service.notifying.sender import channels_of
from linetwin.service.orders import orders_line
from linetwin.settings import Settings
from twin.errors import InputError

_SHOWN = 12
_HEARD = 2000


class Finding(NamedTuple):
    subject: str
    ok: bool
    detail: str


class Sample(NamedTuple):
    topic: str
    payload: str
    reading: str


def check_all(settings: Settings, seconds: float) -> tuple[list[Finding], list[Sample]]:
    samples: list[Sample] = []
    checks: dict[str, Callable[[], str]] = {
        "settings": lambda: f"valid; the plant's time zone is {settings.timezone}",
        "data folder": partial(_data_folder, settings.data_dir),
        "page": lambda: (
            f"{settings.http.host}:{settings.http.port}{', with a token' if users_of(settings.http) else ''}"
        ),
        "broker and mapping": partial(_broker, settings, seconds, samples),
    }
    if settings.notify.channels:
        checks["notifications"] = lambda: (
            f"understood, and not tried: {', '.join(channels_of(settings.notify))}"
        )
    if settings.influxdb:
        checks["InfluxDB"] = partial(_influx, settings.influxdb)
    if settings.cluster:
        checks["cluster"] = partial(_cluster, settings.cluster)
    for name, line in settings.lines.items():
        if line.orders_file:
            checks[f"orders of {name}"] = partial(_orders, line.orders_file, settings)
    return [_tried(subject, check) for subject, check in checks.items()], samples


def _tried(subject: str, check: Callable[[], str]) -> Finding:
    try:
        return Finding(subject, True, check())
    except (InputError, InfluxError) as error:
        return Finding(subject, False, str(error))


def _data_folder(folder: Path) -> str:
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that this user may write to")
    if not (folder / FILE_NAME).exists():
        return "a new journal will be started"
    with Database(folder) as database:
        counts = EventStore(database).counts()
    return f"{sum(counts.values()):,} events of {len(counts)} lines"


def _influx(settings: InfluxSettings) -> str:
    return Influx(settings).check()


def _cluster(address: str) -> str:
    with open_executor(address, workers=1) as executor:
        executor.submit(abs, 0).result()
        if trouble := getattr(executor, "trouble", None):
            raise InputError(trouble)
    return f"{address} ran a task"


def _orders(path: Path, settings: Settings) -> str:
    return f"{len(read_orders(path, settings.timezone, settings.dates))} orders"


def _broker(settings: Settings, seconds: float, samples: list[Sample]) -> str:
    mapping = load_mapping(settings.mapping)
    if settings.broker.url is None:
        return "no broker is named, so the service would start its own, for trials only"
    decoder = Decoder(mapping, settings.timezone)
    host = None
    if mapping.uses_sparkplug:
        host = SparkplugHost(mapping, settings.timezone, topics=settings.broker.topics)
        if not host.has_sources:
            raise InputError(NO_SPARKPLUG_TOPICS)
    plain = subscriptions(settings.broker, decoder)
    topics = [*plain, *(host.subscriptions if host else ())]
    messages, remarks = _listen(settings, plain, host.subscriptions if host else [], seconds)
    shown: dict[tuple[int, str], Sample] = {}
    events = unreadable = unread = 0
    for message in messages:
        decoded = (host if host and host.matches(message.topic) else decoder).decode(*message)
        reading, problems = (
            _orders_in(message, settings) if orders_line(message.topic) else _events_in(decoded)
        )
        events, unreadable = events + len(decoded.events), unreadable + bool(problems)
        unread += not reading and not problems
        text = "\n".join([*reading, *(f"NOT READ: {problem}" for problem in problems[:2])]) or "no event"
        payload = message.payload[:160].decode(errors="replace")
        order = 0 if problems else 1 if reading else 2
        shown.setdefault((order, message.topic), Sample(message.topic, payload, text))
    samples += [shown[key] for key in sorted(shown)[:_SHOWN]]
    heard = f"{len(messages)} messages gave {events} events, and {unreadable} could not be read"
    heard += f"; {unread} held nothing that the mapping reads" if unread else ""
    if not messages:
        heard = f"connected, but nothing came on {', '.join(topics)} in {seconds:g} s; try `linetwin listen`"
    elif unreadable and not events:
        raise InputError(f"{heard}; `linetwin listen` drafts a mapping")
    return ". ".join([heard, *remarks])


def _listen(
    settings: Settings, plain: Sequence[str], sparkplug: Sequence[str], seconds: float
) -> tuple[list[Message], list[str]]:
    """The messages, and what to know of the broker. Brokers may admit a client by its id."""
    broker, remarks = settings.broker, []
    client_id = broker.client_id or f"linetwin{uuid.uuid4().hex[:14]}"
    # A service that has run has a session, which a client of the same id would take from it.
    if has_session := bool(broker.client_id) and (settings.data_dir / FILE_NAME).exists():
        client_id += PROBE
        remarks.append(f"Connected as {client_id}, to leave the service's session alone")
    with ThreadPoolExecutor() as pool:
        runs = [pool.submit(sample_as, broker, client_id, plain, seconds, _HEARD, not has_session)]
        if sparkplug:
            runs.append(pool.submit(sample_as, broker, f"{client_id}s", sparkplug, seconds, _HEARD))
    sampled = [run.result() for run in runs]
    if refusal := next(filter(None, (one.grants.on_refusals for one in sampled)), None):
        raise InputError(refusal)
    warnings = (
        sampled[0].grants.on_qos,
        None if has_session else sampled[0].terms.on_expiry(broker.session_expiry),
    )
    remarks += [warning.removesuffix(".") for warning in warnings if warning]
    return [message for one in sampled for message in one.messages], remarks


def _events_in(decoded: Decoded) -> tuple[list[str], list[str]]:
    readings = [
        f"line {line}: " + ", ".join(f"{key} {value}" for key, value in event.document().items())
        for line, event in decoded.events[:2]
    ]
    return readings, decoded.problems


def _orders_in(message: Message, settings: Settings) -> tuple[list[str], list[str]]:
    try:
        return [f"{len(parse_orders(message.payload, settings.timezone, settings.dates))} orders"], []
    except InputError as error:
        return [], [str(error)]
