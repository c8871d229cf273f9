"""The disk cache of compiled kernels, keyed on all the source and constants that a kernel takes in.

Numba alone watches only the kernel's own file, so a change in another would leave stale code running.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching

_LIBRARIES = frozenset({"numba", "numpy", "llvmlite", *sys.stdlib_module_names})
"""Their source is not followed. Numba's own key holds its version and Python's."""
_KEY_DIGITS = 16


def enable_cache(kernel: Any) -> None:
    """Numba tries NUMBA_CACHE_DIR, the package's folder and the user's home. A service may have none."""
    try:
        kernel._cache = _SourceKeyedCache(kernel.py_func)
    except RuntimeError:
        with suppress(OSError, RuntimeError):
            numba.config.CACHE_DIR = str(_private_folder())
            kernel._cache = _SourceKeyedCache(kernel.py_func)


class _SourceKeyedCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        del self._cache_file

    @cached_property
    def _cache_file(self) -> Any:
        """Made at the first call, since helpers further down the file do not exist at the definition."""
        digest = hashlib.sha256(repr([*_ingredients(self._py_func, set())]).encode()).hexdigest()
        name = f"{self._impl.filename_base}-{digest[:_KEY_DIGITS]}"
        return caching.IndexDataCacheFile(self._cache_path, name, digest)


def _ingredients(value: Any, seen: set[int], names: tuple[str, ...] = ()) -> Iterator[object]:
    """What compiling takes in from this value. `names` are those that the code which uses it mentions."""
    value = getattr(value, "struct_layout", value)
    value = getattr(value, "py_func", getattr(value, "_defn", value))  # Of a kernel, and of an intrinsic.
    if isinstance(value, tuple):
        yield type(value).__name__, [[*_ingredients(item, seen, names)] for item in value]
    elif isinstance(value, int | float | complex | str | bytes | dict | list | np.generic):
        yield value
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, type):
        yield value.__name__, getattr(value, "_fields", ())
    elif isinstance(value, ModuleType) and _is_ours(value.__name__):
        for name in names:
            others = tuple(other for other in names if other != name)
            yield from _ingredients(vars(value).get(name), seen, others)
    elif isinstance(value, FunctionType) and _is_ours(value.__module__) and id(value) not in seen:
        seen.add(id(value))
        yield _source_digest(value.__code__.co_filename)
        yield from _ingredients(value.__defaults__, seen)
        mentioned = tuple(dict.fromkeys(_names_in(value.__code__)))
        for name in mentioned:
            yield from _ingredients(value.__globals__.get(name), seen, mentioned)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] not in _LIBRARIES


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


@cache
def _source_digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _private_folder() -> Path:
    """A cache holds code, so a folder that another user could have written is of no use."""
    if not hasattr(os, "getuid"):
        return Path(tempfile.gettempdir(), "linetwin-kernels")
    folder = Path(tempfile.gettempdir(), f"linetwin-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return folder
