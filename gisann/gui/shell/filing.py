"""Opening, saving, exporting and recovering."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QSettings, Signal
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from gisann.errors import InputError
from gisann.gui.state.document import Document, Draft, Result, is_sampled
from gisann.gui.state.fitting import for_scenarios, started_from
from gisann.gui.state.presets import new_draft, plume_on
from gisann.gui.state.replies import Inspection, Subject
from gisann.gui.state.wording import STALE
from gisann.gui.studio.recovery import discard
from gisann.gui.studio.studio import Studio
from gisann.resources import example_paths
from gisann.solution.figure.style import backdrop_kind
from gisann.solution.layers import FITTED
from gisann.solution.report import cautions

if TYPE_CHECKING:
    from gisann.gui.shell.workspace import Workspace

_LINES = "GeoPackage (*.gpkg);;Shapefile (*.shp);;GeoJSON (*.geojson)"
_FILTERS = {
    "problem": "Problem (*.toml)",
    "calibrated": "Problem (*.toml)",
    "solution": "Solution (*.gisann)",
    "raster": "GeoTIFF (*.tif *.tiff)",
    "netcdf": "NetCDF (*.nc)",
    "animation": "Animation (*.gif)",
    "contours": _LINES,
    "paths": _LINES,
    "capture": _LINES,
    "plot": "PNG (*.png);;PDF (*.pdf);;SVG (*.svg)",
    "profile": "Table (*.csv)",
    "observations": f"Table (*.csv);;{_LINES}",
    "report": "Report (*.json)",
}
_OF_ONE_OUTPUT = ("raster", "contours", "paths", "capture", "plot", "profile")
_LAYERS = {"contours": "contours", "paths": "flow paths", "capture": "capture zones"}
_LAYERS |= {"observations": "observations"}
_OF_ALL_UNKNOWNS = ("problem", "calibrated", "solution")
_OPENS = "*.shp *.zip *.gpkg *.geojson *.json *.kml *.kmz *.gml *.fgb *.tif *.nc *.toml *.gisann"
_TABLES = "*.csv *.tsv *.txt *.xlsx *.xls *.ods"
_RASTER_KEYS = ("band", "variable", "at", "nodata", "where", "crs")
_MOST_RECENT = 10
_CHANGED = "The problem has changed since the fit."
_EXPORT_STALE = f"{STALE} The file will say so. Export it all the same?"
_Answer, _USUAL = QMessageBox.StandardButton, QFileDialog.Option(0)


class Filing(QObject):
    """`workspace` is a function, since the workspace is built after the window is shown."""

    recent_changed = Signal()
    table_opened = Signal(object)

    def __init__(
        self,
        window: QWidget,
        studio: Studio,
        settings: QSettings,
        workspace: Callable[[], "Workspace"],
    ) -> None:
        super().__init__(window)
        self.window, self.studio, self._settings = window, studio, settings
        self._workspace = workspace
        self.dialog: Any = None

    @property
    def recent(self) -> list[Path]:
        return [Path(name) for name in str(self._settings.value("recent", "")).splitlines()]

    def choose_file(self, kinds: str = "All files (*)") -> Path | None:
        name = QFileDialog.getOpenFileName(self.window, "Open", self._folder, kinds)[0]
        return self._noted(name)

    def browse(self) -> None:
        kinds = f"Outlines, problems and solutions ({_OPENS});;Tables of points ({_TABLES})"
        if path := self.choose_file(f"{kinds};;All files (*)"):
            self.open_path(path)

    def open_path(self, path: Path) -> None:
        from gisann.files.tables import TABLE_SUFFIXES

        if path.suffix.lower() not in TABLE_SUFFIXES:
            self._open(path)
            return
        # A table is an outline only if a column holds shapes.
        self.studio.maps.ask(
            *("opening.inspect", path, {}),
            on_result=lambda _: self._open(path),
            on_error=lambda _: self._take_table(path),
        )

    def _take_table(self, path: Path) -> None:
        if self.studio.document.draft:
            self.table_opened.emit(path)
        else:
            self.studio.failed.emit(
                f"{path.name} holds no outline. Open one first, and then this table of points."
            )

    def _open(self, path: Path) -> None:
        if not self.may_discard():
            return
        path, suffix = path.absolute(), path.suffix.lower()
        self.studio.said.emit(f"Opening {path.name}…")
        if suffix == ".gisann":
            self.studio.load_solution(path, lambda *loaded: self._open_solution(path, *loaded))
        elif suffix == ".toml":
            self._open_problem(path)
        elif backdrop_kind(path) == "raster":
            self._workspace().picking.pick(
                "domain", None, lambda keys: self._begin(keys, path), path
            )
        else:
            self._inspect(path, {"file": path.name}, path.parent, is_new=True)

    def open_country(self, name: str) -> None:
        draft, studio = new_draft({"country": name}, name), self.studio
        if self.may_discard():
            studio.maps.ask(
                *("drawing.scene", Subject(draft, Path(self._folder))),
                on_result=lambda _: studio.open(Document(draft, Path(self._folder), saved=draft)),
                on_error=studio.failed.emit,
            )

    def choose_features(self) -> None:
        from gisann.problem.paths import resolve

        keys, folder = self.studio.document.draft["domain"], self.studio.document.folder
        if backdrop_kind(path := resolve(keys["file"], folder)) == "vector":
            self._inspect(path, keys, folder, is_new=False)
            return

        def accept(chosen: dict[str, Any]) -> None:
            shaping = {key: value for key, value in keys.items() if key not in _RASTER_KEYS}
            self.studio.edit(lambda document: document.set(["domain"], chosen | shaping))

        self._workspace().picking.pick("domain", keys, accept)

    def save_problem(self, ask: bool = False) -> bool:
        document = self.studio.document
        # A file holds one kind of problem, so saving the other kind over it would lose that.
        ask |= document.has_changed_kind or document.has_left_its_fit
        path = self._choose_target("problem") if ask or document.path is None else document.path
        if path is None:
            return False
        try:
            self.studio.edit(lambda document: document.save(path))
        except InputError as error:
            self.studio.failed.emit(f"Not saved. {error}")
            return False
        self._remember(path)
        self.studio.said.emit(f"Saved {path}")
        return True

    def save_calibrated(self, then: Callable[[dict[str, str]], object] | None = None) -> None:
        """`then` gets the names of the maps' files."""
        if (path := self._choose_target("calibrated")) is None:
            return
        if (own := self.studio.document.path) and path.resolve() == own.resolve():
            self.studio.failed.emit(
                f"{path.name} is the problem that is open. Choose another name."
            )
            return

        def done(maps: dict[str, str]) -> None:
            self._remember(path)
            saved = f"Saved {path}" + ", with its maps beside it" * bool(maps)
            is_stale = self.studio.document.is_stale
            self.studio.said.emit(
                saved + ". It is as it was fitted, without later edits" * is_stale
            )
            if then is not None:
                then(maps)

        self.studio.save_calibrated(path, done)

    def use_fitted(self) -> None:
        """Maps are saved first, so that the draft names only files that last."""
        studio, fit = self.studio, self.studio.fit

        def take(maps: dict[str, str]) -> None:
            studio.edit(lambda one: one.replace(for_scenarios(one.draft, fit, maps)))
            studio.said.emit("Put the fitted values in the problem, and cleared the ticks.")

        doubts = cautions(fit) + [_CHANGED] * studio.document.is_stale
        text = " ".join([*doubts, "Use its values all the same?"])
        if doubts and not self._agrees("Use for scenarios", text):
            return
        if studio.result and any(name.startswith(FITTED) for name in studio.result.layers):
            self.save_calibrated(take)
        else:
            take({})

    def start_from_fitted(self) -> None:
        studio, fit = self.studio, self.studio.fit
        studio.edit(lambda document: document.replace(started_from(document.draft, fit)))
        studio.said.emit(
            "The ticked constants start from their fitted values, within their bounds."
        )

    def export(self, kind: str) -> None:
        workspace = self._workspace()
        probes, shown = workspace.tools.probes, workspace.maps.stack.result
        layer = shown and shown.name
        if kind in ("raster", "netcdf"):
            from gisann.gui.shell.dialogs import RasterDialog

            self.dialog = dialog = RasterDialog(
                self.window,
                kind == "netcdf",
                "uncertainty" in self.studio.layers,
                self.studio.document.is_stale,
            )
            if str(layer).startswith(FITTED):
                dialog.hint.say("It holds the layer on the map, and a fitted map's uncertainty.")
            dialog.accepted.connect(lambda: self._write(kind, {"layer": layer, **dialog.options}))
            dialog.open()
        elif kind == "plot":
            self._export_figure()
        elif kind == "profile" and probes.profile is None:
            self.studio.failed.emit("Draw a line with the Profile tool first.")
        elif kind == "paths" and not probes.starts:
            self.studio.failed.emit("Click a start with the Flow path tool first.")
        elif kind == "paths" and self.studio.scene is not None:
            names = ("lon", "lat") if self.studio.scene.frame.kind == "earth" else ("x", "y")
            starts = dict(zip(names, zip(*probes.starts, strict=True), strict=True))
            self._write(kind, starts | {"upstream": probes.upstream})
        elif kind == "capture" and not probes.within:
            workspace.show_zones()
            self.studio.failed.emit("Give the travel times under Capture zones first.")
        elif kind == "capture":
            self._write(kind, {"within": probes.within})
        elif kind == "animation":
            self._write(kind, {"layer": shown})
        elif kind == "contours":
            self._write(kind, {"layer": layer, "levels": workspace.maps.contour_levels})
        else:
            self._write(
                kind, {"layer": layer} | ({"path": probes.profile} if kind == "profile" else {})
            )

    def add_backdrop(self) -> None:
        from gisann.gui.edit.picker import FILTERS

        if path := self.choose_file(f"{FILTERS['backdrop']};;All files (*)"):
            self._workspace().maps.add_backdrop(path)

    def start_plume(self) -> None:
        """Save the through-flow on show, and begin a problem that rides it."""
        result, folder = self.studio.result, self.studio.document.folder
        if result is not None and (path := self._save_solution_now()) is not None:
            from gisann.problem.paths import relative_name

            # The saved solution holds the flow's problem, unless that has changed since.
            if not self.studio.document.is_stale or self.may_discard():
                self.studio.open(
                    Document(plume_on(result.worded, relative_name(path, folder)), folder)
                )

    def compare(self) -> None:
        if path := self.choose_file(_FILTERS["solution"]):
            self.studio.compare(path)

    def may_discard(self) -> bool:
        """Ask before unsaved work is lost."""
        document = self.studio.document
        if (aside := document.unsaved_aside) is not None:
            kind = "map from samples" if is_sampled(aside) else "equation"
            what = f"The {kind} that is set aside has unsaved changes"
            if not self._offer_to_save(what, lambda: self._save_aside(aside)):
                return False
        if document.is_modified:
            return self._offer_to_save("The problem has unsaved changes", self.save_problem)
        which = "solution" if document.shown_result else "last solution, which is not on show,"
        what = f"The {which} is not saved"
        return document.result_is_saved or self._offer_to_save(what, self._save_solution_now)

    def recover(self, wanted: bool) -> None:
        if (abandoned := self.studio.recovery.abandoned()) is None:
            return
        folder, state = abandoned
        path = state["path"] and Path(state["path"])
        document = Document(state["draft"], Path(state["folder"]), path, state["text"])

        def finish(result: Result | None = None, _: Path | None = None) -> None:
            document.result, document.result_is_saved = result, result is None
            self.studio.open(document)
            discard(folder)

        if not wanted:
            discard(folder)
        elif state["result"] and Path(state["result"]).exists():
            self.studio.load_solution(Path(state["result"]), finish)
        else:
            finish()

    @property
    def _folder(self) -> str:
        return str(self._settings.value("folder", str(Path.cwd())))

    def _agrees(self, title: str, text: str) -> bool:
        answers = _Answer.Yes | _Answer.Cancel
        return QMessageBox.question(self.window, title, text, answers) == _Answer.Yes

    def _may_write_over(self, path: Path, kind: str) -> bool:
        """A GeoPackage keeps its other layers, which the file dialog's question would deny."""
        if path.suffix.lower() != ".gpkg":
            return self._agrees("Export", f"{path.name} exists. Replace it?")
        of = self.studio.subject.solved_of
        what = _LAYERS[kind] + f" of {of}" * (of is not None)
        return self._agrees(
            "Export",
            f"Add the {what} to {path.name}? They replace any {what} that gisann wrote there "
            "before. Its other layers stay.",
        )

    def _offer_to_save(self, what: str, save: Callable[[], object]) -> bool:
        """Whether the work was saved or given up."""
        choices = _Answer.Save | _Answer.Discard | _Answer.Cancel
        answer = QMessageBox.question(self.window, "Unsaved work", f"{what}. Save it?", choices)
        return bool(save()) if answer == _Answer.Save else answer == _Answer.Discard

    def _save_aside(self, aside: Draft) -> bool:
        if (path := self._choose_target("problem", aside)) is None:
            return False
        try:
            self.studio.document.save_aside(aside, path)
        except InputError as error:
            self.studio.failed.emit(f"Not saved. {error}")
            return False
        self._remember(path)
        return True

    def _noted(self, name: str) -> Path | None:
        if name:
            self._settings.setValue("folder", str(Path(name).parent))
        return Path(name) if name else None

    def _remember(self, path: Path) -> None:
        paths = [path, *(old for old in self.recent if old != path)][:_MOST_RECENT]
        self._settings.setValue("recent", "\n".join(map(str, paths)))
        self.recent_changed.emit()

    def _choose_target(self, kind: str, aside: Draft | None = None) -> Path | None:
        document = self.studio.document
        title = "".join(c if c.isalnum() else " " for c in str(document.get(["title"], "")))
        stem = document.path.stem if document.path else "-".join(title.lower().split()[:4]) or kind
        if kind == "problem" and (aside or document.has_changed_kind):
            stem += "-samples" if is_sampled(aside or document.draft) else "-equation"
        elif kind == "problem" and document.has_left_its_fit:
            stem += "-scenario"
        stem += "-calibrated" * (kind == "calibrated")
        if kind not in _OF_ALL_UNKNOWNS and (of := self.studio.subject.solved_of) is not None:
            stem += f"-{of}"
        if kind in _OF_ONE_OUTPUT and self.studio.t is not None:
            stem += f"-t{self.studio.t:.10g}"
        offer = Path(self._folder, stem + _suffixes(_FILTERS[kind])[0])
        options = QFileDialog.Option.DontConfirmOverwrite if kind in _LAYERS else _USUAL
        name, chosen = QFileDialog.getSaveFileName(
            self.window, "Save", str(offer), _FILTERS[kind], "", options
        )
        path = self._noted(name)
        if path is None or path.suffix.lower() in _suffixes(_FILTERS[kind]):
            if path and kind in _LAYERS and path.exists() and not self._may_write_over(path, kind):
                return None
            return path
        # The dialog asked about replacing another name than the one that will be written.
        path = path.with_name(path.name + _suffixes(chosen or _FILTERS[kind])[0])
        if path.exists():
            self.studio.failed.emit(f"{path} exists. To replace it, choose it by its full name.")
            return None
        return path

    def _write(self, kind: str, options: dict[str, Any]) -> None:
        is_doubtful = kind in ("paths", "capture") and self.studio.document.is_stale
        if is_doubtful and not self._agrees("Export", _EXPORT_STALE):
            return
        if (path := self._choose_target(kind)) is not None:
            self.studio.export(kind, path, options)
            if kind == "solution":
                self._remember(path)

    def _export_figure(self) -> None:
        from gisann.gui.shell.figure import FigureDialog

        def write() -> None:
            if (path := self._choose_target("plot")) is not None:
                self.studio.write_figure(path, *dialog.arguments(dialog.page))

        self.dialog = dialog = FigureDialog(self._workspace().tools.probes, self.window)
        dialog.accepted.connect(write)
        dialog.open()

    def _save_solution_now(self) -> Path | None:
        from gisann.archive.homes import copy_solution
        from gisann.problem.paths import named_files

        document = self.studio.document
        if document.result is None or (path := self._choose_target("solution")) is None:
            return None
        try:
            copy_solution(document.result.file, path, named_files(document.draft, document.folder))
        except InputError as error:
            self.studio.failed.emit(str(error))
            return None
        document.result_is_saved = True
        self._remember(path)
        return path

    def _open_problem(self, path: Path) -> None:
        from gisann.problem import Problem

        try:
            problem = Problem.load(path)
        except InputError as error:
            self.studio.failed.emit(str(error))
            return
        is_example, draft = path in example_paths().values(), problem.to_dict()
        own = None if is_example else path
        self.studio.open(Document(draft, problem.folder, own, problem._text, saved=draft))
        if not is_example:
            self._remember(path)

    def _open_solution(self, path: Path, result: Result, folder: Path) -> None:
        self.studio.open(
            Document(result.draft, folder, result=result, saved=result.draft, chosen=result.unknown)
        )
        self._remember(path)

    def _begin(self, keys: dict[str, Any], path: Path) -> None:
        name = next(iter(keys.get("select", {}).values()), None)
        draft = new_draft(keys, name if isinstance(name, str) else path.stem)
        self.studio.open(Document(draft, path.parent, saved=draft))
        self._remember(path)

    def _inspect(self, path: Path, keys: dict[str, Any], folder: Path, is_new: bool) -> None:
        def accept(chosen: dict[str, Any]) -> None:
            if not is_new:
                self.studio.edit(lambda document: document.set(["domain"], chosen))
                return
            self._begin(chosen, path)

        def offer(found: Inspection) -> None:
            workspace = self._workspace()  # This waits for the imports that run ahead.
            from gisann.gui.shell.dialogs import FeatureDialog

            is_plain = (
                found.crs
                and len(found.layers) == 1
                and (found.count == 1 or not found.has_polygons)
            )
            if is_new and is_plain and len(found.points):
                accept(keys)
                workspace.maps.sketch(found.points, found.line)
                return
            self.dialog = dialog = FeatureDialog(
                self.studio, path, keys, folder, found, self.window
            )
            dialog.accepted.connect(lambda: accept(dialog.keys))
            dialog.open()

        self.studio.maps.ask(
            "opening.inspect", path, keys, on_result=offer, on_error=self.studio.failed.emit
        )


def _suffixes(filters: str) -> list[str]:
    return [word.split("*")[1].split(")")[0] for word in filters.split() if "*" in word]
