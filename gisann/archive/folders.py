"""A saved solution names its inputs from its own folder. This needs none of the solver."""

import os
import re
import shutil
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gisann.archive.packing import Arrays, pack_json, unpack_json
from gisann.files.atomic import replacing
from gisann.problem.paths import has_relative_files, move_files, relative_name

_FACTS = "facts"


def with_relative_folders(arrays: Arrays, path: Path) -> Arrays:
    """To write at `path`. No name tells of its author's folders."""
    facts = {name: unpack_json(arrays[name]) for name in filter(_is_facts, arrays)}
    return arrays | {name: _moved(own, Path(own["folder"]), path) for name, own in facts.items()}


def with_absolute_folders(arrays: Arrays, path: Path) -> Arrays:
    """As read from `path`."""
    found = {}
    for name in filter(_is_facts, arrays):
        facts = unpack_json(arrays[name])
        found[name] = pack_json(facts | {"folder": str(_folder(facts, path))})
    return arrays | found


def copy_solution(source: Path, path: Path, inputs: Iterable[Path] = ()) -> None:
    """The copy's names still reach the same files."""
    with (
        replacing(path, inputs) as draft,
        zipfile.ZipFile(source) as old,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            with old.open(name) as stored, new.open(name, "w", force_zip64=True) as member:
                if _is_facts(name.removesuffix(".npy")):
                    facts = unpack_json(np.lib.format.read_array(stored, allow_pickle=False))
                    np.lib.format.write_array(member, _moved(facts, _folder(facts, source), path))
                else:
                    shutil.copyfileobj(stored, member)


def _is_facts(name: str) -> bool:
    return name == _FACTS or (name.endswith(f"/solution/{_FACTS}") and "/columns/" not in name)


def _folder(facts: dict[str, Any], path: Path) -> Path:
    # Two leading slashes would make the mere check for an input reach a network share.
    stored = "." if re.match(r"[\\/]{2}", facts["folder"]) else facts["folder"]
    return Path(os.path.normpath(path.resolve().parent / stored))


def _moved(facts: dict[str, Any], folder: Path, path: Path) -> np.ndarray:
    """Relative names stay as they were typed, and the way to their folder is stored."""
    home = path.resolve().parent
    folder = folder.resolve() if has_relative_files(facts["problem"]) else home
    problem = move_files(facts["problem"], folder, folder, even_absolute=True)
    return pack_json(facts | {"problem": problem, "folder": relative_name(folder, home)})
