"""The files in which the solver's worker hands over its results."""

from contextlib import suppress
from itertools import count
from pathlib import Path

# The map's worker may still be about to read the last few of each kind of file.
_FILES_KEPT = {".gisann": 4, ".npz": 40}


class ResultFiles:
    def __init__(self, folder: Path) -> None:
        self._folder, self._numbers = folder, count()
        self._files: list[Path] = []

    def new_name(self, suffix: str = "") -> Path:
        return self._folder / f"result-{next(self._numbers)}{suffix}"

    def add(self, file: Path) -> None:
        """The oldest of its kind are deleted."""
        self._files.append(file)
        alike = [old for old in self._files if old.suffix == file.suffix]
        for old in alike[: -_FILES_KEPT[file.suffix]]:
            self._files.remove(old)
            with suppress(OSError):
                old.unlink()
