"""Outputs appear whole or not at all, and an earlier file survives a failure."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reservoirs.errors import InputError

_NEARLY_FULL = 2**20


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
    except (OSError, RuntimeError) as error:
        # netCDF reports a full disk as a RuntimeError about HDF.
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        full = shutil.disk_usage(target.parent).free < _NEARLY_FULL
        cause = "the disk is full" if full else getattr(error, "strerror", None) or str(error)
        raise InputError(
            f"{path}: could not be written: {cause}. Any earlier file there is unchanged."
        ) from None
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:40]}-{secrets.token_hex(4)}{path.suffix}")
