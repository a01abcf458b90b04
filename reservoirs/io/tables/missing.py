"""Numbers that stand for no value."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from reservoirs.io.tables.options import ReadOptions

_ALWAYS = (-999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999, -9999999)
_IF_NO_OTHER_NEGATIVE = (-99, -99.9, -99.99, -777, -888, -901, -902, -7777, -8888, -9998, -32767, -32768)
_HIGH_CODE = re.compile(r"9{3}\.9+|9{4,}(?:\.9+)?|998877")  # the last is Reclamation's
_APART = 100  # times the next highest value
_HUGE = 1e20  # climate models' fill value; netCDF's own is 9.97e36
_DECLARATION = re.compile(
    r"(?:missing|no.?data|fill.?value|fehlwert|lacune)[^\d\n]{0,40}?(-\d+(?:[.,]\d+)?|\b9{3,}(?:[.,]\d+)?)\b"
    r"|(-\d+(?:[.,]\d+)?|\b9{3,}(?:[.,]\d+)?) ?(?:=|:|means|marks|indicates|denotes|is|"
    r"for) ?(?:a )?(?:missing|no.?data)",
    re.IGNORECASE,
)


def blank_codes(values: NDArray[np.float64], options: ReadOptions, remarks: Iterable[str] = ()) -> list[str]:
    """Set such numbers to NaN in place, and return what to tell the user."""
    codes: list[float] = list(_ALWAYS)
    declared = [one or two for remark in remarks for one, two in _DECLARATION.findall(remark[:500])]
    for mark in (*options.missing, *declared):
        if re.fullmatch(r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?", mark):
            codes.append(float(mark.replace(",", ".")))
    if np.isin(values[values < 0], codes + list(_IF_NO_OTHER_NEGATIVE)).all():
        codes += _IF_NO_OTHER_NEGATIVE
    highest, next_highest = _two_highest(values[np.abs(values) < _HUGE])
    nines = bool(_HIGH_CODE.fullmatch(f"{highest:.10g}"))
    if nines and highest > _APART * next_highest > 0:
        codes.append(highest)
    coded = (np.isin(values, codes) | (np.abs(values) >= _HUGE)) & ~np.isin(values, options.not_missing)
    notes = []
    if coded.any():
        listed = ", ".join(f"{code:.10g}" for code in np.unique(values[coded])[:5])
        notes.append(f"Read {listed} as missing ({coded.sum():,} in all); `not_missing` overrides this.")
        values[coded] = np.nan
    return notes + _doubts(values, options)


def _two_highest(values: NDArray[np.float64]) -> tuple[float, float]:
    highest = float(np.fmax.reduce(values, axis=None, initial=-np.inf))
    return highest, float(np.max(values, where=values < highest, initial=-np.inf))


def _doubts(values: NDArray[np.float64], options: ReadOptions) -> list[str]:
    """Numbers that are kept, although they stand apart as a code would."""
    highest, next_highest = _two_highest(values)
    negative = values[values < 0]
    suspects = {}
    many = values.size >= 12
    if _HIGH_CODE.fullmatch(f"{highest:.10g}") or (many and highest > 10 * _APART * next_highest > 0):
        suspects["highest"] = highest
    if many and 0 < len(negative) * 2 < (values > 0).sum() and not np.ptp(negative) and negative[0] % 1 == 0:
        suspects["only negative"] = negative[0]
    return [
        f"The {which} value is {value:.10g}. If that marks a gap, list it under `missing`."
        for which, value in suspects.items()
        if value not in options.not_missing
    ]
