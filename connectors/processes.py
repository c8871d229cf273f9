"""Local worker processes, kept apart: one that dies or hangs takes only its own task along."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

Answer = TypeVar("Answer")


class WorkerLost(RuntimeError):
    """A worker process died, or timed out."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalExecutor(Executor):
    """Processes start when they are first needed. `niceness` lets the caller's own work go first."""

    def __init__(self, workers: int, *, timeout: float | None = None, niceness: int = 0) -> None:
        self._threads = ThreadPoolExecutor(workers, "worker")
        self._timeout = timeout
        self._niceness = niceness
        self._idle: list[ProcessPoolExecutor] = []
        self._all: set[ProcessPoolExecutor] = set()
        self._closed = False
        self._guard = threading.RLock()

    def submit(self, fn: Callable[..., Answer], /, *args: Any, **kwargs: Any) -> Future[Answer]:
        return self._threads.submit(self._run, fn, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._threads.shutdown(wait, cancel_futures=cancel_futures)
        with self._guard:
            self._closed = True
        for worker in list(self._all):
            self._discard(worker)

    def _run(self, function: Callable[..., Answer], args: Any, kwargs: Any) -> Answer:
        while True:
            with self._guard:
                if self._closed:
                    raise WorkerLost("the workers were stopped")
                worker = self._idle.pop() if self._idle else self._new_worker()
                try:
                    task = worker.submit(function, *args, **kwargs)
                    break
                except BrokenProcessPool:
                    self._discard(worker)
        if not wait([task], self._timeout).done:
            self._discard(worker)
            raise WorkerLost(f"a worker was stopped after {self._timeout:g} s")
        if isinstance(task.exception(), BrokenProcessPool):
            self._discard(worker)
            raise WorkerLost("a worker process died, perhaps for want of memory")
        self._idle.append(worker)
        return task.result()

    def _new_worker(self) -> ProcessPoolExecutor:
        worker = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _settle, (self._niceness,))
        self._all.add(worker)
        return worker

    def _discard(self, worker: ProcessPoolExecutor) -> None:
        with self._guard:
            if worker not in self._all:
                return
            self._all.remove(worker)
        # Python offers a public way to end a busy worker only from 3.14 on.
        for process in list((worker._processes or {}).values()):
            process.kill()
        worker.shutdown(cancel_futures=True)


def _settle(niceness: int) -> None:
    """Leave stopping to the parent, and go when it goes, even if it is killed."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(niceness)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
