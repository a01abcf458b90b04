"""Outputs appear whole or not at all, and an earlier file survives a failure."""

import errno
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reservoirs.errors import InputError

_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "it is larger than a file may be here",
}
_PROBE_BYTES = 2**20
_ON_WINDOWS = os.name == "nt"
_DEVICE = re.compile(r"(?:CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(?:COM|LPT)[0-9¹²³]) *(?:\..*)?", re.IGNORECASE)
_IN_USE = "another program has it open, such as a spreadsheet"
_PAUSES = (0.05, 0.2, 0.5, 1.0)  # seconds


def is_reserved(name: str) -> bool:
    """Whether Windows takes this file name for a device, or cannot hold it. After a colon, it would hide the data."""
    return bool(_DEVICE.fullmatch(name) or re.search(r'[<>:"|?*]', name))


def file_in(folder: Path, name: str) -> Path:
    """A file whose name we chose. A link there would have us replace a file that the user never named."""
    if os.path.islink(path := folder / name):  # noqa: PTH114 (which never raises)
        raise InputError(
            f"{path}: this is a link, and writing to it would replace {os.path.realpath(path)}. "
            "Remove the link, or write to another place."
        )
    return path


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be written, before the work that would fill it."""
    if _ON_WINDOWS and is_reserved(path.name):
        raise InputError(f"{path}: Windows does not allow a file of this name. Choose another.")
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Give a file name.")
        if not path.parent.is_dir():
            raise InputError(
                f"{path}: the folder {path.parent} does not exist. Create it, or choose another."
            )
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"{path}: this is read-only or not a regular file. Choose another name.")
        probe = _beside(path.resolve())
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot write here ({error.strerror}). Choose another place.") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch file with the same suffix, which takes `path`'s place once the block ends well."""
    check_writable(path)
    target = path.resolve()  # through a symbolic link, not over it
    scratch = _beside(target)
    try:
        with explaining_failure(str(path), scratch):
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            _rename(scratch, target)
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


@contextmanager
def explaining_failure(output: str, scratch: Path) -> Iterator[None]:
    """A write to `scratch` that fails becomes an error that names the output and the cause."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or not _is_failed_write(error):
            raise
        if _ON_WINDOWS and isinstance(error, PermissionError) and error.filename2:
            raise InputError(f"{output}: could not be replaced: {_IN_USE}. Close it there.") from None
        cause = _lack_of_room(scratch) or getattr(error, "strerror", None) or str(error)
        raise InputError(
            f"{output}: could not be written: {cause}. Any earlier file there is unchanged. "
            "Make room, or choose another place."
        ) from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def check_not_in_use(path: Path) -> None:
    """Windows cannot replace a file that is open elsewhere, which is better found before the work than after."""
    if _ON_WINDOWS and path.is_file():
        try:
            path.open("rb+").close()
        except PermissionError:
            raise InputError(f"{path}: {_IN_USE}. Close it there, or choose another name.") from None


def _rename(scratch: Path, target: Path) -> None:
    for pause in _PAUSES if _ON_WINDOWS else ():
        with suppress(PermissionError):  # a virus scanner or an indexer holds a new file for a moment
            scratch.replace(target)
            return
        time.sleep(pause)
    scratch.replace(target)


def _is_failed_write(error: Exception) -> bool:
    """netCDF has errors of its own for it, and matplotlib trips over its half-written PDF."""
    return (
        isinstance(error, OSError)
        or (isinstance(error, RuntimeError) and "NetCDF" in str(error))
        or getattr(error.__context__, "errno", None) in _NO_ROOM
    )


def _lack_of_room(scratch: Path) -> str | None:
    """HDF5 hides the cause, or calls it a lack of permission, so the disk itself is asked."""
    try:
        with scratch.open("ab") as file:
            file.write(bytes(_PROBE_BYTES))
    except OSError as error:
        return _NO_ROOM.get(error.errno or 0)
    return None


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:40]}-{secrets.token_hex(4)}{path.suffix}")
