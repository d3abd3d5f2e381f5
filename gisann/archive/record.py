"""All that a solution is made of, as the archive takes and gives it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from gisann.arrays import Floats
from gisann.fem.layer import Detail
from gisann.model.fields import Solved
from gisann.model.inputs import Inputs
from gisann.network.ansatz import Networks
from gisann.problem import Problem


@dataclass(frozen=True)
class Record:
    """`report` has the keys that users see."""

    problem: Problem
    inputs: Inputs
    networks: Networks
    detail: Detail | None
    corrected: bool
    flat_error: float
    report: dict[str, Any]
    training_points: Floats


class Recorded(Protocol):
    """An earlier solution among a problem's fields."""

    record: Record


Revive = Callable[[Record], Solved]
