import pickle

import geopandas
import pytest
import shapely

from gisann import Problem
from gisann.resources import example_paths
from tests.helpers import SQUARE, refusal

TEXT = """title = "Ön"
# keep me
[domain]
file = "data/island.shp"

[equation]
diffusion = 5e4  # m²/day

[[boundary]]
name = "coast"
value = 0
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    return Problem.load(tmp_path / "p.toml")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8-sig"),
        (TEXT, "utf-16"),
        (TEXT.replace("\n", "\r\n"), "cp1252"),
        (TEXT.replace("data/", "data\\"), "utf-8"),
        (TEXT.replace('"coast"', "“coast”").replace(" = ", "\u00a0= "), "utf-8"),
        (TEXT.replace("[[boundary]]", "[boundary]"), "utf-8"),
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    assert load(tmp_path, text, encoding).to_dict() == load(tmp_path, TEXT).to_dict()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "diffusion",
            "difusion",
            "equation.difusion: this key is unknown. Did you mean 'diffusion'?",
        ),
        ("[equation]", "[equaton]", "Did you mean 'equation'?"),
        ("diffusion", "tolerance", "Move it under [solver]"),
        ("value = 0", "valu = 0", "boundary 1.valu"),
        ("value = 0", "", "boundary 1: give value"),
        ("value = 0", "value = 0\nflux = 1", "only one"),
        ("value = 0", 'value = "u"', "may not use u"),
        ("value = 0", 'value = 0\nwhere = "hole"', "Did you mean 'holes'?"),
        ("5e4", "true", "equation.diffusion: give a number"),
        ("5e4", "nan", "finite"),
        ("5e4", "5,4", "line 7"),
        ("5e4", '{ raster = "k.tif", bnd = 1 }', "Did you mean 'band'?"),
        ("5e4", '"1 + latt"', "column 5"),
        ("data/island.shp", "https://example.invalid/a.zip", "never opened"),
        ("data/island.shp", "/vsicurl/a.zip", "never opened"),
        ("[equation]", "[solver]\nhidden = [900, 900]\n[equation]", "over the limit"),
    ],
)
def test_faults_name_the_file_the_key_and_the_cure(tmp_path, old, new, words):
    message = refusal(load, tmp_path, TEXT.replace(old, new))
    assert "p.toml: " in message
    assert words in message


def test_saving_keeps_comments_and_follows_files(tmp_path):
    problem = load(tmp_path, TEXT).with_settings({"boundary.coast.value": 2, "solver.seed": 3})
    (tmp_path / "elsewhere").mkdir()
    problem.save(tmp_path / "elsewhere" / "q.toml")
    text = (tmp_path / "elsewhere" / "q.toml").read_text(encoding="utf-8")
    assert "# keep me" in text
    assert "5e4  # m²/day" in text
    again = Problem.load(tmp_path / "elsewhere" / "q.toml")
    assert (again.domain.file, again.boundary[0].value, again.solver.seed) == (
        "../data/island.shp",
        2,
        3,
    )


@pytest.mark.parametrize("name", example_paths())
def test_examples_survive_saving_and_pickling(name, tmp_path):
    problem = Problem.load(name)
    assert pickle.loads(pickle.dumps(problem)) == problem
    Problem.from_dict(problem.to_dict(), tmp_path).save(tmp_path / "p.toml")
    assert Problem.load(tmp_path / "p.toml").to_dict() == problem.to_dict()


def test_from_geometry():
    frame = geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)], crs=4326)
    assert Problem(domain=frame) == Problem.from_geometry(frame)
    assert Problem.from_geometry(frame.geometry[0], domain={"holes": "fill"}).domain.holes == "fill"


def test_a_setting_for_an_entry_that_is_not_there():
    assert "number from 1" in refusal(Problem(domain=SQUARE).with_settings, {"point.0.rate": 1})


def test_a_windows_path_to_a_series_keeps_its_letters(tmp_path):
    text = '[domain]\nbox = [[0, 1]]\n[fields]\nrain = { series = "data\\rain.csv", column = "mm" }'
    assert load(tmp_path, text).fields["rain"].series == "data/rain.csv"
