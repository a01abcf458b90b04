"""The forecast that holds today. One that is stale, or too short, is refused."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from reservoirs.analysis.advice.today import steps_from
from reservoirs.core.quantities.calendars import DAY, iso
from reservoirs.errors import InputError
from reservoirs.io.forecast_file import read_forecasts
from reservoirs.network.basin import Basin
from reservoirs.simulation.water_values.forecasts import Forecast

_MOST_YEARS = 5


def current_forecast(
    given: object, basin: Basin, date: object, lead: int | None, notes: list[str]
) -> Forecast:
    """Cut to the lead. Its steps count from today's, and it may start with the next."""
    if not isinstance(given, str | PathLike):
        raise InputError(f"forecast is a file, or a folder of files, not {given!r:.60}.")
    ahead = steps_from(basin.timeline, date, max(lead or 0, _MOST_YEARS * basin.timeline.periods_a_year) + 1)
    found = read_forecasts(Path(given), replace(basin, timeline=ahead), notes)
    now, following = ahead.edges[:2].tolist()
    today = ahead.label(0)
    if not found:
        raise InputError(
            f"{given}: this forecast is stale or too short: it covers no whole step from {today} on."
        )
    by_now = [one for one in found if one.issued < min(now + DAY, following)]
    forecast = max(by_now, key=lambda one: one.issued) if by_now else min(found, key=lambda one: one.issued)
    issued = iso(forecast.issued, ahead.calendar)
    if now - forecast.issued > max(DAY, 0.85 * (following - now)):
        raise InputError(
            f"{given}: this forecast is stale: it was issued on {issued}, a step or more before {today}."
        )
    if forecast.first > 1 or (len(found) > 1 and not by_now):
        raise InputError(
            f"{given}: this forecast starts on {ahead.label(forecast.first)}, which is too late for {today}."
        )
    reach = forecast.first + forecast.inflows.shape[1] - 1
    if reach < (needed := 1 if lead is None else lead):
        raise InputError(
            f"{given}: this forecast is too short: it covers {reach} step{'s' * (reach != 1)} after that of {today}, "
            f"and the lead is {needed}. Give a longer forecast, or a shorter lead."
        )
    notes.append(f"the outlook is of the {len(forecast.inflows)} members of the forecast of {issued}")
    return replace(
        forecast, inflows=forecast.inflows[:, : (reach if lead is None else lead) + 1 - forecast.first]
    )
