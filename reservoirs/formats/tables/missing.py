"""Numbers that stand for no value."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from reservoirs.formats.tables.options import ReadOptions

_ALWAYS = (-999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999, -9999999)
_IF_NO_OTHER_NEGATIVE = (-99, -99.9, -99.99, -777, -888, -901, -902, -7777, -8888, -9998, -32767, -32768)
_SUSPECT = (999.9, 9999, 9999.9, 9999.99, 99999, 999999, 9999999)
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
    coded = (np.isin(values, codes) | (np.abs(values) >= _HUGE)) & ~np.isin(values, options.not_missing)
    notes = []
    if coded.any():
        listed = ", ".join(f"{code:.10g}" for code in np.unique(values[coded])[:5])
        notes.append(f"Read {listed} as missing ({coded.sum():,} in all); `not_missing` overrides this.")
        values[coded] = np.nan
    highest = np.fmax.reduce(values, axis=None, initial=-np.inf)
    if highest in _SUSPECT and highest not in options.not_missing:
        notes.append(f"The highest value is {highest:.10g}. If that marks a gap, list it under `missing`.")
    return notes
