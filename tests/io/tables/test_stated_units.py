"""A unit that a file states is converted or warned of, and a file with none is noted. All files are synthetic."""

import warnings

import pytest
import xarray as xr

import reservoirs
from reservoirs.core.quantities.units import parse_unit

ROWS = "2001-01-01,100\n2001-01-02,200\n2001-01-03,300\n"
SYSTEM = """time: {start: 2001-01-01, end: 2001-01-03, step: day}
nodes:
  lake: {type: reservoir, storage: {initial: 50}, %s}
"""
CUMEC, CFS, AF = 0.0864, 0.0864 * 0.3048**3, 1233.48183754752e-6  # in hm³ a day


@pytest.fixture
def system(write):
    def load(text, keys="inflow: {file: series.csv}"):
        write(text)
        return reservoirs.load(write(SYSTEM % keys, "system.yaml"))

    return load


def first_inflow(system):
    return float(reservoirs.simulate(system).dataset["inflow"].values.flat[0])


def daily_size(unit):
    unit = parse_unit(unit)
    assert unit.dimension == "volume"
    return unit.factor * (86400 / unit.per if unit.per else 1) / 1e6


NAMES = {
    CUMEC: "Q_m3s|Q_m3_s|q_m3ps|flow_m3_per_s|Qm3s|FLOW_OUTcms|Q_cumecs_obs|flow m3 s-1|Q [m^3 s^-1]|Q (m3/sec)|"
    "caudal (m3/seg)|Q [cbm/s]|расход (м³/с)|flow (㎥/s)|flow （m3/s）|flow (cmsd)|Q in m³/s|q.m3s|Q {m3/s}|"
    "flow (cubic metres per second)|Q (m3.s-1)|Q_1234_cms|flow-cms|Q (Cubic Meters Per Second)",
    CFS: "flow (cfsd)|cfsd|InflowCFS|flowcfs|Thousand Springs (cfs)|flow_cfs_mean|"
    "flow (ft^3/s)|flow_ft3_s|flow (cfs-days)|flow (SFD)|"
    "Discharge cubic feet per second|flow (cu ft/sec)|flow (second-feet)",
    1000 * CFS: "flow_kcfs|flow (1000 cfs)|flow (ksfd)",
    AF: "inflow_acft|inflow_ac_ft|inflow_acre_feet|INFLOW AC-FT|inflow (acre-ft/day)|inflow_af_day|inflow (Ac.Ft.)",
    1000 * AF: 'inflow_kaf|inflow_1000_af|"inflow (1,000 acre-feet)"|inflow (x1000 AF)|inflow thousand acre-feet',
    1: "Zufluss [Mio. m³]|inflow_Mm3|inflow (10^6 m3)|inflow_GL|aporte (hm³/día)|inflow_mcm",
    1e-3: "flow_ML|flow_ML_d|flow_mld|Zufluss (Tsd. m³)|flow (megalitres per day)|Q (10³ m³/j)",
    1e-2: "入库 (万m³)",
    CUMEC / 1000: "Q_lps|Q_l_s|Q (l/sec)|Q (kg s-1)",
}  # fmt: skip


@pytest.mark.parametrize(
    ("name", "size"), [(one, size) for size, names in NAMES.items() for one in names.split("|")]
)
def test_units_in_names(read, name, size):
    assert daily_size(read(f"date,{name}\n{ROWS}").units) == pytest.approx(size)


GAUGE = (
    'Quelle:;"Ein Amt"\nNullpunkt:;"300,25 m"\n\n"Tageswerte Abfluss [m³/s]"\n'
    'Datum;Mittelwert;Maximum;Minimum;"Abfluss [m³/s]";Prüfstatus\n'
    + ROWS.replace(",", ";").replace("\n", ",00;400,5;9,1;Geprueft\n")
)
DSS = "/A/B/FLOW//1DAY/OBS/\nUnits: CFS    Type: PER-AVER\n" + "".join(
    f"0{day}JAN2001, 2400;\t{day}00.0\n" for day in (1, 2, 3)
)
TWO = ROWS.replace("\n", ",7\n")


@pytest.mark.parametrize(
    ("text", "column", "size"),
    [
        (GAUGE, "Mittelwert", CUMEC),
        (DSS + "END DATA\n", "2", CFS),
        ("date,value,parameter\n" + ROWS.replace("\n", ",Discharge (cfs)\n"), "value", CFS),
        ("# Flows 1990-2020 m3/s\ndate,q\n" + ROWS, "q", CUMEC),
        ("date,inflow_acft\n" + ROWS, "inflow", AF),
        ("date,flow (cfsd)\n" + ROWS, "flow", CFS),
        ("All values in TAF\n\ndate,upper,lower\n" + TWO, "upper", 1000 * AF),
        ("# upper: cfs\n# lower: m3/s\ndate,upper,lower\n" + TWO, "upper", CFS),
        ("Daily flows (ML/d), catchment 12 km2\n\ndate,upper (north),lower\n" + TWO, "upper", 1e-3),
        ("# Capacity 500 hm3; flows in cumecs\ndate,q\n" + ROWS, "q", CUMEC),
    ],
)
def test_a_stated_unit_reaches_the_run(system, text, column, size):
    with warnings.catch_warnings():
        warnings.simplefilter("error", reservoirs.InputWarning)
        loaded = system(text, f"inflow: {{file: series.csv, column: {column}}}")
    assert first_inflow(loaded) == pytest.approx(100 * size)


@pytest.mark.parametrize(
    "head",
    [
        "date,flow (quinariae)",
        "date,flow (l/s/km2)",
        "date,flow_mm3",
        "date,flow_ml",
        "date,flow (M m3)",
        "date,flow (US bbl af)",
        "date,flow_mil_m3",
        "Volumes in lakh cubic feet\ndate,q",
        "date,flow (cfs) x 1000",
        "date,flow_cfs_per_sqmi",
        "date,flow_100_cfs",
        "date,flow\n,buckets/day",
        "Units: buckets\ndate,flow",
        "Flow in thousands of cfs\ndate,q",
        "Flows in cfs or m3/s\ndate,q",
        "#CUNITm3/s\ndate,q",
        "Flows in cfs\ndate,q (m3/fortnight)",
    ],
)
def test_what_looks_like_a_unit_is_a_warning_until_units_is_set(system, head):
    with pytest.warns(reservoirs.InputWarning, match="not understood.*hm3 per day.*`units`"):
        system(f"{head}\n{ROWS}")
    with warnings.catch_warnings():
        warnings.simplefilter("error", reservoirs.InputWarning)
        assert first_inflow(
            system(f"{head}\n{ROWS}", "inflow: {file: series.csv, units: m3/s}")
        ) == pytest.approx(8.64)


def test_an_unknown_unit_in_netcdf_or_in_one_member_is_a_warning(system, write, tmp_path):
    xr.Dataset({"q": ("period", [1.0, 2, 3], {"units": "buckets"})}).to_netcdf(tmp_path / "q.nc")
    write("date,q\n" + ROWS, "trace_a.csv")
    write("date,q (buckets)\n" + ROWS, "trace_b.csv")
    for file in ("q.nc", "trace_*.csv"):
        with pytest.warns(reservoirs.InputWarning, match="'buckets'"):
            system(ROWS, f"inflow: {{file: {file}}}")


@pytest.mark.filterwarnings("error::reservoirs.InputWarning")
@pytest.mark.parametrize(
    "head",
    [
        "date,flow,level",
        "date,flow (observed),level",
        "date,Taf inflow,level",
        "date,flow_in,flow_out",
        "date,m3,m1",
        "Capacity 500 hm3, turbines 20 m3/s\n\ndate,flow,level",
        "# storage in TAF\ndate,flow,storage",
        "# spill in cfs\ndate,flow,spill",
        "# One value in a day, by m/d/y\ndate,flow,level",
    ],
)
def test_flows_with_no_unit_are_noted(system, head):
    loaded = system(f"{head}\n{TWO}", "inflow: {file: series.csv, column: 2}")
    assert first_inflow(loaded) == 100
    assert any("taken as hm3 per day" in note and "`units`" in note for note in loaded.notes)


@pytest.mark.parametrize(
    "head",
    [
        "storage (hm3),level (ft),area (km2)\n-,ft,-",
        "storage (hm3),level,area (km2)\n-,ft,-",
        "storage （hm3）,level （ft）,area （km2）",
        "storage (hm3),level (ft NGVD29),area (km2)",
        "storage,level,area\nhm3,ft,km2",
        "Survey of 1998\n\nStorage in hm3,Level in ft,Area in km2",
        "# STORAGE_hm3,LEVELft,AREAkm2",
        '"Storage, hm3","Level, ft","Area, km2"',
        "storage_Mm3,level_ft,area_km2\n---,---,---",
    ],
)
def test_curves_take_the_headers_of_series(system, head):
    loaded = system(f"{head}\n0,1000,0\n100,2000,5\n", "curve: {file: series.csv}")
    assert float(reservoirs.simulate(loaded).dataset["level"].values.flat[0]) == pytest.approx(457.2)


def test_metres_in_a_row_of_units_are_no_missing_value(system):
    loaded = system(
        "storage (hm3),level (m),area (km2)\n-,m,-\n0,300,0\n100,320,5\n", "curve: {file: series.csv}"
    )
    assert float(reservoirs.simulate(loaded).dataset["level"].values.flat[0]) == 310
