"""The command that lists the examples and copies them out."""

import re
import tomllib
from pathlib import Path

from gisann.cli.printing import print_rows
from gisann.errors import InputError, suggestion
from gisann.files.atomic import write_text
from gisann.resources import example_paths


def run_examples(name: str | None, folder: Path) -> None:
    texts = {stem: path.read_text(encoding="utf-8") for stem, path in example_paths().items()}
    if name is None:
        print_rows((stem, tomllib.loads(text)["title"]) for stem, text in texts.items())
        return
    name = name.removesuffix(".toml")
    if name not in texts:
        raise InputError(f"there is no example '{name}'. {suggestion(name, texts)}")
    needed = [name, *re.findall(r'solution = "([\w-]+)\.toml"', texts[name])]
    copies = {folder / f"{stem}.toml": texts[stem] for stem in needed}
    for table in re.findall(r'(?:series|file) = "([\w-]+\.csv)"', texts[name]):
        copies[folder / table] = example_paths()[name].with_name(table).read_text(encoding="utf-8")
    for path, text in copies.items():
        if path.exists() and _lines(path) != text.encode().splitlines():
            raise InputError(f"{path}: it exists, and is left as it is. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}). Choose another.") from None
    for path, text in copies.items():
        write_text(path, text)
        print(path)


def _lines(path: Path) -> list[bytes]:
    """An untouched copy may have gained CRLF from Windows or git."""
    try:
        return path.read_bytes().splitlines()
    except OSError:
        return []
