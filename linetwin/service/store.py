"""All that the service keeps in the journal. These records are part of the stored format."""

import time
import uuid
from collections.abc import Sequence

from connectors.journal.books import Books
from connectors.journal.corrections import CorrectionStore
from connectors.journal.database import Database
from connectors.journal.events import EventStore
from connectors.journal.messages import MessageStore
from connectors.journal.outbox import Outbox
from connectors.journal.records import RecordStore
from connectors.journal.rejects import RejectStore
from dashboards.setup.views import Change
from linetwin.advising.records import Applied, Trial
from optimizers.advice import KINDS, Kind
from optimizers.recommendation import Recommendation
from twin.analysis.results import Analysis, DataQuality, Drift, Score, ShiftFigures
from twin.interval import Interval
from twin.model.line import Line
from twin.model.orders import Order
from twin.schema import Model

ADDRESS_NOTE = "address"
"""The note in which a service leaves its address, for commands that find its data folder in use."""


class Run(Model):
    """An optimizer's last run."""

    at: float
    """On the wall clock."""
    events: int
    missing: tuple[str, ...] = ()


class Prediction(Model):
    start: float
    end: float
    parts: Interval


class Memory(Model):
    """What a line's work carries from one run to the next."""

    twin_version: int = 0
    serial: int = 0
    runs: dict[Kind, Run] = {}
    prediction: Prediction | None = None
    drifts_seen: dict[str, float] = {}
    """By station, machine and quantity: the plant's time when its last change was published."""
    applied: dict[Kind, Applied] = {}
    trial: Trial | None = None
    """Of the last plan that changed the line itself."""
    sequence_trial: Trial | None = None
    followed_schedule: str | None = None
    """The id of the applied schedule, until its orders are over."""
    orders_counted: float | None = None
    """The plant's time up to which the orders' progress has been worked out."""

    @property
    def trials(self) -> list[Trial]:
        """Those that are under way."""
        return [trial for trial in (self.trial, self.sequence_trial) if trial]

    def with_trial(self, kind: Kind, trial: Trial | None) -> "Memory":
        """With that in place of the trial that a plan of this kind would have."""
        return self.replace(sequence_trial=trial) if kind == "sequence" else self.replace(trial=trial)


class Counts(Model):
    quality: DataQuality = {}
    arrived: float | None = None
    """When an event last arrived, on the wall clock."""


class Bookmarks(Model):
    """How far a line's books are up to date. Times are the plant's."""

    basis: str = ""
    """A digest of the settings that they were made with."""
    events_seen: int = 0
    """The number of the last event that had arrived by then."""
    arrears: tuple[float, float] | None = None
    """The span that is still to be worked out again."""
    closed_before: float = 0.0
    """Events before this time have been let go, so the shifts that began before it stay as they are."""

    def owing(self, span: tuple[float, float]) -> "Bookmarks":
        """With that span among the arrears."""
        start, end = self.arrears or span
        return self.replace(arrears=(min(start, span[0]), max(end, span[1])))

    def settled_from(self, time: float) -> "Bookmarks":
        """With all that lies after that time worked out."""
        if self.arrears is None or time <= self.arrears[0]:
            return self.replace(arrears=None)
        return self.replace(arrears=(self.arrears[0], min(self.arrears[1], time)))


class Note(Model):
    text: str


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.events = EventStore(database)
        self.corrections = CorrectionStore(database)
        self.messages = MessageStore(database)
        self.books = Books(database)
        self.bookmarks = RecordStore(database, "bookmarks", Bookmarks)
        self.rejects = RejectStore(database)
        self.mqtt = Outbox(database, "mqtt")
        self.influx = Outbox(database, "influxdb")
        self.notes = RecordStore(database, "note", Note)
        self.changes = RecordStore(database, "change", Change)
        self.memories = RecordStore(database, "memory", Memory)
        self.counts = RecordStore(database, "counts", Counts)
        self.analyses = RecordStore(database, "analysis", Analysis)
        self.twins = RecordStore(database, "twin", Line)
        self.shifts = RecordStore(database, "shift", ShiftFigures)
        self.scores = RecordStore(database, "score", Score)
        self.drifts = RecordStore(database, "drift", Drift)
        self.orders = RecordStore(database, "order", Order)
        self.closed_orders = RecordStore(database, "closed order", Order)
        self.dismissals = RecordStore(database, "dismissal", Recommendation)
        self.recommendations = {
            kind: RecordStore(database, f"recommendation/{kind}", Recommendation) for kind in KINDS
        }

    def followed_corrections(self, line: str) -> set[str]:
        """The ids of those that the books and InfluxDB have been told to follow."""
        note = self.notes.get(line, "followed corrections")
        return set(note.text.split()) if note else set()

    def note_followed(self, line: str, corrections: Sequence[str]) -> None:
        """See `followed_corrections`."""
        self.notes.put(line, "followed corrections", Note(text=" ".join(corrections)))

    def note_change(self, line: str, who: str, what: str) -> Change:
        """Add to the line's log of who changed what."""
        change = Change(who=who, when=time.time(), what=what)
        self.changes.put(line, uuid.uuid4().hex, change)
        return change
