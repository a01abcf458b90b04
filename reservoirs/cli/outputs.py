"""The files that a command writes: checked before the work, written after it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from reservoirs.errors import InputError
from reservoirs.formats.atomic import check_writable
from reservoirs.formats.inputs import recording_inputs

if TYPE_CHECKING:
    from reservoirs.results.result import Result

_SUFFIXES = {
    "--out": (".nc", ".csv"),
    "--plot": (".png", ".pdf", ".svg", ".jpg"),
    "--policy-out": (".yaml", ".yml", ".csv"),
}


@dataclass(frozen=True)
class Outputs:
    out: Sequence[Path]
    plot: Path | None
    policy: Path | None = None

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
            if path.suffix.lower() not in _SUFFIXES[flag]:
                raise InputError(f"{flag} {path}: the name must end in {' or '.join(_SUFFIXES[flag])}.")
        with recording_inputs() as taken:
            yield
        for flag, path in self.paths:
            if path.resolve() in taken:
                raise InputError(
                    f"{flag} {path}: this run reads or writes that file already. Choose another name."
                )
            taken.add(path.resolve())

    def write(self, result: Result) -> None:
        for path in self.out:
            (result.to_csv if path.suffix.lower() == ".csv" else result.to_netcdf)(path)
        if self.policy and result.policy:
            result.policy.save(self.policy)
        if self.plot:
            from reservoirs.plots import save_figure

            save_figure(result.plot(), self.plot)
