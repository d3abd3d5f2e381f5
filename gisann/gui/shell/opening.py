"""Opening outlines, problems, solutions and backdrops, and recovering unsaved work."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal

from gisann.errors import InputError
from gisann.gui.shell.chooser import FILTERS, FileChooser
from gisann.gui.shell.saving import Saving
from gisann.gui.state.document import Document, Result
from gisann.gui.state.presets import new_draft, plume_on
from gisann.gui.state.replies import Inspection, Subject
from gisann.gui.studio.recovery import discard
from gisann.gui.studio.studio import Studio
from gisann.resources import example_paths
from gisann.solution.figure.style import backdrop_kind

if TYPE_CHECKING:
    from gisann.gui.shell.workspace import Workspace

_OPENS = "*.shp *.zip *.gpkg *.geojson *.json *.kml *.kmz *.gml *.fgb *.tif *.nc *.toml *.gisann"
_TABLES = "*.csv *.tsv *.txt *.xlsx *.xls *.ods"
_RASTER_KEYS = ("band", "variable", "at", "nodata", "where", "crs")


class Opening(QObject):
    """`workspace` is a function, since the workspace is built after the window is shown."""

    table_opened = Signal(object)

    def __init__(
        self,
        studio: Studio,
        chooser: FileChooser,
        saving: Saving,
        workspace: Callable[[], "Workspace"],
    ) -> None:
        super().__init__(chooser.window)
        self.studio, self._chooser, self._saving = studio, chooser, saving
        self._workspace = workspace
        self.dialog: Any = None

    def browse(self) -> None:
        kinds = f"Outlines, problems and solutions ({_OPENS});;Tables of points ({_TABLES})"
        if path := self._chooser.to_open(f"{kinds};;All files (*)"):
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
        if not self._saving.may_discard():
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
        if self._saving.may_discard():
            studio.maps.ask(
                *("drawing.scene", Subject(draft, Path(self._chooser.folder))),
                on_result=lambda _: studio.open(
                    Document(draft, Path(self._chooser.folder), saved=draft)
                ),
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

    def add_backdrop(self) -> None:
        from gisann.gui.edit.picking import FILE_KINDS

        if path := self._chooser.to_open(f"{FILE_KINDS['backdrop']};;All files (*)"):
            self._workspace().maps.add_backdrop(path)

    def start_plume(self) -> None:
        """Save the through-flow on show, and begin a problem that rides it."""
        result, folder = self.studio.result, self.studio.document.folder
        if result is not None and (path := self._saving.save_solution_now()) is not None:
            from gisann.problem.paths import relative_name

            # The saved solution holds the flow's problem, unless that has changed since.
            if not self.studio.document.is_stale or self._saving.may_discard():
                self.studio.open(
                    Document(plume_on(result.worded, relative_name(path, folder)), folder)
                )

    def compare(self) -> None:
        if path := self._chooser.to_open(FILTERS["solution"]):
            self.studio.compare(path)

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
            self._chooser.remember(path)

    def _open_solution(self, path: Path, result: Result, folder: Path) -> None:
        self.studio.open(
            Document(result.draft, folder, result=result, saved=result.draft, chosen=result.unknown)
        )
        self._chooser.remember(path)

    def _begin(self, keys: dict[str, Any], path: Path) -> None:
        name = next(iter(keys.get("select", {}).values()), None)
        draft = new_draft(keys, name if isinstance(name, str) else path.stem)
        self.studio.open(Document(draft, path.parent, saved=draft))
        self._chooser.remember(path)

    def _inspect(self, path: Path, keys: dict[str, Any], folder: Path, is_new: bool) -> None:
        def accept(chosen: dict[str, Any]) -> None:
            if not is_new:
                self.studio.edit(lambda document: document.set(["domain"], chosen))
                return
            self._begin(chosen, path)

        def offer(found: Inspection) -> None:
            workspace = self._workspace()  # This waits for the imports that run ahead.
            from gisann.gui.shell.feature_dialog import FeatureDialog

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
                self.studio, path, keys, folder, found, self._chooser.window
            )
            dialog.accepted.connect(lambda: accept(dialog.keys))
            dialog.open()

        self.studio.maps.ask(
            "opening.inspect", path, keys, on_result=offer, on_error=self.studio.failed.emit
        )
