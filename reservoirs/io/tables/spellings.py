"""The ways to spell a date, as patterns over shapes: a cell's shape has a 9 for each digit.

Groups: y, m, d, H, M, S; `name` of a month; a, b, c in an order yet to be decided; `y2` ends a span of years.
"""

import re
from functools import lru_cache

from reservoirs.errors import InputError
from reservoirs.io.tables.names import plain

_MONTH_NAMES = (
    "january januar janner janvier janv enero gennaio janeiro januari январь января",
    "february februar fevrier fevr febrero febbraio fevereiro februari февраль февраля",
    "march marz maerz mrz mars marzo marco maart mrt marts март марта",
    "april avril abril aprile апрель апреля",
    "may mai mayo maggio maio mei maj май мая",
    "june juni juin junio giugno junho июнь июня",
    "july juli juillet juil julio luglio julho июль июля",
    "august aout agosto augustus augusti август августа",
    "september sept septembre septiembre settembre setembro сентябрь сентября",
    "october oktober octobre octubre ottobre outubro октябрь октября",
    "november novembre noviembre novembro ноябрь ноября",
    "december dezember decembre diciembre dicembre dezembro desember декабрь декабря",
)
_MONTHS = {
    plain(form): number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for form in (name, name[:3])
    if form != "jui"
}
ZONE_HOURS = {
    **dict.fromkeys(("Z", "UTC", "UT", "GMT", "WET"), 0),
    **dict.fromkeys(("BST", "WEST", "CET", "MEZ"), 1),
    **dict.fromkeys(("CEST", "MESZ", "EET"), 2),
    **{"EEST": 3, "JST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10},
    **{"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6},
    **{"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
}

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_GAP = r"(?:[-/., ]*| del? | of )"
_NTH = r"(?:st|nd|rd|th|er)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\.?,? +)?"
_OFFSET = r"(?P<sign>[-+])(?P<zH>99?)(?::?(?P<zM>99))?"
_ZONE = rf" ?\(?(?P<zone>{'|'.join(ZONE_HOURS)})?(?:{_OFFSET})?\)?"
_TIME = r"(?P<H>99?)[:.h](?P<M>99)(?:[:.](?P<S>99)(?:[.,](?P<f>9)9*)?)?(?: ?(?P<half>[ap])\.?m\.?)?"
_ENDINGS = (
    r"Z?",
    rf"(?:[T_:]|,? +| at ){_TIME}{_ZONE}",
    rf"(?:[T_:]|(?<=9{{8}})/|,? +)(?P<H>99)(?:(?P<M>99)(?P<S>99)?)?{_ZONE}",
)
# A span such as "2001-01-01 to 2001-01-31" is dated by its start.
_UNTIL = r"(?: ?[-–/] ?| to | bis )(?:9999[-/.]99?[-/.]99?|99?[-/.]99?[-/.]9999)(?:[T ]99?:99(?::99)?Z?)?"
_DAYS = (
    r"(?P<y>9999)(?:[-/ _]|\. ?)(?P<m>99?)(?:[-/ _]|\. ?)(?P<d>99?)\.?",
    r"(?P<a>99?)(?:[-/]|\. ?)(?P<b>99?)(?:[-/]|\. ?)(?P<c>9999|99)\.?",
    r"(?P<a>99?) (?P<b>99?) (?P<c>9999)",
    r"(?P<y>9999) ?[年년] ?(?P<m>99?) ?[月월] ?(?P<d>99?) ?[日일]",
    rf"(?P<a>99?){_NTH}{_GAP}{_NAME}{_GAP}(?P<c>9999|99)",
    rf"{_NAME}{_GAP}(?P<d>99?){_NTH}[-/., ]+(?P<y>9999|99)",
    rf"(?P<y>9999){_GAP}{_NAME}{_GAP}(?P<d>99?)",
    r"(?P<y>9999)(?P<m>99)(?P<d>99)",
)
_OTHERS = (
    rf"{_WEEKDAY}{_NAME} +(?P<d>99?) {_TIME}{_ZONE} (?P<y>9999)",
    r"(?P<y>9999)(?P<m>99)(?P<d>99)(?P<H>99)(?:(?P<M>99)(?P<S>99)?)?",
    r"(?P<y>9999)(?:[-/._]|-?M| ?[年년] ?)(?P<m>99?)[月월]?",
    r"(?P<y>9999)(?P<m>99)",
    r"(?P<m>99?)(?:--|[-/.])(?P<y>9999)",
    rf"{_NAME}{_GAP}'?(?P<y>9999|99)",
    rf"(?P<y>9999){_GAP}{_NAME}",
    rf"(?P<d>99?){_GAP}{_NAME}",
    rf"{_NAME}{_GAP}(?P<d>9)",
    r"(?P<y>9999) ?[-/–] ?(?P<y2>9999)",
    r"(?P<y>9999)–(?P<y2>99)",
    r"(?P<y>9999)[- ]?Q(?P<q>9)",
    r"Q(?P<q>9)[-/ ](?P<y>9999)",
    r"(?P<y>9999)-?W(?P<w>99)",
    r"(?P<y>9999)-(?P<j>999)",
    r"(?P<water>WY ?)?(?P<y>9999)年?",
)
_DIRECTIVES = {
    "Y": "(?P<y>9999)",
    "y": "(?P<y>99)",
    "j": "(?P<j>9{1,3})",
    "I": "(?P<H>99?)",
    "f": "9+",
    "p": r"(?P<half>[ap])m",
    "%": "%",
    **{letter: f"(?P<{letter}>99?)" for letter in "mdHMS"},
    **dict.fromkeys("bB", _NAME),
    **dict.fromkeys("aA", r"[^\W\d]+"),
    **dict.fromkeys("zZ", _ZONE),
}
CLOCK = re.compile(_TIME.replace("[:.h]", "[:h]") + _ZONE, re.IGNORECASE)
_DIGITS = bytes.maketrans(b"012345678", b"999999999")


def shape_of(text: str) -> str:
    return text.encode(errors="replace").translate(_DIGITS).decode()


def month_number(name: str) -> int | None:
    return _MONTHS.get(plain(name).rstrip(".")) if len(name) < 12 else None


@lru_cache(maxsize=16)
def _patterns(date_format: str | None) -> list[re.Pattern[str]]:
    if date_format is None or date_format == "serial":
        sources = [_WEEKDAY + day + ending for day in _DAYS for ending in _ENDINGS] + list(_OTHERS)
        sources += [f"{_TIME}[ _]{day}" for day in _DAYS[:2]]
        sources += [day + ending + _UNTIL for day in _DAYS[:2] for ending in _ENDINGS[:2]]
        return [re.compile(source, re.IGNORECASE) for source in sources]
    pieces = re.split(r"%-?(.)", date_format)
    try:
        if len(pieces) == 1:
            raise KeyError(date_format)
        source = "".join(
            _DIRECTIVES[piece] if odd % 2 else re.escape(shape_of(piece)) for odd, piece in enumerate(pieces)
        )
        return [re.compile(source, re.IGNORECASE)]
    except (KeyError, re.error):
        raise InputError(
            f"`date_format` '{date_format}' is not understood. Write it like %d/%m/%Y %H:%M, using each of "
            f"{' '.join('%' + letter for letter in _DIRECTIVES)} at most once."
        ) from None


def spelling(shape: str, date_format: str | None = None) -> re.Match[str] | None:
    if "9" not in shape or len(shape) > 60:
        return None
    for pattern in _patterns(date_format):
        match = pattern.fullmatch(shape)
        if match and ("name" not in pattern.groupindex or month_number(match["name"])):
            return match
    return None
