"""Adding a layer to a GeoPackage that holds the user's own, and that a GIS may have open."""

import re
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from itertools import chain, count
from pathlib import Path

from gisann.errors import InputError
from gisann.files.atomic import IN_USE, NO_SPACE

# Long enough for a GIS to save its edits, or for another solve to add its layer.
_PATIENCE_SECONDS = 10.0
_BUSY = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
_VALID_NAME = re.compile(r"(?i)(?!gpkg|sqlite_|rtree_)\w[^\0-\x1f\ud800-\udfff]*")
_VERDICT = re.compile(
    "Solved: error about |Missed the tolerance of |The difference of two solutions"
)


def description(kind: str, name: str, columns: Collection[str]) -> str:
    """What marks a layer as gisann's. With another name or other columns, it is the user's."""
    return (
        f"The {kind} that gisann wrote as '{name}', and replaces when it writes {kind} here, "
        f"as long as its columns are {', '.join(sorted({*columns} - {'fid', 'geom'}))}."
    )


def free_name(stem: str, kind: str, taken: Collection[str] = ()) -> str:
    first, second = (stem, f"{stem} {kind}") if _VALID_NAME.fullmatch(stem) else (kind, kind)
    names = chain((first, second), (f"{second} {number}" for number in count(2)))
    return next(name for name in names if name.lower() not in taken)


def check_geopackage(path: Path) -> None:
    with _opened(path) as database:
        database.execute("SELECT count(*) FROM gpkg_contents")


@contextmanager
def adding_layer(
    path: Path, copy: Path, stem: str, kind: str, columns: Collection[str]
) -> Iterator[str]:
    """Copy the GeoPackage, and give the name of the layer to write in the copy.

    The copy then comes back in one transaction. Swapping the files would lose what is still in
    the write-ahead log, and whatever a GIS that has the old file open saves later.
    """
    with _opened(path) as database:
        version = _hold(database)
        with closing(sqlite3.connect(copy)) as other:
            database.backup(other, progress=_unless_busy)
            other.execute("PRAGMA journal_mode = DELETE")
        yield _layer_name(database, stem, kind, columns)
        if database.execute("PRAGMA data_version").fetchone() != version:
            raise InputError(f"{path}: another program changed it meanwhile. Write it again.")
        with closing(sqlite3.connect(copy)) as other:
            other.backup(database, progress=_unless_busy)


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path.resolve(), _PATIENCE_SECONDS)) as database:
            yield database
    except TimeoutError:
        raise InputError(f"{path}: cannot be written (it is locked). {IN_USE}") from None
    except sqlite3.Error as error:
        cures = dict.fromkeys(_BUSY, IN_USE)
        cures |= dict.fromkeys((sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR), NO_SPACE)
        damaged = "It is no sound GeoPackage, and is left as it is. Choose another name."
        cure = cures.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, damaged)
        raise InputError(f"{path}: cannot be written ({error}). {cure}") from None


def _hold(database: sqlite3.Connection) -> tuple[int]:
    """Keep other writers out, and give a number that changes if one gets in.

    With a write-ahead log they cannot be kept out while any program has the file open.
    """
    database.execute("BEGIN IMMEDIATE")
    if database.execute("PRAGMA journal_mode").fetchone() != ("wal",):
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
    version = database.execute("PRAGMA data_version").fetchone()
    database.rollback()
    return version


def _unless_busy(status: int, remaining: int, total: int) -> None:
    """Python would try a locked backup for ever."""
    if status in _BUSY:
        raise TimeoutError


def _layer_name(
    database: sqlite3.Connection, stem: str, kind: str, columns: Collection[str]
) -> str:
    query = "SELECT table_name, identifier, description FROM gpkg_contents"
    layers = database.execute(query).fetchall()
    for name, _, text in layers:
        if text and text == description(kind, name, _columns(database, name)):
            return name
    for name, _, text in layers:
        if name == stem and not text and _is_unmarked_output(database, name, columns):
            return name
    tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master")]
    titles = [title for _, title, _ in layers]
    return free_name(stem, kind, {str(name).lower() for name in tables + titles})


def _columns(database: sqlite3.Connection, name: str) -> set[str]:
    return {row[0] for row in database.execute("SELECT name FROM pragma_table_info(?)", [name])}


def _is_unmarked_output(database: sqlite3.Connection, name: str, columns: Collection[str]) -> bool:
    """The first release set no mark. Its layers have just these columns, and one verdict."""
    if _columns(database, name) != {"fid", "geom", "quality", *columns}:
        return False
    quoted = name.replace('"', '""')
    verdicts = database.execute(f'SELECT DISTINCT quality FROM "{quoted}" LIMIT 2').fetchall()
    return len(verdicts) == 1 and bool(_VERDICT.match(str(verdicts[0][0])))
