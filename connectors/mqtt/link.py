"""Staying connected to a broker."""

import logging
import math
import time
from collections.abc import Callable
from threading import Event

from connectors.backoff import Backoff
from connectors.mqtt.connection import BrokerError, Connection, Lost, TakenOver

log = logging.getLogger(__name__)
_SETTLED = 5.0
_RIVAL_REMEMBERED = 600.0
"""Seconds for which a takeover is shown. A rival that stays causes another within them."""


class Link:
    """Runs a session on a new connection each time that the last one is lost."""

    def __init__(self, purpose: str, connect: Callable[[], Connection]) -> None:
        self._purpose = purpose
        self._connect = connect
        self.trouble: str | None = None
        self._takeovers = 0
        self._last_takeover = -math.inf
        self._is_rival_certain = False

    @property
    def rivalry(self) -> str | None:
        """A warning, while another client seems to use the same id.

        Few brokers say so. The sign is a connection that ends while the broker stays up with its session.
        """
        if time.monotonic() - self._last_takeover > _RIVAL_REMEMBERED:
            return None
        finding = (
            "another client with the same client id has taken over the session"
            if self._is_rival_certain or self._takeovers > 1
            else "the connection ended while the broker ran on, as in a takeover by the same client id"
        )
        return (
            f"{self._purpose}: {finding}. Events that go to another client are lost here. "
            "Stop it, or give it a `broker.client_id` of its own; a copy of the data folder has the same one."
        )

    def _note_takeover(self, is_certain: bool) -> None:
        before = self.rivalry
        self._takeovers = self._takeovers + 1 if before else 1
        self._last_takeover, self._is_rival_certain = time.monotonic(), is_certain
        if self.rivalry != before:
            log.warning("%s", self.rivalry)

    def keep(self, session: Callable[[Connection], None], stop: Event) -> None:
        backoff, reported = Backoff(), None
        was_cut_off = False
        while not stop.is_set():
            began = time.monotonic()
            try:
                with self._connect() as connection:
                    if self.trouble:
                        log.info("%s: connected again", self._purpose)
                    self.trouble = None
                    if was_cut_off and connection.terms.session_kept:
                        self._note_takeover(is_certain=False)
                    session(connection)
            except BrokerError as error:
                was_cut_off = type(error) is Lost
                if isinstance(error, TakenOver):
                    self._note_takeover(is_certain=True)
                self.trouble = f"{self._purpose}: {error}"
                if time.monotonic() - began > _SETTLED:
                    backoff.reset()
                    reported = None
                if self.trouble != reported:
                    log.warning("%s; trying again until it works", reported := self.trouble)
                stop.wait(backoff.wait())
