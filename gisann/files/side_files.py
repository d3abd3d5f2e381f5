"""The files beside a data set that a GIS reads with it, and that go stale when it is replaced."""

import os
from pathlib import Path

from gisann.errors import InputError
from gisann.files.text import is_file

# Each is added to the file's whole name, or takes the place of its suffix.
_ADDED = {
    ".gpkg": ("-wal", "-shm", "-journal", ".aux.xml"),
    ".shp": (".xml",),
}
_SWAPPED = {
    ".shp": (".shx", ".dbf", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx", ".idm"),
    ".tif": (".tfw", ".tifw"),
    ".tiff": (".tfw", ".tiffw"),
}
_OF_ANY_RASTER = (".ovr", ".msk", ".msk.ovr", ".aux", ".aux.xml", ".ovr.aux.xml", ".vat.dbf")
_ALSO_READ_A_PRJ = (".asc", ".bil", ".bip", ".bsq", ".flt", ".sdat")
_ERDAS, _ERDAS_SUFFIXES = b"EHFA_HEADER_TAG", (".aux", ".rrd")


def vector_side_files(path: Path) -> list[Path]:
    suffix = path.suffix.lower()
    added = _existing(path, _ADDED.get(suffix, ()))
    return added + _existing(path.with_suffix(""), _SWAPPED.get(suffix, ()))


def raster_side_files(path: Path) -> list[Path]:
    stem = path.with_suffix("")
    own = _existing(path, _OF_ANY_RASTER) + _existing(stem, _SWAPPED.get(path.suffix.lower(), ()))
    return own + [file for file in _existing(stem, _ERDAS_SUFFIXES) if _serves(file, path)]


def refuse_shared_prj(shapefile: Path) -> None:
    stem = shapefile.with_suffix("")
    if _existing(stem, (".prj",)) and (rasters := _existing(stem, _ALSO_READ_A_PRJ)):
        raise InputError(
            f"{shapefile}: its .prj would replace that of {rasters[0].name}. Choose another name."
        )


def _existing(start: Path, endings: tuple[str, ...]) -> list[Path]:
    files = (Path(f"{start}{case(end)}") for end in endings for case in (str.lower, str.upper))
    return list(filter(is_file, files))


def _serves(file: Path, raster: Path) -> bool:
    """Whether it holds Erdas overviews, and not for another raster. LaTeX has an .aux too."""
    with file.open("rb") as handle:
        start = handle.read(2**16)
    others = (other for other in raster.parent.iterdir() if other.stem == raster.stem)
    named = {other for other in others if os.fsencode(other.name) + b"\0" in start}
    owners = [other for other in named if other.suffix.lower() not in _ERDAS_SUFFIXES]
    return start.startswith(_ERDAS) and owners in ([], [raster])
