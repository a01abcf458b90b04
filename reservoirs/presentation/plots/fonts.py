"""How wide text is, and installed fonts for the letters that matplotlib's own font lacks, such as Chinese."""

from collections.abc import Sequence
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_OWN = "DejaVu Sans"


def families_for(text: str, families: Sequence[str]) -> list[str]:
    found = (_family_with(letter) for letter in text if not letter.isascii())
    return list(dict.fromkeys([*families, *filter(None, found)]))


def ems(text: str) -> float:
    """Its width, in units of the font's size."""
    return sum(map(_advance, text))


@cache
def _advance(letter: str) -> float:
    font = _own_font()
    if not font.get_char_index(ord(letter)):  # East Asian letters, the widest, are square
        return 1.0
    return float(font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100)


@cache
def _own_font() -> FT2Font:
    font = FT2Font(font_manager.findfont(_OWN))
    font.set_size(100, 72)
    return font


@cache
def _family_with(letter: str) -> str | None:
    fonts = sorted(
        font_manager.fontManager.ttflist,
        key=lambda font: (font.name != _OWN, "Sans" not in font.name, font.name),
    )
    # Last Resort has a box for every letter, and the STIX fonts are for formulas.
    upright = (f for f in fonts if f.style == "normal" and not f.name.startswith(("Last Resort", "STIX")))
    return next((font.name for font in upright if _has(font.fname, letter)), None)


def _has(path: str, letter: str) -> bool:
    try:
        return bool(FT2Font(path).get_char_index(ord(letter)))
    except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
        return False
