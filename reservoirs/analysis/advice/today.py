"""A system as it stands today: its lakes, what earlier steps left behind, and the inflows that may come."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reservoirs.analysis.advice.past import Past
from reservoirs.analysis.advice.state import carry_over
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import Series, parse_series
from reservoirs.core.quantities.timeline import Floats, Timeline, dated_timeline, undated_timeline
from reservoirs.errors import InputError, InputWarning, located, nearest
from reservoirs.network.addresses import value_at, with_values
from reservoirs.network.basin import Basin
from reservoirs.network.rules.records import is_record, records_behind
from reservoirs.network.system import System, basin_of, definition_of, parse_definition, sampler_of, written
from reservoirs.simulation.water_values.forecasts import Forecast, times_usual
from reservoirs.simulation.water_values.wetness import inflows_at

_MOST_TRACES = 200  # of an outlook: enough for chances to half a percent


def steps_from(record: Timeline, date: object, count: int | None) -> Timeline:
    """A year of them if no count is given, but a run of up to a year is not taken past its end."""
    with located("date"):
        if record.dated:
            steps = dated_timeline(date, None, str(record.step), record.calendar, record.year_start, 1)
        else:
            steps = record.between(date, date)
    if count is None:
        left = np.count_nonzero(record.edges[:-1] >= steps.edges[0])
        count = int(left) if left and len(record) <= record.periods_a_year + 1 else record.periods_a_year
    if record.dated:
        return dated_timeline(date, None, str(record.step), record.calendar, record.year_start, count)
    return undated_timeline(count, record.step, int(steps.edges[0]) + 1)


@dataclass
class Today:
    """Its methods fill in the keys of the system that starts today."""

    source: System
    ahead: Timeline
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._basin: Basin = basin_of(self.source)
        self._past = Past(self._basin.timeline, self.ahead)
        self._recorded = list[str]()
        self._named_records: dict[str, Series] = {}  # on the record's own steps
        self._keys = written(self.source, self._ahead)
        self._set_time()
        self._note_guessed_series()
        if self.ahead.edges[-1] != self._basin.timeline.edges[-1]:
            # An end target is for the system's own end.
            self._set({f"{name}.storage.final": None for name in self._basin.lakes})

    def _set(self, values: Mapping[str, Any]) -> None:
        """By address."""
        self._keys = with_values(self._keys, values)

    def _set_time(self) -> None:
        first, _ = self.ahead.span
        time = {key: value for key, value in self._keys["time"].items() if key != "end"}
        time["start" if self.ahead.dated else "first_period"] = first
        time["periods"] = len(self.ahead)
        self._keys["time"] = time

    def _note_guessed_series(self) -> None:
        is_guessed = self._past.places < 0
        if is_guessed.any() and any(not key.endswith(".inflow") for key in self._recorded):
            first = self.ahead.label(int(is_guessed.argmax()))
            self.notes.append(
                f"from {first}, series are beyond the system's time, and are taken "
                "at their mean for the time of year"
            )

    def _ahead(self, series: Series, keys: tuple[str, ...]) -> Series:
        if series.form != "values":
            return series
        key = ".".join(keys)
        self._recorded.append(key)
        if keys[0] == "rules" and keys[2:] == ("value",):
            self._named_records[keys[1]] = series
        return Series("values", Record(self._past.usual(series.record.values, key)), series.units)

    def system(self) -> System:
        return System(parse_definition(self._keys))

    def set_storages(self, storages: Mapping[str, Any]) -> None:
        lakes = self._basin.lakes
        for name in storages.keys() - lakes.keys():
            raise InputError(f"storage: there is no reservoir '{name}'. {nearest(name, lakes)}")
        if missing := [name for name in lakes if name not in storages]:
            raise InputError(f"today's storage is needed for {', '.join(missing)}, as a volume or a level.")
        self._set({f"{name}.storage.initial": storage for name, storage in storages.items()})

    def set_inflows(self, given: Mapping[str, Any], forecast: Forecast | None) -> None:
        """Today's are the same in all members, as there is one decision."""
        plain = self.system()
        flows = {name: np.atleast_2d(own) for name, own in basin_of(plain).inflows.items()}
        for name in given.keys() - flows.keys():
            raise InputError(f"inflow: '{name}' is no reservoir or junction. {nearest(name, flows)}")
        definition = definition_of(self.source)
        inflows = {name: getattr(definition.nodes[name], "inflow", None) for name in flows}
        sites = [name for name, own in inflows.items() if is_record(own) or records_behind(definition, own)]
        today = {name: float(own[0, 0]) for name, own in flows.items()}
        if forecast:
            members = self._from_forecast(flows, sites, forecast)
            sites = [*{*sites, *forecast.sites}]
            today |= {name: float(flows[name][:, 0].mean()) for name in sites}
        else:
            members = self._from_other_years(flows, sites) if sites else []
        if len(members) > 1 and self._basin.look_ahead == "forecast":
            self._keys["look_ahead"] = "steady"
            self.notes.append(
                "look_ahead is taken as steady, as no one member of the outlook is the forecast"
            )
        if unknown := sorted(set(sites) - given.keys()):
            self._say_of_today(unknown, forecast is not None and not forecast.first)
        for name, value in given.items():
            with located(f"inflow of {name}"):
                volumes = sampler_of(plain).values(parse_series(value), Quantity.FLOW, name)
                today[name] = self._constant(volumes, value)
        for name in {*sites, *given}:
            values = np.array(flows[name])
            values[:, 0] = today[name]
            record = Record(values, members=tuple(members)) if name in sites else Record(values[0])
            self._keys["nodes"][name]["inflow"] = Series("values", record, None)
        self._set_last_inflows(today)

    def _from_forecast(self, flows: dict[str, Floats], sites: list[str], forecast: Forecast) -> list[str]:
        """A site that it lacks gets its usual share, for the season, of those that it has."""
        covered = slice(forecast.first, None)
        count = len(forecast.inflows)
        usual = np.sum([flows[name][0, covered] for name in forecast.sites], axis=0)
        wetness = times_usual(forecast.inflows, usual)
        lacking = [name for name in sites if name not in forecast.sites]
        later = {name: flows[name][0, covered] * wetness for name in lacking}
        for column, name in enumerate(forecast.sites):
            later[name] = forecast.inflows[:, :, column]
        for name, own in later.items():
            flows[name] = np.repeat(flows[name], count, axis=0)
            flows[name][:, covered] = own
        if self._named_records:
            self.notes.append(
                f"the forecast is of inflows, so rules read {', '.join(list(self._named_records)[:4])} as it is in the "
                "record, or beyond that at its mean for the time of year"
            )
        if lacking:
            self._warn(
                f"the forecast lacks {', '.join(lacking)}, which is given its usual share of the other inflows"
            )
        return [str(number + 1) for number in range(count)]

    def earlier_inflows(self, sites: tuple[str, ...], steps: int) -> Floats:
        """As (step, site): the record's last ones before today, as far as it has them."""
        recorded = inflows_at(self._basin, sites).mean(axis=0)
        today = self._past.steps_before
        return np.asarray(recorded[max(today - steps, 0) : today])

    @staticmethod
    def _constant(volumes: Floats, given: Any) -> float:
        if np.ndim(given) or not np.isfinite(volumes).all():
            raise InputError(f"give one flow, such as 12 or 35 m3/s, not {given!r:.60}.")
        return float(volumes[0])

    def _from_other_years(self, flows: dict[str, Floats], sites: list[str]) -> list[str]:
        record = self._basin.timeline
        starts = self._past.other_years.tolist()
        if not starts:
            self.notes.append(
                "the record has no other year, so the outlook is one case, and its chances are 0 or 100%"
            )
            return ["usual"]
        prefixes = [f"{member}/" for member in self._basin.members] or [""]
        names = [prefix + record.label(start) for prefix in prefixes for start in starts]
        kept = np.unique(np.linspace(0, len(names) - 1, _MOST_TRACES).round().astype(int))
        shape = len(self._basin.members) or 1, len(record)
        flows |= {
            name: self._past.traces(np.broadcast_to(self._basin.inflows[name], shape))[kept] for name in sites
        }
        members = [names[place] for place in kept]
        for name, series in self._named_records.items():
            self._take_from_other_years(name, np.broadcast_to(series.record.values, shape), kept, members)
        self.notes.append(
            f"with no forecast, the outlook takes the inflows of {len(kept)} other years of the record"
        )
        return members

    def _take_from_other_years(self, name: str, recorded: Floats, kept: Integers, members: list[str]) -> None:
        """So that a rule reads the same year as the inflows come from. Today's value is the same in all."""
        has_keys = isinstance(self._keys["rules"][name], Mapping)
        address = f"rules.{name}.value" if has_keys else f"rules.{name}"
        usual: Series = value_at(self._keys, address)
        values = self._past.in_other_years(recorded)[kept]
        values[:, 0] = usual.record.values[0]
        self._set({address: Series("values", Record(values, members=tuple(members)), usual.units)})

    def _say_of_today(self, sites: list[str], is_forecast: bool) -> None:
        if is_forecast:
            self.notes.append(f"today's inflow at {', '.join(sites)} is the forecast's mean")
        elif self._past.places[0] >= 0:
            self.notes.append(f"today's inflow at {', '.join(sites)} is that of the record")
        else:
            self._warn(
                f"today's inflow at {', '.join(sites)} is not given, so its mean for the time of year stands in"
            )

    def _set_last_inflows(self, today: Mapping[str, float]) -> None:
        """For rules that read it: the natural inflow of the record's step before, or else today's."""
        basin = self._basin
        place = self._past.steps_before
        natural = dict[str, float]()
        for name in basin.order:
            own = basin.inflows.get(name, np.zeros(len(basin.timeline)))
            natural[name] = float(own[..., place - 1].mean() if place > 0 else today.get(name, 0.0))
            natural[name] += sum(natural[link.source] * link.delivered for link in basin.rivers_to(name))
        if self._past.places[0] != 0:  # at the system's own first step, its file says
            self._set({f"{name}.last_inflow": natural[name] for name in basin.lakes})

    def set_state(self, state: Mapping[str, Any]) -> None:
        self._keys, assumptions = carry_over(self._keys, self._basin, self._past, state)
        for assumed in assumptions:
            self._warn(assumed)

    def _warn(self, text: str) -> None:
        self.notes.append(text)
        warnings.warn(f"{text}.", InputWarning, 5)
