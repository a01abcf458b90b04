"""What `time.step` may be. Each length has one name, which is also that of a record's rows."""

import re

from reservoirs.core.quantities.calendars import DAY, HOUR, MINUTE
from reservoirs.core.quantities.row_steps import WEEK, FixedStep
from reservoirs.errors import InputError, nearest

CALENDAR_STEPS = ("ten-day", "month", "year")
STEP_NAMES = {
    "hourly": "hour", "daily": "day", "weekly": "week", "monthly": "month", "yearly": "year", "annual": "year",
    "dekad": "ten-day", "ten_day": "ten-day", "tenday": "ten-day", "10-day": "ten-day",
}  # fmt: skip
_SECONDS = {"minute": MINUTE, "min": MINUTE, "hour": HOUR, "h": HOUR, "day": DAY, "d": DAY, "week": WEEK}
FIXED_STEP = re.compile(r"^(?:([1-9][0-9]{0,5}) *)?((?:minute|min|hour|day|week)(?=s?$)|[hd]$)s?$")


def step_name(given: object) -> str:
    """The name of a step, however it is spelt: `24 hours` is `day`."""
    text = str(given).strip().lower()
    text = STEP_NAMES.get(text, text)
    if text in CALENDAR_STEPS:
        return text
    if seconds := step_seconds(text):
        return FixedStep(seconds).name
    hint = nearest(text, ["minute", "hour", "day", "week", *CALENDAR_STEPS]) if text.isalpha() else ""
    raise InputError(
        f"'{given}' is not a step. {hint}{' ' * bool(hint)}A step is hour, day, week, ten-day, month or year, "
        "or a whole number of minutes, hours or days, such as 4 hours."
    )


def step_seconds(step: str | None) -> int | None:
    """None unless all such steps are equally long."""
    match = FIXED_STEP.match(step or "")
    return int(match[1] or 1) * _SECONDS[match[2]] if match else None


def clock_unit(step: str | None) -> tuple[str, int]:
    """The longest of day, hour and minute that such steps are whole numbers of, and its seconds."""
    seconds = step_seconds(step) or DAY
    return next((unit, _SECONDS[unit]) for unit in ("day", "hour", "minute") if seconds % _SECONDS[unit] == 0)


def one_step(step: str) -> str:
    """As in `a step of one day` and `a step of 4 hours`."""
    return step if step[0].isdigit() else f"one {step}"
