"""Where the bundled outlines and examples are."""

from pathlib import Path

from gisann.errors import InputError, suggestion

BUNDLED = "bundled:"


def data_folder() -> Path:
    # The checkout comes first: an editable install holds a stale copy of it.
    package = Path(__file__).resolve().parent
    checkout = package.parent / "data"
    return checkout if (checkout / "examples").is_dir() else package / "data"


def manual_folder() -> Path:
    return data_folder().with_name("docs")


def coast_path(name: str) -> Path:
    coasts = {path.stem: path for path in sorted((data_folder() / "coasts").glob("*.fgb"))}
    if name not in coasts:
        raise InputError(f"no bundled outline is called '{name}'. {suggestion(name, coasts)}")
    return coasts[name]


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted((data_folder() / "examples").glob("*.toml"))}
