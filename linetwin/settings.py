"""The service's settings. Every one is optional."""

from pathlib import Path
from typing import Annotated, Any, Generic, Self, TypeVar

from pydantic import AfterValidator, BaseModel, Field, StringConstraints, model_validator

from connectors.files.documents import read_data, read_document, validate
from connectors.files.times import DateOrder
from connectors.influx import InfluxSettings
from connectors.mqtt.settings import BrokerSettings
from connectors.notifications import NotifySettings
from dashboards.access import Role
from dashboards.setup.views import Subscriptions
from linetwin.cron import checked_cron
from optimizers.advice import Kind
from optimizers.buffers.options import Options as BufferOptions
from optimizers.cells.options import Options as CellOptions
from optimizers.improvement.options import Options as ImprovementOptions
from optimizers.inspection.options import Options as InspectionOptions
from optimizers.layout.options import Options as LayoutOptions
from optimizers.schedule.options import Options as ScheduleOptions
from optimizers.sequence.options import Options as SequenceOptions
from twin.errors import InputError
from twin.model.calendar import Calendar, Zone
from twin.schema import Model, Name, PositiveSeconds, Seconds, Share

Options = TypeVar("Options", bound=Model)
DEFAULT_DATA_DIR = Path("linetwin-data")
DEFAULT_PORT = 8080
_HOUR = 3600.0
_EVERY: dict[Kind, float] = {
    "buffers": _HOUR,
    "schedule": _HOUR,
    "sequence": _HOUR,
    "inspection": 24 * _HOUR,
    "cells": 168 * _HOUR,
    "layout": 168 * _HOUR,
}


class Job(Model, Generic[Options]):
    """When one kind of advice is worked out, and what it must gain to be published."""

    enabled: bool = True
    every: PositiveSeconds | None = None
    cron: Annotated[str, AfterValidator(checked_cron)] | None = None
    time_limit: PositiveSeconds = 10.0
    min_gain: float | None = Field(default=None, ge=0)
    min_gain_share: Share = 0.002
    options: Options = Field(default={}, validate_default=True)

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if self.every and self.cron:
            raise ValueError("give `every` or `cron`, not both")
        return self

    def threshold(self, baseline: float) -> float:
        return self.min_gain if self.min_gain is not None else self.min_gain_share * abs(baseline)


class Jobs(Model):
    buffers: Job[BufferOptions] = Job[BufferOptions]()
    schedule: Job[ScheduleOptions] = Job[ScheduleOptions]()
    sequence: Job[SequenceOptions] = Job[SequenceOptions]()
    inspection: Job[InspectionOptions] = Job[InspectionOptions]()
    cells: Job[CellOptions] = Job[CellOptions]()
    layout: Job[LayoutOptions] = Job[LayoutOptions]()


class LineSettings(Model):
    declared: dict[str, Any] | None = None
    declared_file: Path | None = None
    calendar: Calendar | None = None
    target_per_shift: float | None = Field(default=None, gt=0)
    orders_file: Path | None = None
    optimize: Jobs = Jobs()
    improvement: ImprovementOptions = ImprovementOptions()
    notify: Subscriptions = Subscriptions()


class TokenSettings(Model):
    role: Role
    token_env: str | None = None
    token_file: Path | None = None


class HttpSettings(Model):
    host: Name = "127.0.0.1"
    port: int = Field(default=DEFAULT_PORT, ge=0, le=65535)
    token_env: str | None = None
    token_file: Path | None = None
    tokens: dict[Name, TokenSettings] = {}


class SparkplugSettings(Model):
    """Both are writes towards the plant, so both are off unless asked for."""

    host_id: Annotated[str, StringConstraints(pattern=r"^[^/+#]+$")] | None = None
    rebirth: bool = False


class Limits(Model):
    lines: int = Field(default=500, ge=1)
    machines: int = Field(default=1000, ge=1)
    """For each line; a station that names no machine counts as one."""
    orders: int = Field(default=20_000, ge=1)
    rejects: int = Field(default=100_000, ge=10)
    upload_mb: float = Field(default=200.0, gt=0, le=1e6)


def _local_zone() -> str:
    from tzlocal import get_localzone_name

    try:
        return get_localzone_name() or "UTC"
    except (LookupError, ValueError, OSError):
        return "UTC"


class Settings(Model):
    data_dir: Path = DEFAULT_DATA_DIR
    timezone: Zone = Field(default_factory=_local_zone)
    broker: BrokerSettings = BrokerSettings()
    mapping: str | None = None
    sparkplug: SparkplugSettings = SparkplugSettings()
    dates: DateOrder | None = None
    http: HttpSettings = HttpSettings()
    influxdb: InfluxSettings | None = None
    calendar: Calendar | None = None
    optimize: Jobs = Jobs()
    notify: NotifySettings = NotifySettings()
    lines: dict[Name, LineSettings] = {}
    workers: int | None = Field(default=None, ge=1)
    cluster: str | None = None
    refresh: PositiveSeconds = 60.0
    history_events: int = Field(default=500_000, ge=1000)
    retention: PositiveSeconds | None = None
    keep_messages: Seconds = 7 * 24 * _HOUR
    stale_after: PositiveSeconds = 600.0
    long_breakdown: PositiveSeconds = 900.0
    limits: Limits = Limits()

    def line(self, name: str) -> LineSettings:
        """One line's settings, with the plant's calendar where it has none of its own."""
        own = self.lines.get(name) or LineSettings()
        calendar = own.calendar or self.calendar
        if calendar and "timezone" not in calendar.model_fields_set:
            calendar = calendar.replace(timezone=self.timezone)
        return own.replace(calendar=calendar)

    def job(self, line: str, kind: Kind) -> Job[Any]:
        """The plant's job of this kind, with the keys that the line sets in their place."""
        job: Job[Any] = getattr(self.optimize, kind)
        if line in self.lines:
            own: Job[Any] = getattr(self.lines[line].optimize, kind)
            schedule = {"every": own.every, "cron": own.cron} if own.every or own.cron else {}
            job = job.replace(min_gain=None) if "min_gain_share" in own.model_fields_set else job
            job = job.replace(
                **{**_given(own), **schedule, "options": job.options.replace(**_given(own.options))}
            )
        return job if job.every or job.cron else job.replace(every=_EVERY[kind])


def load_settings(path: Path | None, **flags: Any) -> Settings:
    """Paths in the file start from its folder. Flags, as `broker__url=...`, win over the file."""
    settings = _anchored(read_document(path, Settings), path.parent) if path else Settings()
    if path and settings.mapping and (path.parent / settings.mapping).exists():
        settings = settings.replace(mapping=str(path.parent / settings.mapping))
    for key, value in flags.items():
        if value is not None:
            settings = _flagged(settings, key, value)
    lines = {name: _declared(line, f"{path}: lines.{name}") for name, line in settings.lines.items()}
    return settings.replace(lines=lines)


def _declared(line: LineSettings, place: str) -> LineSettings:
    if line.declared is None and line.declared_file is None:
        return line
    from twin.learning.declared import Declared

    if line.declared is not None and line.declared_file is not None:
        raise InputError(f"{place}: give `declared` or `declared_file`, not both")
    declared = read_data(line.declared_file) if line.declared_file else line.declared
    validate(declared, Declared, line.declared_file or f"{place}.declared")
    return line.replace(declared=declared)


def _flagged(settings: Settings, key: str, value: Any) -> Settings:
    section, _, inner = key.partition("__")
    checked = getattr(
        validate({section: {inner: value} if inner else value}, Settings, "the command line"), section
    )
    if inner and getattr(settings, section) is not None:
        checked = getattr(settings, section).replace(**{inner: getattr(checked, inner)})
    return settings.replace(**{section: checked})


def _given(model: BaseModel) -> dict[str, Any]:
    return {key: getattr(model, key) for key in model.model_fields_set}


def _anchored(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        return folder / value.expanduser()
    if isinstance(value, dict):
        return {key: _anchored(item, folder) for key, item in value.items()}
    if isinstance(value, Model):
        return value.replace(**_anchored(_given(value), folder))
    return value
