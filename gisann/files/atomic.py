"""Writes that leave the old file whole unless they finish."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeAlias

from gisann.errors import InputError

SideFiles: TypeAlias = Callable[[Path], list[Path]]

IN_USE = "Another program, such as QGIS, may hold it open. Close it there, or choose another name."
NO_SPACE = "Free some space, or choose another folder."
_DENIED = "Choose a folder that you may write to."
_CURES = {
    **dict.fromkeys((errno.EACCES, errno.EPERM, errno.EROFS), _DENIED),
    **dict.fromkeys((errno.ENAMETOOLONG, errno.EINVAL, errno.EILSEQ), "Choose another name."),
    errno.EBUSY: IN_USE,
}


def check_writable(path: Path, inputs: Iterable[Path] = (), adds_a_layer: bool = False) -> None:
    """Refuse a path that cannot be written, or that would overwrite an input or a GeoPackage."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        if not path.parent.is_dir():
            raise InputError(f"{path}: its folder does not exist. Create it, or choose another.")
        if path.exists():
            if _is_among(path, inputs):
                raise InputError(f"{path}: this file is an input. Choose another name.")
            if not path.is_file() or not os.access(path, os.W_OK):
                raise InputError(f"{path}: this file cannot be replaced. Choose another name.")
            if is_database(path) and not adds_a_layer:
                raise InputError(
                    f"{path}: this output would replace the GeoPackage with all of its layers. "
                    "Choose another name."
                )
    except OSError as error:
        raise _unwritable(path, error) from None
    with drafting(path):
        pass


def is_database(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Give a file of the same name in an empty folder beside it, which is then removed."""
    # Not tempfile: on Windows it retries a denied folder two thousand million times, and its mode
    # of 0o700 would leave the output closed to the other users of its folder.
    try:
        target = path.resolve()
        folder = target.parent / f".gisann-{secrets.token_hex(6)}"
        folder.mkdir(0o777 if sys.platform == "win32" else 0o700)
        try:
            yield folder / target.name
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def replacing(
    path: Path, inputs: Iterable[Path] = (), side_files: SideFiles = lambda _: []
) -> Iterator[Path]:
    """Give a draft to write. It and the files beside it take their places only if all goes well.

    The old file's `side_files` go with it.
    """
    inputs = list(inputs)
    check_writable(path, inputs)
    with drafting(path) as draft:
        yield draft
        target, written = path.resolve(), list(draft.parent.iterdir())
        for file in written:
            with file.open("rb+") as handle:
                os.fsync(handle.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        written.remove(draft)
        old = [*side_files(target), *(target.with_name(file.name) for file in written)]
        if path.is_symlink():
            old += [file for file in side_files(path) if not file.is_symlink()]
        for file in filter(Path.exists, old):
            if file.is_dir() or _is_among(file, inputs):
                raise InputError(f"{path}: it would replace {file.name} too. Choose another name.")
        try:
            _swap(draft, target, written, old)
        except PermissionError as error:
            # The folder took the draft, so it is the file that is held, as Windows holds open ones.
            raise _unwritable(path, error, IN_USE) from None


def write_text(path: Path, text: str, inputs: Iterable[Path] = ()) -> None:
    with replacing(path, inputs) as draft:
        # Untranslated: on Windows, a text's own CRLF would gain a second CR.
        draft.write_text(text, encoding="utf-8", newline="")


def _swap(draft: Path, target: Path, beside: list[Path], old: list[Path]) -> None:
    """Put all the new files in place, or else all the old ones back."""
    with ExitStack() as undo:
        for file in filter(os.path.lexists, old):
            aside = file.replace(draft.with_name(f"old-{secrets.token_hex(6)}"))
            undo.callback(aside.replace, file)
        for file in beside:
            if target.exists():
                shutil.copymode(target, file)
            undo.callback(file.replace(target.with_name(file.name)).unlink)
        draft.replace(target)
        undo.pop_all()


def _is_among(path: Path, inputs: Iterable[Path]) -> bool:
    return any(source.exists() and path.samefile(source) for source in inputs)


def _unwritable(path: Path, error: OSError, cure: str | None = None) -> InputError:
    cure = cure or _CURES.get(error.errno or 0, NO_SPACE)
    return InputError(f"{path}: cannot be written ({error.strerror or error}). {cure}")
