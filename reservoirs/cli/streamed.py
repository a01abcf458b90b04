"""Simulating a large ensemble from the command line, and what is printed about it."""

import json
import shutil
from typing import Any

import typer

from reservoirs.analysis.ensembles.ensemble import Ensemble
from reservoirs.analysis.ensembles.sampling import as_sample, sample_of
from reservoirs.analysis.ensembles.streaming import Streamed, simulate_in_chunks, simulate_members
from reservoirs.cli.outputs import Outputs
from reservoirs.cli.performance import network_facts, percent
from reservoirs.cli.progress import progress_bar
from reservoirs.errors import InputError
from reservoirs.io.atomic import replacing
from reservoirs.network.breach import listed
from reservoirs.network.system import basin_of, outline
from reservoirs.results.wording import number, volume_units

_TOTALS = {
    "energy": ("Energy", "MWh"), "pumping_energy": ("Pumping", "MWh"), "cost": ("Cost", ""),
    "production": ("Sources", "{volume}"),
}  # fmt: skip
_SHARES = {
    "restricted": ("Supply", "restricted in {} of steps"), "min_flow_missed": ("Min flow", "missed in {} of steps"),
    "licence_used": ("Licence", "{} used, at most"), "flood_space_used": ("Flood pool", "{} filled, at most"),
}  # fmt: skip


def stream(
    ensemble: Ensemble, arguments: dict[str, Any], outputs: Outputs, scheduler: object, as_json: bool
) -> Streamed:
    for path in (path for path in outputs.out if path.suffix.lower() != ".nc"):
        rows = len(ensemble.names) * len(basin_of(ensemble.first).timeline)
        raise InputError(
            f"--out {path}: this ensemble is too large for a table ({rows:,} rows). Use a .nc file."
        )
    with progress_bar(ensemble.source.name) as progress:
        first = next(iter(outputs.out), None)
        done = simulate_in_chunks(ensemble, arguments, first, scheduler, progress, outputs.time_first)
    for path in outputs.out[1:]:
        with replacing(path) as scratch:
            shutil.copyfile(outputs.out[0], scratch)
    if outputs.plot:
        from reservoirs.presentation.plots.figures import plot_result
        from reservoirs.presentation.plots.saving import save_figure

        sample = as_sample(simulate_members(ensemble, arguments, sample_of(ensemble)), ensemble)
        save_figure(plot_result(sample, None, None), outputs.plot)
    if done.violations:
        typer.echo(f"warning: this operation is not feasible:{listed(done.violations)}", err=True)
    rows_shown = [*_rows(ensemble, done), *(("Wrote", str(path)) for _, path in outputs.paths)]
    typer.echo(json.dumps(_facts(done)) if as_json else "\n".join(f"{a:<10} {b}" for a, b in rows_shown))
    return done


def _facts(done: Streamed) -> dict[str, Any]:
    attrs = done.attrs
    facts = {name: attrs.get(name) for name in ("objective", "feasible", "seconds", "objective_name")}
    facts |= {"feasible": bool(attrs["feasible"]), "notes": attrs["notes"].splitlines()}
    facts |= {"balance_error": done.balance_error, "violations": [vars(one) for one in done.violations]}
    facts |= {"goals": done.goals} if done.goals else {}
    facts |= network_facts(done.figures)
    return facts | ({"policy": json.loads(attrs["policy"])["family"]} if "policy" in attrs else {})


def _rows(ensemble: Ensemble, done: Streamed) -> list[tuple[str, str]]:
    attrs = done.attrs
    figures = done.figures
    count = len(ensemble.names)
    parts = outline(basin_of(ensemble.first)).rpartition(";")[0]
    rows = [("System", f"{ensemble.source.name}: {parts}; {count:,} members")]
    rows.append(("Method", f"simulate, a few members at a time, {attrs['seconds']:.2f} s"))
    if "objective" in attrs:
        statistic = json.loads(attrs["options"])["statistic"]
        over = f"the {statistic}{'' if isinstance(statistic, str) else ' quantile'} of the members"
        rows.append(("Objective", f"{attrs['objective_name']} {number(attrs['objective'])} ({over})"))
    for rank, (name, value) in enumerate(done.goals.items(), 1):
        rows.append((f"Goal {rank}", f"{name} = {number(value)}"))
    broken = count - int(figures["feasible"].sum())
    rows.append(("Feasible", f"NO, in {broken:,} members" if broken else "yes, every limit is kept"))
    volume = volume_units(basin_of(ensemble.first))
    for name, (label, units) in _TOTALS.items():
        if name in figures:
            total = f"{number(figures[name].mean())} {units.format(volume=volume)}".rstrip()
            rows.append((label, f"{total} in all"))
    if "supplied" in figures:
        shares = figures["supplied"]
        rows.append(("Supply", f"{shares.mean():.2%} of all demands; {shares.min():.2%} in the worst member"))
    for name, (label, meaning) in _SHARES.items():
        if name in figures:
            mean = percent(figures[name].mean())
            worst = percent(figures[name].max())
            rows.append((label, f"{meaning.format(mean)}; {worst} in the worst member"))
    return rows + [("Note", note) for note in attrs["notes"].splitlines()]
