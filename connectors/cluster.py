"""Work on an existing Dask cluster, and on this machine whenever the cluster cannot be reached."""

import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from connectors.addresses import checked_address
from twin.errors import InputError

Answer = TypeVar("Answer")
log = logging.getLogger(__name__)
_TASKS_AT_ONCE = 256
_RETRY_AFTER = 30.0
_CONNECT_TIMEOUT = 5.0
_WITHOUT_WORKERS = 15.0


class _Unavailable(Exception):
    pass


class ClusterExecutor(Executor):
    """Dask itself repeats the tasks of a lost worker. `trouble` says why work is local, if it is."""

    def __init__(self, address: str, local: Executor, timeout: float = math.inf) -> None:
        try:
            import distributed  # noqa: F401

            self._address = checked_address(address, ("tcp", "tls"), "tcp://host:8786")
        except ImportError:
            raise InputError("--cluster needs Dask: install Linetwin with the extra 'cluster'") from None
        except ValueError as error:
            raise InputError(f"--cluster: {error}") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._local = local
        self._timeout = timeout
        self._threads = ThreadPoolExecutor(_TASKS_AT_ONCE, "cluster")
        self._guard = threading.Lock()
        self._client: Any = None
        self._next_attempt = 0.0
        self._closed = False
        self.trouble: str | None = None

    def submit(self, fn: Callable[..., Answer], /, *args: Any, **kwargs: Any) -> Future[Answer]:
        return self._threads.submit(self._run, fn, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._threads.shutdown(wait, cancel_futures=cancel_futures)
        self._closed = True
        self._drop(self._client, None)

    def _run(self, function: Callable[..., Answer], args: Any, kwargs: Any) -> Answer:
        if client := self._connected():
            try:
                answer: Answer = self._remotely(client, function, args, kwargs)
                return answer
            except _Unavailable as error:
                self._drop(client, str(error))
        return self._local.submit(function, *args, **kwargs).result()

    def _remotely(self, client: Any, function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        from distributed import KilledWorker

        try:
            # Wrapped, so that Dask does not search the arguments for its own keys and collections.
            task = client.submit(_call, _Call(function, args, kwargs), pure=False)
            began = last_worker = time.monotonic()
            while not task.done():
                with suppress(TimeoutError):
                    task.exception(timeout=1)
                if client.status != "running" or self._closed:
                    raise _Unavailable("the scheduler has gone")
                if time.monotonic() - began > self._timeout:
                    raise _Unavailable(f"a task gave no answer in {self._timeout:g} s")
                if task.done() or client.nthreads():
                    last_worker = time.monotonic()
                elif time.monotonic() - last_worker > _WITHOUT_WORKERS:
                    raise _Unavailable("it has no workers")
            failure, answer = task.result()
        except (CancelledError, KilledWorker, OSError, RuntimeError, ImportError) as error:
            raise _Unavailable(str(error) or type(error).__name__) from error
        if failure:
            raise failure
        return answer

    def _connected(self) -> Any:
        from distributed import Client

        with self._guard:
            if self._client is None and not self._closed and time.monotonic() >= self._next_attempt:
                try:
                    self._client = Client(self._address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
                    self.trouble = None
                except (OSError, TypeError) as error:
                    self._fall_back(str(error))
            return self._client

    def _drop(self, client: Any, cause: str | None) -> None:
        with self._guard:
            if client is None or client is not self._client:
                return
            self._client = None
            if cause:
                self._fall_back(cause)
        with suppress(Exception):
            client.close(timeout=2)

    def _fall_back(self, cause: str) -> None:
        self._next_attempt = time.monotonic() + _RETRY_AFTER
        trouble = f"The cluster at {self._address} cannot be used ({cause}); working on this machine instead."
        if self.trouble is None:
            log.warning("%s", trouble)
        self.trouble = trouble


class _Call:
    def __init__(self, function: Callable[..., Any], args: Any, kwargs: Any) -> None:
        self.function, self.args, self.kwargs = function, args, kwargs


def _call(call: _Call) -> tuple[Exception | None, Any]:
    """A task's own error comes back as a value, so that it is never taken for the cluster's."""
    try:
        return None, call.function(*call.args, **call.kwargs)
    except Exception as error:
        return error, None
