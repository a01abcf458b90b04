"""Figures as files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure

from reservoirs.errors import InputError, InputWarning
from reservoirs.io.atomic import replacing

_DOTS_PER_INCH = 200


def save_figure(figure: Figure, path: str | PathLike[str]) -> None:
    """In the format that the name ends in. The file appears whole or not at all."""
    path = Path(path)
    kind = path.suffix.lower()[1:]
    if kind not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: a figure's name must end in .png, .pdf, .svg or .jpg.")
    # matplotlib would leave a PDF open after a failed write, and Windows cannot remove a file that is open.
    with replacing(path) as scratch, scratch.open("wb") as file, missing_letters() as missing:
        figure.savefig(file, format=kind, dpi=_DOTS_PER_INCH)
    if missing:
        warnings.warn(
            f"{path}: no installed font has all the letters of these names, so some are drawn as boxes. "
            "Install one for their script, such as Noto Sans, and delete matplotlib's font cache.",
            InputWarning,
            stacklevel=2,
        )


@contextmanager
def missing_letters() -> Iterator[list[str]]:
    """Collects matplotlib's warnings about fonts, which come once for each letter, and lets others through."""
    missing: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield missing
    for one in caught:
        if str(one.message).startswith(("Glyph ", "Matplotlib currently does not support")):
            missing.append(str(one.message))
        else:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
