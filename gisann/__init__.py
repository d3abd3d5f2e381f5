"""Solve partial differential equations on real map outlines, without making a mesh."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gisann.files  # noqa: F401  (it must set up PROJ before any library loads it)
from gisann.errors import InputError

if TYPE_CHECKING:
    from gisann.problem import Problem
    from gisann.solution.solution import Solution
    from gisann.solver.stages import solve

__version__ = "0.1.0"
__all__ = ["InputError", "Problem", "Solution", "solve"]

# Imported on first use, so that `gisann --help` starts at once.
_HOMES = {"Problem": "problem", "Solution": "solution.solution", "solve": "solver.stages"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gisann' has no attribute '{name}'")
    return getattr(import_module(f"gisann.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
