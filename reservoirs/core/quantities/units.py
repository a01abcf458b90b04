"""Units as hydrologists write them.

The usual ones are tabled: pint misreads several (Mm3, mcm, acre-foot, month), and takes half a
second to start. It is asked about the rest.
"""

import re
import unicodedata
from collections.abc import Callable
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
        "m3|cubic metre|cubic meter|cu m|cbm|kl|м3|立方米": 1.0,
        "l|litre|liter|л": 1e-3,
        "ml|megalitre|megaliter|dam3|tcm": 1e3,
        "hm3|mcm|gl|gigalitre|gigaliter": 1e6,
        "km3|bcm|gm3|bm3": 1e9,
        "ft3|cf|cu ft|cubic foot|cubic feet": _FOOT**3,
        "mcft|mcuft": 1e6 * _FOOT**3,
        "tmc|tmcft": 1e9 * _FOOT**3,
        "af|acre foot|acre feet|acre ft|ac ft|ac feet|acft|acreft|acrefeet|acrefoot": _ACRE_FOOT,
        # A day's volume at one unit of flow.
        "cfsd|cfs d|cfs day|sfd|dsf|second foot day|cusec day": 86_400 * _FOOT**3,
        "kcfsd|ksfd|kcfs day": 86_400e3 * _FOOT**3,
        "cmsd|cms day|cumec day": 86_400.0,
        "taf|kaf|kacft": 1e3 * _ACRE_FOOT,
        "maf": 1e6 * _ACRE_FOOT,
        "gal|gallon": _GALLON,
        "mg|mgal": 1e6 * _GALLON,
        "bg|bgal": 1e9 * _GALLON,
    },
    "length": {
        "m|metre|meter": 1.0,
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
    **dict.fromkeys(("s", "sec", "second", "seg", "sg", "с", "秒"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day", "tag", "j", "jour", "dia", "día", "dag"), 86_400.0),
    **dict.fromkeys(("wk", "week"), 604_800.0),
    **dict.fromkeys(("mo", "mon", "mth", "month", "monat", "mois", "mes", "mês"), "month"),
    **dict.fromkeys(("a", "y", "yr", "year", "annum", "jahr", "an", "ano", "año"), "year"),
}
_SHORTHANDS = {
    **dict.fromkeys(("cumec", "cumecs", "cms"), "m3/s"),
    **dict.fromkeys(("cfs", "cusec", "cusecs", "second-feet", "sec-ft"), "ft3/s"),
    "cfd": "ft3/d",
    "kg/s": "l/s",
    "kcfs": "1000 ft3/s",
    "mgd": "mgal/d",
    "gpd": "gal/d",
    "gpm": "gal/min",
    "mld": "ml/d",
    "afy": "af/yr",
    "afd": "af/d",
    "lps": "l/s",
}
_MULTIPLES = {
    **dict.fromkeys(("thousand", "tsd", "k", "тыс"), 1e3),
    **dict.fromkeys(("million", "millions", "mio", "mill", "mln", "млн"), 1e6),
    **{"billion": 1e9, "万": 1e4, "亿": 1e8},
}
_PINT_BASES: dict[Dimension, str] = {
    "volume": "m**3", "length": "m", "area": "m**2", "power": "MW", "energy": "MWh",
}  # fmt: skip
_DATUM = re.compile(
    r"(?:(?<=^m)|(?<=^ft)|(?<=^feet)) ?(?:a?msl|asl|ahd|aod|n[ag]vd ?\d*|ngf|snm|(?:ü ?)?nh?n|ü ?[am])$"
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−·_", "0123456789--  ")


@cache
def parse_unit(text: str) -> Unit:
    """What a unit such as `m³/s`, `TAF`, `10^6 m3` or `mm/month` means."""
    if unit := tabled_unit(text) or _parsed(text, _by_pint):
        return unit
    change = re.fullmatch(r"(.+?)\s*(?:/|\bper\b)\s*(\w+)", text.strip())
    if change and _time(change[2]) and (rate := tabled_unit(change[1])) and rate.per:
        raise InputError(f"'{text}' is a rate of change. Give the change in one step, in {change[1]}.")
    usual = ["m3/s", "cfs", "ML/day", "MGD", "hm3", "Mm3", "af", "TAF", "mm/day", "m", "ft", "km2", "MW"]
    raise InputError(f"unknown unit '{text}'. {nearest(text, usual)}")


def tabled_unit(text: str) -> Unit | None:
    """Without pint, which also knows the link, the hand and the chain: in a file, those are words."""
    return _parsed(text, _tabled)


def _parsed(text: str, amount_of: Callable[[str], Unit | None]) -> Unit | None:
    spelt = re.sub(r"(?<!\d)10(?=[³⁴⁶⁸⁹])", "10^", text.strip()).translate(_SUPERSCRIPTS)
    multiple, spelt = _leading_multiple(unicodedata.normalize("NFKC", spelt).replace("∕", "/"))
    spelt = re.sub(r"\*\*|[\^{}]", "", spelt)
    spelt = re.sub(r"[ .*]*([A-Za-z]+)-1\b", r"/\1", spelt.replace(" m-2", "/m2"))
    spelt = re.sub(r"(?i)\s*(/|\bper\b)\s*", "/", spelt)
    spelt = re.sub(r"(?i)(?<=.)/(step|period)$", "", spelt)
    if short := _SHORTHANDS.get(spelt.casefold()):
        unit = parse_unit(short)
        return Unit(unit.dimension, unit.factor * multiple, unit.per)
    found = amount_of(spelt)
    per = None
    # A name cannot always hold a slash: m3_s, m3s and m3ps.
    if not found and (rate := re.fullmatch(r"(.+)[/ ](\w+)\.?|(.+3)p?(\w+)", spelt)):
        per = _time(rate[2] or rate[4])
        found = amount_of(rate[1] or rate[3]) if per else None
    return Unit(found.dimension, found.factor * multiple, per) if found else None


def _time(word: str) -> float | Literal["month", "year"] | None:
    word = word.casefold()
    return _TIMES.get(word) or (_TIMES.get(word.removesuffix("s")) if len(word) > 2 else None)


def is_usual(text: str) -> bool:
    return text.strip().casefold() in _AMOUNTS


def _leading_multiple(text: str) -> tuple[float, str]:
    if power := re.match(r"(?:[x×] ?)?10(?:\^|\*\*)(\d{1,2})\s*(\D.*)", text):
        return 10.0 ** int(power[1]), power[2]
    if number := re.match(r"(?:[x×] ?)?(10{3,}|1(?:,000)+|1[eE]\+?\d{1,2})\s*([^\W\d].*)", text):
        return float(number[1].replace(",", "")), number[2]
    word = re.fullmatch(r"([万亿]|[^\W\d]+(?=[. ]))[. ]*(.+)", text)
    multiple = word and _MULTIPLES.get(word[1].casefold())
    return (multiple, word[2]) if word and multiple else (1.0, text)


def _tabled(text: str) -> Unit | None:
    if text in ("Mm3", "MM3"):
        return _AMOUNTS["hm3"]
    name = text.casefold().replace("-", " ").replace(".", "")
    name = _DATUM.sub("", name)
    plural = len(name) > 3 and name[-2] != "3"  # m3s is a flow
    return _AMOUNTS.get(name) or (_AMOUNTS.get(name.removesuffix("s")) if plural else None)


def _by_pint(text: str) -> Unit | None:
    if text.casefold() == "mm3":  # surely a slip for Mm3, and 10¹⁵ times smaller
        return None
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
    number = match[1]
    unit = match[2].strip()
    if unit.startswith(",") or (number.count(",") == 1 and "." not in number):
        raise InputError(
            f"the comma in '{text}' is ambiguous: write decimals with a point, and no thousands mark."
        )
    if re.match(r"[.']\d|\d{3}(?!\d)", unit):
        raise InputError(f"'{text}' is ambiguous: write decimals with a point, and no thousands mark.")
    return float(number.replace(",", "")), unit or None
