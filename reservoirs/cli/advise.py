"""`reservoirs advise`."""

from __future__ import annotations

import datetime
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from reservoirs.cli.console import aligned
from reservoirs.cli.options import Json, Plot, SystemArgument, TimeFirst
from reservoirs.cli.outputs import Outputs
from reservoirs.errors import InputError
from reservoirs.io.inputs import noted

if TYPE_CHECKING:
    from reservoirs.api.advice import Advice


def advise(
    system: SystemArgument,
    date: Annotated[
        str, typer.Option("--date", metavar="DATE", help="The start of today's step, or 'today'.")
    ],
    storage: Annotated[
        list[str], typer.Option(metavar="LAKE=VALUE", help="A volume or a level, for each reservoir.")
    ],
    policy: Annotated[
        str | None, typer.Option(help="As in simulate; the system's default if not given.")
    ] = None,
    inflow: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE=VALUE", help="The inflow in today's step, such as 35 m3/s."),
    ] = None,
    forecast: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An ensemble forecast; the record's other years if not given."),
    ] = None,
    lead: Annotated[
        int | None, typer.Option(metavar="N", help="The steps to look ahead, after today's.")
    ] = None,
    level: Annotated[
        list[str] | None, typer.Option(metavar="LAKE=VALUE", help="Give the chance of crossing this level.")
    ] = None,
    state: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="A rule, LAKE.release.initial, LIMIT.used or 'A to B.initial'."
        ),
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Write the outlook (.nc) or a page (.html). May be repeated."),
    ] = None,
    plot: Plot = None,
    time_first: TimeFirst = False,
    as_json: Json = False,
) -> None:
    """Give today's releases under a policy, the reasons, and the outlook."""
    from reservoirs.api import advice as advising
    from reservoirs.api.objects import load

    outputs = Outputs(out or (), plot, time_first=time_first, endings=(".nc", ".html"))
    with outputs.checked():
        loaded = load(system)
        for source in filter(None, (policy, forecast)):
            noted(Path(str(source)))
    levels: dict[str, list[str]] = {}
    for name, value in _pairs("--level", level):
        levels.setdefault(name, []).append(value)
    advice = advising.advise(
        loaded,
        policy,
        date=datetime.date.today().isoformat() if date == "today" else date,
        storage=_by_name("--storage", storage),
        inflow=_by_name("--inflow", inflow),
        forecast=forecast,
        lead=lead,
        level=levels,
        state=_by_name("--state", state),
    )
    outputs.write(advice)
    typer.echo(
        json.dumps(_facts(advice), allow_nan=False) if as_json else "\n".join(_lines(advice, outputs.written))
    )


def _pairs(flag: str, texts: list[str] | None) -> list[tuple[str, str]]:
    pairs = [text.rpartition("=") for text in texts or ()]
    for name, _, value in pairs:
        if not (name.strip() and value.strip()):
            raise InputError(f"{flag} {name}{'=' * bool(name)}{value}: write it as NAME=VALUE.")
    return [(name.strip(), value.strip()) for name, _, value in pairs]


def _by_name(flag: str, texts: list[str] | None) -> dict[str, str]:
    names = [name for name, _ in _pairs(flag, texts)]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"{flag}: {name} is given twice. Remove one.")
    return dict(_pairs(flag, texts))


def _facts(advice: Advice) -> dict[str, Any]:
    import numpy as np

    from reservoirs.analysis.advice.reasons import binding_today, todays
    from reservoirs.analysis.advice.summary import step_end
    from reservoirs.network.system import basin_of

    outlook = advice.outlook
    basin, today = todays(outlook)
    timeline = basin_of(outlook.system).timeline
    facts: dict[str, Any] = {
        "date": timeline.label(0),
        "policy": outlook.policy and outlook.policy.family,
        "release": advice.release,
    }
    facts |= {"volume_units": basin.units.volume, "reasons": advice.reasons, "notes": outlook.notes}
    for name in ("spill", "storage", "supply", "link_flow", "production", "water_value"):
        if name in today:
            facts[name] = today[name].isel(time=0).to_series().to_dict()
    facts["binding"] = [{"node": part, "limit": limit} for part, limit, _ in binding_today(basin, today)]
    storages = outlook.dataset["storage"].values.reshape(-1, len(basin.reservoirs), len(timeline))
    fans = {f"{share}%": np.percentile(storages, share, axis=0).tolist() for share in (5, 25, 50, 75, 95)}
    return facts | {
        "outlook": {
            "members": len(storages),
            "by": [step_end(timeline, step) for step in range(len(timeline))],
            "storage": {
                lake.name: {share: fan[slot] for share, fan in fans.items()}
                for slot, lake in enumerate(basin.reservoirs)
            },
            "chance": advice.chances.to_dict("list"),
        }
    }


def _lines(advice: Advice, written: list[Path]) -> list[str]:
    from reservoirs.analysis.advice.summary import (
        case_table,
        chance_table,
        heading,
        release_rows,
        transfer_rows,
    )

    outlook = advice.outlook
    chances = chance_table(advice.outlook)
    cases = case_table(outlook)
    transfers = transfer_rows(advice.outlook)
    return [
        heading(outlook), "", *aligned(release_rows(outlook)), "",
        *[*aligned(transfers), ""] * (len(transfers) > 1), *advice.reasons, "",
        *(aligned(chances) if len(chances) > 1 else ["No shortage, spill or crossing in any case."]), "",
        *([*aligned(cases), ""] if len(cases) > 1 else []),
        *(f"{'Note':<10} {note}" for note in outlook.notes), *(f"{'Wrote':<10} {path}" for path in written),
    ]  # fmt: skip
