"""What a water-value policy has learned, and how a file holds it."""

import base64
import binascii
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field, FiniteFloat, NonNegativeInt

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.network.parts.keys import Section
from reservoirs.network.parts.terms.table import check_term, kind_of
from reservoirs.simulation.deciders.stocks import stocks_of
from reservoirs.simulation.deciders.tariff import PRICED, Tariff
from reservoirs.simulation.water_values.seasons import nearest_kept, nearest_season, seasons_in, steps_like
from reservoirs.simulation.water_values.wetness import (
    InflowModel,
    by_season,
    classes_of,
    inflow_model,
    memory_of,
    wetness_of,
)

_TYPES = {"seasons": "<f8", "marks": "<f8", "planes": "<f4", "record": "<f4"}
_DIMENSIONS = {"seasons": 1, "marks": 2, "planes": 4, "record": 3}


class Packed(Section):
    shape: tuple[NonNegativeInt, ...]
    data: str = Field(description="Little-endian numbers, in base 64")


class ValuesDocument(Section):
    stocks: tuple[str, ...]
    sites: tuple[str, ...]
    gains: dict[str, FiniteFloat]
    steepest: FiniteFloat = Field(ge=0)
    volume: FiniteFloat = Field(gt=0)
    is_cycle: bool
    span: tuple[str, str] | tuple[int, int]
    calendar: str
    seasons: Packed
    marks: Packed
    planes: Packed
    record: Packed


@dataclass(frozen=True, eq=False)
class WaterValues:
    stocks: tuple[str, ...]  # the lakes, and whatever else one step leaves to the next
    sites: tuple[str, ...]  # the nodes with an inflow
    tariff: Tariff
    is_cycle: bool  # if not, it is for the one run of up to a year that it was learned on
    span: tuple[str, str] | tuple[int, int]  # of the record
    calendar: str
    seasons: Floats  # how far through the year each is
    marks: Floats  # (season, class): its wetness
    planes: (
        Floats  # (season, class, height and slopes, cut): the future value's cuts, by their name in a file
    )
    record: Floats  # (trace, step, site): the inflows that it was learned from

    @classmethod
    def of(
        cls,
        basin: Basin,
        tariff: Tariff,
        sites: Sequence[str],
        seasons: Floats,
        is_cycle: bool,
        marks: Floats,
        cuts: Floats,
        record: Floats,
    ) -> "WaterValues":
        """Rounded as a file has it, so that both act the same."""
        stocks = tuple(stock.name for stock in stocks_of(basin))
        timeline = basin.timeline
        arrays = {"seasons": seasons, "marks": marks, "planes": cuts, "record": record}
        rounded = {name: array.astype(_TYPES[name]).astype(float) for name, array in arrays.items()}
        return cls(stocks, tuple(sites), tariff, is_cycle, timeline.span, timeline.calendar, **rounded)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WaterValues) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return f"<water values of {', '.join(self.stocks)}>"

    def to_dict(self) -> dict[str, Any]:
        document = {
            "stocks": list(self.stocks),
            "sites": list(self.sites),
            "gains": dict(self.tariff.gains),
            "steepest": self.tariff.steepest,
            "volume": self.tariff.volume,
            "is_cycle": self.is_cycle,
            "span": list(self.span),
            "calendar": self.calendar,
        }
        return document | {name: _packed(getattr(self, name), name) for name in _TYPES}

    def seasons_of(self, timeline: Timeline) -> Integers:
        """Whose cuts each step takes."""
        if self.is_cycle:
            return nearest_season(self.seasons, timeline.phases)
        return nearest_kept(self.seasons, self.record_timeline(timeline), self._steps_like(timeline))

    def _steps_like(self, timeline: Timeline) -> Integers:
        steps = steps_like(self.record_timeline(timeline), timeline)
        if steps is None:
            raise InputError(
                "these water values are for the one run from {} to {}, and its seasons. ".format(*self.span)
                + "Fit them on more than a year to use them at any date."
            )
        return steps

    @property
    def lasting_tariff(self) -> Tariff:
        return self.tariff.without_end() if self.is_cycle else self.tariff

    def record_timeline(self, like: Timeline) -> Timeline:
        return replace(like, calendar=self.calendar, dated=isinstance(self.span[0], str)).between(*self.span)

    def _seasons_beside(self, timeline: Timeline) -> tuple[Integers, Integers]:
        """The season, in the record's typical year, of each step of the record and of that timeline."""
        phases, seasons = seasons_in(self.record_timeline(timeline))
        if self.is_cycle:
            return seasons, nearest_season(phases, timeline.phases)
        return seasons, self._steps_like(timeline)

    def model(self, timeline: Timeline) -> tuple[InflowModel, Integers]:
        """The inflow model, and the season in it of each step of that timeline."""
        recorded, own = self._seasons_beside(timeline)
        return inflow_model(self.record, recorded, memory_of(timeline), self.marks.shape[1]), own

    def usual_inflows(self, timeline: Timeline) -> Floats:
        """The record's mean for the season of each step, as (step, site)."""
        recorded, own = self._seasons_beside(timeline)
        return by_season(self.record, recorded)[own]

    def classes_at(self, quantiles: Sequence[float], timeline: Timeline, steps: list[int]) -> Integers:
        """As (step, quantile): the class that is nearest to that quantile of the record's wetness in its season."""
        recorded, own = self._seasons_beside(timeline)
        wetness = wetness_of(self.record, memory_of(timeline))
        wanted = np.array([np.quantile(wetness[:, recorded == season], quantiles) for season in own[steps]])
        marks = self.marks[self.seasons_of(timeline)[steps]]
        return np.asarray(np.abs(marks[:, None] - wanted[..., None]).argmin(axis=2))

    def classes(self, inflows: Floats, seasons: Integers, memory: int) -> Floats:
        """The class of wetness of the last steps of inflows (…, step, site), which have those seasons."""
        return classes_of(self.marks, seasons, wetness_of(inflows, memory)[..., -len(seasons) :])

    def cuts_for(self, basin: Basin) -> Floats:
        """With the stocks in the basin's order. Raises if the policy is not for this system."""
        names = [stock.name for stock in stocks_of(basin)]
        if sorted(names) != sorted(self.stocks):
            raise InputError(
                f"the water values are of {', '.join(self.stocks)}, but the system has "
                f"{', '.join(names) or 'no lake'}. Fit them again."
            )
        for name in (name for name in self.sites if name not in basin.inflows):
            raise InputError(
                f"the water values read the inflow at '{name}', which the system lacks. Fit them again."
            )
        for name in self.tariff.gains:
            check_term(name, basin)
        slopes = [1 + self.stocks.index(name) for name in names]  # they follow the height
        return np.ascontiguousarray(self.planes[:, :, [0, *slopes]])


def values_from(document: ValuesDocument) -> WaterValues:
    arrays: Mapping[str, Floats] = {name: _unpacked(getattr(document, name), name) for name in _TYPES}
    if not _fit_together(document, arrays):
        raise InputError("the parts of these water values do not fit each other. Fit them again.")
    tariff = Tariff(document.gains, document.steepest, document.volume)
    return WaterValues(
        document.stocks, document.sites, tariff, document.is_cycle, document.span, document.calendar, **arrays
    )


def _fit_together(document: ValuesDocument, arrays: Mapping[str, Floats]) -> bool:
    if any(arrays[name].ndim != count for name, count in _DIMENSIONS.items()):
        return False
    cuts = arrays["planes"]
    seasons, classes = arrays["marks"].shape
    traces, steps, sites = arrays["record"].shape
    return (
        min(cuts.size, traces, steps) > 0
        and classes > 1
        and cuts.shape[:3] == (seasons, classes, len(document.stocks) + 1)
        and seasons == len(arrays["seasons"])
        and sites == len(document.sites)
        and all(kind_of(name).measure in PRICED for name in document.gains)
    )


def _packed(array: Floats, name: str) -> dict[str, Any]:
    data = base64.b64encode(array.astype(_TYPES[name]).tobytes()).decode()
    return {"shape": list(array.shape), "data": data}


def _unpacked(packed: Packed, name: str) -> Floats:
    try:
        array = np.frombuffer(base64.b64decode(packed.data), _TYPES[name]).astype(float)
    except (binascii.Error, ValueError):
        array = np.full(1, np.nan)
    if array.size != math.prod(packed.shape) or not np.isfinite(array).all():
        raise InputError(f"the {name} of these water values are damaged. Fit them again.")
    return array.reshape(packed.shape)
