"""Parts of the window that need no workers."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication, QFileDialog, QToolButton

import gisann
from gisann.files.vectors import read_features
from gisann.geometry.build import Shaping, build_outline
from gisann.gui.common import theme
from gisann.gui.common.table import Table
from gisann.gui.common.widgets import typed_number
from gisann.gui.edit.values import as_value
from gisann.gui.jobs.drawing import paint_panel
from gisann.gui.jobs.scenery import scenery_of
from gisann.gui.panels.banner import _no_change_warning
from gisann.gui.panels.chart import Chart
from gisann.gui.panels.date_axis import DateAxis
from gisann.gui.panels.sheets import budget
from gisann.gui.shell.raster_dialog import RasterDialog
from gisann.gui.state.document import Document, Result
from gisann.gui.state.edits import follow_time, set_key
from gisann.gui.state.presets import PRESETS, new_draft, with_preset, with_time
from gisann.gui.state.replies import Subject
from gisann.gui.state.stack import Stack
from gisann.gui.state.wording import in_words, label_of, time_name, time_warning, title_of, words_of
from gisann.problem.clock import Clock
from gisann.resources import coast_path
from gisann.solution.figure.style import MapLayer, Style
from tests.helpers import sample_report, write_shapes

SQUARE = {"polygon": [[0, 0], [1000, 0], [1000, 1000], [0, 1000]]}


def test_a_chart_of_small_values_has_no_hidden_multiplier(qtbot):
    chart = Chart("distance", "u")
    qtbot.addWidget(chart)
    chart.show()
    for _ in range(2):
        chart.name_axes("distance", "u")
        chart.setYRange(0, 0.00205)
    axis = chart.getAxis("left")
    assert axis.tickStrings([0.002], axis.autoSIPrefixScale * axis.scale, 0.001) == ["0.002"]


def test_the_file_dialogs_arrows_show_in_the_dark(qtbot):
    theme.apply("dark")
    dialog = QFileDialog(options=QFileDialog.Option.DontUseNativeDialog)
    qtbot.addWidget(dialog)
    for name in ("backButton", "forwardButton", "toParentButton"):
        image = dialog.findChild(QToolButton, name).icon().pixmap(16).toImage()
        assert image.pixelColor(8, 8).lightness() > QColor(theme.DARK.window).lightness() + 120
    theme.apply("light")


@pytest.mark.parametrize(
    ("text", "value"), [("0,0003", 3e-4), ("−1,5e3", -1500), ("5 000", 5000), (".5", 0.5)]
)
def test_numbers_as_people_type_them(text, value):
    assert as_value(text) == typed_number(text) == value


@pytest.mark.parametrize("text", ["0,0003 * x", "1,234"])
def test_any_other_comma_is_blamed(text):
    assert typed_number(text) is None
    with pytest.raises(gisann.InputError, match="decimals with a point"):
        gisann.Problem(domain=SQUARE, equation={"source": as_value(text)})


def test_a_pixel_size_that_may_be_one_or_a_thousand_is_refused(qtbot):
    dialog = RasterDialog(None, False, False, False)
    for text, size in {"2,5": 2.5, "1 000": 1000, "": None}.items():
        dialog.resolution.setText(text)
        assert dialog.ok.isEnabled() and dialog.options["resolution"] == size
    for text in ("1,000", "inf", "0"):
        dialog.resolution.setText(text)
        assert not dialog.ok.isEnabled()


def test_joining_countries_warns_of_nothing():
    countries = read_features(coast_path("countries"))
    five = ["Antarctica", "Ghana", "Togo", "Burkina Faso", "Greenland"]
    near = np.isin(countries.columns["ADMIN"], five)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        outline = build_outline(
            countries.subset(near), Shaping(None, "all", "keep", False, None, None)
        )
    assert any("Closed gaps" in note for note in outline.notes)


def test_messages_use_the_presets_words_and_leave_file_names_alone():
    draft = new_draft(SQUARE, "") | {"point": [{}, {"name": "Mill"}]}
    said = {
        "equation.diffusion: it is negative.": "Transmissivity: it is negative.",
        "point 1.rate: give a number.": "Well 1, rate: give a number.",
        "point 2: /data/point 1.csv: no.": "Mill: /data/point 1.csv: no.",
        "Training reached solver.max_steps.": "Training reached Most steps.",
        "a.toml: point 1.rate: no.": "a.toml: point 1.rate: no.",
        "a.json: it breaks off in line 1.": "a.json: it breaks off in line 1.",
        "domain: domain.gpkg: it is empty.": "domain.gpkg: it is empty.",
    }
    assert {message: in_words(draft, message) for message in said} == said


def test_a_known_solution_takes_the_place_of_the_presets_figures_only():
    document = Document(start := new_draft(SQUARE, ""), Path())
    set_key(document, ["equation", "exact"], "x")
    assert (document.draft["equation"], document.get(["boundary"])) == (
        {"diffusion": 5000, "exact": "x"},
        None,
    )
    set_key(document, ["equation", "exact"], None)
    assert document.draft == start
    set_key(document, ["equation", "source"], 7)
    set_key(document, ["equation", "exact"], "x")
    assert document.draft["equation"]["source"] == 7


def test_every_preset_leads_to_every_other():
    for first in PRESETS:
        for second in PRESETS:
            draft = with_preset(with_preset(new_draft(SQUARE, ""), first), second)
            assert Document(draft, Path()).fault() == ""
            storage = {"storage": "depth"} if second == "spill" else {}
            assert draft["equation"] == PRESETS[second].start["equation"] | storage
            assert ("time" in draft) == (second == "spill")


def test_another_quantity_takes_neither_the_result_nor_its_limits():
    heads, stack = new_draft(SQUARE, ""), Stack()
    document = Document(heads, Path(), result=Result(Path(), heads, None, ["solution"]))
    stack.follow(heads, ["solution"], [], False)
    stack.restyle(stack.result, high=9.5, ramp="magma")
    document.replace(with_preset(heads, "pollutant"))
    stack.follow(document.draft, ["solution"], [], False)
    assert document.shown_result is None
    assert stack.result.style == Style(ramp="magma")
    document.undo()
    assert document.shown_result is not None


@pytest.mark.parametrize("style", [Style(log=True), Style(low=-1, high=0)])
def test_contours_span_the_data_whatever_the_colours_do(style):
    source = type("Drawdown", (), {"layer": lambda self, name, points: 2.4 * points[:, 0] - 2.5})()
    scenery = replace(scenery_of(Subject({"domain": SQUARE}, Path())), source=source)
    layers = [
        MapLayer("contours", "difference", "Contours", Style(interval=2)),
        MapLayer("result", "difference", "Change", style),
    ]
    keys = paint_panel(scenery, layers, theme.current().paper, scenery.whole, 1)[0].keys
    assert {-4, -2} <= {*keys[0].levels}
    assert keys[1].title == ("Change, unsigned" if style.log else "Change")


def test_a_pollutant_is_diluted_by_the_depth():
    draft = with_preset(new_draft(SQUARE, ""), "pollutant") | {"solver": {"max_steps": 1}}
    draft["point"] = [{"x": 500, "y": 500, "rate": 1}]
    report = gisann.solve(gisann.Problem(**draft)).report
    # 1 g/s decays at 2e-8 a second, in 1e7 m³.
    assert report.integral / report.area == pytest.approx(5, rel=1e-3)


def test_the_points_on_show_before_a_solve_are_those_that_it_trains_on():
    draft = new_draft(SQUARE, "") | {"solver": {"seed": 3, "max_steps": 1, "interior_points": 50}}
    shown = scenery_of(Subject(draft, Path())).training_points()
    assert np.array_equal(shown, gisann.solve(gisann.Problem(**draft))._training_points)


def test_the_budget_of_a_drawdown_shows_the_changes_and_is_copied_as_text(qtbot):
    def report(lines):
        errors = {"budget": dict.fromkeys(lines, 0.5)}
        return type(one := sample_report())(
            **{**one, "budget": lines, "errors": errors, "flows": {}}
        )

    pumped, natural = report({"=pump": -30.0, "river": -70.0}), report({"river": -100.0})
    sheet, table = budget(new_draft(SQUARE, ""), pumped, natural), Table("Budget")
    table.show_rows(sheet.header, sheet.rows)
    table.copy()
    header, *rows = [line.split("\t") for line in QApplication.clipboard().text().splitlines()]
    assert header[0] == "Line (m³/day)"
    changes = {row[0]: row[header.index("Change") :] for row in rows[:2]}
    assert changes == {"'=pump": ["-30.0", "0.5"], "river": ["30", "1"]}


def test_labels_follow_the_unit_of_time():
    def run(preset, unit):
        return with_preset(new_draft(SQUARE, ""), preset) | {"time": {"end": 1, "unit": unit}}

    hours, heat, spill = run("groundwater", "hour"), run("heat", "year"), run("spill", "day")
    assert label_of(hours, "point", "rate") == "Rate (m³/hour; − pumps)"
    assert (title_of(hours, "flux"), words_of(hours).flow_unit) == ("Flow (m²/hour)", "m³/hour")
    assert label_of(run("groundwater", "second"), "equation", "source") == "Recharge R (m/s)"
    assert label_of(heat, "equation", "diffusion") == "Conductivity k (J/year/m/K)"
    assert label_of(heat, "equation", "storage") == "Heat capacity (J/m³/K)"
    assert label_of(spill, "constants", "decay_rate") == "Decay λ (1/day)"
    assert title_of(spill, "solution") == "Concentration (mg/L)"
    assert title_of(run("flow", "day"), "solution") == "Flow potential (m²/s)"
    assert "give and read days" in time_warning(run("flow", "day"))
    assert time_warning(run("spill", "second")) == ""
    assert time_name(Clock(None, "second"), 15552000.0) == "t = 15552000 seconds (180 d)"


def test_a_presets_figures_come_with_their_unit_of_time():
    time = {"end": 600, "unit": "day", "start": "2024-01-01"}
    heads = with_time(new_draft(SQUARE, "") | {"time": time}, True)
    assert with_preset(heads, "spill")["time"] == PRESETS["spill"].time | {"start": "2024-01-01"}
    assert with_preset(heads, "general")["time"] == time
    heads["equation"]["diffusion"] = 7
    assert with_preset(heads, "heat")["time"] == time


def test_a_run_that_is_turned_off_comes_back_as_it_was():
    run = new_draft(SQUARE, "") | {"time": {"outputs": as_value("1, 2024-03-02", "outputs")}}
    assert run["time"]["outputs"] == [1, "2024-03-02"]
    document = Document(run | {"equation": {"diffusion": 20, "storage": 1e-3}}, Path())
    follow_time(document, False)
    document.set(["equation", "diffusion"], 30)
    assert "time" not in document.draft
    follow_time(document, True)
    assert document.draft == run | {"equation": {"diffusion": 30, "storage": 1e-3}}


def test_a_budget_in_time_shows_only_what_is_known():
    solved = {"shore": -0.3, "storage": 0.1 + 0.2}

    def sheet(t, error, lines=solved):
        own = {"budget": lines, "errors": {"budget": dict.fromkeys(lines, error)}, "flows": {}}
        report = replace(sample_report(), **own, history=[own | {"t": t}])
        return budget(new_draft(SQUARE, ""), report, None)

    assert [row[:4] for row in sheet(5, 0.01).rows[1:]] == [
        ["Storage", "", "", "0.30"],
        ["Total", "", "", "0"],
    ]
    assert sheet(0, 0.01).rows
    stated = sheet(0, None, {})
    assert not stated.rows
    assert stated.note.startswith("The start is stated")


@pytest.mark.parametrize(
    ("ends", "labels"),
    [
        (("2023-01-31", "2024-12-21"), ["2023-07", "2024-01", "2024-07"]),
        (("2024-03-01T09", "2024-03-02T08"), ["2024-03-01 12:00", "2024-03-02 00:00"]),
        (("1890", "2010"), ["1900", "1920", "1940", "1960", "1980", "2000"]),
    ],
)
def test_each_tick_tells_its_whole_date(qtbot, ends, labels):
    axis = DateAxis("bottom")
    ((spacing, ticks),) = axis.tickValues(*np.array(ends, "datetime64[s]").astype(float), 400)
    assert axis.tickStrings(ticks, 1, spacing) == labels


def test_a_run_in_which_nothing_changes_says_why():
    def said(*highest):
        history = [{"min": 0, "max": one, "integral": 1} for one in highest]
        report = replace(sample_report(), history=history)
        return _no_change_warning(Result(Path(), {"time": {"initial": "steady"}}, report, []))

    assert "Start from the steady state" in said(2, 2)
    assert said(2, 2.001) == said(2) == said() == ""


@pytest.mark.parametrize("front", ["5 * t", "reach"])
def test_a_shore_is_drawn_as_it_is_claimed_at_the_output(front, tmp_path):
    (tmp_path / "reach.csv").write_text("t,x\n0,0\n200,1000\n")
    draft = new_draft(SQUARE, "") | {
        "time": {"end": 100},
        "fields": {"reach": {"series": "reach.csv", "column": "x", "resample": "linear"}},
        "boundary": [{"where": "x > 999.9"}, {"where": f"y < 0.1 and x < {front}"}],
    }
    for t, metres in {20: 100, 60: 300, None: 500}.items():
        coast = scenery_of(Subject(draft, tmp_path, t=t)).coast()
        lengths = 500 * np.linalg.norm(coast.end - coast.start, axis=1)
        claimed = [lengths[coast.entry == entry].sum() for entry in (0, 1)]
        assert claimed == pytest.approx([1000, metres], abs=2)
    assert len(scenery_of(Subject(draft, tmp_path)).training_points())


def test_the_inflow_is_drawn_however_it_is_typed(tmp_path):
    draft = new_draft(SQUARE, "") | {
        "equation": {"diffusion": 1, "velocity": [1, 0]},
        "boundary": [{"where": " Inflow"}],
    }
    coast = scenery_of(Subject(draft, tmp_path)).coast()
    lengths = 500 * np.linalg.norm(coast.end - coast.start, axis=1)
    assert lengths[coast.entry == 0].sum() == pytest.approx(1000, abs=2)


def test_a_stretch_is_drawn_again_once_its_file_has_changed(tmp_path):
    where = {"file": "stretch.geojson", "within": 1}
    subject = Subject(new_draft(SQUARE, "") | {"boundary": [{"where": where}]}, tmp_path)
    for metres in (30, 1000):
        write_shapes(tmp_path / where["file"], [shapely.LineString([(0, 0), (metres, 0)])], 3006)
        coast = scenery_of(subject).coast()
        lengths = 500 * np.linalg.norm(coast.end - coast.start, axis=1)
        assert lengths[coast.entry == 0].sum() == pytest.approx(metres, abs=3)
