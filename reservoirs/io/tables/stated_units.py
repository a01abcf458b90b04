"""The unit that a file states for a column: in its header, or in the text around the table.

Text that looks like a unit is never passed over: it is either understood, or handed on for a warning.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from reservoirs.core.quantities.units import parse_unit, tabled_unit
from reservoirs.errors import InputError


class Stated(NamedTuple):
    unit: str | None = None
    unread: str | None = None


_BRACKETED = re.compile(r"[(\[]([^()\[\]]{1,40})[)\]]")
_NO_UNIT = re.compile(  # what else brackets hold
    r"(?i)[\W\d]*|\w|.*[$€£].*|obs\w*|sim\w*|mean|avg|average|m(?:in|ax)\w*|total|daily|monthly|annual|est\w*|provisional"
)
_KEYED = re.compile(
    r"(?i)\b(?:units?(?: of measure(?:ment)?| ?name| ?symbol)?|einheit|unités?|unidad(?:es)?|unità|enhet|"
    r"eenheid)\b[\s:=]*(?:are |is |in )?(\S.{0,39})"
)
_PIECE = re.compile(r"(?:\d,000|[^\s_,;:|=()\[\]\"])+")
_JOINT = re.compile(  # FLOW_OUTcms, InflowCFS, Qm3s, flowcfs, flow.cfs
    r"(?<=[A-Z]{2})(?=[a-z])|(?<=[a-z]{2})(?=[A-Z])|(?<=^Q)(?=m3|cfs|cms)|(?<=flow)(?=k?c[fm]s|m3|acft)"
    r"|(?<=\w)[.-]+(?=[A-Za-z])"
)
_LOOKS_LIKE = re.compile(
    r"(?i)(?<![^\W_])(?:[kmg]l|mgal|[a-z]?(?:c[fm]s|m[3³]|ft[3³]|acft)\w{0,3}|[a-z]af[dmy]|acre.?f\w+|cubic)(?![^\W_])"
    r"|(?:m[3³]|ft[3³]|\bl)/\w"
)
_SCALED = re.compile(
    r"(?i)(?:thousand|million|\bmio\b|hundreds)(?! (?-i:[A-Z][a-z]))|(?<![^\W_])(?:1,?000s|10[\^³⁶]|[x×*] ?10)"
)
_BEFORE = re.compile(  # a multiple, or any other word in the same brackets, as in "(M m3)"
    r"(?i)(?<![^\W_])(?:10+|1e\d|per|mm?|mi?l\w{0,6}|mrd|bn|lakh|crore|hundred)\.?$|[(\[][^()\[\],;]*(?<!\bin)(?<=[\w.])$"
)
_AFTER = re.compile(r"(?i)[ _]*(?:per(?![^\W_]|-)|/|(?:sq|km|mi)[2²]?\b)")  # "cfs per square mile"
_AMOUNT = re.compile(r"\d(?<![-–](?:19|20)\d\d) +$")  # a number before the unit, but not "1990-2020"
_SPELT_OUT = re.compile(r"(?i)(?:met|lit)(?:re|er)|f(?:ee|oo)t|gallon")  # worth asking pint about
_ALSO_WORDS = {"l", "ml", "gl", "kl", "mg", "bg", "cf", "gal", "tmc", "tcm", "bm3", "gm3", "dsf", "cfd"}
_USUAL = ("m3/s", "cfs", "af", "TAF", "MAF", "hm3", "MCM", "km3", "m3", "MGD", "ML/day", "mm/day")
_ENDINGS = {unit.casefold(): unit for unit in ("ft", "mm", "m", "masl", "km2", "m2", "ha", "acres", "MW")}
_OTHER_QUANTITY = re.compile(
    r"(?i)level|stage|elev|height|stor|capacity|area|temp|precip|rain|evap|price|benefit|cost|power|energy|"
    r"stand\b|inhalt|niveau|nivel|hauteur|altura|cota"
)
_MOST_LINES = 400


@lru_cache(maxsize=4096)
def known_unit(text: str) -> str | None:
    """The text without brackets, if it is a unit."""
    if text.casefold() in ("in", "w"):  # without brackets, the opposite of "out", and a water level
        return None
    text = text.strip().strip("()[]").strip()
    if len(text) > 40:
        return None
    unit = tabled_unit(text)
    if not unit and _SPELT_OUT.search(text):
        with suppress(InputError):
            unit = parse_unit(text)
    return text if unit and unit.dimension != "number" else None


def as_stated(text: str) -> Stated:
    """Text in a place that is kept for the unit, such as an attribute."""
    unit = known_unit(text)
    return Stated(unit, None if unit or not any(map(str.isalpha, text)) else text[:40])


def looks_like_water(text: str) -> bool:
    return bool(_LOOKS_LIKE.search(text) or _SCALED.search(text) or "/" in text)


@lru_cache(maxsize=4096)
def _within(text: str, is_name: bool = False) -> tuple[Stated, ...]:
    """Each longest run of words that is a unit of water. "500 hm3" is an amount, and states nothing."""
    pieces = list(_PIECE.finditer(text))
    found = []
    first = 0
    while first < len(pieces):
        start = pieces[first].start()
        for last in range(min(first + 5, len(pieces)) - 1, first - 1, -1):
            end = pieces[last].end()
            if _is_water(run := text[start:end].replace("_", " ").rstrip(".*")):
                before = text[:start].rstrip("_ ")
                if (
                    _BEFORE.search(before)
                    or _SCALED.search(before + " " + text[end:])
                    or _AFTER.match(text, end)
                ):
                    found.append(Stated(unread=text[max(start - 20, 0) : end + 20]))
                elif is_name or not _AMOUNT.search(text, 0, start):
                    found.append(Stated(_usual(run)))
                first = last
                break
        else:
            if _LOOKS_LIKE.search(pieces[first][0]) and (is_name or not _AMOUNT.search(text, 0, start)):
                found.append(Stated(unread=pieces[first][0][:40]))
        first += 1
    return tuple(found)


def _is_water(run: str) -> bool:
    unit = tabled_unit(run)
    if unit and unit.dimension == "volume":
        return run.casefold() not in _ALSO_WORDS or run in ("ML", "GL")
    return bool(unit and unit.per and run.startswith(("mm", "kg")))


def _usual(unit: str) -> str:
    """m3/s for the m3_s or cms of a name."""
    same = [usual for usual in _USUAL if parse_unit(usual) == parse_unit(unit)]
    spelt = [usual for usual in same if usual.casefold() == unit.casefold()]
    slashed = re.sub(r" (?:per )?(?=[^\W\d]+$)", "/", unit) if parse_unit(unit).per else unit
    return unit if "/" in unit else (*spelt, *same, slashed if known_unit(slashed) else unit)[0]


def _agreed(found: Iterable[Stated]) -> Stated:
    """The one unit that they all mean."""
    found = list(found)
    meanings = {parse_unit(one.unit): one.unit for one in found if one.unit}
    if len(meanings) == 1:
        return Stated(meanings.popitem()[1])
    return Stated(unread=" or ".join(meanings.values())) if meanings else next(iter(found), Stated())


def unit_in_header(name: str, headings: Sequence[str]) -> Stated:
    texts = (name, *headings)
    marked = [*headings]
    for text in texts:
        marked += [found for found in _BRACKETED.findall(text)[::-1] if len(found) > 1 or found == "m"]
        marked += re.findall(r"(?:, | in | en | / )([^,]+)$", text)
    if unit := next(filter(None, map(known_unit, marked)), None):
        scaled = [text for text in texts if _SCALED.search(text.replace(unit, ""))]
        return Stated(unread=scaled[0]) if scaled else Stated(unit)
    if re.search(r"(?i)(?:evap|rain|prec).*[(\[]in[)\]]", name):
        return Stated("inch")
    if name in ("ML", "GL"):  # as likely the initials of a lake
        return Stated(unread=name)
    spaced = _JOINT.sub(" ", name)
    # "Taf inflow" is a river's, and "CFS flow" a forecast model's: a bare unit does not open a name.
    opening, _, rest = spaced.replace("_", " ").partition(" ")
    found = _within(
        rest if opening.isalpha() and rest and not known_unit(spaced) and _is_water(opening) else spaced, True
    )
    stated = _agreed([*found, *(one for text in headings for one in _within(text))])
    *stem, ending = re.split(r"[_ ]", spaced.casefold())
    if not any(stated) and ending in _ENDINGS and not re.fullmatch(r"\d+|k|per", "".join(stem[-1:])):
        return Stated(_ENDINGS[ending])
    odd = [one for text in texts for one in _BRACKETED.findall(text) if not _NO_UNIT.fullmatch(one)]
    odd += [text for text in texts if _SCALED.search(text)] + [text for text in headings if "/" in text]
    return stated if any(stated) or not odd else Stated(unread=odd[0])


def without_unit(name: str) -> str:
    """The name alone, from such as level_ft, level in m or LEVELft."""
    spaced = _JOINT.sub(" ", name)
    for mark in re.finditer(r",? (?:in |en |/ )?|_", spaced):
        if mark.start() and known_unit(spaced[mark.end() :]):
            return spaced[: mark.start()]
    return name


def unit_in_remarks(name: str, remarks: Iterable[str], columns: frozenset[str], alone: bool) -> Stated:
    """From a line about this column; else the one unit in the lines that are about no other column."""
    lines = [remark[:500] for remark in islice(remarks, _MOST_LINES)]
    own = [line for line in lines if _is_about(name, line)]
    if not alone and _OTHER_QUANTITY.search(name):  # a unit for the whole file is that of its flows
        lines = own
    keyed = [_keyed(text) for line in lines for text in _KEYED.findall(line)]
    general = [line for line in lines if _within(line) and _subjects(line, columns) <= {name}]
    # "Capacity (hm3): 500" says nothing of a flow, nor does "Storage in hm3" above several columns.
    mentioned = [
        one
        for line in general
        for one in _within(line)
        if not (_OTHER_QUANTITY.search(line) and (not alone or re.search(r"[:=)\]] *\d", line)))
        or (one.unit and parse_unit(one.unit).per)
    ]
    levels = [_agreed(one for line in own for one in _within(line)), _agreed(keyed), _agreed(mentioned)]
    return next((one for one in levels if one.unit), next((one for one in levels if one.unread), Stated()))


@lru_cache(maxsize=4096)
def _keyed(text: str) -> Stated:
    """What follows "Units:", up to whatever else the line goes on to say."""
    if unit := known_unit(re.split(r"  |[;,] ", text)[0].rstrip(". ")):
        return Stated(unread=text) if _SCALED.search(text.replace(unit, "")) else Stated(unit)
    return next(iter(_within(text)), as_stated(text) if len(text.split()) < 3 else Stated())


@lru_cache(maxsize=4096)
def _words(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"[^\W_]+", text.casefold()))


@lru_cache(maxsize=4096)
def _subjects(line: str, columns: frozenset[str]) -> frozenset[str]:
    return frozenset(name for name in columns if _is_about(name, line))


def _is_about(name: str, line: str) -> bool:
    return bool(_words(name)) and _words(name) <= _words(line)
