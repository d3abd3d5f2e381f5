import numpy as np
import openpyxl
import pytest

from gisann.files.tables import format_table, read_table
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


def test_text_never_becomes_a_spreadsheet_formula():
    assert (
        format_table(["=a", "b"], [["@x", "-1.5e3"], ["-1+2", "+cmd"]])
        == "'=a,b\n'@x,-1.5e3\n'-1+2,'+cmd\n"
    )
