"""Who may ask what: the token and its role, the host name, the requesting site and the size of a body."""

import re
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dashboards.access import LOCAL, Keyring, User, current_user, require, role_for
from dashboards.page.policy import served_policy
from dashboards.problems import respond

COOKIE = "linetwin"
LARGEST_BODY = 1 << 20
_OPEN_PATHS = ("/healthz", "/readyz", "/sign-in", "/sign-out")
_UPLOADS = re.compile(r"/api/(lines/[^/]+/import|drafts/file)")
"""These routes write their bodies to the disk, and keep to a larger limit of their own."""
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    def __init__(self, app: ASGIApp, keyring: Keyring) -> None:
        self.app = app
        self.keyring = keyring
        self.headers = {"Content-Security-Policy": served_policy(), **_HEADERS}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in self.headers.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope)
        asking = current_user.set(self._user(request))
        try:
            self._admit(request)
        except HTTPException as refusal:
            await respond(request, refusal)(scope, receive, send_with_headers)
        else:
            is_upload = _UPLOADS.fullmatch(scope["path"])
            await self.app(scope, receive if is_upload else _limited(receive), send_with_headers)
        finally:
            current_user.reset(asking)

    def _admit(self, request: Request) -> None:
        # A site that points its own name at 127.0.0.1 still sends that name. With a token it gains nothing.
        if not self.keyring.users and not _names_loopback(request.headers):
            raise HTTPException(403, "Without a token, Linetwin answers only to localhost and 127.0.0.1.")
        if request.method not in ("GET", "HEAD") and _is_cross_site(request.headers):
            raise HTTPException(403, "Another site may not change anything here.")
        request.state.trusted = current_user.get() is not None
        path = request.scope["path"]
        if path not in _OPEN_PATHS and not path.startswith("/static/"):
            if not request.state.trusted:
                advice = "This needs the service's token: send the header 'Authorization: Bearer TOKEN'."
                raise HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})
            require(role_for(request.method, path))
        length = request.headers.get("content-length", "")
        if length.isdecimal() and not _UPLOADS.fullmatch(path):
            _check_size(int(length))

    def _user(self, request: Request) -> User | None:
        if not self.keyring.users:
            return LOCAL
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self.keyring.by_token(given.strip())
        return self.keyring.by_session(request.cookies.get(COOKIE, ""))


def _names_loopback(headers: Headers) -> bool:
    try:
        return is_loopback(urlsplit("//" + headers.get("host", "localhost")).hostname or "")
    except ValueError:
        return False


def _is_cross_site(headers: Headers) -> bool:
    """Browsers say where a request comes from, and pages cannot forge it. Other programs say nothing."""
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2].lower() != headers.get("host", "").lower()


def _limited(receive: Receive) -> Receive:
    """Counts a body as it arrives, since a chunked one declares no length."""
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        _check_size(size)
        return message

    return counted


def _check_size(size: int) -> None:
    if size > LARGEST_BODY:
        raise HTTPException(413, f"The body is larger than {LARGEST_BODY:,} bytes. Send it in parts.")
