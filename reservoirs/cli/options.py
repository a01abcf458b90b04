"""Arguments that several commands share."""

import re
from pathlib import Path
from typing import Annotated

import typer

from reservoirs.errors import InputError

SystemArgument = Annotated[str, typer.Argument(metavar="SYSTEM", help="A system file, or a dataset's name.")]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="First date, instead of the system's.")]
End = Annotated[
    str | None, typer.Option(metavar="DATE", help="Last date, inclusive, instead of the system's.")
]
Out = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Write the result: .nc or .csv. May be repeated.")
]
TimeFirst = Annotated[
    bool, typer.Option("--time-first", help="Write netCDF with time first and unlimited, for CDO and NCO.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result: .png, .pdf or .svg.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Members = Annotated[
    int | None,
    typer.Option(help="Replace the inflows with this many synthetic members that share their statistics."),
]
MemberSeed = Annotated[int, typer.Option(help="The seed of those members.")]
Persistence = Annotated[
    str | None,
    typer.Option(metavar="record|R", help="Their correlation from one year to the next."),
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Return the best so far after this long.")
]
Gap = Annotated[
    str | None, typer.Option(metavar="SHARE", help="Stop once this near the bound, such as 0.01 or 1%.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="A Dask scheduler, or a number of processes; all cores if not given."
    ),
]
Statistic = Annotated[
    str, typer.Option(help="Of an ensemble's members: mean, worst, or a quantile such as 0.9.")
]


# A name, its weight, and a comma or the end.
_WEIGHTED = re.compile(r"(.+?)=\s*([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?:,|$)")


def objective_from(text: str) -> str | dict[str, float]:
    """`energy`, or `energy=1,squared_deficit=50`. The name of a node may hold a comma or an equals sign."""
    pairs = _WEIGHTED.findall(text)
    is_weighted = bool(pairs) and not _WEIGHTED.sub("", text)
    names = [name for name, _ in pairs] if is_weighted else [text]
    if any(sign in name.partition(" at ")[0] for name in names for sign in "=,"):
        raise InputError(
            f"--objective {text}: write weights as energy=1,squared_deficit=50. For a trade-off, repeat --objective."
        )
    if not is_weighted:
        return text.strip()
    weights = {name.strip(): float(weight) for name, weight in pairs}
    if len(weights) < len(pairs):
        raise InputError(f"--objective {text}: a term is given twice. Remove one.")
    return weights
