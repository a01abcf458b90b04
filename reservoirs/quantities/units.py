"""Units as hydrologists write them.

The usual ones are tabled: pint misreads several (Mm3, mcm, acre-foot, month), and takes half a
second to start. It is asked about the rest.
"""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from reservoirs.errors import InputError, nearest

Dimension = Literal["volume", "length", "area", "power", "energy", "number"]


@dataclass(frozen=True)
class Unit:
    dimension: Dimension
    factor: float  # to m³, m, m², MW or MWh
    per: float | Literal["month", "year"] | None = None  # seconds, or that calendar month or year


_FOOT = 0.3048
_ACRE = 43_560 * _FOOT**2
_ACRE_FOOT = _ACRE * _FOOT
_GALLON = 231 * 0.0254**3

_TABLE: dict[Dimension, dict[str, float]] = {
    "volume": {
        "m3|cubic metre|cubic meter|cu m|kl": 1.0,
        "l|litre|liter": 1e-3,
        "ml|megalitre|megaliter|dam3|tcm": 1e3,
        "hm3|mcm|gl|gigalitre|gigaliter": 1e6,
        "km3|bcm|gm3|bm3": 1e9,
        "ft3|cf|cu ft|cubic foot|cubic feet": _FOOT**3,
        "mcft|mcuft": 1e6 * _FOOT**3,
        "tmc|tmcft": 1e9 * _FOOT**3,
        "af|acre foot|acre feet|acre ft|ac ft|acft": _ACRE_FOOT,
        "taf|kaf": 1e3 * _ACRE_FOOT,
        "maf": 1e6 * _ACRE_FOOT,
        "gal|gallon": _GALLON,
        "mg|mgal": 1e6 * _GALLON,
        "bg|bgal": 1e9 * _GALLON,
    },
    "length": {
        "m|metre|meter|masl|m asl": 1.0,
        "cm": 1e-2,
        "mm|kg/m2": 1e-3,
        "ft|foot|feet": _FOOT,
        "in|inch|inches": 0.0254,
    },
    "area": {"m2": 1.0, "ha|hectare": 1e4, "km2|sq km": 1e6, "acre|ac": _ACRE, "mi2|sq mi": 640 * _ACRE},
    "power": {"mw": 1.0, "kw": 1e-3, "gw": 1e3, "w": 1e-6},
    "energy": {"mwh": 1.0, "kwh": 1e-3, "gwh": 1e3},
    "number": {"1": 1.0, "%|percent": 0.01},
}
_AMOUNTS = {
    name: Unit(dimension, factor)
    for dimension, rows in _TABLE.items()
    for names, factor in rows.items()
    for name in names.split("|")
}
_TIMES: dict[str, float | Literal["month", "year"]] = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86_400.0),
    **dict.fromkeys(("wk", "week"), 604_800.0),
    **dict.fromkeys(("mo", "mon", "month"), "month"),
    **dict.fromkeys(("a", "y", "yr", "year", "annum"), "year"),
}
_SHORTHANDS = {
    **dict.fromkeys(("cumec", "cumecs", "cms"), "m3/s"),
    **dict.fromkeys(("cfs", "cusec", "cusecs"), "ft3/s"),
    "kcfs": "1000 ft3/s",
    "mgd": "mgal/d",
    "gpd": "gal/d",
    "gpm": "gal/min",
    "mld": "ml/d",
    "afy": "af/yr",
    "afd": "af/d",
    "lps": "l/s",
}
_MULTIPLES = {"thousand": 1e3, "million": 1e6, "mio": 1e6, "billion": 1e9}
_PINT_BASES: dict[Dimension, str] = {
    "volume": "m**3", "length": "m", "area": "m**2", "power": "MW", "energy": "MWh",
}  # fmt: skip
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−·_", "0123456789--  ")


@cache
def parse_unit(text: str) -> Unit:
    """What a unit such as `m³/s`, `TAF`, `10^6 m3` or `mm/month` means."""
    spelt = re.sub(r"^10(?=[³⁶⁹])", "10^", text.strip()).translate(_SUPERSCRIPTS)
    multiple, spelt = _leading_multiple(spelt)
    spelt = re.sub(r"\*\*|\^", "", spelt)
    if spelt.casefold() in _SHORTHANDS:
        unit = parse_unit(_SHORTHANDS[spelt.casefold()])
        return Unit(unit.dimension, unit.factor * multiple, unit.per)
    spelt = re.sub(r"[ .*]*([A-Za-z]+)-1\b", r"/\1", spelt.replace(" m-2", "/m2"))
    spelt = re.sub(r"\s*(/|\bper\b)\s*", "/", spelt)
    amount, _, time = spelt.rpartition("/")
    if amount and time.casefold() in ("step", "period"):
        spelt = amount
    per = _TIMES.get(time.casefold()) or _TIMES.get(time.casefold().removesuffix("s"))
    found = _amount(amount if per and amount else spelt)
    if found is None and per and amount.rpartition("/")[2].casefold() in _TIMES:
        raise InputError(f"'{text}' is a rate of change. Give the change in one step, in {amount}.")
    if found is None:
        usual = ["m3/s", "cfs", "ML/day", "MGD", "hm3", "Mm3", "af", "TAF", "mm/day", "m", "ft", "km2", "MW"]
        raise InputError(f"unknown unit '{text}'. {nearest(text, usual)}")
    return Unit(found.dimension, found.factor * multiple, per if amount else None)


def is_usual(text: str) -> bool:
    return text.strip().casefold() in _AMOUNTS


def _leading_multiple(text: str) -> tuple[float, str]:
    if power := re.match(r"10(?:\^|\*\*)(\d{1,2})\s*(\D.*)", text):
        return 10.0 ** int(power[1]), power[2]
    if number := re.match(r"(10{3,}|1[eE]\+?\d{1,2})\s+(\D.*)", text):
        return float(number[1]), number[2]
    word, _, rest = text.partition(" ")
    multiple = _MULTIPLES.get(word.casefold().rstrip("."))
    return (multiple, rest) if multiple and rest else (1.0, text)


def _amount(text: str) -> Unit | None:
    if text in ("Mm3", "MM3"):
        return _AMOUNTS["hm3"]
    name = text.casefold().replace("-", " ").replace(".", "")
    if name == "mm3":  # surely a slip for Mm3, and 10¹⁵ times smaller
        return None
    if known := _AMOUNTS.get(name) or (len(name) > 3 and _AMOUNTS.get(name.removesuffix("s"))):
        return known
    # pint evaluates expressions, so it gets single words only.
    word = re.fullmatch(r"([A-Za-z ]{2,30}?)([23]?)", text)
    if not word or not _registry().parse_unit_name(word[1].replace(" ", "_")):
        return None
    quantity = _registry().Quantity(1.0, f"{word[1].replace(' ', '_')}**{word[2] or 1}")
    for dimension, base in _PINT_BASES.items():
        if quantity.is_compatible_with(base):
            return Unit(dimension, float(quantity.to(base).magnitude))
    return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def unit_of(text: str, *dimensions: Dimension, rate: bool = False) -> Unit:
    """Parse a unit that must measure one of `dimensions`, per unit of time only if `rate` allows."""
    unit = parse_unit(text)
    if unit.dimension not in dimensions or (unit.per is not None and not rate):
        measures = unit.dimension + (" per time" if unit.per else "")
        raise InputError(f"'{text}' measures {measures}, but {' or '.join(dimensions)} is needed here.")
    return unit


_QUANTITY = re.compile(
    r"\s*([-+]?inf\b|[-+]?(?:\d{1,3}(?:,\d{3})+(?![\d,])|\d+|(?=\.\d))\.?\d*(?:[eE][-+]?\d+)?)\s*(.*)"
)


def split_quantity(text: str) -> tuple[float, str | None]:
    """`"2.5 m3/s"` as (2.5, "m3/s")."""
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    if not match:
        raise InputError(f"'{text}' is not a number or a number with a unit, such as '2.5 m3/s'.")
    number, unit = match[1], match[2].strip()
    if unit.startswith(",") or (number.count(",") == 1 and "." not in number):
        raise InputError(
            f"the comma in '{text}' is ambiguous: write decimals with a point, and no thousands mark."
        )
    if re.match(r"[.']\d|\d{3}(?!\d)", unit):
        raise InputError(f"'{text}' is ambiguous: write decimals with a point, and no thousands mark.")
    return float(number.replace(",", "")), unit or None
