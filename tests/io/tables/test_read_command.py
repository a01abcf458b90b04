import json
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from reservoirs.cli.read import read
from reservoirs.errors import InputError
from reservoirs.io.tables import ReadOptions

REPOSITORY = Path(__file__).parents[3]
AGENCY_FILES = REPOSITORY.parent / "shared" / "agency-files"
TEXT = "date,upper (m3/s),lower\n2001-01-01,1,4\n2001-01-02,,5\n2001-01-03,3,6\n"
app = typer.Typer()
app.command()(read)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.skipif(not AGENCY_FILES.is_dir(), reason="the agencies' files are not ours to ship")
@pytest.mark.parametrize(
    ("name", "column", "rows", "missing", "first", "last", "total", "units"),
    [
        ("usgs_nwis_dv_02177000.rdb", "01_00060_00003", 31, 0, "2012-09-01", "2012-10-01", 11897, "cfs"),
        ("cdec_DTO_daily.csv", "VALUE", 93, 1, "2019-11-04", "2020-02-04", 1050564, "CFS"),
        (
            "usbr_uc_powell_monthly.csv",
            "Evaporation (af)",
            676,
            0,
            "1962-10-01",
            "2019-01-01",
            25605742,
            "af",
        ),
        ("usbr_hdb_mead_monthly.csv", "SDI_1776", 434, 0, "1990-01-01", "2026-02-01", 24829837.553, None),
        ("mead_level_year_by_month.xlsx", None, 1036, 0, "1935-02-01", "2021-05-01", 1192912.26, None),
        ("mead_level_year_by_month.csv", None, 1036, 0, "1935-02-01", "2021-05-01", 1192912.26, None),
        ("grdc_FICTIVE_Q_Day.Cmd.txt", "Value", 33, 0, "1942-12-30", "1943-01-31", 561, "m³/s"),
    ],
)
def test_agency_files(name, column, rows, missing, first, last, total, units):
    found = json.loads(run(AGENCY_FILES / name, "--json", *(["--column", column] if column else [])))
    assert [found[key] for key in ("rows", "missing", "first", "last", "units")] == [
        rows,
        missing,
        first,
        last,
        units,
    ]
    assert found["sum"] == pytest.approx(total, abs=1e-3)


def test_one_column_and_all(write):
    path = write(TEXT)
    shown = run(path, "--column", "upper")
    for fact in ("m3/s", "2001-01-01 to 2001-01-03", "1: 2001-01-02", "Sum      4"):
        assert fact in shown
    found = json.loads(run(path, "--json"))
    assert [(one["column"], one["sum"]) for one in found["series"]] == [("upper (m3/s)", 4), ("lower", 15)]
    assert found["gaps"] == [{"first": "2001-01-02", "last": "2001-01-02", "rows": 1}]
    assert "lower" in run(path)


def test_overrides(write):
    path = write(TEXT)
    found = json.loads(run(path, "--json", "--column", "upper", "--fill", "2.5", "--date-column", "false"))
    assert (found["sum"], found["first"]) == (6.5, None)
    with pytest.raises(InputError, match=r"--fill: .*Did you mean 'linear'"):
        run(path, "--fill", "liner")


def test_every_option_has_a_flag_and_is_documented():
    manual = (REPOSITORY / "docs" / "series-files.md").read_text(encoding="utf-8")
    for name in ReadOptions.model_fields:
        assert name in read.__annotations__
        assert f"| `{name}` |" in manual
