"""Who is asking, for the records that say who did what."""

from starlette.requests import Request


def who_asks(request: Request, claimed: str | None = None) -> str:
    """The name that the request gives, or else where it came from."""
    return (
        claimed or ""
    ).strip() or f"someone at {request.client.host if request.client else 'this computer'}"
