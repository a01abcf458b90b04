"""netCDF files under any path. Every one is opened or made through this module.

netCDF's C library mistakes some paths: on Windows those with letters beyond ASCII, such as `Müller`, and elsewhere
those with a backslash or with bytes that are not UTF-8. Python has no such trouble. So there, Python hands the library
a file's bytes to read, and copies into place what the library has written under a plain name.
"""

import mmap
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import netCDF4
import xarray as xr

from reservoirs.errors import InputError
from reservoirs.io.atomic import explaining_failure, replacing

_LONGEST_ON_WINDOWS = 259  # characters
_BACKSLASH_OR_STRAY_BYTE = re.compile(r"[\\\udc80-\udcff]")
_MOST_READ_AT_ONCE = 64 * 2**20  # bytes
_CLASSIC_BLOCK = 4096  # bytes. A classic file's header is read in blocks, of which the last may pass its end


def open_netcdf(path: Path, mode: Literal["r"] = "r") -> netCDF4.Dataset:
    """For reading. `mode` is there for xarray, which passes it when it opens a file again."""
    path = path.absolute()  # which is never taken for the address of a server
    if _is_plain(path):
        return netCDF4.Dataset(path, mode)
    return netCDF4.Dataset("contents", mode, memory=_contents(path))


def open_dataset(path: Path, **options: Any) -> xr.Dataset:
    """As xarray's. Values are read when they are used, even after the dataset was closed."""
    backends: Any = xr.backends
    path = path.absolute()
    if _is_plain(path):
        return xr.open_dataset(path, engine="netcdf4", **options)
    file = backends.CachingFileManager(open_netcdf, path, mode="r")
    try:
        return xr.open_dataset(backends.NetCDF4DataStore(file), **options)
    except BaseException:
        file.close()
        raise


@contextmanager
def replacing_netcdf(path: Path) -> Iterator[Path]:
    """As `replacing`, with a scratch file that the library can write."""
    with replacing(path) as scratch:
        if _is_plain(scratch):
            yield scratch
            return
        with _plain_draft(path) as draft:
            with explaining_failure(f"{path} (by way of {draft.parent.parent})", draft):
                yield draft
            shutil.copyfile(draft, scratch)  # moved, it would keep the temporary folder's permissions


def _is_plain(path: Path) -> bool:
    text = str(path)
    if os.name == "nt":
        return text.isascii() and len(text) <= _LONGEST_ON_WINDOWS
    return not _BACKSLASH_OR_STRAY_BYTE.search(text)


def _contents(path: Path) -> bytes | mmap.mmap:
    """Only a large file is mapped: the library never lets go of a damaged one, and Windows would keep it locked."""
    with path.open("rb") as file:
        if path.stat().st_size > _MOST_READ_AT_ONCE:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        contents = file.read()
    return contents + bytes(_CLASSIC_BLOCK) if contents.startswith(b"CDF") else contents


@contextmanager
def _plain_draft(path: Path) -> Iterator[Path]:
    """On Windows the temporary folder's path holds the user's name, so two folders that all share come next."""
    for parent in filter(None, (tempfile.gettempdir(), os.getenv("PROGRAMDATA"), os.getenv("PUBLIC"))):
        try:
            made = tempfile.TemporaryDirectory(prefix="reservoirs-", dir=parent, ignore_cleanup_errors=True)
        except OSError:
            continue
        with made as folder:
            draft = Path(folder, "draft.nc")
            if _is_plain(draft):
                yield draft
                return
    raise InputError(
        f"{path}: the netCDF library cannot write under this path, nor in the temporary folder. "
        "Set the environment variable TMPDIR to a folder whose path has only ASCII letters and digits."
    )
