"""Editing on the map, its layers, and the pickers. None of these solves."""

import numpy as np
import pytest
import rasterio
import shapely
import xarray
from matplotlib import colormaps
from matplotlib.image import imread
from pyproj import Transformer
from PySide6.QtCore import QPoint, Qt, QUrl
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tests.helpers import write_shapes

# About two pixels, in degrees.
NEAR = 2e-3


def write_halves(path, west, east):
    """A raster in web Mercator, whose two values meet at 18.2° E."""
    x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform(18.2, 57.1)
    place = rasterio.Affine(5000, 0, x - 50_000, 0, -5000, y + 50_000)
    with rasterio.open(path, "w", "GTiff", 20, 20, 1, "EPSG:3857", place, "int16") as file:
        file.write(np.tile(np.repeat([west, east], 10), (20, 1)), 1)
    return path


def test_editing(user, island, tmp_path):
    user.open(island)
    user.use("point")
    user.click((18.1, 57.1))
    user.use("line")
    user.draw((18.2, 57.001), (18.2, 57.08), (18.25, 57.1))
    user.use("select")
    user.wait_for_map()
    drawn = user.draft
    assert drawn["line"][0]["path"][0][1] == pytest.approx(57, abs=1e-7)

    user.drag((18.1, 57.1), (17.95, 57.1))
    user.wait_for_map()
    well = user.draft["point"][0]
    assert (well["lon"], well["lat"]) == pytest.approx((17.95, 57.1), abs=NEAR)
    assert user.editor.entries.list.currentItem().text().startswith("Well 1: rate -1000 m³/day")
    assert user.editor.entries.notes.text().startswith("Well 1: the point")
    assert "1 outside the domain" in user.legend
    assert user.colour_at((well["lon"], well["lat"])) == pytest.approx((0xB3, 0x26, 0x1E), abs=40)
    user.drag((17.95, 57.1), (17.997, 57.1))
    user.wait_for_map()
    assert 18 < user.draft["point"][0]["lon"] < 18.001
    assert "1 outside the domain" not in user.legend

    user.click((18.2, 57.04))
    assert user.editor.entries.list.currentItem().text().startswith("River 1")
    user.drag((18.25, 57.1), (18.28, 57.05))
    user.drag((18.2, 57.04), (18.15, 57.04))
    user.click((18.2, 57.08))
    user.key(Qt.Key.Key_Delete)
    path = [(18.2, 57), (18.15, 57.04), (18.28, 57.05)]
    assert np.array(user.draft["line"][0]["path"]) == pytest.approx(np.array(path), abs=NEAR)
    user.choose_at((18.215, 57.045), "Insert a vertex")
    assert len(user.draft["line"][0]["path"]) == 4
    user.choose_at((18.15, 57.04), "Delete River 1")
    user.click((18, 57.1))
    user.key(Qt.Key.Key_Delete)
    assert not {"point", "line"} & set(user.draft)
    for _ in range(8):
        user.menu("undo")
    assert user.draft == drawn

    places = shapely.points([(691_000, 6_327_000), (696_000, 6_327_000), (701_000, 6_327_000)])
    write_shapes(tmp_path / "bores.gpkg", places, crs=3006, Q=[1.0, 2.0, 3.0])
    user.studio.add_entry("point", {"file": "bores.gpkg", "rate": "-100 * Q"})
    user.wait_for_map()
    first, second, _ = np.transpose(
        Transformer.from_crs(3006, 4326, always_xy=True).transform(
            *shapely.get_coordinates(places).T
        )
    )
    user.drag(second, (18.3, 57.1))
    user.wait(lambda: len(user.draft["point"]) == 3)
    assert user.draft["point"][2]["rate"] == "-100 * (2.0)"
    user.wait_for_map()
    user.click(first)
    user.key(Qt.Key.Key_Delete)
    user.wait(lambda: user.draft["point"][1]["select"] == {"Q": [3.0]})


def test_layers_and_a_figure_of_them(user, island, tmp_path):
    user.open(island)
    user.press_layer("Training points", on_its_box=True)
    west, east = (18.13, 57.07), (18.27, 57.07)
    user.drop(write_halves(tmp_path / "halves.tif", 10, 20))
    user.wait(lambda: "halves" in user.legend)
    assert (user.colour_at(west), user.colour_at(east)) == ((0, 0, 0), (255, 255, 255))
    style = user.workspace.layer_style
    user.press_layer("halves")
    user.pick(style.ramp, "viridis")
    user.type(style.high, "30")
    user.wait_for_map()
    middle = tuple(map(int, colormaps["viridis"](0.5, bytes=True)[:3]))
    assert user.colour_at(east) == pytest.approx(middle, abs=2)

    field = shapely.transform(
        shapely.box(18.22, 57.02, 18.35, 57.12),
        Transformer.from_crs(4326, 3035, always_xy=True).transform,
        interleaved=False,
    )
    user.menu("backdrop", write_shapes(tmp_path / "field.gpkg", [field], crs=3035))
    user.wait(lambda: "field" in user.legend)
    assert user.colour_at(east) != pytest.approx(middle, abs=5)
    user.press_layer("field")
    user.press(user.workspace.layers.buttons["down"])
    user.wait_for_map()
    assert user.colour_at(east) == pytest.approx(middle, abs=2)
    user.press_layer("halves")
    QTest.keyClick(style.opacity, Qt.Key.Key_Home)
    user.wait_for_map()
    assert user.colour_at(west) == (0xEC, 0xE7, 0xD8)
    QTest.keyClick(style.opacity, Qt.Key.Key_End)
    user.press_layer("Country borders", on_its_box=True)
    assert not user.maps.picture.faults

    # In a view of the eastern half alone, the figure has that half's colour and not the other's.
    user.maps.fit(user.studio.scene.frame.from_lonlat(np.array([[18.3, 57.05], [18.33, 57.07]])))
    user.menu("plot", tmp_path / "east.png")
    user.press(user.window.exports.dialog.ok)
    user.finish()
    pixels = np.rint(255 * imread(tmp_path / "east.png")[..., :3])
    shares = [
        np.all(np.abs(pixels - colour) < 3, axis=-1).mean() for colour in (middle, (68, 1, 84))
    ]
    assert shares[0] > 0.4
    assert shares[1] < 0.002

    user.menu("save", tmp_path / "island.toml")
    user.open(tmp_path / "island.toml")
    assert user.legend["halves"].ends == (10, 30)
    (tmp_path / "bad.tif").write_text("no raster")
    user.drop(tmp_path / "bad.tif")
    assert "bad.tif: it cannot be read as a raster" in user.wait_for_message()


def test_pickers_completion_and_help(user, island, tmp_path):
    user.open(island)
    editors = user.editor.equation.editors

    picker = user.browse(editors["source"], write_halves(tmp_path / "use.tif", 10, 50))
    user.tick(picker.form.fields["classes"])
    for row, text in enumerate(("0,001", "1e-4")):
        picker.form.classes.item(row, 1).setText(text)
    user.accept_picker()
    assert user.draft["equation"]["source"] == {
        "raster": "use.tif",
        "classes": {"10": 1e-3, "50": 1e-4},
    }
    assert editors["source"].text() == "use.tif"

    zones = tmp_path / "soils.gpkg"
    write_shapes(zones, [shapely.box(17, 56, 18.2, 58)], soil=["sand"], K=[20.0])
    picker = user.browse(editors["diffusion"], zones)
    # The eastern half, less the hole.
    assert "no data in 48." in picker.verdict.text()
    user.type(picker.form.fields["default"], "5")
    user.accept_picker()
    assert user.draft["equation"]["diffusion"] == {
        "file": "soils.gpkg",
        "column": "K",
        "default": 5,
    }

    axes = {"depth": [0, 10], "lat": [56.0, 57, 58], "lon": [17.0, 18, 19]}
    cube = np.ones((2, 3, 3)) * np.array([1, 2])[:, None, None]
    data = xarray.Dataset(
        {name: (list(axes), n * cube) for n, name in ((1, "rain"), (7, "snow"))}, axes
    )
    data.to_netcdf(tmp_path / "weather.nc")
    user.press(user.editor.folds["Constants and fields"].button)
    user.enter(user.editor.new_name, "snowfall")
    picker = user.browse(user.editor.names.editors["snowfall"], tmp_path / "weather.nc")
    user.pick(picker.form.fields["variable"], "snow")
    user.qtbot.wait(20)
    user.pick(picker.form.fields["at depth"], "10")
    user.accept_picker()
    user.wait_for_map()
    user.click((18.1, 57.1))
    user.wait(lambda: user.workspace.identify.groups)
    values = [value for _, value in user.workspace.identify.groups["Coefficients"]]
    assert values == ["20", "0.001", "14"]

    QTest.keyClick(editors["source"], Qt.Key.Key_Delete)
    QTest.keyClicks(editors["source"], "2 * sno")
    QTest.keyClick(QApplication.activePopupWidget(), Qt.Key.Key_Return)
    assert user.draft["equation"]["source"] == "2 * snowfall"
    user.menu("names")
    assert user.window.menus.dialog.tree.findItems("snowfall", Qt.MatchFlag.MatchRecursive)
    user.window.menus.dialog.close()
    user.menu("manual")
    page = user.window.menus.dialog.text
    assert "Solve" in page.toPlainText()
    page.anchorClicked.emit(QUrl("method.md#limits"))
    assert page.cursorForPosition(QPoint(20, 5)).block().text() == "Limits"
    user.window.menus.dialog.close()

    user.menu("open", tmp_path / "use.tif")
    user.type(user.picker().form.fields["where"], "value > 20")
    user.accept_picker()
    assert user.draft["domain"] == {"file": "use.tif", "where": "value > 20"}
