"""What is told, and that it reaches a real mail server and webhook."""

import email
import email.policy
import json
import signal
import threading
import time
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller

from connectors.journal.database import Database
from dashboards.views import MachineNow
from linetwin.service.notifying.notices import Standing, notices
from linetwin.service.notifying.sender import Notification, Sender
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from optimizers.recommendation import Outcome
from tests.dashboards.stand_in import StandIn, recommendation
from tests.running import NO_OPTIMIZERS, Client, Linetwin
from tests.servers import Mosquitto, free_port
from twin.analysis.results import Analysis, Drift, Forecast, ShiftFigures
from twin.errors import InputError
from twin.interval import Interval
from twin.model.calendar import Calendar

MARKUP = "<b>jam</b> & *co*"
MONDAY = 1_772_409_600.0
HOUR = 3600.0


class MailServer:
    def __init__(self):
        self.port, self.received = free_port(), []
        self.url = f"mailto://127.0.0.1:{self.port}?from=twin@plant.example&to=shift@plant.example"

    async def handle_DATA(self, server, session, envelope):
        self.received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def __enter__(self):
        self._controller = Controller(self, "127.0.0.1", self.port, ready_timeout=60, server_hostname="mail")
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()


class Webhook:
    def __init__(self):
        self.port, self.received = free_port(), []
        self.url = f"json://127.0.0.1:{self.port}/hook"

    def __enter__(self):
        received = self.received

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(200)
                self.end_headers()

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


def test_each_channel_is_told_once_despite_outages_and_a_crash(tmp_path):
    mail, hook, now = MailServer(), Webhook(), time.time()

    def stop_of(station):
        down = {"time": now - HOUR, "event": "state", "state": "down", "reason": MARKUP}
        client.send(f"factory/press/{station}", down)

    with Mosquitto() as broker, Client(broker.port) as client:
        service = Linetwin(
            tmp_path,
            broker={"url": f"mqtt://127.0.0.1:{broker.port}"},
            optimize=NO_OPTIMIZERS,
            notify={
                "channels": {"mail": {"url": mail.url}, "hook": {"url": hook.url}},
                "page_url": "https://twin.plant.example",
            },
            lines={"press": {"notify": {"stop": ["mail", "hook"]}}},
        )
        with service:
            with hook:
                client.send("factory/press/saw", {"time": now, "event": "state", "state": "starved"})
                client.send("factory/quiet/ram", {"time": now - HOUR, "event": "state", "state": "down"})
                stop_of("ram")
                service.until(lambda: hook.received and "'mail' takes no messages" in service.health()[1])
            with mail:
                service.until(lambda: mail.received)
                stop_of("drill")
                service.until(lambda: len(mail.received) == 2 and "'hook' takes no" in service.health()[1])
                service.until(lambda: service.counter("notifications_sent") == 3)
                service.stop(signal.SIGKILL)
                with hook:
                    service.start()
                    service.until(lambda: len(hook.received) == 2)
                    stop_of("oven")
                    service.until(lambda: len(hook.received) >= 3 and len(mail.received) >= 3)
    for titles in ([each["title"] for each in hook.received], [each["Subject"] for each in mail.received]):
        assert [title.split(" has been down")[0] for title in titles] == [
            "press: ram",
            "press: drill",
            "press: oven",
        ]
    assert MARKUP in hook.received[0]["message"]
    assert "https://twin.plant.example/lines/press" in hook.received[0]["message"]
    assert mail.received[0].get_body(("html",)) is None
    assert MARKUP in mail.received[0].get_body(("plain",)).get_content()


def test_a_flood_becomes_a_few_messages_and_loses_nothing_recent(tmp_path):
    with Webhook() as hook, Database(tmp_path, write=True) as database:
        settings = Settings.model_validate({"notify": {"channels": {"hook": {"url": hook.url}}}})
        sender = Sender(settings, Store(database), Supervisor())
        for number in range(8):
            sender.post("hook", Notification(title=f"burst {number}", body="text", when=MONDAY))
        sender.send_some()
        assert all(f"burst {number}" in hook.received[0]["message"] for number in range(8))
        for number in range(40):
            sender.post("hook", Notification(title=f"single {number}", body="text", when=MONDAY))
            sender.send_some()
        assert len(hook.received) == 5
        assert "Waiting: 36" in sender.states()["hook"]


def test_a_bad_address_is_refused_without_being_repeated(tmp_path):
    settings = Settings.model_validate({"notify": {"channels": {"chat": {"url": "nothing://user:hunter2@"}}}})
    with Database(tmp_path, write=True) as database, pytest.raises(InputError, match="chat") as refusal:
        Sender(settings, Store(database), Supervisor())
    assert "hunter2" not in str(refusal.value)


def standing(hour, silence=0.0, machines=(), **analysis):
    """A line on an early shift whose last event came at that hour of a Monday."""
    last = MONDAY + hour * HOUR
    seen = {
        "last_event": last,
        "age": silence,
        "stale": silence > 600,
        "machines": machines,
        "timezone": "UTC",
    }
    return Standing(
        view=StandIn("press").live("press").replace(**seen),
        outline=Analysis(time=last, events=1, **analysis),
        recommendations=(),
        shifts=(),
        drifts_seen={},
        calendar=Calendar.model_validate({"shifts": [{"start": "06:00", "end": "14:00"}]}),
        target=400,
        is_live=True,
        long_stop=900,
        stale_after=600,
        now=last + silence,
    )


def subjects(line):
    return [notice.subject for notice in notices(line)]


def test_a_feed_is_dead_only_if_nothing_explains_its_silence():
    down = (MachineNow(station="ram", state="down", since=MONDAY + 10 * HOUR),)
    assert subjects(standing(10, silence=700)) == ["feed"]
    assert subjects(standing(10, silence=500)) == []
    assert subjects(standing(13.99, silence=10 * HOUR)) == []
    assert subjects(standing(13.99, silence=17 * HOUR)) == ["feed"]
    assert subjects(standing(10, silence=700, machines=down)) == []
    assert subjects(standing(10, silence=1000, machines=down)) == ["stop"]
    assert subjects(replace(standing(10, silence=1000, machines=down), is_live=False)) == []


def test_a_shift_is_summed_up_when_it_ends_though_the_line_falls_silent():
    shift = ShiftFigures(
        name="early",
        start=MONDAY + 6 * HOUR,
        end=MONDAY + 14 * HOUR,
        parts=380,
        working_seconds=1,
        stations=(),
    )
    assert subjects(replace(standing(13.99), shifts=[shift])) == []
    (notice,) = notices(replace(standing(13.99, silence=300), shifts=[shift]))
    assert notice.body == "380 parts were made, against a target of 400."


@pytest.mark.parametrize(("chance", "told"), [(0.1, ["target"]), (0.45, [])])
def test_a_target_is_warned_of_when_its_chance_is_poor(chance, told):
    times = {"start": MONDAY + 6 * HOUR, "time": MONDAY + 10 * HOUR, "end": MONDAY + 14 * HOUR}
    parts = Interval(mean=370, low=340, high=405)
    forecast = Forecast(**times, made=170, parts=parts, target=400, chance_of_target=chance)
    assert subjects(standing(10, forecast=forecast)) == told


def test_drift_advice_and_verdicts_keep_their_keys_as_estimates_move():
    def keys(drift_time, advice):
        drift = Drift(
            station="ram", quantity="cycle", time=drift_time, before=50, after=60, summary="Slower."
        )
        seen = {repr(("ram", None, "cycle")): MONDAY + 9 * HOUR}
        line = replace(standing(10, drifts=(drift,)), drifts_seen=seen, recommendations=[advice])
        return {notice.subject: notice.key for notice in notices(line)}

    advice = recommendation("press", "buffers-1").replace(updated=MONDAY + 9 * HOUR)
    first = keys(MONDAY, advice)
    assert first.keys() == {"advice", "drift"}
    assert keys(MONDAY + HOUR, advice.replace(summary="In other words.")) == first
    judged = advice.replace(status="confirmed", outcome=Outcome(verdict="confirmed", summary="It gained."))
    assert keys(MONDAY, judged)["advice"] != first["advice"]
    assert "advice" not in keys(MONDAY, advice.replace(status="dismissed"))
