"""Tables that follow time, as people write them."""

import datetime

import numpy as np
import openpyxl
import pandas
import pytest
import shapely

import gisann
from gisann.model.masses import masses_of
from tests.helpers import write_shapes
from tests.inputs.helpers import read, reloaded
from tests.time.helpers import run

SQUARE = {"box": [[0, 1], [0, 1]]}
# In a leap year, these days are t = 0, 31 and 73.
DATES = [datetime.datetime(2024, *day) for day in ((1, 1), (2, 1), (3, 14))]
TIME = {"start": "2024-01-01", "unit": "day", "end": 80}


def series(folder, text, time=TIME, **keys):
    path = folder / "rain.csv"
    if text is not None:
        path.write_text(text, encoding="utf-8")
    source = {"series": str(path), "column": "mm"} | keys
    model, warnings, accounts = read(SQUARE, {"source": source}, time=time)
    return model.inputs.fields["equation.source"], warnings, accounts["equation.source"]


def table(header, form):
    rows = [f"{date:{form}},{value}" for date, value in zip(DATES, (1, 2, 3), strict=True)]
    return "\n".join([f"{header},mm", *rows])


@pytest.mark.parametrize(
    "text",
    [
        *(table("Date", form) for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%Y%m%d")),
        *(
            table("t", form)
            for form in ("%d.%m.%Y", "%d-%b-%y", '"%B %d, %Y"', "%Y/%m/%d 12:00 AM")
        ),
        *(table("time", form) for form in ("%Y-%m-%dT02:00+02:00", "%Y-%m-%d 02:00 UTC+2")),
        table("", "%Y-%m-%d"),
        table("year,month,day", "%Y,%m,%d"),
        table("T,date,time", "7,%d/%m/%Y,00:00"),
        "date,mm\n45292,1\n45323,2\n45365,3",
        "date,time,mm\n2023-12-31,24:00,1\n2024-01-31,24:00,2\n2024-03-13,24:00,3",
        "t (h),mm\n0,1\n744,2\n1752,3",
        "Rain, mm\n\nt;mm\nd;mm/d\n73;3,0\n0;1\n31;2\n31;2\nSource: gauge 7;",
    ],
)
def test_every_spelling_gives_the_same_series(tmp_path, text):
    field, warnings, account = series(tmp_path, text)
    assert (field.times.tolist(), field.values.tolist(), warnings) == ([0, 31, 73], [1, 2, 3], "")
    assert (account["kind"], account["used"], account["range"]) == ("series", 3, [1, 3])


def test_weeks_are_converted(tmp_path):
    field, _, _ = series(tmp_path, "t (weeks since the start),mm\n0,1\n6,2\n12,3")
    assert field.times.tolist()[:2] == [0, 42]


def test_a_workbook_has_dates_in_its_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in [("date", "mm"), *zip(DATES, (1, 2, 3), strict=True), ("Total", 6)]:
        book.active.append(row)
    book.save(tmp_path / "rain.xlsx")
    field, warnings, _ = series(tmp_path, None, series=str(tmp_path / "rain.xlsx"))
    assert field.times.tolist() == [0, 31, 73]
    assert "totals in row 5" in warnings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,mm\n01/01/2024,1\n01/02/2024,2\n01/03/2024,3", "'01/02/2024' in row 3 is ambiguous"),
        ("date,mm\n13/01/2024,1\n01/14/2024,2", "row 2 has the day first"),
        ("date,mm\n2024-01-01,1\n2024-02-30,2", "row 3, column 'date': '2024-02-30' is no date"),
        ("date,mm\n2024-01-01,1\n2024-13-02,2", "'2024-13-02' is no date"),
        ("date,mm\nJan-24,1\nFeb-24,2", "lacks its year"),
        ("date,mm\n2024-01-01 00:00 EST,1", "zone 'EST' is unknown"),
        ("t,mm\n0,1\n50,2\n50,3", "rows 3 and 4 have the same time"),
        ("t,mm\n0,1\n,2\n50,3", "row 3 has a value, but no time"),
        ("t,mm\n1,1\n50,2", r"covers t = 1 \(2024-01-02\)"),
        ("t,mm\n0,1\n39,2", r"to t = 78 .* needs t = 0 .* to t = 80"),
        ("t,mm\n0,1\n20,\n40,2\n60,", "empty in row 5: .* to t = 60 "),
        ("t (months),mm\n0,1\n90,2", "in 'months', which has no one length"),
        ("t,mms\n0,1", "Did you mean 'mms'"),
        ("a,mm\n0,1", "no row names the times"),
        ("t,mm\n", "holds no number"),
    ],
)
def test_a_doubtful_series_is_refused(tmp_path, text, words):
    with pytest.raises(gisann.InputError, match=f"rain.csv: .*{words}"):
        series(tmp_path, text)


def test_the_last_month_holds_to_its_end_but_a_line_does_not(tmp_path):
    text = "date (dd/mm/yyyy),mm\n01/01/2024,1\n01/02/2024,2\n01/03/2024,3"
    assert series(tmp_path, text, TIME | {"end": "2024-04-01"})[0].times.tolist() == [0, 31, 60]
    for time, keys in [({"end": "2024-04-02"}, {}), ({}, {"resample": "linear"})]:
        with pytest.raises(gisann.InputError, match="it covers"):
            series(tmp_path, text, TIME | time, **keys)
    with pytest.raises(gisann.InputError, match="needs start and unit"):
        series(tmp_path, text, {"end": 80})


def test_gaps_in_the_run_are_named(tmp_path):
    rows = {t: 1 for t in range(-9, 99) if t != 20} | {-5: "", 5: "NA", 7: -9999}
    warnings = series(tmp_path, "t,mm\n" + "\n".join(f"{t},{v}" for t, v in rows.items()))[1]
    for words in ("missing after t = 19 ", "empty in row 16.", "-9999 in row 18"):
        assert words in warnings


def test_a_closed_basin_gathers_its_rain_and_keeps_the_table(tmp_path):
    (path := tmp_path / "rain.csv").write_text(table("date", "%d/%m/%Y"))
    equation = {"diffusion": 1, "source": {"series": str(path), "column": "mm"}}
    solution = run({"box": [[0, 1]]}, equation, TIME | {"outputs": [31, 80]})
    with pytest.raises(gisann.InputError, match="is an input"):
        solution.save(path)
    path.unlink()
    found = reloaded(solution, tmp_path).sample(x=0.5, t=[31, 80])
    assert found == pytest.approx([31, 31 + 2 * 42 + 3 * 7], rel=1e-6)


@pytest.mark.filterwarnings("ignore:.crs. was not provided")
@pytest.mark.parametrize("name", ["rows.csv", "rows.gpkg"])
def test_observations_and_masses_have_dates(tmp_path, name):
    path, x = tmp_path / name, [0.2, 0.4, 0.6]
    if name.endswith(".csv"):
        dates = [f"{date:%d/%m/%Y}" for date in DATES]
        pandas.DataFrame({"x": x, "y": x, "Date": dates}).to_csv(path)
    else:
        write_shapes(path, shapely.points(x, x), None, Date=np.array(DATES, "datetime64[s]"))
    point = [{"file": str(path), "mass": 1, "at": "Date"}]
    model = read(SQUARE, time=TIME, point=point, observation=[{"file": str(path)}])[0]
    assert model.observations.t.tolist() == masses_of(model)[0].t.tolist() == [0, 31, 73]
    warnings = read(SQUARE, time={"end": 80}, observation=[{"file": str(path)}])[1]
    assert "its dates were left out" in warnings


def test_a_mass_cannot_follow_a_series(tmp_path):
    (tmp_path / "rain.csv").write_text(table("date", "%Y-%m-%d"))
    fields = {"rain": {"series": str(tmp_path / "rain.csv"), "column": "mm"}}
    with pytest.raises(gisann.InputError, match="mass: it cannot follow time"):
        read(SQUARE, time=TIME, fields=fields, point=[{"x": 0.5, "y": 0.5, "mass": "rain"}])
