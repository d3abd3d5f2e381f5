"""Text files in the encodings that editors and spreadsheets save."""

import codecs
from collections.abc import Collection
from pathlib import Path

from gisann import limits
from gisann.errors import InputError


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def require_file(path: Path) -> None:
    if not is_file(path):
        raise InputError(f"{path}: there is no such file. Check the name and the folder.")


def with_side_files(path: Path, suffixes: Collection[str]) -> Path:
    """A link itself if side files lie beside it, and else the file that it leads to."""
    if not path.is_symlink():
        return path.absolute()
    names = {f"{stem}{suffix}".casefold() for stem in (path.stem, path.name) for suffix in suffixes}
    beside = {file.name.casefold() for file in path.parent.iterdir() if file.name != path.name}
    return path.absolute() if names & beside else path.resolve()


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    require_file(path)
    limits.require(path.stat().st_size, limit, f"{path}: its size in bytes", "Use a smaller file.")
    try:
        return decode(path.read_bytes(), encoding)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its rights.") from None


def decode(data: bytes, encoding: str | None = None) -> str:
    if encoding is not None:
        try:
            return data.decode(encoding).lstrip("\ufeff")
        except (LookupError, UnicodeError):
            raise InputError(
                f'the text is not in the encoding \'{encoding}\'. Try "utf-8" or "cp1252".'
            ) from None
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    try:
        return data.decode("utf-8").lstrip("\ufeff")
    except UnicodeError:
        return data.decode("cp1252", "replace")
