"""`reservoirs optimize`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from reservoirs.cli.options import (
    End,
    Gap,
    Json,
    Members,
    MemberSeed,
    Out,
    Persistence,
    Plot,
    Scheduler,
    Start,
    Statistic,
    SystemArgument,
    TimeFirst,
    TimeLimit,
    objective_from,
)
from reservoirs.cli.outputs import Outputs
from reservoirs.cli.progress import progress_bar
from reservoirs.errors import InputError
from reservoirs.io.inputs import noted
from reservoirs.limits import MAX_RUNS
from reservoirs.optimization.methods.head_start import compiling_operators
from reservoirs.optimization.methods.table import AUTO, GUESSES, NAMES, SEARCHES, either
from reservoirs.runtime.interrupts import finishing, was_pressed


def optimize(
    context: typer.Context,
    system: SystemArgument,
    method: Annotated[str, typer.Option(help=f"{either(NAMES)}.")] = AUTO,
    policy: Annotated[
        str | None,
        typer.Option(metavar="FAMILY", help="Fit a policy: water-value, hedging, rule-curve, linear or rbf."),
    ] = None,
    objective: Annotated[
        list[str] | None,
        typer.Option(
            help="A name, or weights as energy=1,squared_deficit=50. Repeat it for a trade-off front."
        ),
    ] = None,
    evaluations: Annotated[int | None, typer.Option(help="The budget of one run of a search.")] = None,
    seed: Annotated[
        int | None, typer.Option(help="Of the first run; drawn and reported if not given.")
    ] = None,
    runs: Annotated[
        int, typer.Option(help="Independent runs of a search, on all cores; the best is kept.")
    ] = 1,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A setting of the search, such as population=101."),
    ] = None,
    guess: Annotated[
        str | None, typer.Option(help=f"Start a search from {', '.join(GUESSES)}, or a file.")
    ] = None,
    penalty: Annotated[
        float | None, typer.Option(help="Search with this weight on squared violations, not repair.")
    ] = None,
    statistic: Statistic = "mean",
    hold_out: Annotated[
        str | None,
        typer.Option(help="Keep from a policy's fit, and score on: a share such as 0.3, or a first date."),
    ] = None,
    folds: Annotated[
        int | None,
        typer.Option(metavar="K", help="Cross-validate a policy in this many blocks of years or members."),
    ] = None,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    start: Start = None,
    end: End = None,
    members: Members = None,
    member_seed: MemberSeed = 1,
    persistence: Persistence = None,
    scheduler: Scheduler = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the work done here; the same command resumes.")
    ] = None,
    out: Out = None,
    plot: Plot = None,
    policy_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the fitted policy: .yaml or .csv.")
    ] = None,
    time_first: TimeFirst = False,
    as_json: Json = False,
) -> None:
    """Find the best releases, policy or trade-off. Ctrl-C keeps the best answer so far."""
    context.with_resource(compiling_operators(method.lower()))  # before the imports, which take a second
    from reservoirs.api import operations
    from reservoirs.api.objects import load
    from reservoirs.cli.summary import show
    from reservoirs.optimization.arguments import whole

    whole("runs", runs, 1, MAX_RUNS)  # now, as making members may take minutes
    if policy_out and not policy:
        raise InputError("--policy-out needs --policy, to say which family to fit.")
    if persistence and members is None:
        raise InputError("--persistence is for synthetic members. Say how many with --members.")
    outputs = Outputs(out or (), plot, policy_out, time_first)
    with outputs.checked():
        loaded = load(system, start=start, end=end)
        for source in filter(None, (guess, checkpoint)):
            noted(Path(str(source)))
    if members is not None:
        from reservoirs.api.synthetic import generate

        loaded = generate(loaded, members=members, seed=member_seed, persistence=persistence)
    with _explaining_interrupt(checkpoint), progress_bar(loaded.name) as progress:
        result = operations.optimize(
            loaded,
            _configured(method, option) if option else method,
            policy=policy,
            objective=[objective_from(text) for text in objective] if objective else None,
            evaluations=evaluations,
            seed=seed,
            runs=runs,
            guess=guess,
            penalty=penalty,
            statistic=statistic,
            hold_out=_share_or_date(hold_out),
            folds=folds,
            time_limit=time_limit,
            gap=gap,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
        )
    with finishing():
        try:
            outputs.write(result)
        finally:
            show(result, outputs.written, as_json)
    if interrupted := result.dataset.attrs.get("interrupted"):
        _say_how_to_resume(checkpoint)
    if interrupted or was_pressed():
        raise KeyboardInterrupt


@contextmanager
def _explaining_interrupt(checkpoint: Path | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        typer.echo("Interrupted before there was a feasible answer, so no result was written.", err=True)
        _say_how_to_resume(checkpoint)
        raise


def _say_how_to_resume(checkpoint: Path | None) -> None:
    if checkpoint and checkpoint.exists():
        typer.echo(f"Run the same command again to resume from {checkpoint}.", err=True)


def _share_or_date(text: str | None) -> float | str | None:
    if text and text.endswith("%") and text[:-1].isdecimal():
        return int(text[:-1]) / 100
    return float(text) if text and text.replace(".", "", 1).isdecimal() and "." in text else text


def _configured(method: str, settings: list[str]) -> Any:
    import yaml

    from optimizers import optimizer_named

    def value(text: str) -> Any:
        try:
            return int(text) if text.isdecimal() else float(text)
        except ValueError:
            return yaml.safe_load(text)

    try:
        if method.lower() in {*NAMES} - {*SEARCHES}:
            raise ValueError(f"{method} has no settings. Give --method {either(SEARCHES)}")
        if any("=" not in setting for setting in settings):
            raise ValueError("write each as NAME=VALUE")
        pairs = (setting.split("=", 1) for setting in settings)
        return optimizer_named(method.lower(), {name.replace("-", "_"): value(text) for name, text in pairs})
    except (ValueError, TypeError, yaml.YAMLError) as error:
        raise InputError(f"--option: {error}") from None
