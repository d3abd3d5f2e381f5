"""Telling that a draft's files have changed on disk."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from gisann.errors import InputError

Stamps = dict[Path, tuple[int, int]]


def stamps_of(draft: dict[str, Any], folder: Path) -> Stamps:
    """Of those of its files that exist."""
    from gisann.problem.paths import named_files

    found: Stamps = {}
    with suppress(InputError):
        for path in named_files(draft, folder):
            with suppress(OSError, ValueError):
                status = path.stat()
                found[path] = status.st_mtime_ns, status.st_size
    return found


def changed(old: Stamps, new: Stamps) -> list[str]:
    return [path.name for path, stamp in new.items() if old.get(path, stamp) != stamp]
