"""Each window keeps its work in a folder of its own, which only a crash leaves behind."""

import json
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import QLockFile

from gisann.errors import InputError
from gisann.files.atomic import write_text
from gisann.gui.state.document import Document

_STATE = "state.json"


class Recovery:
    def __init__(self, home: Path) -> None:
        self._home = home / "recovery"
        try:
            self._home.mkdir(parents=True, exist_ok=True)
            self.folder = Path(tempfile.mkdtemp(dir=self._home))
        except OSError:
            self.folder = Path(tempfile.mkdtemp(prefix="gisann-"))
        self._lock = _lock(self.folder)

    def keep(self, document: Document) -> None:
        with suppress(InputError, OSError):
            if not document.is_modified and document.result_is_saved:
                (self.folder / _STATE).unlink(missing_ok=True)
                return
            needs_a_name = document.has_changed_kind or document.has_left_its_fit
            state = {
                "draft": document.draft,
                "folder": str(document.folder),
                "path": None if needs_a_name else document.path and str(document.path),
                "text": document.text,
                "result": document.result and str(document.result.file),
            }
            write_text(self.folder / _STATE, json.dumps(state, default=str))

    def abandoned(self) -> tuple[Path, dict[str, Any]] | None:
        """The newest work that a window left unsaved. Folders without any are cleared."""
        found = []
        for folder in self._home.glob("*/"):
            if folder == self.folder or not (lock := _lock(folder)).isLocked():
                continue
            lock.unlock()
            try:
                file = folder / _STATE
                found.append((file.stat().st_mtime, folder, json.loads(file.read_text("utf-8"))))
            except (OSError, ValueError):
                discard(folder)
        return max(found, key=lambda one: one[0])[1:] if found else None

    def close(self) -> None:
        self._lock.unlock()
        discard(self.folder)


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def _lock(folder: Path) -> QLockFile:
    lock = QLockFile(str(folder / "lock"))
    lock.setStaleLockTime(0)
    lock.tryLock(0)
    return lock
