from concurrent.futures import ThreadPoolExecutor

import pytest

from connectors.journal.database import Database
from linetwin.service.lines import Lines
from linetwin.service.orders import OrderBook
from linetwin.service.publisher import Publisher
from linetwin.service.registrar import Registrar
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.service.updater import Updater
from linetwin.settings import Settings
from tests.lines import random_line
from twin.eventlog import EventLog
from twin.learning import learn
from twin.simulation.simulated_plant import Plant


class Service:
    def __init__(self, database, workers):
        settings, self.store = Settings(data_dir=database.folder, timezone="UTC"), Store(database)
        lines, publisher = Lines(self.store), Publisher(self.store, with_influx=False)
        order_book = OrderBook(settings, self.store, lines, Supervisor())
        self.updater = Updater(
            settings, self.store, publisher, Registrar(self.store, publisher), order_book, workers
        )
        self.line, self.plant = lines.open("line"), Plant(random_line(4, 4), seed=1)

    def after(self, hours, for_optimizer=False):
        """Whether the refresh learned the line from all its events."""
        self.line.take(self.store.events.append("line", self.plant.advance(hours * 3600)), 0.0)
        self.updater.refresh(self.line, with_history=for_optimizer)
        assert self.line.outline.time == pytest.approx(self.plant.time, abs=600)
        return self.line.outline.events == self.line.events


@pytest.fixture
def service(tmp_path):
    with Database(tmp_path, write=True) as database, ThreadPoolExecutor(1) as workers:
        yield Service(database, workers)


@pytest.mark.slow
def test_a_line_is_learned_again_once_a_twentieth_of_its_events_is_new(service):
    assert service.after(49)
    assert [service.after(1) for _ in range(6)] == [False, False, True, False, False, True]
    assert service.line.memory.twin_version == 3


def test_an_optimizer_or_a_quiet_line_gets_the_twin_of_all_events(service):
    assert [service.after(49), service.after(1), service.after(0.5, for_optimizer=True)] == [
        True,
        False,
        True,
    ]
    assert [service.after(0.5), service.after(0)] == [False, True]
    assert service.line.outline.line == learn(EventLog.of(service.store.events.between("line"))).line


def test_the_whole_analysis_is_kept_beside_its_outline(service):
    service.after(20)
    whole = service.line.analysis()
    assert whole == service.store.analyses.get("line")
    assert whole.timeline and whole.fits and whole.shifts
    assert service.line.outline == whole.replace(
        timeline=(), fits=(), shifts=(), losses=None, ranked_line=None
    )
