"""A licence that is given as a flow, and one whose date falls inside a step. All systems are synthetic."""

import numpy as np
import pytest

import reservoirs


def licensed(time, demand=0, **licence):
    return reservoirs.System(
        format=2,
        time=time,
        nodes={"bore": {"type": "source"}, "mine": {"type": "demand", "demand": demand}},
        links=[{"from": "bore", "to": "mine"}],
        limits={"permit": {"of": ["bore"], **licence}},
    )


def left(system):
    return reservoirs.simulate(system).dataset.licence_left.values[0]


WINTER = {"start": "2039-12-01", "periods": 3, "step": "month"}  # 2040 is a leap year
DAY = 0.0864  # hm³ at 1 m³/s


@pytest.mark.parametrize(
    ("time", "licence", "volumes"),
    [
        (WINTER, {"yearly": "1 m3/s"}, [365 * DAY, 366 * DAY, 366 * DAY]),
        (WINTER, {"yearly": "1 m3/s", "used": "2 hm3"}, [365 * DAY - 2, 366 * DAY, 366 * DAY]),
        (WINTER, {"yearly": "1 m3/s", "renewed": "04-01"}, [366 * DAY] * 3),
        (WINTER | {"year_start": 10}, {"yearly": "1 m3/s"}, [366 * DAY] * 3),
        (WINTER | {"calendar": "360_day"}, {"yearly": "1 m3/s"}, [360 * DAY] * 3),
        (WINTER, {"yearly": "2 hm3/month"}, [24] * 3),
        (WINTER, {"yearly": "23 hm3/year", "renewed": "04-01"}, [23] * 3),
        (WINTER, {"monthly": "1 m3/s"}, [31 * DAY, 31 * DAY, 29 * DAY]),
        (WINTER, {"monthly": "366 hm3/year"}, [31 * 366 / 365, 31, 29]),
        (WINTER, {"total": "1 m3/s"}, [91 * DAY] * 3),
        ({"periods": 3, "step": "day"}, {"yearly": "1 m3/s"}, [365 * DAY] * 3),
    ],
)
def test_a_flow_allows_its_volume_over_each_whole_period(time, licence, volumes, tmp_path):
    system = licensed(time, **licence)
    assert left(system) == pytest.approx(volumes)
    system.save(tmp_path / "saved.yaml")
    assert left(reservoirs.load(tmp_path / "saved.yaml")) == pytest.approx(volumes)


@pytest.mark.parametrize("month", [1, 10])
@pytest.mark.parametrize("day", range(1, 8))
def test_naming_the_usual_date_of_renewal_changes_nothing(month, day):
    time = {"start": f"2040-09-{day:02d}", "periods": 20, "step": "week", "year_start": month}
    usual = left(licensed(time, demand=1, yearly=50))
    assert (np.diff(usual) > 0).sum() == 1
    assert left(licensed(time, demand=1, yearly=50, renewed=f"{month:02d}-01")).tolist() == usual.tolist()


@pytest.mark.parametrize(("renewed", "expected"), [("06-11", [8, 8, 6]), ("06-12", [8, 6, 8])])
def test_a_step_belongs_to_the_year_that_holds_its_middle(renewed, expected):
    time = {"start": "2040-06-01", "periods": 3, "step": "week"}  # the second's middle is noon on the 11th
    assert left(licensed(time, demand=2, yearly=10, renewed=renewed)).tolist() == expected
