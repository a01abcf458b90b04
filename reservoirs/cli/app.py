"""The commands, and how their errors become messages and an exit status."""

import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from reservoirs.cli.advise import advise
from reservoirs.cli.console import write_plainly
from reservoirs.cli.explain import explain
from reservoirs.cli.import_model import import_model
from reservoirs.cli.optimize import optimize
from reservoirs.cli.read import read
from reservoirs.cli.report import report
from reservoirs.cli.run import run
from reservoirs.cli.simulate import simulate
from reservoirs.cli.systems import check, datasets, new
from reservoirs.errors import InfeasibleError, InputError, InputWarning
from reservoirs.runtime.interrupts import watching
from reservoirs.version import __version__

BAD_INPUT = 2
INFEASIBLE = 3


class _BareFlags:
    """Some versions of typer show a type after a flag that takes no value."""

    def get_params(self, context: Any) -> Any:
        parameters = super().get_params(context)  # type: ignore[misc]
        for flag in (one for one in parameters if getattr(one, "is_flag", False)):
            flag.metavar = ""
        return parameters


class _Command(_BareFlags, TyperCommand): ...


class _Group(_BareFlags, TyperGroup): ...


app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (optimize, simulate, advise, check, read, new, datasets, run, report, explain):
    app.command(cls=_Command)(command)
app.command("import", cls=_Command)(import_model)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"reservoirs {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Define a river-reservoir system, optimize how it is operated, and export the releases to netCDF.

    Exit status: 0 done, 2 bad input, 3 no feasible operation, 130 interrupted.
    """


def invoke(arguments: list[str] | None) -> None:
    write_plainly()
    with warnings.catch_warnings():
        warnings.simplefilter("once", InputWarning)
        warnings.showwarning = lambda message, *_, **__: typer.echo(f"warning: {message}", err=True)
        try:
            with watching():
                app(arguments, prog_name="reservoirs")
        except InputError as error:
            _fail(f"error: {error}", BAD_INPUT)
        except InfeasibleError as error:
            _fail(str(error), INFEASIBLE)
        except MemoryError:
            _fail("error: there is not enough memory for this. Use fewer steps, nodes or members.", BAD_INPUT)


def _fail(message: str, status: int) -> None:
    typer.echo(message, err=True)
    sys.exit(status)
