"""What the commands that run until they are stopped share."""

import logging
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.terminal import printable
from twin.errors import InputError

if TYPE_CHECKING:
    from linetwin.service.service import Service
    from linetwin.settings import Settings

log = logging.getLogger("linetwin")
_asked_to_reload = threading.Event()

SettingsFile = Annotated[
    Path | None, typer.Option("--settings", metavar="FILE", help="The service's settings.")
]
DataDir = Annotated[
    Path | None,
    typer.Option("--data-dir", metavar="DIR", help="The service's folder; linetwin-data by default."),
]
Port = Annotated[
    int | None, typer.Option("--port", min=0, max=65535, help="The page's port; 8080 by default.")
]
Broker = Annotated[str | None, typer.Option("--broker", metavar="mqtt://HOST:PORT", help="The MQTT broker.")]
InfluxUrl = Annotated[str | None, typer.Option("--influxdb", metavar="URL", help="Write time series there.")]


class _OneLine(logging.Formatter):
    """A plant's names cannot forge a line of the log, or steer the terminal."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        level = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        text = printable(record.message.replace("\n", " "))
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {level}{text}"


def start_log() -> None:
    handler = logging.StreamHandler(sys.stdout)
    handler.setFormatter(_OneLine())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in ("linetwin", "connectors"):
        logging.getLogger(package).setLevel(logging.INFO)


def stop_on_signal() -> threading.Event:
    """SIGTERM and SIGINT set the event. SIGHUP asks `wait` to read the settings again."""
    asked = threading.Event()
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: threading.Thread(target=_asked_to_reload.set).start())
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: threading.Thread(target=asked.set).start())
    return asked


def announce(service: "Service") -> None:
    health = service.health()
    if health.trial_broker:
        log.info(
            "Started the embedded broker. It is for trials only: it keeps nothing while Linetwin is away."
        )
    log.info("Listening to %s on %s", health.broker, ", ".join(health.topics))
    log.info("The page is at %s", service.url)


def wait(service: "Service", asked_to_stop: threading.Event, read_settings: Callable[[], "Settings"]) -> None:
    while not asked_to_stop.wait(0.2) and not service.supervisor.stop.is_set():
        if _asked_to_reload.is_set():
            _asked_to_reload.clear()
            _reload(service, read_settings)
    log.info("Stopping")
    if service.supervisor.failed:
        raise typer.Exit(1)


def _reload(service: "Service", read_settings: Callable[[], "Settings"]) -> None:
    warnings = service.supervisor.warnings
    warnings.pop("reload", None)
    try:
        service.reload(read_settings())
        log.info("Read the settings again")
    except Exception as error:
        # Whatever is wrong with the new file, the plant's events must go on being stored.
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        service.supervisor.warn("reload", f"The settings file is refused, and the old settings stay: {cause}")
