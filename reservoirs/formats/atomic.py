"""Outputs appear whole or not at all, and an earlier file survives a failure."""

import errno
import os
import secrets
import shutil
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


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be written, before the work that would fill it."""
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
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except Exception as error:
        if not _is_failed_write(error):
            raise
        cause = _lack_of_room(scratch) or getattr(error, "strerror", None) or str(error)
        raise InputError(
            f"{path}: could not be written: {cause}. Any earlier file there is unchanged. "
            "Make room, or choose another place."
        ) from None
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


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
