"""Small synthetic files, laid out as agencies and programs lay theirs out. All values are made up."""

import numpy as np
import pytest

from reservoirs.core.quantities.calendars import iso

NAN = float("nan")
THREE = [1.5, 2.5, 3.5]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
WATER_MONTHS = MONTHS[9:] + MONTHS[:9]


def days(row, head="", foot=""):
    """30 January to 1 February 2001, holding 1.5, 2.5 and 3.5."""
    dates = [(1, 30), (1, 31), (2, 1)]
    rows = [
        row.format(m=m, d=d, v=n + 1.5, c=f"{n + 1},5", n=n + 1, b=MONTHS[m - 1])
        for n, (m, d) in enumerate(dates)
    ]
    return head + "\n".join(rows) + "\n" + foot


ISO = "2001-{m:02}-{d:02}"
GERMAN = "{d:02}.{m:02}.2001"
NRFA = (
    "file,timestamp,2024-03-01T10:00:00\ndatabase,id,made-up\ndatabase,name,Made-up Archive\n"
    "station,id,99001\n"
    "station,name,Test at Weir\nstation,gridReference,AB123456\n"
    'station,descriptionSummary,"Weir, 12 m wide"\n'
    "dataType,id,gdf\ndataType,name,Gauged Daily Flow\ndataType,parameter,Flow\ndataType,units,m3/s\n"
    "dataType,period,day (P1D)\ndataType,measurementType,Mean\nstation,area,123.4\n"
    "data,first,2001-01-30\ndata,last,2001-02-01\n"
)
GKD = (
    'Quelle:;"Ein Amt, www.example.org"\nDatenbankabfrage:;"01.03.2024 10:00"\nZeitbezug:;MEZ\n'
    "Messstellen-Name:;Testbrücke\nMessstellen-Nr.:;16005701\nGewässer:;Test\n"
    'Ostwert:;693161;Nordwert:;5335716;"UTM 32N"\n'
    'Pegelnullpunktshöhe:;"500,12 m NN"\n\n"Tageswerte Abfluss [m³/s]"\n'
    "Datum;Mittelwert;Maximum;Minimum;Prüfstatus\n"
)
EHYD = (
    "Messstelle:                ;Testbrücke\nHZB-Nummer:                ;200000\n"
    "Einzugsgebiet [km²]:       ;123,4\n"
    "Pegelnullpunkt:\n gültig seit:              ;Höhe [m ü.A.]:\n 01.01.1976                ;400,10\n"
    " 01.01.1990                ;400,20\n 01.01.1995                ;400,25\n"
    "Geographische Koordinaten:\n"
    " gültig seit:              ;Länge (Grad,Min,Sek):    ;Breite  (Grad,Min,Sek):\n"
    " 01.01.1976                ;09 52 44                 ;47 07 31\n"
    "Exportzeitraum:            ;01.01.2001 00:00 bis 01.01.2001 03:00\n"
    "Einheit:                   ;[m³/s]\nWerte:\n"
)
SMHI = (
    "Stationsnamn;Stationsnummer;Stationsnät;Mäthöjd (meter över marken)\nTestby;12345;Stationsnät;2.0\n\n"
    "Parameternamn;Beskrivning;Enhet\nNederbördsmängd;summa 1 dygn;millimeter\n\n"
    "Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd;Latitud\n"
    "1961-01-01 00:00:00;2020-01-01 00:00:00;44.0;59.3\n\n"
    "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Nederbördsmängd;Kvalitet;;Tidsutsnitt:\n"
)

# name: (text, the units that it states)
DAILY = {
    "nrfa": (days(ISO + ",{v}", NRFA).replace("2.5", "2.5,E"), "m3/s"),
    "gkd with short rows": (days(ISO + ";{c};;;Geprueft", GKD), "m³/s"),
    "bom": (
        days(
            ISO + "T09:00:00.000+10:00,{v},10,603",
            "#Station Name,Test\n#Unit Name,cubic meter per second\n#Unit Symbol,cumec\n"
            "#Timestamp,Value,Quality Code,Interpolation Type\n",
        ),
        "cumec",
    ),
    "bom reference": (
        days(
            ISO + ",{v},A",
            '#,"Streamflow data"\n#,"Daily streamflow (ML/day) and quality code"\n#,\n'
            "Date,Flow (ML/day),Bureau QCode\n",
        ),
        "ML/day",
    ),
    "canada": (
        days(
            "05AA001,1,2001/{m:02}/{d:02},{v},B",
            "Daily Discharge (m3/s) (PARAM = 1)\n ID,PARAM,Date,Value,SYM\n",
        ),
        "m3/s",
    ),
    "hubeau": (
        days(
            '"K001";"' + ISO + '";{v};"2024-0{n}-01T10:00:00Z";16;"Validée";1.25;47.5',
            "code_station;date_obs_elab;resultat_obs_elab;date_prod;code_statut;libelle_statut;longitude;latitude\n",
        ),
        None,
    ),
    "nve": (
        days(
            ISO + " 11:00:00Z;{c};0;2", "# Døgnverdier\nTidspunkt;Vannføring (m³/s);Korrigert flag;Kvalitet\n"
        ),
        "m³/s",
    ),
    "smhi": (days("2001-{m:02}-{d:02} 06:00:01;2001-03-0{n} 06:00:00;" + ISO + ";{v};G", SMHI), None),
    "camels": (days("01013500 2001 {m:02} {d:02}   {v} A"), None),
    "eca": (
        days(
            "  1, 100,2001{m:02}{d:02},  {v}, 0",
            "MADE-UP DATA (MISSING VALUE CODE IS -9999):\n\nSTAID, SOUID,    DATE,   RR, Q_QC\n",
        ),
        None,
    ),
    "knmi": (
        days(
            "  260,2001{m:02}{d:02},  {v}", "# STN LON LAT\n# 260 5.18 52.1\n#\n# STN,YYYYMMDD,   RH\n"
        ).replace("# STN,", "# ID,"),
        None,
    ),
    "zrxp": (
        days("2001{m:02}{d:02}000000 {v}", "#SANR123|*|CUNITm3/s|*|\n#LAYOUT(timestamp,value)|*|\n"),
        None,
    ),
    "hec": (days("{n},{d:02}{b}2001 24:00,{v}", "A,,RIVER\nUnits,,CFS\nType,,PER-AVER\n"), "CFS"),
    "swedish": (days(ISO + "\t{c}", "Datum\tFlöde [m³/s]\n"), "m³/s"),
    "r table": (days('"{n}" "' + ISO + '" {v}', '"date" "flow"\n'), None),
    "r row names": (days('"' + ISO + '",{v}', '"flow"\n'), None),
    "pandas print": (days(ISO + "    {v}", "             flow\n"), None),
    "pandas index": (days("{n}," + ISO + ",{v}", ",date,flow_cfs\n"), "cfs"),
    "numpy header": (days("2001 {m} {d} {v:.6e}", "# year month day flow\n"), None),
    "markdown": (days("| " + ISO + " | {v} |", "| date | flow |\n|---|---|\n"), None),
    "underlined": (
        days(GERMAN + "     {c}", "Tägliche Werte 2001\n\nDatum          Abfluss\n----------     -------\n"),
        None,
    ),
    "spaced names": (days("{d:2} {b} 2001        {v}", "Date          Mean flow (cfs)\n"), "cfs"),
    "units row": (days(ISO + ",{v}", "date,flow\nyyyy-mm-dd,m3/s\n"), "m3/s"),
    "units in cells": (days(ISO + ",{v} m3/s", "date,flow\n"), "m3/s"),
    "flags in cells": (days(ISO + ",{v} E", "date,flow\n"), None),
    "totals": (days(ISO + ",{v}", "date,flow\n", "Total,7.5\nMean,2.5\n"), None),
    "unlabelled total": (days(ISO + ",{v}", "date,flow\n", ",7.5\n"), None),
    "footnotes": (days(ISO + ",{v}", "date,flow\n", "\n* 2001 is provisional\nRetrieved,2024-01-05\n"), None),
    "export date above": (days(ISO + ",{v}", "Flows\n2024-05-06\ndate,flow\n"), None),
    "offset": (days(",," + ISO + ",,{v},", ",,,,,\n,,date,,flow,\n"), None),
    "reversed": (days("{v}," + ISO, "flow,date\n"), None),
    "double spaced": (days(ISO + ",{v}\n", "date,flow\n\n"), None),
    "page breaks": (days("date,flow\n" + ISO + ",{v}\nPage {n}"), None),
    "comment inside": (days(ISO + ",{v}\n# 2001-01-01,99", "date,flow\n"), None),
    "stray quote": (days(ISO + ",{v}", '"Flows at the 12 inch weir\ndate,flow\n'), None),
    "header of two lines": (days(ISO + ",{v}", 'date,"flow\n(m3/s)"\n'), "m3/s"),
    "quoted decimal commas": (days(ISO + ',"{c}"', "date,flow\n"), None),
    "space and decimal comma": (days(ISO + " {c}"), None),
    "sep line": (days(ISO + ";{c}", "sep=;\ndate;flow\n"), None),
    "separate parts": (days("{d};{m};2001;{c}", "Tag;Monat;Jahr;Q\n"), None),
    "month names": (days("2001,{b},{d},{v}", "Year,Month,Day,Flow\n"), None),
    "merged year": ("Year,Month,Day,Flow\n2001,Jan,30,1.5\n,,31,2.5\n,Feb,1,3.5\n", None),
    "day of year": ("year,doy,q\n2001,30,1.5\n2001,31,2.5\n2001,32,3.5\n", None),
    "water year parts": (days("2001,{m},{d},{v}", "WY,month,day,q\n"), None),
    "dates and parts": (days(ISO + ",2001,{m},{v}", "date,year,month,q\n"), None),
    "serial": ("date,q\n36921,1.5\n36922,2.5\n36923,3.5\n", None),
    "unix": ("timestamp,q\n980812800,1.5\n980899200,2.5\n980985600,3.5\n", None),
    "compact": (days("2001{m:02}{d:02} {v}"), None),
    "weekday": (days('"Tuesday, {b} {d}, 2001",{v}', "date,q\n"), None),
    "french": ("date;débit\n30 janvier 2001;1,5\n31 janv. 2001;2,5\n1er février 2001;3,5\n", None),
    "chinese": (days("2001年{m}月{d}日,{v}", "日期,流量\n"), None),
    "american": (days("{m}/{d}/01 12:00:00 AM,{v}", "Date,q\n"), None),
    "start and end": (days(ISO + ",2001-03-0{n},{v}", "start,end,q\n"), None),
    "across": ("station,2001-01-30,2001-01-31,2001-02-01\nupper,1.5,2.5,3.5\n", None),
    "newest first": ("date,q\n01/02/2001,3.5\n31/01/2001,2.5\n30/01/2001,1.5\n", None),
    "single quotes": (days("'" + ISO + "','{v}'", "'date','q'\n"), None),
    "protected cells": (days('="' + ISO + '",{v}', "date,q\n"), None),
    "prices": (days(ISO + ";{c} €", "date;price\n"), None),
    "java": (days("Tue {b} {d:02} 00:00:00 UTC 2001,{v}", "Date,Q\n"), None),
    "modified first": (days("2024-01-0{n}," + ISO + ",{v}", "last_modified,time,value\n"), None),
    "unnamed parts": (days("{m},{d},2001,{v}"), None),
    "unnamed serial": ("36921,1.5\n36922,2.5\n36923,3.5\n", None),
    "scaled unit": (days(ISO + ",{v}", "Flow in thousands of cfs\ndate,q\n"), None),
    "long rule": (days(ISO + ",{v}", "date,q\n" + "-" * 80 + "x\n"), None),
    "huge name": (days(ISO + ",{v}", "date,q" + " " * 100_000 + "(\n"), None),
    "utc beside local": (days("2001-03-0{n}T14:00Z," + ISO + " 00:00,{v}", "UTC,Local,q\n"), None),
    "time first": (
        days(
            "00:00:00 {d:02}/{m:02}/2001,{v},1",
            'Time,"410001",\nand,"141.00",\nDate,Flow (ML/d),\n,Mean,Qual\n',
        ),
        "ML/d",
    ),
    "swiss": (
        days("2135;m³/s;" + ISO + " 00:00:00;{v}", "Stationsnummer;Parametereinheit;Zeitstempel;Wert\n"),
        "m³/s",
    ),
    "full width": ("date,q\n2001-01-30,１.５\n2001-01-31,2.5\n2001-02-01,3.5\n", None),
}


def span(record):
    return iso(record.edges[0], record.calendar), iso(record.edges[-1], record.calendar), record.step


@pytest.mark.parametrize("name", DAILY)
def test_daily_layouts_need_no_option(read, name):
    text, units = DAILY[name]
    record = read(text)
    assert record.values.tolist() == THREE
    assert span(record) == ("2001-01-30", "2001-02-02", "day")
    assert record.units == units


def test_nrfa_empty_values_are_gaps(read):
    record = read(NRFA + "2001-01-30,1.5\n2001-01-31,,M\n2001-02-01,3.5\n")
    np.testing.assert_array_equal(record.values, [1.5, NAN, 3.5])


def test_gkd_header_has_more_fields_than_its_rows(read):
    assert read(days(ISO + ";{c};9,9", GKD), column="Mittelwert").values.tolist() == THREE


def test_ehyd_hours_in_latin_1_below_dated_metadata(read):
    rows = "01.01.2001 00:00:00;   1,500\n01.01.2001 01:00:00;   Lücke\n01.01.2001 02:00:00;  13,250\n"
    record = read((EHYD + rows).encode("latin-1"))
    np.testing.assert_array_equal(record.values, [1.5, NAN, 13.25])
    assert span(record) == ("2001-01-01", "2001-01-01T03:00", "hour")
    assert record.units == "m³/s"


def test_older_grdc(read):
    head = "# Unit: m³/s\n# DATA\nYYYY-MM-DD;hh:mm; Original; Calculated; Flag\n"
    text = days(ISO + ";--:--;   -999.000;      {v}00; -999", head).replace("2.500", "-999.000")
    record = read(text, column="calculated")
    np.testing.assert_array_equal(record.values, [1.5, NAN, 3.5])
    assert record.units == "m³/s"
    assert np.isnan(read(text, column="Original").values).all()


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (days(ISO + ",9,{v}", ",Inflows,\ndate,upper,lower\n"), "lower"),
        (days(ISO + ",9,8,{v},7", "date,upper,,lower,\n,in,out,in,out\n"), "lower in"),
        (days(ISO + ",9,{v}", "station,upper,lower\nid,101,102\ndate,flow,flow\n"), "lower"),
        (days(ISO + ",9,{v}", "station,upper,lower\nid,101,102\ndate,flow,flow\n"), "102"),
        (days(ISO + ",9,{v}", "site,upper,lower\nunit,cfs,cfs\ndate,,\n"), "lower"),
        (days(ISO + ",9,{v}", "Date , Upper , Lower Lake \n"), "lower  lake"),
        (days(ISO + ",9,{v}", "Date,Inflow** (cfs),Unregulated Inflow*** (cfs)\n"), "unregulated inflow"),
        (days(ISO + ",9,{v}", "time,2,1\n"), "1"),
        (days(ISO + ",9,{v}", "time,m,d\n"), "d"),
        (days(ISO + ",9,{v}"), "3"),
        (days(ISO + "\t{v}\t9", "date\t\tflow\tlevel\n"), "flow"),
        (days("1990-05-0{n},9,," + ISO + ",{v}", "date,a,,date,b\n", "1990-05-04,9,,,\n"), "b"),
        ("date,a,date,b\n1990-05-01,9,2001-01-30,1.5\n1990-05-02,9,2001-01-31,2.5\n,,2001-02-01,3.5\n", "b"),
        (days(ISO + ",{v}"), "any name"),
        (days(ISO + ",upper,9\n" + ISO + ",lower,{v}", "date,site,q\n"), "lower"),
        (days(ISO + ",0123,9\n" + ISO + ",0456,{v}", "date,site_no,q\n"), "456"),
        (
            "date        upper  lower\n2001-01-30           1.5\n2001-01-31   10.0    2.5\n"
            "2001-02-01           3.5\n",
            "lower",
        ),
        (
            "date        upper  lower\n2001-01-30           1.5\n2001-01-31           2.5\n"
            "2001-02-01           3.5\n",
            "lower",
        ),
        (days(ISO + " 00:00 9 {v}", "date time upper lower\n"), "lower"),
        ("name,2001-01-30,2001-01-31,2001-02-01\nupper,9,9,9\nlower,1.5,2.5,3.5\n", "lower"),
    ],
)
def test_the_column_is_found(read, text, column):
    record = read(text, column=column)
    assert record.values.tolist() == THREE
    assert span(record) == ("2001-01-30", "2001-02-02", "day")


def table(head, keys, separator=",", extra=""):
    rows = [[key, *map(str, range(12 * n + 1, 12 * n + 13))] for n, key in enumerate(keys)]
    return "\n".join([separator.join(head)] + [separator.join(row) + extra for row in rows]) + "\n"


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        (table(["Year", *MONTHS], ["1990", "1991"]), {}, "1990-01-01"),
        (table(["", *MONTHS], ["1990", "1991*"]), {}, "1990-01-01"),
        (
            table(["Year", *MONTHS, "Total"], ["1990", "1991"], extra=",500") + "Mean" + ",7" * 13,
            {},
            "1990-01-01",
        ),
        (table(["Year", *map(str, range(1, 13))], ["1990", "1991"]), {}, "1990-01-01"),
        (table(["", *map(str, range(1, 13))], ["1990", "1991"]), {}, "1990-01-01"),
        (table(["Year", *"JFMAMJJASOND"], ["1990", "1991"], " "), {}, "1990-01-01"),
        (table(["YEAR", *MONTHS], ["1990", "1991"], " "), {}, "1990-01-01"),
        (table([], ["1990", "1991"], " "), {}, "1990-01-01"),
        (
            table(
                [
                    "Jahr",
                    *["Jän", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"],
                ],
                ["1990", "1991"],
                ";",
            ),
            {},
            "1990-01-01",
        ),
        (table(["Water Year", *WATER_MONTHS], ["1990", "1991"]), {}, "1989-10-01"),
        (table(["Year", *WATER_MONTHS], ["1990", "1991"]), {}, "1989-10-01"),
        (table(["Year", *WATER_MONTHS], ["1990", "1991"]), {"water_year_label": "start"}, "1990-10-01"),
        (table(["Year", *WATER_MONTHS], ["2000/01", "2001/02"]), {}, "2000-10-01"),
        (table(["WY", *map(str, [10, 11, 12, *range(1, 10)])], ["1990", "1991"]), {}, "1989-10-01"),
        (table(["Season", *MONTHS[6:], *MONTHS[:6]], ["1990-1991", "1991-1992"]), {}, "1990-07-01"),
        (
            "Month,1990,1991\n" + "".join(f"{m},{n + 1},{n + 13}\n" for n, m in enumerate(MONTHS)),
            {},
            "1990-01-01",
        ),
        (
            ",1990,1991\n" + "".join(f"{m},{n + 1},{n + 13}\n" for n, m in enumerate(WATER_MONTHS)),
            {},
            "1989-10-01",
        ),
        (
            "wy,month,q\n" + "".join(f"{1990 + n // 12},{(n + 9) % 12 + 1},{n + 1}\n" for n in range(24)),
            {},
            "1989-10-01",
        ),
        ("".join(f"{1990 + n // 12} {n % 12 + 1} {n + 1}\n" for n in range(24)), {}, "1990-01-01"),
        (
            "month,q\n" + "".join(f"{1990 + n // 12}{n % 12 + 1:02},{n + 1}\n" for n in range(24)),
            {},
            "1990-01-01",
        ),
        (
            "Monat;q\n" + "".join(f"{n % 12 + 1:02}.{1990 + n // 12};{n + 1}\n" for n in range(24)),
            {},
            "1990-01-01",
        ),
        ("time,q\n" + "".join(f"{1990 + n / 12:.3f},{n + 1}\n" for n in range(24)), {}, "1990-01-01"),
        (
            "m,q\n" + "".join(f"{MONTHS[n % 12]}-{(99 + n // 12) % 100:02},{n + 1}\n" for n in range(24)),
            {},
            "1999-01-01",
        ),
        (
            "d,q\n" + "".join(f"{n % 12 + 1}/1/{1990 + n // 12},{n + 1}\n" for n in range(24)),
            {},
            "1990-01-01",
        ),
        (
            "d,q\n" + "".join(f"1/{n % 12 + 1}/{1990 + n // 12},{n + 1}\n" for n in range(24)),
            {},
            "1990-01-01",
        ),
    ],
)
def test_monthly_layouts(read, text, options, first):
    record = read(text, **options)
    assert record.values.tolist() == list(range(1, 25))
    assert (span(record)[0], record.step) == (first, "month")


def calendar_rows(years):
    dates = np.arange(f"{years[0]}-01-01", f"{years[-1] + 1}-01-01", dtype="datetime64[D]").tolist()
    return {(date.year, date.month, date.day): str(number) for number, date in enumerate(dates)}


def day_by_month(values, year, lead="", blank=""):
    rows = [
        lead + ",".join([str(d), *(values.get((year, m, d), blank) for m in range(1, 13))])
        for d in range(1, 32)
    ]
    return "\n".join(rows) + "\n"


def month_by_day(values, key, blank=""):
    months = dict.fromkeys(date[:2] for date in values)
    return "".join(
        ",".join([key.format(y, m), *(values.get((y, m, d), blank) for d in range(1, 32))]) + "\n"
        for y, m in months
    )


def daily_tables():
    values, head = calendar_rows([2003, 2004]), "Day," + ",".join(MONTHS) + "\n"
    numbered = ",".join(f"Flow{day:02}" for day in range(1, 32))
    yield "Year," + head + "".join(day_by_month(values, year, f"{year},") for year in (2003, 2004))
    yield "".join(
        f"Flows in {y}\n{head}{day_by_month(values, y, blank='---')}Mean{',5' * 12}\n\n" for y in (2003, 2004)
    )
    yield f"station,year,month,{numbered}\n" + month_by_day(values, "A1,{},{}", "-9999")
    yield f"Data,{numbered}\n" + month_by_day(values, "01/{1:02}/{0}")
    days_of_leap_year = [date[1:] for date in values if date[0] == 2004]
    yield "day,2003,2004\n" + "".join(
        f"{d}-{MONTHS[m - 1]},{values.get((2003, m, d), '')},{values[2004, m, d]}\n"
        for m, d in days_of_leap_year
    )


@pytest.mark.parametrize(
    "text", list(daily_tables()), ids=["year column", "blocks", "31 columns", "dated months", "years"]
)
def test_daily_tables(read, text):
    record = read(text)
    assert record.values.tolist() == list(range(731))
    assert span(record) == ("2003-01-01", "2005-01-01", "day")


def test_a_gap_in_an_aligned_year_by_month_table_stays_in_its_month(read):
    head = "Year" + "".join(f"{month:>6}" for month in MONTHS)
    first = "1990" + " " * 12 + "".join(f"{n:6}" for n in range(3, 13))
    second = "1991" + "".join(f"{n if n != 17 else '':>6}" for n in range(13, 23))
    record = read(f"{head}\n{first}\n{second}\n")
    np.testing.assert_array_equal(record.values, [n if n != 17 else NAN for n in range(3, 23)])
    assert span(record) == ("1990-03-01", "1991-11-01", "month")


@pytest.mark.parametrize(
    ("text", "column", "values"),
    [
        ("1.5\n2.5\n3.5\n", None, THREE),
        ("flow\n1,5\n2,5\n3,5\n", None, THREE),
        ("flow (m3/s)\n1 200,5\n2,5\n", None, [1200.5, 2.5]),
        ("flow\n1\n\n3\n", None, [1, NAN, 3]),
        ("flow\nNA\n2\n3\n", None, [NAN, 2, 3]),
        ("flow\n1\n\n2\n\n3\n\n4\n", None, [1, 2, 3, 4]),
        ("period,flow\n1,1.5\n2,2.5\n3,3.5\n", None, THREE),
        ("period,flow\n3,3.5\n1,1.5\n", None, [1.5, NAN, 3.5]),
        ("period,1,2\n1,9,1.5\n2,9,2.5\n3,9,3.5\n", "2", THREE),
        (",1,2\n0,9,1.5\n1,9,2.5\n2,9,3.5\n", "2", THREE),
        ("1,upper\n1.5,9\n2.5,9\n3.5,9\n", "1", THREE),
        ("time,flow\n0,1.5\n1,2.5\n2,3.5\n", None, THREE),
        ("1 1.5\n2 2.5\n3 3.5\n", None, THREE),
        ("month,flow\nJan,1.5\nFeb,2.5\nMar,3.5\nTotal,7.5\n", None, THREE),
        ("label,flow\na,1.5\nb,2.5\nc,3.5\nSum,7.5\n", None, THREE),
        ("a,b\n1.5,9\n,9\n3.5,9\n", "a", [1.5, NAN, 3.5]),
        ("a,b\n2001,1.5\n2002,2.5\n2003,3.5\n", "a", [2001, 2002, 2003]),
        ("a,b\n5,1.5\n", "b", [1.5]),
        ("a,b\nabc,1.5\n7,2.5\n4,3.5\n", "b", THREE),
        ("q\n1.5\n2.5\n3.5\nTotal\n7.5\n", None, THREE),
        ('q\n""\n2\n3\n', None, [NAN, 2, 3]),
    ],
)
def test_undated_layouts(read, text, column, values):
    record = read(text, column=column)
    np.testing.assert_array_equal(record.values, values)
    assert record.edges is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (days(ISO + ",{v}", "date,q\n", "Total,7.5\n"), "line 5 ('Total 7.5')"),
        ("q\n1\n2\nabc\n", "line 4 ('abc')"),
        (days(ISO + ",A{n},{v}", "date,station,q\n"), "more than one 'station'"),
        (days("{d}/{m}/01,{v}"), "2001 to 2001"),
        (days(ISO + ";{c}00"), "decimal"),
        (days(ISO + ",{v}").replace("2.5", "9999"), "9999"),
        ("when,q\n30~01~2001,1\n31~01~2001,2\n", "date_format"),
    ],
)
def test_what_was_assumed_or_left_out_is_noted(read, text, words):
    assert words in " ".join(read(text).notes)


def test_the_header_gives_the_first_month_even_if_its_cells_are_blank(read):
    text = ",".join(["Year", *MONTHS[6:], *MONTHS[:6]]) + "\n1990/91,,,3,4,5,6,,8,9,10,11,12\n"
    record = read(text)
    np.testing.assert_array_equal(record.values, [3, 4, 5, 6, NAN, 8, 9, 10, 11, 12])
    assert span(record) == ("1990-09-01", "1991-07-01", "month")
