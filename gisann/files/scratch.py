"""Files that only this process needs, until something is saved that names them."""

import tempfile
from functools import cache
from pathlib import Path

_PREFIX = "gisann-maps-"


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True)


def new_path(name: str) -> Path:
    return Path(tempfile.mkdtemp(dir=_folder().name)) / name


def holds(path: Path) -> bool:
    """Whether it is such a file, of this process or of the one that sent it."""
    return path.parent.parent.name.startswith(_PREFIX) and path.is_file()
