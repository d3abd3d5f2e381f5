"""The .gisann file: a zip of NumPy arrays, with no pickle in it."""

import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import shapely

from gisann import limits
from gisann.archive import format_1, format_2, format_3, format_4, format_5
from gisann.archive.folders import with_absolute_folders, with_relative_folders
from gisann.archive.packing import Arrays
from gisann.archive.record import Record, Revive
from gisann.archive.writing import FORMAT_VERSION, to_arrays
from gisann.errors import InputError, located
from gisann.files.atomic import replacing
from gisann.files.spill import Spill
from gisann.files.text import require_file

_READERS: dict[int, Callable[..., Record]] = {
    1: format_1.read,
    2: format_2.read,
    3: format_3.read,
    4: format_4.read,
    5: format_5.read,
}
_VERSION = "format_version"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, MemoryError, RuntimeError),
    *(ValueError, LookupError, TypeError, AttributeError, shapely.errors.GEOSException),
)
Built = TypeVar("Built")


def pack(record: Record) -> Arrays:
    return {_VERSION: np.array(FORMAT_VERSION), **to_arrays(record)}


def unpack(arrays: Arrays, revive: Revive) -> Record:
    reader = _READERS[int(arrays[_VERSION])]

    def whole(own: Arrays) -> Record:
        record = reader(own, lambda nested: revive(whole(nested)))
        record.check()
        return record

    return whole(arrays)


def write(path: Path, record: Record, inputs: Sequence[Path]) -> None:
    with (
        replacing(path, inputs) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, array in with_relative_folders(pack(record), path).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read(path: Path, revive: Revive, build: Callable[[Record], Built]) -> Built:
    """Whatever `build` makes of the file's record. If it fails, the file is damaged."""
    require_file(path)
    with located(path):
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
                limits.require(size, limits.UNPACKED_BYTES, "its unpacked size", "Solve it anew.")
                version = int(_read(archive, f"{_VERSION}.npy"))
                if version > FORMAT_VERSION:
                    raise InputError(
                        f"a newer gisann saved it (format {version}; this one reads up to "
                        f"{FORMAT_VERSION}). Upgrade gisann."
                    )
                arrays, spill = dict[str, Any](), Spill()
                for name in archive.namelist():
                    array, is_spilled = _read(archive, name), format_5.SPILLED.match(name)
                    arrays[name.removesuffix(".npy")] = spill.put(array) if is_spilled else array
            return build(unpack(with_absolute_folders(arrays, path), revive))
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(
                "it is no gisann solution, or it is cut short or damaged. "
                "Copy it again, or solve the problem with --save."
            ) from None


def _read(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)
