"""The public `advise`, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from reservoirs.analysis.advice import advising
from reservoirs.analysis.advice.outlook import case_chances_in, chances_in
from reservoirs.api.objects import Result, public_result, returning
from reservoirs.io.atomic import check_writable, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Advice:
    """What `advise` returns. `outlook` is the policy's run from today, on each of the inflows that may come."""

    outlook: Result

    @property
    def release(self) -> dict[str, float]:
        """Each reservoir's in today's step, as a volume."""
        return dict(self.outlook.dataset["advised_release"].to_series().items())

    @property
    def reasons(self) -> tuple[str, ...]:
        return tuple(self.outlook.dataset.attrs["reasons"].splitlines())

    @property
    def chances(self) -> pd.DataFrame:
        """For each step, the chance that each event has happened by its end, and that of each rule's cases in it."""
        dataset = self.outlook.dataset
        return pd.DataFrame(chances_in(dataset) | case_chances_in(dataset), dataset.indexes["time"])

    def to_netcdf(self, path: str | PathLike[str], *, time_first: bool = False) -> None:
        """A result file of the outlook, with the releases and the chances added."""
        self.outlook.to_netcdf(path, time_first=time_first)

    def to_html(self, path: str | PathLike[str]) -> None:
        """A self-contained report of one page."""
        check_writable(Path(path))
        write_text(Path(path), self._page())

    def plot(self) -> Figure:
        """A fan of each lake's storage, and the chances."""
        from reservoirs.analysis.advice.page import outlook_figure

        return outlook_figure(self.outlook)

    def _page(self) -> str:
        from reservoirs.analysis.advice.page import advice_html

        return advice_html(self.outlook)

    def __repr__(self) -> str:
        return f"<Advice to release {', '.join(f'{volume:.6g} from {lake}' for lake, volume in self.release.items())}>"


advise = returning(lambda outlook: Advice(public_result(outlook)), advising.advise)
