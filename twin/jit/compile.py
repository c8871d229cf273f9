"""The one way to compile a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from twin.jit.cache import enable_cache

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
_FOR_KERNELS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: Kernel) -> Kernel:
    """Compile on first use, cache on disk, and run without the interpreter lock."""
    kernel = numba.njit(nogil=True, error_model="numpy")(function)
    if not numba.config.DISABLE_JIT:
        enable_cache(kernel)
    return cast(Kernel, kernel)


def inlined(function: Kernel) -> Kernel:
    """For a small function in a kernel's inner loop."""
    return cast(Kernel, numba.njit(inline="always", error_model="numpy")(function))


def internal(function: Kernel) -> Kernel:
    """For a function that only kernels call. Quicker to compile than `inlined`, if it takes no arrays."""
    return cast(Kernel, numba.njit(forceinline=True, **_FOR_KERNELS)(function))


def outlined(function: Kernel) -> Kernel:
    """Like `internal`, for a function that is too large or too seldom called to copy into each caller."""
    return cast(Kernel, numba.njit(**_FOR_KERNELS)(function))


def borrowing(function: Kernel) -> Kernel:
    """Like `internal`, for one that takes arrays and makes none. Numba then counts no references to them."""
    return cast(Kernel, numba.njit(forceinline=True, _nrt=False, **_FOR_KERNELS)(function))
