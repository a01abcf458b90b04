"""What a page is made of. All text here is plain; the templates escape it."""

from dataclasses import dataclass, field

_MOST_ROWS = 120


@dataclass(frozen=True)
class ReportTable:
    caption: str
    columns: list[str]  # none for a list of facts
    rows: list[list[str]]  # each headed by its first cell
    words: int = 1  # how many columns hold words; figures follow
    marked: int | None = None  # the row to draw the eye to
    most: int = _MOST_ROWS  # rows shown; the rest are counted


@dataclass(frozen=True)
class Picture:
    source: str  # a data: address
    description: str
    caption: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[str | ReportTable | Picture]

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")


@dataclass(frozen=True)
class Answer:
    status: str
    sentences: list[str]
    figures: list[tuple[str, str]] = field(default_factory=list)  # each value, and what it is
    warnings: list[str] = field(default_factory=list)
