"""Column names: matching them, and what they say about a column, in the usual languages."""

import re
import unicodedata
from collections.abc import Callable, Iterable

_BRACKETS = re.compile(r" ?[(\[][^()\[\]]*[)\]]")
_ROLES = {
    "water_year": "wateryear wy wyear wateryr hydrologicalyear hydrologicyear hydroyear hyear abflussjahr "
    "hydrologischesjahr anneehydrologique anohidrologico",
    "year": "year years yr yyyy yy y jahr annee an ano anno ar jaar rok vuosi ev calendaryear год 年",
    "month": "month months mon mo mnth mth mm m monat mois mes mese manad maned maand kuukausi "
    "miesiac месяц 月",
    "day": "day days dd dy d tag jour dia giorno dag paiva dzien dayofmonth день 日",
    "day_of_year": "doy dayofyear jday julianday yday dowy dayofwateryear",
    "week": "week wk woche kw semaine semana isoweek",
    "dekad": "dekad dekade decad tenday",
    "quarter": "quarter qtr quartal trimestre",
    "hour": "hour hours hr hh h hhmm hourending stunde heure hora ora uur",
    "minute": "minute minutes mi minuto minuut",
    "date": "date dates datetime timestamp datum fecha data dato dt yyyymmdd yyyymm yearmonth pvm datenum "
    "tarih tanggal дата 日期 日付",
    "time": "time times zeit uhrzeit tid temps tiempo tijd",
    "period": "period periods periode periodo step timestep index t # row unnamed0",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_PATTERN = re.compile(r"(?:[dmyjta]{1,4}[-/. ]){2}[dmyjta]{1,4}\b")
_END = {"end", "ending", "ended", "to", "until", "till", "bis", "fin", "hasta", "ende", "stop"}
_DESCRIPTIVE = re.compile(
    r"\b(?:flags?|quality|qualite|qualifiers?|qual|qc|status|statut|codes?|cd|id|no|nr|number|symbols?|sym|"
    r"grade|approval|lat|latitude|lon|long|longitude|param|parameter|kvalitet|type|count|completeness)$"
    r"|nummer$|^(?:code|flag|quality|id)\b|^(?:station|site|gauge|staid|souid|sensor)$"
)
_BOOKKEEPING = re.compile(
    r"modif|updat|creat|retriev|approv|publi|issue|\bprod|\b(?:maj|peak|max|maximum|min|minimum)\b"
)
_TOTALS = re.compile(
    r"(?:(?:grand|annual|yearly|monthly|long.term|overall|period|\d{4}) )?"
    r"(?:(?:sub)?tota(?:l|ls|le|ux)|sum|summe|summa|suma|somme|gesamt\w*|mean|average|avg|median|mittel\w*|"
    r"moyenne|media|promedio|min|max|minimum|maximum|std|stdev|count|annual|итого|合计|合計)\b"
)


def _loose(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).replace("−", "-").casefold().split())


def _bare(name: str) -> str:
    return _BRACKETS.sub("", _loose(name)).strip("*^†\"' ")


def matches(wanted: str, names: Iterable[str]) -> list[int]:
    """Positions of the closest kind of match: exact; but for case and spaces; but for units and footnotes."""
    known = list(names)
    tidy = _loose(wanted)
    tests: tuple[Callable[[str], bool], ...] = (
        lambda name: name == wanted,
        lambda name: _loose(name) == tidy,
        lambda name: tidy in (_bare(name), _loose(name.replace("*", ""))),
        lambda name: _bare(name).replace("_", " ") == tidy.replace("_", " "),
    )
    for same in tests:
        if found := [position for position, name in enumerate(known) if name and same(name)]:
            return found
    return []


def match_name(wanted: str, names: Iterable[str]) -> str | None:
    """The one name that is `wanted`, allowing for letter case, spaces and a unit in brackets."""
    known = list(dict.fromkeys(names))
    found = matches(wanted, known)
    return known[found[0]] if len(found) == 1 else None


def plain(text: str) -> str:
    """Lower case, without accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _BRACKETS.sub("", name))))


def time_role(name: str) -> str | None:
    """What part of a date or index the name stands for, if any."""
    parts = words(name)
    whole = "".join(parts).removesuffix("nu") if parts else name.strip()
    if whole in _ROLE_OF:
        return _ROLE_OF[whole]
    if _PATTERN.match(name.casefold()) or {"date", "datum", "fecha", "datetime", "timestamp"} & set(parts):
        return "date"
    roles = {_ROLE_OF.get(part) for part in parts if part not in _END | {"start", "starting", "utc", "of"}}
    return roles.pop() if len(roles) == 1 and len(parts[0]) > 2 else None


def marks_end(name: str) -> bool:
    return bool(_END & set(words(name)))


def is_descriptive(name: str) -> bool:
    """A flag, code or coordinate that stands beside the values."""
    return bool(_DESCRIPTIVE.search(" ".join(words(name))))


def is_total(label: str) -> bool:
    return bool(_TOTALS.match(plain(label)))


def is_bookkeeping(name: str) -> bool:
    """A date on which a row was written or its peak fell, not the one that the row is about."""
    return bool(_BOOKKEEPING.search(" ".join(words(name))))
