"""The unit that a file states for a column: in its header, or in the text above it."""

import re
from collections.abc import Iterable

from reservoirs.errors import InputError
from reservoirs.quantities.units import parse_unit

_BRACKETED = re.compile(r"[(\[]([^()\[\]]{1,40})[)\]]")
_KEYED = re.compile(
    r"\b(?:units?(?: of measure(?:ment)?| ?name| ?symbol)?|einheit|unités?|unidad(?:es)?|unità|enhet|"
    r"eenheid)\b"
    r"[\s:=]*(?:are |is |in )?(.{1,40})",
    re.IGNORECASE,
)
# Only these are taken from the end of a name: in "upper_in" or "site_a" the last word is no unit.
_SUFFIXES = {
    **dict.fromkeys(("m3s", "m3_s", "m3ps", "cms", "cumec", "cumecs"), "m3/s"),
    **{unit.casefold(): unit for unit in ("cfs", "af", "TAF", "MAF", "MCM", "hm3", "km3", "m3", "MGD", "MW")},
    **{unit: unit for unit in ("ft", "mm", "m", "km2", "m2", "ha", "acres")},
    **{"mld": "ML/day", "ml_d": "ML/day", "ml_day": "ML/day", "mm_day": "mm/day", "mm_d": "mm/day"},
}
_PHRASES = {
    r"cubic (?:feet|foot) per second": "cfs",
    r"cubic met(?:er|re)s? per second": "m3/s",
    r"megalit(?:er|re)s? per day": "ML/day",
    r"acre.f(?:ee|oo)t(?! per|/)": "af",
}
# The parser of units also knows the link, the hand and the chain, which in a header are names.
_UNIT_WORD = re.compile(
    r"(?<![^\W\d_³⁶⁹])(?:[kchmg]?m|dam|[kmg]?l|mld|lps|[tmb]cm|cms|cumecs?|cusecs?|k?cfs?|[ktm]?af[dy]?|ac|acft|acres?|"
    r"ha|hectares?|ft|f(?:ee|oo)t|in|inch(?:es)?|mi|masl|[mb]g(?:d|al)?|gp[dm]|gal(?:lons?)?|[kmg]wh?|t?mc(?:u?ft)?|"
    r"\w*(?:met|lit)(?:re|er)s?)(?![^\W\d_²³])",
    re.IGNORECASE,
)
_SCALED = re.compile(r"thousand|million|hundred|\b1,?000|\b10(?:\^|\*\*|[³⁶])|\b[x×*] ?10", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(r"level|stage|elev|height|stor|area|temp|precip|rain|evap", re.IGNORECASE)
_FLOW = re.compile(r"(?<![\w/^*×.])(?<!\d )(m[³3]/s|m\^3/s|cumecs|cfs|ft[³3]/s|l/s|M[Ll]/d(?:ay)?)(?![\w/])")


def known_unit(text: str) -> str | None:
    """The text without brackets, if it is a unit."""
    if text.casefold() == "in":  # without brackets, the opposite of "out"
        return None
    text = text.strip().strip("()[]").strip()
    if len(text) > 40 or not _UNIT_WORD.search(text):
        return None
    try:
        parse_unit(text)
    except InputError:
        return next((unit for words, unit in _PHRASES.items() if re.fullmatch(words, text.casefold())), None)
    return text


def unit_in_header(name: str, headings: Iterable[str]) -> str | None:
    for heading in headings:
        if unit := known_unit(heading):
            return unit
    for text in (name, *headings):
        candidates = [found for found in _BRACKETED.findall(text)[::-1] if len(found) > 1 or found == "m"]
        candidates += re.findall(r"(?:, | in | en | / )([^,]+)$", text)
        candidates += [] if _SCALED.search(text) else _FLOW.findall(text)
        if unit := next(filter(None, map(known_unit, candidates)), None):
            return unit
    parts = re.split(r"[_ ]", name.casefold())
    for count in (2, 1):
        scaled = len(parts) > count and re.fullmatch(r"\d+|k|thousand|million|mio|per", parts[-count - 1])
        if len(parts) > count and not scaled and (unit := _SUFFIXES.get("_".join(parts[-count:]))):
            return known_unit(unit)
    return known_unit(name) if "/" in name or name.casefold() in _SUFFIXES else None


def unit_in_remarks(name: str, remarks: Iterable[str], only_column: bool) -> str | None:
    """From a line about this column; or, if the table has no other, the one unit that the text names."""
    lines = [remark[:500] for remark in remarks]
    if not only_column and _OTHER_QUANTITY.search(name):  # a unit for the whole file is that of its flows
        lines = [line for line in lines if name.casefold() in line.casefold()]
    parts = {part for part in re.split(r"[\W_]+", name.casefold()) if part}
    own = [line for line in lines if parts and parts <= set(re.split(r"[\W_]+", line.casefold()))]
    keyed = [known_unit(text.rstrip(". ")) for line in lines for text in _KEYED.findall(line)]
    for found in (_mentioned(own), keyed, _mentioned(lines) if only_column else []):
        meanings = {parse_unit(unit): unit for unit in found if unit}
        if len(meanings) == 1:
            return meanings.popitem()[1]
    return None


def _mentioned(lines: list[str]) -> list[str | None]:
    lines = [line for line in lines if not _SCALED.search(line)]
    found = [unit for line in lines for unit in _FLOW.findall(line)]
    found += [unit for line in lines for words, unit in _PHRASES.items() if re.search(words, line.casefold())]
    return [known_unit(unit) for unit in found]
