"""The files that a command writes: checked before the work, written after it."""

from __future__ import annotations

import secrets
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reservoirs.errors import InputError
from reservoirs.io.atomic import check_not_in_use, check_writable
from reservoirs.io.inputs import recording_inputs
from reservoirs.runtime.interrupts import finishing

if TYPE_CHECKING:
    from reservoirs.api.advice import Advice
    from reservoirs.api.objects import Result

_SUFFIXES = {
    "--plot": (".png", ".pdf", ".svg", ".jpg"),
    "--policy-out": (".yaml", ".yml", ".csv"),
}


@dataclass(frozen=True)
class Outputs:
    out: Sequence[Path]
    plot: Path | None
    policy: Path | None = None
    time_first: bool = False
    endings: tuple[str, ...] = (".nc", ".csv")  # of --out
    written: list[Path] = field(default_factory=list, init=False)

    @property
    def paths(self) -> list[tuple[str, Path]]:
        named = [
            *(("--out", path) for path in self.out),
            ("--plot", self.plot),
            ("--policy-out", self.policy),
        ]
        return [(flag, path) for flag, path in named if path]

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Read the inputs inside this block, so that none of them is then written over."""
        for flag, path in self.paths:
            check_writable(path)
            check_not_in_use(path)
            if path.suffix.lower() not in (endings := _SUFFIXES.get(flag, self.endings)):
                raise InputError(f"{flag} {path}: the name must end in {' or '.join(endings)}.")
        with recording_inputs() as taken:
            yield
        for flag, path in self.paths:
            if path.resolve() in taken:
                raise InputError(
                    f"{flag} {path}: this run reads or writes that file already. Choose another name."
                )
            taken.add(path.resolve())

    def write(self, result: Result | Advice) -> None:
        """One file that fails does not stop the others; the error then names each that did."""
        failures = []
        with finishing():
            for flag, path in self.paths:
                try:
                    _write(result, flag, path, self.time_first)
                    self.written.append(path)
                except InputError as error:
                    failures.append(str(error))
            if failures and not any(path.suffix.lower() == ".nc" for path in self.written):
                failures += _rescued(result)
        if failures:
            raise InputError("\n".join(failures))


def _write(result: Any, flag: str, path: Path, time_first: bool) -> None:
    if flag == "--plot":
        from reservoirs.presentation.plots.saving import save_figure

        save_figure(result.plot(), path)
    elif time_first and path.suffix.lower() == ".nc":
        result.to_netcdf(path, time_first=True)
    elif flag == "--out":
        getattr(result, {".csv": "to_csv", ".html": "to_html", ".nc": "to_netcdf"}[path.suffix.lower()])(path)
    elif result.policy:
        result.policy.save(path)


def _rescued(result: Result | Advice) -> list[str]:
    """The temporary folder is often on another disk. A simulation is quicker to repeat than to look for."""
    if getattr(result, "method", "simulate") == "simulate":
        return []
    try:
        path = Path(tempfile.gettempdir(), f"reservoirs-{secrets.token_hex(4)}.nc")
        result.to_netcdf(path)
    except (InputError, OSError):
        return []
    return [f"So that it is not lost, the result was saved as {path}."]
