"""Writing to InfluxDB 1, 2 or 3 through the `/write` route that all three serve."""

import json
import math
import re
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator

from connectors.addresses import checked_address
from connectors.secrets import read_secret
from connectors.tls import trusting
from twin.schema import Model, Name

InfluxUrl = Annotated[
    str, AfterValidator(lambda url: checked_address(url, ("http", "https"), "http://host:8086"))
]

_STORED = 204
_TOO_LARGE = 413
_HUGE_POINT = 2**16
_DATABASES_IN_3_CORE = 5
_UNPARSED = re.compile(r"unable to parse|parsing failed|failed to parse|line protocol", re.I)
_SERVERS_LIMIT = re.compile(r"limit exceeded|exceed\w* (the )?(\w+ )?limit|max-series|max-values", re.I)
_BAD_POINT = re.compile(
    r"partial write|type conflict|schema conflict|invalid (column|field|tag)|retention", re.I
)
_DROPPED = re.compile(r"dropped[= ](\d+)")
_EMPTY_WRITE = re.compile(r"empty|requires points", re.I)


class InfluxSettings(Model):
    url: InfluxUrl
    database: Name = "linetwin"
    token_env: str | None = None
    token_file: Path | None = None
    username: str | None = None
    password_env: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None


class InfluxError(Exception):
    """Nothing was written, and the same points should be sent again."""

    def __init__(self, text: str, status: int = 0, retry_after: float = 0.0, said: str = "") -> None:
        super().__init__(text)
        self.said = said
        self.status = status
        self.retry_after = retry_after

    @property
    def blames_points(self) -> bool:
        """Whether the server finds fault with points. A proxy or a full server refuses sound ones too."""
        if self.status not in (400, 422):
            return False
        is_full = _SERVERS_LIMIT.search(self.said) and "unable to parse" not in self.said
        return not is_full and bool(_UNPARSED.search(self.said) or _BAD_POINT.search(self.said))


class _Answer(NamedTuple):
    status: int
    text: str


class Influx:
    """Writes synchronously: the client's batching writer drops batches without a word."""

    def __init__(self, settings: InfluxSettings) -> None:
        from influxdb_client import InfluxDBClient

        self._settings = settings
        self._headers = _authorization(settings)
        context = trusting("influxdb.ca_file", settings.ca_file)
        self._client = InfluxDBClient(settings.url, timeout=10_000, ssl_context=context, retries=False)

    def write(self, points: Sequence[str]) -> list[tuple[str, str]]:
        """Write line protocol with millisecond times. Returns the points that were refused, and why."""
        if not points:
            return []
        try:
            self._write(points)
        except InfluxError as error:
            is_too_large = error.status == _TOO_LARGE and (len(points) > 1 or len(points[0]) > _HUGE_POINT)
            if not error.blames_points and not is_too_large:
                raise
            if len(points) == 1:
                return [(points[0], str(error))]
            # Points that are too old come by the thousand, and the server has kept the others.
            if "retention policy" in error.said and (dropped := _DROPPED.search(error.said)):
                return [(point, str(error)) for point in sorted(points, key=_time_of)[: int(dropped[1])]]
            half = len(points) // 2
            return self.write(points[:half]) + self.write(points[half:])
        return []

    def check(self) -> str:
        """What was found, with nothing stored. Raises unless an InfluxDB answers and takes writes."""
        url, database = self._settings.url, self._settings.database
        databases = self._databases()
        if database not in databases:
            crowded = len(set(databases) - {"_internal"}) >= _DATABASES_IN_3_CORE
            limit = (
                f" InfluxDB 3 Core would refuse it, having {_DATABASES_IN_3_CORE} already." if crowded else ""
            )
            return (
                f"{url} answers, but has no database {database!r} yet; Linetwin will try to create it.{limit}"
            )
        try:
            self._store(b"")
        except InfluxError as error:
            if error.status != 400 or not _EMPTY_WRITE.search(error.said):
                raise
        return f"{url} answers, and takes writes to {database!r}"

    def execute(self, statements: str) -> None:
        """Run InfluxQL that gives no result. A database that does not exist yet is no fault."""
        answer = self._post("/query", {"db": self._settings.database, "q": statements})
        try:
            errors = [str(each["error"]) for each in json.loads(answer.text)["results"] if "error" in each]
        except (ValueError, LookupError, TypeError):
            raise self._stranger(answer) from None
        if errors and "not found" not in errors[0]:
            raise InfluxError(f"{self._settings.url} answered: {errors[0][:300]}", 400)

    def _databases(self) -> list[str]:
        answer = self._post("/query", {"q": "SHOW DATABASES"})
        try:
            (result,) = json.loads(answer.text)["results"]
            if "error" in result:
                raise InfluxError(
                    f"{self._settings.url} answered: {str(result['error'])[:300]}", answer.status
                )
            return [str(row[0]) for series in result.get("series", []) for row in series.get("values", [])]
        except (ValueError, LookupError, TypeError, AttributeError):
            raise self._stranger(answer) from None

    def _write(self, points: Sequence[str]) -> None:
        body = "\n".join(points).encode()
        try:
            self._store(body)
        except InfluxError as error:
            if error.status != 404 or not re.search("database|bucket", error.said):
                raise
            name = self._settings.database.replace("\\", "\\\\").replace('"', '\\"')
            self._post("/query", {"q": f'CREATE DATABASE "{name}"'})
            self._store(body)

    def _store(self, body: bytes) -> None:
        answer = self._post("/write", {"db": self._settings.database, "precision": "ms"}, body)
        if answer.status != _STORED:
            raise self._stranger(answer)

    def _stranger(self, answer: _Answer) -> InfluxError:
        """InfluxDB 2 answers a path that it does not know with its web page."""
        text = (
            f"{self._settings.url} answered {answer.status}, but not as InfluxDB does; check `influxdb.url`"
        )
        return InfluxError(text, answer.status)

    def _post(self, path: str, query: dict[str, str], body: bytes = b"") -> _Answer:
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        headers = {"Content-Type": "text/plain; charset=utf-8", **self._headers}
        try:
            response, status, _ = self._client.api_client.call_api(
                path,
                "POST",
                query_params=list(query.items()),
                header_params=headers,
                body=body,
                _preload_content=False,
            )
            return _Answer(status, _text(response.data))
        except ApiException as error:
            wait = str((error.headers or {}).get("Retry-After", ""))
            said = _text(error.body or error.reason).strip()
            text = f"{self._settings.url} answered {error.status}: {said[:300]}"
            raise InfluxError(
                text, error.status, min(3600, int(wait)) if wait.isdigit() else 0, said
            ) from None
        except (HTTPError, OSError) as error:
            raise InfluxError(f"cannot reach {self._settings.url}: {error.__cause__ or error}") from None


def _text(body: Any) -> str:
    return body.decode(errors="replace") if isinstance(body, bytes) else str(body)


def _time_of(point: str) -> float:
    stamp = point.rpartition(" ")[2]
    return int(stamp) if stamp.isdecimal() else math.inf


def _authorization(settings: InfluxSettings) -> dict[str, str]:
    if token := read_secret("influxdb.token", settings.token_env, settings.token_file):
        return {"Authorization": f"Token {token}"}
    password = read_secret("influxdb.password", settings.password_env, settings.password_file)
    if settings.username is None:
        return {}
    return {"Authorization": "Basic " + b64encode(f"{settings.username}:{password or ''}".encode()).decode()}
