"""Serving the API and the page."""

import socket

import uvicorn

from connectors.secrets import read_secret
from dashboards.access import ADMIN, Keyring, User
from dashboards.app import create_app
from dashboards.guards import is_loopback
from dashboards.views import Backend
from linetwin.settings import HttpSettings
from twin.errors import InputError


def users_of(settings: HttpSettings) -> dict[str, User]:
    """By token. Raises InputError if one cannot be read, or the host needs one and there is none."""
    token = read_secret("http.token", settings.token_env, settings.token_file)
    users = {token: ADMIN} if token else {}
    for name, own in settings.tokens.items():
        key = f"http.tokens.{name}"
        token = read_secret(f"{key}.token", own.token_env, own.token_file)
        if token is None:
            raise InputError(f"{key}: give `token_env` or `token_file`")
        if token in users:
            raise InputError(f"{key}: has the same token as {users[token].name!r}; give each its own")
        users[token] = User(name, own.role)
    if not users and not is_loopback(settings.host):
        raise InputError(
            f"http.host: {settings.host} can be reached from other machines, so it needs a token; "
            "set http.token_env or http.token_file"
        )
    return users


class HttpServer:
    """Takes its port at once, so that a clash is reported before anything else starts."""

    def __init__(self, settings: HttpSettings) -> None:
        self.keyring = Keyring(users_of(settings))
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        try:
            self._socket = socket.create_server((settings.host, settings.port), family=family)
        except OSError as error:
            place = f"{settings.host}:{settings.port}"
            raise InputError(
                f"cannot listen on {place}: {error.strerror}; choose another with --port"
            ) from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        host = f"[{settings.host}]" if family == socket.AF_INET6 else settings.host
        self.url = f"http://{host}:{self._socket.getsockname()[1]}"
        self._server: uvicorn.Server | None = None

    def serve(self, backend: Backend) -> None:
        app = create_app(backend, keyring=self.keyring)
        config = uvicorn.Config(
            app, log_config=None, log_level="warning", timeout_graceful_shutdown=2, ws="none"
        )
        self._server = uvicorn.Server(config)
        self._server.run([self._socket])

    def close(self) -> None:
        if self._server:
            self._server.should_exit = True
        else:
            self._socket.close()
