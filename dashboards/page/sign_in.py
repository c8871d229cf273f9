"""Trades the token for a cookie, since a browser cannot be told to send a header."""

from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from dashboards.access import session_of
from dashboards.api import Payload
from dashboards.guards import COOKIE
from dashboards.page.rendering import page

# A wall screen is signed in once. This is as long as browsers keep a cookie.
_KEPT_SECONDS = 400 * 86400

router = APIRouter(include_in_schema=False)


@router.get("/sign-in")
def form(request: Request) -> Response:
    return (
        RedirectResponse("/", 303) if request.state.trusted else page("sign_in.html", back="/", wrong=False)
    )


@router.post("/sign-in")
def sign_in(request: Request, payload: Payload) -> Response:
    fields = {name: values[0] for name, values in parse_qs(payload.decode(errors="replace")).items()}
    back = fields.get("back", "/")
    if not back.startswith("/lines/"):
        back = "/"
    response = RedirectResponse(back, 303)
    keyring, token = request.app.state.keyring, fields.get("token", "").strip()
    if keyring.users:
        if keyring.by_token(token) is None:
            return page("sign_in.html", 401, back=back, wrong=True)
        secure = request.headers.get("origin", "").startswith("https:")
        response.set_cookie(COOKIE, session_of(token), _KEPT_SECONDS, httponly=True, secure=secure)
    return response


@router.post("/sign-out")
def sign_out() -> Response:
    response = RedirectResponse("/", 303)
    response.delete_cookie(COOKIE)
    return response
