"""Who is asking, for the records that say who did what."""

from starlette.requests import Request

from dashboards.access import ADMIN, LOCAL, require


def who_asks(request: Request, claimed: str | None = None) -> str:
    """A named token's name. Without one, the name that the request gives, or else `admin` or `local user`."""
    user = require("view")
    is_shared = user is ADMIN or user is LOCAL
    return ((claimed or "").strip() if is_shared else "") or user.name
