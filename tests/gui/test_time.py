import numpy as np
import pytest
import rasterio
import shapely
import xarray
from matplotlib import colormaps
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from gisann.gui.state.presets import with_preset
from gisann.progress import Progress
from tests.helpers import write_shapes


def head_in_the_middle(t):
    """By Fourier series: 1 km square, T = 100, S = 0.1, and 1 mm a day that is 3 from day 30."""
    m, n = np.meshgrid(*[np.arange(1, 200, 2)] * 2)
    decay = 100 * np.pi**2 * (m**2 + n**2) / 1000**2
    modes = 16 / np.pi**2 * (-1.0) ** ((m + n) / 2 - 1) / (m * n * decay)
    return np.sum(modes * (0.003 - 0.002 * np.exp(-decay / 0.1 * max(t - 30, 0))))


def test_a_wet_season(user, tmp_path, monkeypatch):
    square = shapely.box(500_000, 6_000_000, 501_000, 6_001_000)
    (tmp_path / "rain.csv").write_text(
        "date,rain\n2024-01-01,0.001\n2024-01-31,0.003\n2024-06-01,0\n"
    )
    (tmp_path / "dips.csv").write_text(
        "name,x,y,date,value\nP1,500500,6000500,2024-02-20,1.2\nP1,500500,6000500,2024-03-21,1.6\n"
    )
    user.open(write_shapes(tmp_path / "square.shp", [square], crs=32633))
    workspace, editor, timing = user.workspace, user.editor, user.editor.timing
    assert not workspace.player.isVisible()
    user.tick(timing.follows)
    assert timing.steady.isChecked()
    assert editor.equation.editors["storage"].text() == "0.1"
    user.type(editor.equation.editors["diffusion"], "100")
    user.type(timing.form.editors["end"], "31.12.2023")
    assert "Write it as 2024-03-31" in user.verdict
    for key, text in {"start": "2024-01-01", "end": "", "outputs": "20, 60, 2024-04-10"}.items():
        user.type(timing.form.editors[key], text)
    user.browse(editor.equation.editors["source"], tmp_path / "rain.csv")
    user.accept_picker()
    assert user.draft["equation"]["source"] == {"series": "rain.csv", "column": "rain"}
    editor.entries.add_file("observation", tmp_path / "dips.csv")
    user.accept_picker()
    user.set_solver("tolerance", 0.02)
    user.solve()
    assert user.verdict.startswith("Solved: error about")
    assert workspace.player.label.text() == "2024-04-10, t = 100 days"

    user.click(user.studio.scene.frame.to_lonlat(np.zeros((1, 2)))[0])
    user.wait(lambda: workspace.hydrograph.chart.curves)
    curves = {name: one.getData() for name, one in workspace.hydrograph.chart.curves.items()}
    expected = [head_in_the_middle(t) for t in (20, 50, 60, 80, 100)]
    assert curves["Solved"][1] == pytest.approx(expected, rel=5e-3)
    assert list(curves["Measured"][1]) == [1.2, 1.6]
    assert curves["Measured"][0][0] == np.datetime64("2024-02-20", "s").astype(float)

    limits = user.legend["Head (m)"].ends
    assert limits[1] == pytest.approx(expected[-1], rel=0.01)
    QTest.keyClick(workspace.player.slider, Qt.Key.Key_Home)
    user.wait_for_map()
    assert user.legend["Head (m)"].ends == limits
    found = user.identified
    for text in (found["Head (m)"].split(" ± ")[0], user.window.readout.text().split()[-1]):
        assert float(text) == pytest.approx(expected[0], rel=5e-3)
    assert found["Recharge R (m/day)"] == "0.001"
    user.press_tab("Results", "Budget")
    user.wait(lambda: workspace.budget.note.text().startswith("At 2024-01-21"))
    nets = {row[0]: row[3] for row in workspace.budget.table.cells.rows}
    assert float(nets["Recharge"]) == pytest.approx(1000, rel=2e-3)
    user.type(editor.equation.editors["diffusion"], "7")
    with monkeypatch.context() as patch:
        patch.setattr(QFileDialog, "getSaveFileName", lambda *asked: (asked[2], ""))
        user.export_grid("raster", "100")
    with rasterio.open(tmp_path / "square-t20.tif") as raster:
        assert np.nanmax(raster.read(1)) == pytest.approx(expected[0], rel=0.03)
        assert raster.tags()["warnings"].startswith("Stale")
    user.export_grid("netcdf", "200", tmp_path / "stale")
    with xarray.open_dataset(tmp_path / "stale.nc") as heads:
        assert heads.attrs["comment"].startswith("Stale")
    user.menu("undo")

    user.press(workspace.player.play)
    user.wait(lambda: user.studio.t == 100 and not workspace.player.is_playing)
    user.press_tab("Results", "Budget in time")
    user.tick(workspace.history.totals)
    totals = workspace.history.chart.curves["Recharge"].getData()[1]
    assert totals == pytest.approx([20e3, 120e3, 240e3], rel=2e-3)
    user.export_grid("netcdf", "100", tmp_path / "heads")
    with xarray.open_dataset(tmp_path / "heads.nc") as heads:
        assert heads.u.max(["x", "y"]).values == pytest.approx(expected[::2], rel=0.03)
        assert "Stale" not in str(heads.attrs)
    style = {"ramp": "Blues", "log": True, "low": 1e-3, "high": 1e3}
    user.maps.change(lambda stack: stack.restyle(stack.result, **style))
    user.menu("animation", tmp_path / "heads")
    user.finish()
    with Image.open(tmp_path / "heads.gif") as animation:
        assert animation.n_frames == 3
        middle = animation.convert("RGB").getpixel((300, animation.height // 2))
    share = (np.log10(expected[0]) + 3) / 6
    assert middle == pytest.approx(colormaps["Blues"](share, bytes=True)[:3], abs=8)

    assert workspace.report.note.isHidden()
    user.studio.compare(user.studio.result.file)
    user.wait(lambda: workspace.report.note.text() == "Nothing is subtracted here.")
    user.studio.solve()
    user.press(workspace.cancel)
    assert user.verdict.startswith("Cancelled. Solved")

    workspace.identify._show({"Result": [("Head (m)", "0.0009803870 ± 0.0000000004")]})
    assert workspace.identify.tree.topLevelItem(0).child(0).text(1).count("\n") == 1
    user.studio.edit(lambda document: document.replace(with_preset(document.draft, "spill")))
    assert "Cancelled" not in user.verdict
    assert not workspace.history.chart.plotItem.isVisible()
    assert editor.equation.editors["storage"].isHidden()
    assert not editor.more_terms.editors["storage"].isHidden()
    # A flow that is solved first has rounds of its own, which are no runs.
    for progress in (Progress("detail", 1, 0, error=1e-3), Progress("time", 1, 0)):
        user.studio.progressed.emit(progress)
    assert workspace.banner._stage == "Following time, output 1 of 30 (0 s)"
