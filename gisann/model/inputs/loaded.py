"""What a problem has read from its files, and the labels that it goes by."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from gisann.geometry.domain import Domain
from gisann.model.fields import Field
from gisann.model.placed import Placed
from gisann.problem import Problem, schema
from gisann.problem.paths import resolve
from gisann.problem.schema import GROUP
from gisann.problem.value_types import FILE_KEYS

CURRENT = ".velocity"
"""A solved current is kept as a field, under its equation's label plus this."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """`placed` holds the shapes of each entry that has any, under its label.

    An entry with `by` has one for each value, such as "line 1: Chaffee". The rest is not saved:
    `notes` are the fields' warnings, `observed` the fields that only observations name, and
    `unread` the solutions that were not asked for.
    """

    domain: Domain
    fields: dict[str, Field]
    placed: dict[str, Placed]
    notes: tuple[str, ...] = ()
    observed: dict[str, Field] = field(default_factory=dict)
    unread: frozenset[str] = frozenset()


def whole_label(label: str) -> str:
    """The entry that a group belongs to."""
    return label.partition(GROUP)[0]


def file_of(keys: object) -> str | None:
    names = (getattr(keys, key, None) for key in FILE_KEYS)
    return next(filter(None, names), None)


def solved_currents(problem: Problem) -> dict[str, schema.Current]:
    """Under their fields' keys."""
    stated = {label + CURRENT: one.velocity for label, one in schema.equations(problem).items()}
    return {key: one for key, one in stated.items() if isinstance(one, schema.Current)}


def titled_notes(notes: Iterable[str], label: str, keys: object) -> tuple[str, ...]:
    file = file_of(keys)
    title = label if file is None else f"{label}: {resolve(file, Path()).name}"
    return tuple(f"{title}: {note}" for note in notes)
