"""Stopping a thread that is compiling."""

import threading

from numba.core import event


def stop_compiling(thread: threading.Thread) -> None:
    """Stop between two compiler passes: a process that exits while a thread is inside LLVM can crash."""

    class Stop(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if threading.current_thread() is thread:
                raise SystemExit

        def on_end(self, _: object) -> None:
            pass

    if thread.is_alive():
        event.register("numba:run_pass", Stop())
        thread.join()
