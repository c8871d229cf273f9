"""Emptying the channels' outboxes, no faster than people can bear."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from connectors.backoff import Backoff
from connectors.journal.outbox import Outbox
from connectors.notifications import Channel, NotifySettings
from dashboards.views import NotFound
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from twin.errors import unknown
from twin.schema import Model
from twin.wording import counted, moment

log = logging.getLogger(__name__)
_BURST = 5
"""Messages that may go one after another after a quiet time, unless `most_per_hour` is less."""
_MOST_WAITING = 500
"""In one channel's outbox. Past it the oldest go: after so long an outage they are no news."""
_IN_A_DIGEST = 30
_LONGEST_RETRY = 60.0


class Notification(Model):
    """As it waits in an outbox. This record is part of the stored format."""

    title: str
    body: str
    when: float


@dataclass
class _Route:
    """A channel with its outbox, and its allowance as a token bucket."""

    channel: Channel
    outbox: Outbox
    allowance: float = _BURST
    topped_up: float = field(default_factory=time.monotonic)
    backoff: Backoff = field(default_factory=lambda: Backoff(longest=_LONGEST_RETRY))
    retry_at: float = -math.inf
    last_sent: float | None = None
    is_failing: bool = False


def channels_of(settings: NotifySettings) -> dict[str, Channel]:
    """Raises InputError for an address that is missing or not understood."""
    return {name: Channel(name, own) for name, own in settings.channels.items()}


class Sender:
    def __init__(self, settings: Settings, store: Store, supervisor: Supervisor) -> None:
        self._settings = settings
        self._store = store
        self._supervisor = supervisor
        self._routes: dict[str, _Route] = {}
        self.use(channels_of(settings.notify))

    def use(self, channels: dict[str, Channel]) -> None:
        """Send on these from now on. One that stays keeps its outbox and its allowance."""
        routes = {}
        for name, channel in channels.items():
            route = self._routes.get(name) or _Route(channel, Outbox(self._store.database, f"notify/{name}"))
            route.channel, route.retry_at = channel, -math.inf
            routes[name] = route
        for gone in self._routes.keys() - routes.keys():
            self._supervisor.warn(f"channel {gone}", None)
        self._routes = routes

    def post(self, channel: str, notification: Notification) -> None:
        """Put it in the channel's outbox, as part of the transaction that is under way."""
        if route := self._routes.get(channel):
            route.outbox.post(notification.model_dump_json())
            if (surplus := len(route.outbox) - _MOST_WAITING) > 0:
                route.outbox.remove(route.outbox.oldest(surplus))
                self._supervisor.counters["notifications_dropped"] += surplus

    def test(self, channel: str, who: str) -> None:
        """Raises NotFound if there is no such channel."""
        if channel not in self._routes:
            raise NotFound(unknown("channel", channel, self._routes))
        body = f"{who} has asked for this test. The channel {channel} works."
        self.post(channel, Notification(title="A test from Linetwin", body=body, when=time.time()))

    def states(self) -> dict[str, str]:
        """By channel, a sentence on how it is doing."""
        return {name: self._state(route) for name, route in self._routes.items()}

    def send_some(self) -> None:
        """One message on each channel that has any waiting and may send."""
        for name, route in self._routes.items():
            now, rate = time.monotonic(), self._settings.notify.most_per_hour
            route.allowance = min(_BURST, rate, route.allowance + (now - route.topped_up) * rate / 3600)
            route.topped_up = now
            if route.allowance >= 1 and now >= route.retry_at:
                self._send(name, route)

    def _send(self, name: str, route: _Route) -> None:
        waiting = route.outbox.oldest(_MOST_WAITING)
        if not waiting:
            return
        taken = waiting[:1] if len(waiting) <= route.allowance else waiting
        title, body = self._as_one([Notification.model_validate_json(each.payload) for each in taken])
        route.is_failing = not route.channel.send(title, body)
        trouble = f"Notifications: the channel {name!r} takes no messages. They wait in the outbox."
        self._supervisor.warn(f"channel {name}", trouble if route.is_failing else None)
        if route.is_failing:
            route.retry_at = time.monotonic() + route.backoff.wait()
            return
        route.allowance -= 1
        route.backoff.reset()
        route.last_sent = time.time()
        route.outbox.remove(taken)
        self._supervisor.counters["notifications_sent"] += len(taken)

    def _as_one(self, notifications: Sequence[Notification]) -> tuple[str, str]:
        """Each says when it arose, since an outage may have held it up."""
        zone = self._settings.timezone
        if len(notifications) == 1:
            (only,) = notifications
            return only.title, f"{only.body}\n\nAs of {moment(only.when, zone)}."
        newest = notifications[-_IN_A_DIGEST:]
        parts = [f"{moment(each.when, zone)}: {each.title}\n{each.body}" for each in newest]
        if earlier := len(notifications) - len(newest):
            parts.append(f"{counted(earlier, 'earlier notification')} left out.")
        return f"{len(notifications)} notifications from Linetwin", "\n\n".join(parts)

    def _state(self, route: _Route) -> str:
        waiting = f" Waiting: {len(route.outbox)}." if len(route.outbox) else ""
        if route.is_failing:
            return f"It takes no messages.{waiting}"
        if route.last_sent is None:
            return f"Nothing sent since the service started.{waiting}"
        return f"Last sent on {moment(route.last_sent, self._settings.timezone)}.{waiting}"
