"""The problem, and the ways to read, change and write one."""

import json
import os
import shutil
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import shapely
from pydantic import BaseModel, PrivateAttr, ValidationError

from gisann import limits
from gisann.errors import InputError, located, suggestion
from gisann.files import scratch
from gisann.files.atomic import check_writable, replacing, write_text
from gisann.files.side_files import raster_side_files
from gisann.files.text import is_file, read_text
from gisann.formula.tree import Node, names_in
from gisann.problem import schema
from gisann.problem.calibration import check_calibration
from gisann.problem.clock import outputs_and_end
from gisann.problem.formulas import data_fields, parse_all
from gisann.problem.interpolation import check_interpolation
from gisann.problem.messages import explain
from gisann.problem.paths import map_beside, move_files, named_files, relative_name
from gisann.problem.toml import assign, read_toml, write_toml
from gisann.problem.unknowns import check_unknowns
from gisann.resources import example_paths

_OWN_LINES = ["velocity", "decay", "source"]


class Problem(schema.Tables):
    """A domain, an equation and its conditions, with the tables and keys of a problem file.

    `domain` may also be a GeoDataFrame, a GeoSeries or a shapely polygon::

        Problem(domain=frame, equation={"diffusion": 1, "source": 1}, boundary=[{"value": 0}])

    Bad input raises `InputError`.
    """

    _path: Path | None = PrivateAttr(None)
    _folder: Path = PrivateAttr(default_factory=Path.cwd)
    _text: str = PrivateAttr("")

    def __init__(self, /, **tables: Any) -> None:
        if "domain" in tables:
            tables["domain"] = _domain_keys(tables["domain"])
        try:
            tables = {
                name: [plain] if name in schema.LISTS and isinstance(plain, dict) else plain
                for name, plain in _plain(tables).items()
            }
            super().__init__(**tables)
        except ValidationError as error:
            raise InputError(explain(error, Problem)) from None
        except RecursionError:
            raise InputError("its lists nest too deeply. Flatten them.") from None
        self._check()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a problem file, or the example of that name."""
        path, examples = Path(path), example_paths()
        if not path.suffix and len(path.parts) == 1 and not is_file(path):
            if path.name not in examples:
                hint = suggestion(path.name, examples)
                raise InputError(f"{path}: there is no such file or example. {hint}")
            path = examples[path.name]
        text = read_text(path, limits.PROBLEM_BYTES)
        with located(path):
            problem = cls.from_dict(read_toml(text), path.parent)
        problem._path, problem._text = path.absolute(), text
        return problem

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Self:
        """A problem from plain tables, whose file names are relative to `folder`."""
        problem = cls(**tables)
        problem._folder = Path(folder).absolute()
        return problem

    @classmethod
    def from_geometry(cls, geometry: Any, crs: Any = None, **tables: Any) -> Self:
        """A problem on a GeoDataFrame or a shapely polygon. `domain` may give further keys."""
        stated = {} if crs is None else {"crs": crs if isinstance(crs, str | int) else crs.to_wkt()}
        domain = {**_domain_keys(geometry), **stated, **tables.pop("domain", {})}
        return cls(domain=domain, **tables)

    @property
    def path(self) -> Path | None:
        """The file that the problem was read from."""
        return self._path

    @property
    def folder(self) -> Path:
        """The folder that its file names are relative to."""
        return self._folder

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as plain tables."""
        return _as_typed(self.model_dump(mode="json", exclude_unset=True, exclude_none=True))

    def to_toml(self) -> str:
        """The text of the problem's file."""
        return _written(json.dumps(self.to_dict()), self._text)

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """A copy with keys changed, such as `{"solver.tolerance": 1e-4, "point.1.rate": -500}`."""
        tables = self.to_dict()
        with located(self._path):
            for dotted, value in settings.items():
                assign(tables, dotted, _plain(value))
            problem = self.from_dict(tables, self._folder)
        problem._path, problem._text = self._path, self._text
        return problem

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a problem file, keeping comments. Its file names still reach the same files.

        The maps of a calibration are written beside it.
        """
        path, inputs = Path(path), named_files(self.to_dict(), self._folder)
        check_writable(path, inputs)
        tables = move_files(self.to_dict(), self._folder, path.absolute().parent)
        for name, keys in self.fields.items():
            if isinstance(keys, schema.RasterField) and scratch.holds(Path(keys.raster)):
                copy = map_beside(path, name)
                with replacing(copy, inputs, raster_side_files) as draft:
                    shutil.copyfile(keys.raster, draft)
                tables["fields"][name]["raster"] = relative_name(copy, path.absolute().parent)
        write_text(path, write_toml(tables, self._text), inputs)

    def _check(self) -> None:
        dimension = self.domain.dimension
        if self.interpolate is not None:
            check_interpolation(self)
        check_unknowns(self)
        if dimension != 2 and self.wall:
            raise InputError("wall: it needs two dimensions. Give the box a second side.")
        if dimension != 2 and (self.point or self.line or self.area):
            raise InputError("points, lines and areas need two dimensions. Use source instead.")
        if self.solver.hidden:
            weights = schema.weight_count(dimension, self.solver.hidden)
            limits.require(weights, limits.WEIGHTS, "solver.hidden: its weights", "Use fewer.")
        for index, entry in enumerate(self.boundary):
            has_data = entry.outflow or entry.given("value", "flux")
            names = schema.owners(entry, list(self.unknowns))
            owners: list[schema.Equation] = [self.unknowns[name] for name in names]
            if not has_data and any(one.exact is None for one in owners or [self.equation]):
                raise InputError(
                    f"boundary {index + 1}: give value, flux, transfer with value, or outflow."
                )
        for label, named in self.entries().items():
            if named.name in self._own_lines and not isinstance(named, schema.Observation):
                raise InputError(f"{label}.name: the budget uses '{named.name}'. Choose another.")
        trees = parse_all(self)
        self._check_time(trees)
        if self.calibrate:
            check_calibration(self)
        for number, observed in enumerate(self.observation, start=1):
            self._check_observation(f"observation {number}", observed, trees)

    @property
    def _own_lines(self) -> list[str]:
        return _OWN_LINES + ["storage"] * (self.time is not None)

    def _check_time(self, trees: dict[str, Node]) -> None:
        if self.time is not None:
            if self.domain.dimension > 2:
                raise InputError("time: it needs one or two dimensions. Remove it.")
            outputs_and_end(self.time, trees)
            return
        used, fields = names_in(*trees.values()), data_fields(self).items()
        timed = [name for name, keys in fields if isinstance(keys, schema.SeriesField)]
        masses = [key for key in trees if key.endswith(".mass")]
        for key in [name for name in timed if name in used] + masses:
            raise InputError(f"{key}: it needs a run in time. Add [time] with an end.")

    def _check_observation(
        self, label: str, keys: schema.Observation, trees: dict[str, Node]
    ) -> None:
        dimension = self.domain.dimension
        if keys.budget is None:
            if dimension > 2:
                raise InputError(f"{label}: it needs one or two dimensions. Use gisann sample.")
            if len(keys.given("lon", "lat", "x", "y")) not in (0, dimension):
                wanted = "x alone" if dimension == 1 else "lon and lat, or x and y"
                raise InputError(f"{label}: give {wanted}, or file, or budget.")
            return
        of = next(iter(schema.owners(keys, list(self.unknowns))), None)
        equation, entries = schema.equations(self)[schema.equation_label(of)], self.entries(of)
        lines = [*self._own_lines, "unclaimed boundary"] + [
            entry.name or own
            for own, entry in entries.items()
            if not isinstance(entry, schema.Observation | schema.Wall)
        ]
        # A solved current brings lines of its own, which only its solution can name. So does `by`.
        is_open = isinstance(equation.velocity, schema.Current) or any(
            keys.budget.startswith(f"{entry.name or own}{schema.GROUP}")
            for own, entry in entries.items()
            if isinstance(entry, schema.Grouped) and entry.by
        )
        if keys.budget not in lines and not is_open:
            hint = suggestion(keys.budget, lines)
            raise InputError(f"{label}.budget: the budget has no line '{keys.budget}'. {hint}")
        for name in keys.given("value", "sigma", "t"):
            if not isinstance(trees[f"{label}.{name}"], float):
                raise InputError(f"{label}.{name}: a budget has no place. Give a number.")


def _as_typed(tables: dict[str, Any]) -> dict[str, Any]:
    """Without tables that say nothing, and with a lone ring as a plain list of vertices."""
    for table in (tables["domain"], *tables.get("area", ())):
        if len(table.get("polygon", ())) == 1:
            table["polygon"] = table["polygon"][0]
    return {n: table for n, table in tables.items() if table not in ({}, []) or n == "interpolate"}


def _domain_keys(domain: Any) -> Any:
    if isinstance(domain, shapely.Geometry):
        return {"wkb": [domain.wkb_hex]}
    if hasattr(domain, "geometry") and hasattr(domain, "crs"):
        shapes = [shape.wkb_hex for shape in domain.geometry if shape is not None]
        return {"wkb": shapes, **({"crs": domain.crs.to_wkt()} if domain.crs else {})}
    return domain


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True, exclude_none=True)
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def input_files(problem: Problem) -> list[Path]:
    """Every file that a problem reads, which no output may replace."""
    own = [] if problem.path is None else [problem.path]
    return own + named_files(problem.to_dict(), problem.folder)


@lru_cache(maxsize=1)
def _written(tables: str, text: str) -> str:
    """Every unknown's solution asks for the same text, which is slow to make."""
    return write_toml(json.loads(tables), text)
