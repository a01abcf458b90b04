"""A checkpoint: a zip of named entries, each a JSON tree followed by its arrays in NumPy's own format."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from reservoirs.errors import InputError, located
from reservoirs.io.atomic import replacing
from reservoirs.version import __version__

FORMAT = 1
_HEADER = "reservoirs-checkpoint.json"


def write_entries(path: Path, entries: Mapping[str, bytes]) -> None:
    header = {"format": FORMAT, "version": __version__, "entries": sorted(entries)}
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(_HEADER, json.dumps(header))
        for key, entry in entries.items():
            archive.writestr(key, entry)


def read_entries(path: Path) -> dict[str, bytes]:
    """The zip's own checksums, and the header's list of entries, show any damage."""
    with located(path):
        try:
            with zipfile.ZipFile(path) as archive:
                header = json.loads(archive.read(_HEADER))
                if header["format"] > FORMAT:
                    raise InputError(
                        f"this checkpoint has format {header['format']}, from reservoirs {header['version']}. "
                        f"This version reads up to format {FORMAT}: upgrade it to resume."
                    )
                return {key: archive.read(key) for key in header["entries"]}
        except InputError:
            raise
        except PermissionError:
            raise InputError("there is no permission to read this checkpoint.") from None
        except (zipfile.BadZipFile, zlib.error, OSError, EOFError, KeyError, ValueError, RuntimeError):
            raise InputError(
                "this is not a checkpoint, or it is damaged. It was left as it is: "
                "to start afresh, choose another name or remove it."
            ) from None


def encoded(value: Any) -> bytes:
    """Plain values, arrays, and lists, tuples, dicts and dataclasses of them, to the last bit."""
    arrays: list[np.ndarray] = []

    def tree(part: Any) -> Any:
        if isinstance(part, np.generic):
            return tree(part.item())
        if part is None or isinstance(part, str | int | float):
            return part
        if isinstance(part, list):
            return [tree(item) for item in part]
        if isinstance(part, tuple):
            return {"tuple": tree(list(part))}
        if isinstance(part, bytes):
            return {"bytes": tree(np.frombuffer(part, np.uint8))}
        if isinstance(part, np.ndarray):
            arrays.append(part)
            return {"array": len(arrays) - 1}
        if isinstance(part, Mapping):
            return {"dict": [tree([key, item]) for key, item in part.items()]}
        if is_dataclass(part):
            return {
                "record": [type(part).__name__, tree({f.name: getattr(part, f.name) for f in fields(part)})]
            }
        raise TypeError(f"a checkpoint cannot hold a {type(part).__name__}")

    stream = io.BytesIO()
    stream.write(json.dumps(tree(value)).encode() + b"\n")
    for array in arrays:
        np.lib.format.write_array(stream, array, allow_pickle=False)
    return stream.getvalue()


def decoded(entry: bytes, records: tuple[type, ...] = ()) -> Any:
    """`records` are the only dataclasses that may be built: a file never chooses what code runs."""
    stream = io.BytesIO(entry)
    known = {record.__name__: record for record in records}
    text = stream.readline()
    arrays = []
    while stream.tell() < len(entry):
        arrays.append(np.lib.format.read_array(stream, allow_pickle=False))
    builders: dict[str, Any] = {
        "tuple": tuple,
        "bytes": np.ndarray.tobytes,
        "array": arrays.__getitem__,
        "dict": dict,
        "record": lambda named: known[named[0]](**named[1]),
    }

    def built(tagged: dict[str, Any]) -> Any:
        ((tag, content),) = tagged.items()
        return builders[tag](content)

    return json.loads(text, object_hook=built)
