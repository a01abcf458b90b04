"""From a path to text: the size limit, compression, byte-order marks, code pages and line ends."""

import bz2
import codecs
import gzip
import lzma
import re
import stat
import unicodedata
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reservoirs import limits
from reservoirs.errors import InputError, nearest

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKINGS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Western text has an accent here and there; other scripts read as cp1252 give runs of them.
_OTHER_SCRIPT = re.compile("[\udc80-\udc9f\udca1-\udcff]{4}|[\udc81\udc8d\udc8f\udc90\udc9d]")
_FENCE = re.compile(r"^```[\w-]*[ \t]*$", re.MULTILINE)


@dataclass(frozen=True)
class Text:
    content: str
    guessed_line: int | None = None  # the first line that is not UTF-8 and was read as Windows-1252
    garbled: bool = False  # and it does not look like Windows-1252 either


def file_size(path: Path, limit: int | None = None) -> int:
    """The size of a regular file that is neither empty nor over the limit."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"there is no such file.{_neighbour(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"the file cannot be opened: {error}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError("this is a folder or a device, not a file.")
    if status.st_size == 0:
        raise InputError("the file is empty. Save or download it again.")
    if limit is not None and status.st_size > limit:
        raise InputError(
            f"the file has {status.st_size / 2**20:,.0f} MiB, over the limit of {limit / 2**20:,.0f} MiB. "
            "Split it, or keep long series in netCDF."
        )
    return status.st_size


def read_bytes(path: Path, count: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(
            f"the file cannot be opened: {error.strerror}. Check its permissions, and close it elsewhere."
        ) from None


def is_packed(path: Path) -> bool:
    return read_bytes(path, 8).startswith(tuple(_PACKINGS))


def read_unpacked(path: Path, count: int = -1) -> bytes:
    """As `read_bytes`, but of what a gzip, bzip2 or xz file holds."""
    opening = read_bytes(path, 8)
    opener = next((opener for mark, opener in _PACKINGS.items() if opening.startswith(mark)), None)
    if opener is None:
        return read_bytes(path, count)
    try:
        with opener(path) as file:
            data: bytes = file.read(limits.MAX_FILE_BYTES + 1 if count < 0 else count)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"the compressed file is damaged or cut short ({error}). Download it again."
        ) from None
    if count < 0 and len(data) > limits.MAX_FILE_BYTES:
        raise InputError(
            f"the file unpacks to over the limit of {limits.MAX_FILE_BYTES / 2**20:,.0f} MiB. "
            "Split it, or keep long series in netCDF that is not compressed as a whole."
        )
    return data


def decode(data: bytes, encoding: str | None = None) -> Text:
    """Text with \\n line ends and composed accents."""
    encoding = encoding or _marked_encoding(data)
    line = None
    garbled = False
    try:
        content = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown `encoding` '{encoding}'. Try utf-8, utf-16, cp1252 or cp1251.") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = data.count(b"\n", 0, start) + 1
        if encoding:
            raise InputError(f"line {line} is not valid {encoding}. Save the file as UTF-8.") from None
        content = data.decode("utf-8", "surrogateescape")
        garbled = bool(_OTHER_SCRIPT.search(content))
        content = content.translate(_STRAY_BYTES)
    content = content.replace("\ufeff", "").rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z
    if "\0" in content:
        raise InputError("this is a binary file, not text. Save it as UTF-8 text.")
    content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "```" in content:
        content = _FENCE.sub("", content)
    return Text(unicodedata.normalize("NFC", content), line, garbled)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even = data[0:400:2]
    odd = data[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return None


def _neighbour(path: Path) -> str:
    try:
        names = sorted(entry.name for entry in path.parent.iterdir() if entry.is_file())
    except OSError:
        return f" The folder {path.parent} does not exist or cannot be listed."
    offer = nearest(path.name, names)
    return f" {offer}" if offer.startswith("Did") else ""
