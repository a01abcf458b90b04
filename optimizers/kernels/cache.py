"""numba's cache of compiled code, made so that a full disk or a damaged file costs only a compile."""

import pickle
import re
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

Compiler = TypeVar("Compiler")


def cached(compiler: Compiler, function: Any) -> Compiler:
    """As `cache=True`, for a dispatcher or C callback of `function` that has not compiled yet."""
    with suppress(RuntimeError, OSError):  # no folder is writable
        compiler._cache = _Cache(function)  # type: ignore[attr-defined]
    return compiler


def is_kept(name: str, beside: Any) -> bool:
    """Whether there is code on disk for a function of that name, in the same file as the function `beside`."""
    return name in (_kept_names(beside) or ())


def is_missing(kernel: Any) -> bool:
    """Whether a kernel is still to be compiled, and could then be kept for other processes."""
    function = getattr(kernel, "py_func", None)  # which it lacks when numba is switched off
    if function is None or (names := _kept_names(function)) is None:
        return False
    return function.__qualname__ not in names


@cache
def _kept_names(beside: Any) -> set[str] | None:
    """As they were when first asked for; None if no folder is writable."""
    file = Path(beside.__code__.co_filename).stem
    try:
        indexes = list(Path(_Cache(beside).cache_path).glob(f"{file}.*.nbi"))
    except (RuntimeError, OSError):
        return None
    return {re.split("[.-]", index.name)[1] for index in indexes}  # such as file.name-12.py311.nbi


class _Cache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle may raise anything
            with suppress(OSError):
                self.flush()  # an empty index, so that the code compiled next can be kept
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # the code works whether or not it is kept
            super().save_overload(signature, compiled)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Damaged machine code would crash the process, so it has a checksum.

    It also says what it is for: after a write that failed, the index may point to older code.
    """

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, self._source_stamp, data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        if (entry := super().load(key)) is None or entry[0] != zlib.crc32(entry[1]):
            return None
        *purpose, data = pickle.loads(entry[1])
        return data if purpose == [key, self._source_stamp] else None
