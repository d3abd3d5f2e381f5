"""Writes that leave the old file whole unless they finish."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gisann.errors import InputError


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a path that cannot be written, or that would overwrite one of `inputs`."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        if not path.parent.is_dir():
            raise InputError(f"{path}: its folder does not exist. Create it, or choose another.")
        if path.exists():
            if any(source.exists() and path.samefile(source) for source in inputs):
                raise InputError(f"{path}: this file is an input. Choose another name.")
            if not path.is_file() or not os.access(path, os.W_OK):
                raise InputError(f"{path}: this file cannot be replaced. Choose another name.")
        with tempfile.TemporaryFile(dir=path.resolve().parent):
            pass
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Give a draft to write. It and its side files take their places only if all goes well."""
    check_writable(path, inputs)
    target = path.resolve()
    try:
        with tempfile.TemporaryDirectory(prefix=".gisann-", dir=target.parent) as folder:
            draft = Path(folder) / target.name
            yield draft
            written = sorted(Path(folder).iterdir(), key=lambda file: file == draft)
            for file in written:
                with file.open("rb+") as handle:
                    os.fsync(handle.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            for file in written:
                file.replace(target.parent / file.name)
    except OSError as error:
        raise _unwritable(path, error) from None


def write_text(path: Path, text: str, inputs: Iterable[Path] = ()) -> None:
    with replacing(path, inputs) as draft:
        draft.write_text(text, encoding="utf-8")


def copy_file(source: Path, path: Path, inputs: Iterable[Path]) -> None:
    with replacing(path, inputs) as draft:
        shutil.copyfile(source, draft)


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot be written ({error.strerror or error}). "
        "Free some space, or choose another folder."
    )
