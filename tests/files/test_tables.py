import numpy as np
import openpyxl
import pytest

from gisann.files.csv_output import format_table
from gisann.files.tables import read_table
from tests.helpers import refusal

PLACES = np.array([[-1.5, 52.25], [3.125, -4]])


def table(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return read_table(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("lon,lat,rate\n-1.5,52.25,-1200.5\n3.125,-4,7\n", "utf-8-sig"),
        (
            "sep=;\r\nLängd;LON;Latitude;Rate\r\nå;-1,5;52,25;-1.200,5\r\n;;;\r\nä;3,125;-4;7\r\n",
            "cp1252",
        ),
        ("Wells, 2024\n\nlat\tlng\trate (m³/d)\n52.25\t−1.5\t-1 200.5\n\n-4\t3.125\t7", "utf-16"),
        ('Longitude,Latitude,rate\n1.5°W,52°15′N,"-1,200.5"\n"3°7\'30""E",4 S,7', "utf-8"),
        ("lon,lat,rate\n(deg E),°N,m3/d\n－１．５,52.25,-1200.5\n3.125,-4,7\n", "utf-8"),
        ("Easting  Northing rate\n-1.5  52.25 -1200.5\n3.125 -4   7\n", "utf-8"),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    found = table(tmp_path, text, encoding)
    assert found.coordinates() == pytest.approx(PLACES)
    assert found.numbers(found.column("rate")) == pytest.approx([-1200.5, 7])


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for row in (["Wells"], [], ["Longitude", "Latitude"], *PLACES.tolist()):
        (book["wells"] if "wells" in book else book.create_sheet("wells")).append(row)
    book.save(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx").coordinates() == pytest.approx(PLACES)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2", "Add a header"),
        ("lon,lat\n52,-120", "swapped"),
        ("lon,lat\n52N,1W", "swapped"),
        ("lon,lat\n1,2\n1,north", "row 3, column 'lat'"),
        ("lon,lat\n1,5,52,4", "more cells"),
        ("x;y\n1,500;2", "thousands"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, text, words):
    assert words in refusal(lambda: table(tmp_path, text).coordinates())


@pytest.mark.parametrize(
    ("odd", "value"),
    [("", np.nan), (" 7 ", 7), ("−2,5", -2.5), ("1.234", 1234), ("1,234", 1.234), ("1e3", 1e3)],
)
def test_one_odd_row_among_many_plain_ones(tmp_path, odd, value):
    rows = [f"{n},5;-{n % 90},25;{n},5" for n in range(3000)]
    rows[1200] = f"3°30′W;1.5;{odd}"
    rows[1700:1700], rows[2300:2300] = [";;"], ["lon;lat;rate"]
    found = table(tmp_path, "\n".join(["lon;lat;rate", *rows]))
    n = np.arange(3000)
    expected = np.column_stack([n + 0.5, -(n % 90) - 0.25, n + 0.5])
    expected[1200] = -3.5, 1.5, value
    read = np.column_stack([found.coordinates(), found.numbers(2)])
    assert np.array_equal(read, expected, equal_nan=True)
    assert found.lines[-1] == 3003


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        *((cell, f"'{cell}") for cell in ("-1+2", " -a", "+1e", "=1", "@a", "\ta", "-inf")),
        *((cell, cell) for cell in ("-1.5e-3", "a-b", "a - b", "")),
        *[("a,b", '"a,b"'), ('a"b', '"a""b"'), ("a\nb", '"a\nb"')],
    ],
)
def test_one_odd_cell_among_plain_ones(cell, written):
    assert format_table([cell, "b"], [["-1", "2"]]) == f"{written},b\n-1,2\n"
    assert format_table(["a", "b"], [["-1", cell]]) == f"a,b\n-1,{written}\n"


def test_text_never_becomes_a_spreadsheet_formula():
    assert (
        format_table(["=a", "b"], [["@x", "-1.5e3"], ["-1+2", "+cmd"]])
        == "'=a,b\n'@x,-1.5e3\n'-1+2,'+cmd\n"
    )
