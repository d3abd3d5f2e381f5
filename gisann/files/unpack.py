"""From the file that a user names to the data sets in it, in a form that GDAL reads."""

import json
import re
import shutil
import zipfile
import zlib
from pathlib import Path

from gisann import limits
from gisann.errors import InputError
from gisann.files.names import name_to_read
from gisann.files.parquet import PARQUET
from gisann.files.text import decode, require_file, with_side_files
from gisann.files.trust import refuse_pointer

SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_JSON = (".geojson", ".json", ".topojson")
_DATA_SETS = (".shp", ".gpkg", ".kml", ".gml", ".fgb", ".tab", ".mif", ".sqlite", *_JSON, *PARQUET)
_OVERLAY = re.compile(rb"<(/?)(?:\w+:)?(?:Ground|Photo)Overlay\b")
_REMOTE_CRS = re.compile(r"(?i)^(?!https?://(www\.)?opengis\.net/def/crs)(https?|ftp|/vsi)")


def data_sets(path: Path, scratch: Path) -> dict[str, Path]:
    """Each data set under `path`, by name. Mended copies go to `scratch`, never beside `path`."""
    if path.is_dir():
        if path.suffix.lower() == ".gdb":
            return {path.stem: name_to_read(path, scratch)}
        found = _find(path, "*")
    else:
        require_file(path)
        found = [path]
        if zipfile.is_zipfile(path) and path.suffix.lower() not in _DATA_SETS:
            found = _find(_extract(path, scratch / "archive"), "**/*")
    if not found:
        raise InputError("it holds no .shp, .gpkg or other vector file. Choose one that does.")
    stems = [file.stem for file in found]
    return {
        file.stem if stems.count(file.stem) == 1 else f"{file.parent.name}/{file.name}": _readable(
            file, scratch / str(number)
        )
        for number, file in enumerate(found)
    }


def _find(folder: Path, pattern: str) -> list[Path]:
    found = sorted(
        file
        for file in folder.glob(pattern)
        if file.suffix.lower() in (*_DATA_SETS, ".gdb") and not file.name.startswith("._")
    )
    return [file for file in found if file.suffix.lower() != ".json" or _has_shapes(file)]


def _has_shapes(path: Path) -> bool:
    """Downloads come with a metadata.json, which may even hold the data's bounding polygon."""
    start = decode(_head(path))
    if "metadata" in path.stem.lower() or '"stac_version"' in start:
        return False
    return bool(re.search(r'(?i)"(features|geometry|geometries|coordinates|arcs)"\s*:', start))


def _extract(path: Path, folder: Path) -> Path:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [m for m in archive.infolist() if "__MACOSX" not in m.filename]
            cure = "Unpack it and name the file that you need."
            limits.require(len(members), limits.ARCHIVE_MEMBERS, "files in the archive", cure)
            size = sum(member.file_size for member in members)
            limits.require(size, limits.UNPACKED_BYTES, "its unpacked size in bytes", cure)
            for member in members:
                member.filename = _member_name(member)
                archive.extract(member, folder)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(f"the archive cannot be unpacked ({error}). Zip it again.") from None
    return folder


def _member_name(member: zipfile.ZipInfo) -> str:
    name = member.filename.replace("\\", "/")
    try:
        # Many programs store UTF-8 names without the flag that says so.
        return name if member.flag_bits & 0x800 else name.encode("cp437").decode("utf-8")
    except UnicodeError:
        return name


def _readable(path: Path, scratch: Path) -> Path:
    if path.is_dir():
        return name_to_read(path, scratch)
    scratch.mkdir()
    if path.suffix.lower() in SHAPEFILE:
        return _copy_shapefile(with_side_files(path, SHAPEFILE), scratch)
    limits.require(path.stat().st_size, limits.UNPACKED_BYTES, "its size in bytes", "Clip it.")
    refuse_pointer(path)
    start = _head(path)[:256].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    if start.startswith(b"{"):
        return _copy_json(path, scratch)
    copy = scratch / f"data{path.suffix.lower()}"
    if start.startswith(b"<") and b"<kml" in _head(path):
        # GDAL would read the frame of a picture as a polygon.
        copy.write_bytes(_OVERLAY.sub(rb"<\1Picture", path.read_bytes()))
        return copy
    if start.startswith(b"<"):
        # GDAL leaves a .gfs file beside a GML.
        return Path(shutil.copyfile(path, copy))
    return name_to_read(path, scratch)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2**16)


def _copy_shapefile(path: Path, scratch: Path) -> Path:
    for file in path.parent.iterdir():
        if file.stem.casefold() == path.stem.casefold() and file.suffix.lower() in SHAPEFILE:
            limits.require(file.stat().st_size, limits.UNPACKED_BYTES, "its size", "Clip it.")
            shutil.copyfile(file, scratch / f"data{file.suffix.lower()}")
    main = scratch / "data.shp"
    if not main.exists():
        raise InputError("the .shp file, which holds the shapes, is missing. Copy it here too.")
    refuse_pointer(main)
    with main.open("rb") as handle:
        header = handle.read(28)
    if 2 * int.from_bytes(header[24:], "big") > main.stat().st_size:
        raise InputError("the .shp file is cut short or damaged. Copy or export it again.")
    most = 32 * limits.VERTICES + 2**28
    limits.require(main.stat().st_size, most, "its size in bytes", "Clip or simplify it.")
    return main


def _copy_json(path: Path, scratch: Path) -> Path:
    text = decode(path.read_bytes()).strip("\0\x1a \t\r\n")
    for match in re.finditer(r'(?i)"(?:crs|[^"\\]{0,3}\\u00[^"]{2,16})"\s*:\s*(?=\{)', text):
        try:
            member = json.JSONDecoder().raw_decode(text, match.end())[0]
        except (ValueError, RecursionError):
            continue
        if _names_remote_crs(member):
            raise InputError(
                "its crs member links to the network, which is never opened. "
                'Remove the member and set crs, such as crs = "EPSG:4326".'
            )
    # GDAL would drop, without a word, a feature whose type is not spelt exactly so.
    text = re.sub(r'(?i)"type"\s*:\s*"\s*feature[\s.]*"', '"type": "Feature"', text)
    if text.count('"geometry"') > text.count('"type": "Feature"'):
        text = _with_types(text)
    copy = scratch / "data.geojson"
    copy.write_text(text, encoding="utf-8")
    return copy


def _with_types(text: str) -> str:
    try:
        document = json.loads(text)
        if document["type"] == "FeatureCollection":
            document["features"] = [one | {"type": "Feature"} for one in document["features"]]
        return json.dumps(document)
    except (ValueError, LookupError, TypeError, RecursionError):
        return text


def _names_remote_crs(member: dict[str, object]) -> bool:
    folded = {key.lower(): value for key, value in member.items()}
    properties = folded.get("properties")
    values = properties.values() if isinstance(properties, dict) else ()
    kind = str(folded.get("type", "")).lower()
    return kind.startswith(("link", "url")) or any(_REMOTE_CRS.match(str(v)) for v in values)
