"""Arrays whose elements have named fields, which an equation reads as `entries[3].effect`, compiled or not."""

from collections.abc import Iterable
from typing import Any

import numpy as np

# A whole number is an index or a count. It has no sign, so compiled code need not look for a negative index.
_FIELD_TYPES = {float: np.float64, int: np.uint32, bool: np.bool_}


def record_type(fields: type) -> np.dtype:
    """From a class that has only annotations."""
    named = [(name, _FIELD_TYPES[kind]) for name, kind in fields.__annotations__.items()]
    return np.dtype((np.record, np.dtype(named, align=True)))


def records(fields: type, rows: Iterable[tuple[Any, ...]]) -> np.ndarray:
    return np.array(list(rows), record_type(fields))


def type_source(dtype: np.dtype) -> str:
    """Python that makes the type, written with no spaces."""
    if dtype.names is None:
        return f"np.{dtype}"
    named = ",".join(f"('{name}','{dtype[name].str}')" for name in dtype.names)
    return f"np.dtype([{named}],align=True)"
