import tomllib

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.image import imread
from PySide6.QtWidgets import QFileDialog

import gisann

OUTLIER = 18.12, 57.1


def depth(lon, lat):
    return 10 + 3 * np.sin(12 * (lon - 18)) + 10 * (lat - 57)


@pytest.fixture
def soundings(tmp_path):
    """Sixty in the water with a noise of 0.05, one that is 3 too deep, and one on the island."""
    random = np.random.default_rng(0)
    lon, lat = np.meshgrid(np.linspace(18.02, 18.38, 10), np.linspace(57.01, 57.19, 6))
    lon, lat = np.append(lon, [OUTLIER[0], 18.32]), np.append(lat, [OUTLIER[1], 57.15])
    values = depth(lon, lat) + random.normal(0, 0.05, len(lon))
    values[-2] += 3
    rows = [f"<b>{n}</b>,{lon[n]:.4f},{lat[n]:.4f},7,{values[n]:.2f}" for n in range(len(lon))]
    (path := tmp_path / "soundings.csv").write_text(
        "\n".join(["name,lon,lat,boat,depth (m)", *rows])
    )
    return path


def test_a_dropped_table_becomes_a_map(user, island, soundings, tmp_path, monkeypatch):
    user.open(island)
    workspace, editor, studio, stages = user.workspace, user.editor, user.studio, []
    user.type(editor.equation.editors["diffusion"], "123")
    user.menu("save", tmp_path / "heads.toml")
    typed = user.draft
    studio.progressed.connect(lambda _: stages.append(user.verdict))

    user.drop(soundings)
    user.choose("As samples")
    user.pick(user.picker().form.fields["value"], "depth")
    user.wait(lambda: user.picker().verdict.text().startswith("61 sample(s), from 7."))
    user.accept_picker()
    user.finish()
    user.wait_for_map()
    sampled, fit = user.draft, studio.result.report.fit
    assert sampled["interpolate"] == {}
    assert sampled["observation"] == [{"file": "soundings.csv", "value": "depth"}]
    assert not {"equation", "boundary", "solver"} & {*sampled}
    assert any(stage.startswith("Searching") for stage in stages)
    miss = f"{fit['cross_validated_rmse']:.2g} m"
    assert user.verdict.startswith(f"The map misses a held-out sample by about {miss}")
    assert {*user.legend} == {"Depth (m)", "61 samples", "1 suspect", "1 outside"}
    assert [key.title for key in user.maps.picture.panels[1].keys] == ["Standard error (m)"]
    tabs = workspace.docks["Results"].tabs
    assert "Budget" not in [tabs.tabText(n) for n in range(tabs.count()) if tabs.isTabVisible(n)]
    assert not workspace.tool_actions["paths"].isVisible()
    assert "flux" not in studio.layers

    plot, (measured, held_out) = workspace.pairs, workspace.pairs.pairs[-1]
    assert plot.pairs.shape == (61, 2)
    assert held_out == pytest.approx(depth(*OUTLIER), abs=0.3)
    assert measured == pytest.approx(depth(*OUTLIER) + 3, abs=0.15)
    user.press_dot((measured, held_out))
    user.wait(lambda: "Suspect: <b>60</b>" in workspace.identify.groups)
    error = studio.result.samples.columns["uncertainty"][-1]
    assert dict(workspace.identify.groups["Result"])["Standard error (m)"] == f"{error:.2g}"
    user.press_tab("Results", "Samples")
    cells = workspace.observations.table.cells
    user.wait(lambda: len(cells.rows) == 61)
    first = dict(zip(cells.header, cells.rows[0], strict=True))
    assert (first["Sample"], first["Suspect"]) == ("<b>60</b>", "suspect")
    assert float(first["Held out"]) == pytest.approx(held_out, abs=0.01)

    # The outlier's dot has the colour of what was measured, which the map does not reach.
    bare = {"title": "", "legend": False, "grid": False, "scale_bar": False, "width": 10}
    close = {"extent": np.add(np.tile(OUTLIER, 2), [-0.01, -0.01, 0.01, 0.01]).tolist()}
    solution = gisann.Solution.load(studio.result.file)
    solution.plot(tmp_path / "u.png", "solution", limits=[12, 18], **bare, **close)
    pixels = imread(tmp_path / "u.png")[..., :3]
    wanted = colormaps["viridis"]((measured - 12) / 6)[:3]
    assert 150 < np.sum(np.abs(pixels - wanted).max(axis=2) < 0.01) < 400
    assert np.sum(np.abs(255 * pixels - [215, 25, 28]).max(axis=2) < 2) > 100

    soundings.write_text(soundings.read_text() + "\n")
    studio.check_files()
    assert user.verdict.startswith("Stale: soundings.csv has changed")

    user.menu("undo")
    assert user.draft == typed
    assert studio.result is None
    user.menu("redo")
    with monkeypatch.context() as patch:
        patch.setattr(QFileDialog, "getSaveFileName", lambda *asked: (asked[2], ""))
        user.menu("save")
    assert tomllib.loads((tmp_path / "heads.toml").read_text())["equation"]["diffusion"] == 123
    editor.preset.activated.emit(editor.preset.findText("Groundwater"))
    assert user.draft == typed
    user.open(tmp_path / "heads-samples.toml")
    assert user.draft == sampled


def test_the_settings_of_a_map(user, island, soundings, tmp_path):
    (path := tmp_path / "lake.toml").write_text(
        '[domain]\nfile = "island.shp"\n[interpolate]\n'
        '[[observation]]\nfile = "soundings.csv"\nvalue = "depth"\n'
    )
    user.open(path)
    editor, form = user.editor, user.editor.interpolation.form
    for key, words in {"shore": "free", "roughness": "smooth", "transform": "log"}.items():
        user.pick(form.editors[key], words)
    user.type(form.editors["range"], "20000")
    user.type(form.editors["noise"], "0.1")
    user.type(editor.interpolation.covariates.editors[0], "lat")
    stated = {"shore": "free", "roughness": "smooth", "transform": "log"}
    assert user.draft["interpolate"] == stated | {"range": 2e4, "noise": 0.1, "covariates": ["lat"]}
    user.press_entry(0)
    user.type(editor.entries.forms["observation"].editors["sigma"], "0.05")
    user.type(editor.entries.forms["observation"].editors["snap"], "2000")
    user.wait(lambda: "62 samples" in user.legend)
    assert user.draft["observation"][0].items() >= {"sigma": 0.05, "snap": 2000}.items()
    assert "solver" not in user.draft

    user.press(user.workspace.solve)
    assert user.window.focusWidget() is user.maps.canvas
    user.press(user.workspace.cancel)
    assert (user.studio.task, user.studio.result) == ("", None)
    for key in ("range", "noise"):
        user.type(form.editors[key], "")
    assert user.draft["interpolate"] == stated | {"covariates": ["lat"]}

    (path := tmp_path / "utm.csv").write_text("x,y,temp\n691000,6327000,4\n696000,6327000,5")
    user.menu("open", path)
    picker = user.picker()
    assert picker.verdict.text().startswith("None of its 2 point(s) lies in the domain. If its")
    assert picker.form.replaces
    assert not picker.ok.isEnabled()
    picker.reject()
