"""Plain names for GDAL, whose Python wrappers read a file's name as a URL."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# pyogrio cuts a name at ! or ;, and drops a last ? and any tab or line break.
# Surrogates stand for bytes that are not UTF-8, which GDAL cannot be given.
_MISREAD = re.compile("[!;?\t\r\n\ud800-\udfff]")
_STEM = "data"


def name_to_read(path: Path, scratch: Path) -> Path:
    """The file's own name if it is plain, or else a link in `scratch`, with its side files."""
    path = path.absolute()
    if not _MISREAD.search(str(path)):
        return path
    scratch.mkdir(exist_ok=True)
    suffix = "" if _MISREAD.search(path.suffix) else path.suffix
    stem = path.name.removesuffix(suffix)
    for file in path.parent.iterdir():
        if file == path or (file.name.startswith(f"{stem}.") and file.is_file()):
            link = scratch / (_STEM + file.name.removeprefix(stem))
            try:
                link.symlink_to(file, file.is_dir())
            except OSError:  # Windows lets few users make links
                (shutil.copytree if file.is_dir() else shutil.copyfile)(file, link)
    return scratch / (_STEM + suffix)


@contextmanager
def name_to_write(draft: Path, suffix: str) -> Iterator[Path]:
    """A plain name to write under. The file and its side files then take the draft's name.

    The draft's folder must be empty.
    """
    with _plain_folder(draft.parent) as folder:
        plain = folder / (_STEM + suffix)
        yield plain
        for file in list(folder.iterdir()):
            stem, rest = draft.name, file.name.removeprefix(plain.name)
            if rest == file.name:
                stem, rest = draft.stem, file.name.removeprefix(_STEM)
            shutil.move(file, draft.with_name(stem + rest))


@contextmanager
def _plain_folder(folder: Path) -> Iterator[Path]:
    if not _MISREAD.search(str(folder)):
        yield folder
        return
    with tempfile.TemporaryDirectory(prefix="gisann-") as scratch:
        link = Path(scratch, "draft")
        try:
            link.symlink_to(folder, target_is_directory=True)
        except OSError:
            link.mkdir()
        yield link
