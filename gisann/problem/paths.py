"""The file names in a problem's tables."""

import os
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any

from gisann.files.unpack import SHAPEFILE
from gisann.problem.value_types import FILE_KEYS
from gisann.resources import BUNDLED, coast_path


def resolve(name: str, folder: Path) -> Path:
    """`bundled:` names an outline that comes with gisann."""
    if not name.startswith(BUNDLED):
        path = Path(name.strip().replace("\\", "/"))
        return folder / (
            Path.home().joinpath(*path.parts[1:]) if path.parts[:1] == ("~",) else path
        )
    return coast_path(name.removeprefix(BUNDLED))


def named_files(tables: dict[str, Any], folder: Path) -> list[Path]:
    """The files that the tables name, with the side files of shapefiles."""
    files = [resolve(table[key], folder) for table, key in _file_keys(tables)]
    return files + [
        file.with_suffix(case(suffix))
        for file in files
        if file.suffix.lower() in SHAPEFILE
        for suffix in SHAPEFILE
        for case in (str.lower, str.upper)
    ]


def has_relative_files(tables: dict[str, Any]) -> bool:
    names = (table[key] for table, key in _file_keys(tables))
    return any(not name.startswith(BUNDLED) and not Path(name).is_absolute() for name in names)


def move_files(
    tables: dict[str, Any], old: Path, new: Path, even_absolute: bool = False
) -> dict[str, Any]:
    """The tables of a problem that moves between folders, naming the same files."""
    moved = deepcopy(tables)
    for table, key in _file_keys(moved):
        moves = even_absolute if Path(table[key]).is_absolute() else old != new
        if moves and not table[key].startswith(BUNDLED):
            table[key] = relative_name(resolve(table[key], old), new)
    return moved


def map_beside(problem_file: Path, name: str) -> Path:
    """Where a calibrated problem keeps the map of one constant."""
    return problem_file.absolute().with_name(f"{problem_file.stem}-{name}.tif")


def relative_name(path: Path, folder: Path) -> str:
    """A link keeps its own name, since its side files may lie beside it."""
    try:
        name = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
    # A colon would make it look like a URL.
    return f"./{name}" if ":" in name.split("/")[0] else name


def _file_keys(value: Any) -> Iterator[tuple[dict[str, Any], str]]:
    if isinstance(value, list):
        for item in value:
            yield from _file_keys(item)
    elif isinstance(value, dict):
        for key, item in value.items():
            if key in FILE_KEYS and isinstance(item, str):
                yield value, key
            elif key not in ("select", "constants", "at"):
                yield from _file_keys(item)
