"""Keeping to a time limit on the first run, when Numba has not compiled the kernels yet."""

import atexit
import sys
import threading
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, TypeVar, cast

from optimizers.budget import Budget
from twin.jit.interrupt import stop_compiling

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
_USUAL_TURN = sys.getswitchinterval()
_SHORT_TURN = 1e-4


class Compilation:
    """Runs `warm` once, in the background, so that a solve need not wait for it."""

    def __init__(self, warm: Callable[[], object]) -> None:
        self._warm = warm
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._error: Exception | None = None

    def ready(self, budget: Budget) -> bool:
        """Whether the kernels can be called without delay. Waits for them while the budget lasts."""
        with self._lock:
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="compile", daemon=True)
                self._thread.start()
                atexit.register(stop_compiling, self._thread)
        while self._thread.is_alive() and not budget.spent():
            self._thread.join(0.02)
        if self._error:
            raise self._error
        return not self._thread.is_alive()

    def _run(self) -> None:
        # Otherwise the solve would wait a whole turn for the interpreter after every NumPy call or import.
        sys.setswitchinterval(_SHORT_TURN)
        try:
            self._warm()
        except Exception as error:
            self._error = error
        finally:
            sys.setswitchinterval(_USUAL_TURN)


def interpreted(kernel: Kernel) -> Kernel:
    """The kernel and all that it calls as plain Python: slow, but with nothing to compile."""
    return cast(Kernel, _interpreted(kernel))


@cache
def _interpreted(kernel: Any) -> Any:
    function = getattr(kernel, "py_func", kernel)
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if hasattr(scope.get(name), "py_func"):
            scope[name] = _interpreted(scope[name])
    return FunctionType(function.__code__, scope, argdefs=function.__defaults__)
