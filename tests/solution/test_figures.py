import numpy as np
import pytest
import rasterio
import shapely
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.image import imread
from typer.testing import CliRunner

import gisann
from gisann.cli.commands import app
from gisann.geometry.frame import Frame
from gisann.solution.figure.backdrops import RasterBackdrop, read_vectors
from gisann.solution.figure.painting import Painting
from gisann.solution.figure.pen import Pen
from gisann.solution.figure.scale import Scale
from gisann.solution.figure.scenery import Scenery, grid_over
from gisann.solution.figure.style import MapLayer, Paper
from tests.helpers import write_shapes

BARE = {"title": "", "legend": False, "grid": False, "scale_bar": False, "dpi": 50, "width": 10}


@pytest.fixture(scope="module")
def ramp():
    """u = lon, from 1 to 2."""
    domain = {"polygon": [[1, 0], [2, 0], [2, 1], [1, 1]], "crs": 4326}
    tables = {
        "equation": {"diffusion": 1},
        "boundary": [{"value": "lon"}],
        "solver": {"max_steps": 1},
    }
    return gisann.solve(
        gisann.Problem(domain=domain, display={"preset": "groundwater", "unit": "m"}, **tables)
    )


def middle_colour(path):
    pixels = imread(path)
    return 255 * pixels[len(pixels) // 2, pixels.shape[1] // 2, :3]


@pytest.mark.parametrize(
    ("choices", "share"),
    [
        ({"limits": [1, 4]}, 0.5 / 3),
        ({"limits": [1, 4], "log": True}, np.log(1.5) / np.log(4)),
        ({"limits": [1, 2], "extent": [1.7, 0.4, 1.9, 0.6]}, 0.8),
    ],
)
def test_colours_follow_the_choices(ramp, tmp_path, choices, share):
    ramp.plot(tmp_path / "u.png", "solution", ramp="gray", **BARE, **choices)
    assert middle_colour(tmp_path / "u.png") == pytest.approx([255 * share] * 3, abs=2.5)


def test_the_command_line_has_the_same_choices(ramp, tmp_path):
    ramp.save(saved := tmp_path / "u.gisann")
    field = write_shapes(tmp_path / "field.gpkg", [shapely.box(1.2, 0.2, 1.4, 0.4)])
    choices = [
        "title=$5 & <b>",
        "contours=0.25",
        "limits=1,2",
        "borders",
        f"backdrop={field}",
        "width=12.7",
        "height=10.16",
        "dpi=40",
    ]
    flags = [word for choice in choices for word in ("--figure", choice)]
    for name in ("u.svg", "u.png", "u.pdf"):
        run = CliRunner().invoke(
            app,
            ["export", str(saved), "--layer", "solution", "--plot", str(tmp_path / name), *flags],
        )
        assert run.exit_code == 0
    assert imread(tmp_path / "u.png").shape[:2] == (160, 200)
    assert (tmp_path / "u.pdf").read_bytes().startswith(b"%PDF")
    words = (tmp_path / "u.svg").read_text()
    for text in ("$5 &amp; &lt;b&gt;", "Head (m)", "Contours, every 0.25", "field"):
        assert f"<!-- {text} -->" in words


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"contour": 1}, "Did you mean 'contours'"),
        ({"ramp": "virdis"}, "Did you mean 'viridis'"),
        ({"extent": [40, 40, 41, 41]}, "misses the domain"),
        ({"limits": [2, 1]}, "lowest value"),
        ({"contours": 1e-9}, "over 400 contours"),
        ({"width": 400, "dpi": 2000}, "over the limit"),
        ({"backdrop": "absent.tif"}, "absent.tif"),
    ],
)
def test_bad_choices_are_refused_and_write_nothing(ramp, tmp_path, choices, words):
    with pytest.raises(gisann.InputError, match=words):
        ramp.plot(tmp_path / "u.png", **choices)
    assert not list(tmp_path.iterdir())


def test_a_world_raster_and_shapes_stand_behind_a_map_across_180_degrees(tmp_path):
    frame, degree = Frame("earth", (0.0, 0.0), 1e6, "EPSG:4326", 180.0), 0.111319491
    place = rasterio.Affine(0.1, 0, -180, 0, -1, 5)
    with rasterio.open(
        tmp_path / "lon.tif", "w", "GTiff", 3600, 10, 1, "EPSG:4326", place, "float32"
    ) as file:
        file.write(np.tile(np.arange(3600) / 10 - 179.95, (10, 1)), 1)
    raster = RasterBackdrop({"file": tmp_path / "lon.tif"})
    # From its overview, and from its own pixels.
    for half, slack in ((0.5, 0.2), (0.05, 0.051)):
        grid = grid_over(
            np.array([[-half, -half], [half, half]]), half / (10 if half > 0.1 else 50)
        )
        assert raster.on(grid, frame)[5] % 360 == pytest.approx(180 + grid.x / degree, abs=slack)
    boxes = [shapely.box(-179, 0, -178, 1), shapely.box(-1, 0, 1, 1)]
    (shapes,) = read_vectors({"file": write_shapes(tmp_path / "b.gpkg", boxes)}, frame)
    assert [shapes.points[:, 0].min(), shapes.points[:, 0].max()] == pytest.approx(
        [degree, 2 * degree]
    )


def test_no_value_is_clear_and_the_ends_are_the_ramps():
    colours = Scale(0, 1, "viridis").paint(np.array([[-5, 9, np.nan]]))[0]
    assert np.array_equal(colours[:2], colormaps["viridis"]([0.0, 1.0], bytes=True))
    assert colours[2, 3] == 0


def test_no_contour_or_arrow_crosses_a_wall_or_dry_ground():
    """A tight wall parts the square. u jumps by 2 across it, and the east quarter is dry."""
    walls = [{"path": [[0.5, 0], [0.5, 1]]}, {"path": [[0.2, 0.2], [0.2, 0.4]], "transfer": "x"}]
    problem = gisann.Problem(
        domain={"polygon": [[0, 0], [1, 0], [1, 1], [0, 1]]},
        equation={"diffusion": "max(u - where(x > 0.75, 9, -9), 0.1)"},
        boundary=[{"where": "y < 1e-9 or y > 1 - 1e-9", "value": "y + 2 * (x > 0.5)"}],
        wall=walls,
        solver={"max_steps": 1, "tolerance": 0.05},
    )
    scenery = Scenery.solved(gisann.solve(problem)._source)
    for kind in ("contours", "arrows"):
        pen = Pen(Figure().subplots(), grid_over(scenery.domain.bounds, 0.01), 0.0048)
        layers = [MapLayer(kind, "solution"), MapLayer("dry", "", "Dry")]
        keys = Painting(pen, scenery, Paper()).paint(layers).keys
        (path,) = pen.axes.collections[-1].get_paths()
        lines = np.split(path.vertices, np.flatnonzero(path.codes == path.MOVETO)[1:])
        west, east = np.transpose([(one[:, 0].min(), one[:, 0].max()) for one in lines])
        assert (east < 0).any() and (west > 0).any() and ((east < 0) | (west > 0)).all()
        assert east.max() < 0.5 + 0.05 * (kind == "arrows")
        assert keys[-1].mark == "hatch"
    keys = Painting(pen, scenery, Paper()).paint([MapLayer("wall", "", "Walls")]).keys
    assert [key.title for key in keys] == ["Walls, tight", "Walls, leaky"]
