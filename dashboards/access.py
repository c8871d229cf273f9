"""Who is asking, and which role each request needs."""

import hmac
import re
from collections.abc import Mapping
from contextvars import ContextVar
from typing import Literal, NamedTuple, get_args

from starlette.exceptions import HTTPException

Role = Literal["view", "operate", "setup"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""

_LINE = "/api/lines/[^/]+"
_EXCEPTIONS: tuple[tuple[str, str, Role], ...] = (
    ("POST", f"{_LINE}/recommendations/[^/]+/[^/]+", "operate"),
    ("POST", f"{_LINE}/(optimize/[^/]+|what-if|orders|orders/[^/]+)", "operate"),
    ("POST|PUT|DELETE", f"{_LINE}/scenarios(/[^/]+)?", "operate"),
    ("POST|DELETE", f"{_LINE}/corrections(/[^/]+)?", "operate"),
    ("GET|HEAD", "/(api/drafts|start)(/.*)?", "setup"),
)
"""Otherwise reading needs `view` and all else `setup`, so a new route is safe before it is listed here."""


class User(NamedTuple):
    """The name is recorded with what the user changes."""

    name: str
    role: Role

    def may(self, role: Role) -> bool:
        """Whether the user has that role's rights."""
        return ROLES.index(self.role) >= ROLES.index(role)


ADMIN = User("admin", "setup")
"""Whoever has the service's one unnamed token."""
LOCAL = User("local user", "setup")
"""Anyone on the service's own machine, while there is no token."""

current_user: ContextVar[User | None] = ContextVar("current_user", default=None)
"""The sender of the request that is being answered. None before signing in, and outside requests."""


class Keyring:
    """The users by their tokens. `users` may be replaced while the service runs."""

    def __init__(self, users: Mapping[str, User]) -> None:
        self.users = users

    def by_token(self, given: str) -> User | None:
        """None if it is nobody's."""
        return next((user for token, user in self.users.items() if _same(given, token)), None)

    def by_session(self, cookie: str) -> User | None:
        """None if it is nobody's."""
        return next((user for token, user in self.users.items() if _same(cookie, session_of(token))), None)


def session_of(token: str) -> str:
    """What a signed-in browser keeps in place of the token. A new token ends its sessions."""
    return hmac.new(token.encode(), b"linetwin page", "sha256").hexdigest()


def role_for(method: str, path: str) -> Role:
    """The least role that may send the request."""
    for methods, pattern, role in _EXCEPTIONS:
        if re.fullmatch(methods, method) and re.fullmatch(pattern, path, re.DOTALL):
            return role
    return "view" if method in ("GET", "HEAD") else "setup"


def require(role: Role) -> User:
    """The sender of the request, who is refused with 403 if the role is beyond them."""
    user = current_user.get()
    if user is None or not user.may(role):
        has = f"{user.name!r} has the role {user.role}" if user else "nobody is signed in"
        raise HTTPException(403, f"This needs a token with the role {role}, and {has}.")
    return user


def may(role: Role) -> bool:
    """Whether the sender of the request has that role's rights."""
    user = current_user.get()
    return user is not None and user.may(role)


def who() -> str:
    """The name to record with a change."""
    return require("view").name


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())
