"""Local tables, written as the problem and the files that a user would give.

Local tables have the problem file's keys. Their formulas name S and T, a point has `at`, and a
line, an area or a wall has a shapely `shape`. A mass is let go at the time `when`. `sizes` gives
some unknowns a factor on their unit, and `vertices` gives a straight line about so many.
"""

import re
import warnings
from dataclasses import replace
from itertools import count

import geopandas
import numpy as np
import pyproj
import rasterio
import shapely

import gisann
from tests.generated.draws import pick
from tests.generated.fields import Current, Raster, Zones
from tests.generated.site import UTM

_ECCENTRICITY = pyproj.Geod(ellps="WGS84").es
_MERCATOR_SCALE = f"(cos(lat * pi / 180) / sqrt(1 - {_ECCENTRICITY} * sin(lat * pi / 180)^2))"
# True east's angle on that UTM map, in degrees, by Redfearn's series.
_OFF, _COS2 = "((lon - 15) * pi / 180)", "cos(lat * pi / 180)^2"
_ETA2 = f"({_ECCENTRICITY / (1 - _ECCENTRICITY)} * {_COS2})"
_CONVERGENCE = (
    f"(lon - 15) * sin(lat * pi / 180) * (1 + {_OFF}^2 * {_COS2} / 3"
    f" * (1 + 3 * {_ETA2} + 2 * {_ETA2}^2) + {_OFF}^4 * {_COS2} * (3 * {_COS2} - 1) / 15)"
)
_POWERS = {"boundary": 1, "line": 1, "area": 2, "point": 0, "wall": 1, "exchange": 2}


def tolerance(rng):
    return pick(rng, *[1e-3] * 6, 1e-2, 1e-4)


class Writer:
    def __init__(self, rng, folder, site):
        self.rng, self.folder, self.site = rng, folder, site
        self._numbers = count(1)
        self._domain = self._outline()

    def problem(self, tables):
        solver = {"tolerance": tolerance(self.rng)}
        return self._problem({"solver": solver, **tables}, self.site.amplitude, self.site.datum)

    def _problem(self, tables, unit, datum):
        fields, pace, duration = {}, self.site.pace, self.site.duration
        unknowns, sizes = tables.get("unknowns", {}), tables.get("sizes", {})

        def local(name, of):
            amplitude = unit * sizes.get(of, 1)
            return f"(({name} - {datum}) / {amplitude})" if datum else f"({name} / {amplitude})"

        def converted(table, power, of=None):
            """`power` is that of the length which the table's rates are for."""
            found, of = {}, of or str(table.get("of"))
            amplitude = unit * sizes.get(of, 1)
            u = {"u": local("u", of)} | {name: local(name, name) for name in unknowns}
            for key, term in table.items():
                if key in ("value", "floor", "initial", "mean"):
                    term = self._term(term, amplitude, 0, u, fields, datum)
                elif key in ("source", "rate", "flux"):
                    term = self._term(term, pace * amplitude, power, u, fields)
                elif key in ("diffusion", "decay", "transfer"):
                    term = self._term(term, pace, 0 if key == "diffusion" else power, u, fields)
                elif key == "storage":
                    term = self._term(term, pace * duration, power, u, fields)
                elif key == "divide_by":
                    term = self._term(term, pace * duration * amplitude, power, u, fields)
                elif key == "mass":
                    term = float(pace * duration * amplitude * term)
                elif key in ("outputs", "when"):
                    term = np.multiply(duration, term).tolist()
                elif key == "velocity":
                    term = self._velocity(term)
                elif key == "anisotropy":
                    term = self._term(term, 1, 0)
                elif key == "angle":
                    term = self._angle(term, fields)
                elif key == "dispersivity":
                    term = [self._term(length, 1, -1) for length in term]
                elif key == "where":
                    term = self._formula(term)
                found[key] = term
            return self._placed(found)

        written = {
            name: [converted(entry, power) for entry in tables.get(name, ())]
            for name, power in _POWERS.items()
        }
        if len(written["point"]) > 8:
            written["point"] = [self._table(written["point"])]
        equation = converted(tables.get("equation", {}), 2)
        written["unknowns"] = {name: converted(own, 2, name) for name, own in unknowns.items()}
        if "paths" in tables:
            written["paths"] = converted(tables["paths"], 2)
        if "time" in tables:
            written["time"] = ({"initial": datum} if datum else {}) | converted(tables["time"], 0)
            for own in (equation, *written["unknowns"].values()):
                if isinstance(storage := own.get("storage"), float) and abs(storage - 1) < 1e-12:
                    del own["storage"]
        return gisann.Problem(
            domain=self._domain,
            equation=equation,
            fields=fields,
            solver=tables["solver"],
            **written,
        )

    def _outline(self):
        site = self.site
        outline = site.files.shape(site.shape)
        if site.interval:
            return {"box": [[outline.bounds[0], outline.bounds[2]]]}
        # On a small site the default would join what is meant to lie apart.
        table = {"frame": site.frame} | ({"snap": 1e-5 * site.size} if site.size < 2000 else {})
        if site.crs or outline.geom_type != "Polygon":
            return table | {"file": self._layer([site.shape])}
        return table | {"polygon": _rings(outline)}

    def _formula(self, text):
        axes = self.site.axes
        x, y = (
            f"({name} - {origin})" if origin else name
            for name, origin in (("x", axes.origin.real), ("y", axes.origin.imag))
        )
        turn = complex(axes.factor) / self.site.size

        def axis(direction):
            parts = ((direction.real, x), (direction.imag, y))
            terms = [name if by == 1 else f"{by} * {name}" for by, name in parts if by]
            return f"(({' + '.join(terms)}) / {self.site.size})"

        text = re.sub(r"\bt\b", f"(t / {self.site.duration})", text)
        return re.sub(r"\b[ST]\b", lambda name: axis(turn * (1 if name[0] == "S" else 1j)), text)

    def _term(self, term, factor, power, u=None, fields=None, datum=0.0):
        """`u` has the local value of each unknown, under its name."""
        factor = float(factor / self.site.size**power)
        curved = power and self.site.frame == "earth"
        if isinstance(term, Zones | Raster):
            field = self._field(term, factor)
            if not curved:
                return field
            name = f"field{len(fields)}"
            fields[name] = field
            text = name
        elif isinstance(term, str):
            text = re.sub(r"\w+", lambda word: (u or {}).get(word[0], word[0]), self._formula(term))
            text = f"{datum} + {factor} * ({text})" if datum else f"{factor} * ({text})"
        elif not (curved and term):
            return float(datum + factor * term)
        else:
            text = f"{factor * term}"
        return f"{text} / {_MERCATOR_SCALE}^{power}" if curved else text

    def _angle(self, angle, fields):
        turn = float(np.angle(self.site.axes.factor, deg=True))
        if isinstance(angle, Zones):
            values = [value + turn for value in angle.values]
            angle, turn = replace(angle, values=values, default=angle.default + turn), 0.0
        angle = self._term(angle, 1, 0, datum=turn)
        if (self.site.frame, self.site.crs) != ("earth", UTM):
            return angle
        if isinstance(angle, dict):
            name = f"field{len(fields)}"
            fields[name], angle = angle, name
        return f"{angle} - {_CONVERGENCE}"

    def _velocity(self, speed):
        """A local current runs along S, or else is a pair of formulas."""
        if isinstance(speed, Current):
            path = self._path("toml")
            self._problem(speed.tables, 1.0, 0.0).save(path)
            return {"solution": path, "of": speed.of}
        turn = self.site.axes.factor / self.site.size
        if isinstance(speed, tuple):
            rows = (turn.real, -turn.imag), (turn.imag, turn.real)
            turned = (f"{a} * ({speed[0]}) + {b} * ({speed[1]})" for a, b in rows)
            return [self._term(part, self.site.pace, 1) for part in turned]
        parts = [turn.real] if self.site.interval else [turn.real, turn.imag]
        return [self._term(speed, self.site.pace * part, 1) if part else 0.0 for part in parts]

    def _placed(self, entry):
        site = self.site
        if at := entry.pop("at", None):
            x, y = site.axes(*at)
            entry |= {"x": float(x), "y": float(y)}
            if "radius" in entry:
                entry["radius"] = float(entry["radius"] * site.size * site.scale(*at))
        if when := entry.pop("when", None):
            entry["at"] = when
        if shape := entry.pop("shape", None):
            if vertices := entry.pop("vertices", None):
                shape = shapely.segmentize(shape, shape.length / vertices)
            # On the Earth, what is typed is straight in degrees and not on the map.
            if site.frame == "earth" or self.rng.random() < 0.4:
                entry["file"] = self._layer([shape])
            elif shape.geom_type == "Polygon":
                entry["polygon"] = _rings(site.axes.shape(shape))
            else:
                entry["path"] = shapely.get_coordinates(site.axes.shape(shape)).tolist()
        return entry

    def _table(self, wells):
        """Wells with one name and one radius, as one entry with a file."""
        places = [self.site.axes.local(well["x"], well["y"]) for well in wells]
        rates = [well["rate"] for well in wells]
        if self.site.crs:
            path = self._layer(shapely.points(places), rate=rates)
        else:
            path = self._path("csv")
            rows = [[well["x"], well["y"], well["rate"]] for well in wells]
            np.savetxt(path, rows, "%.17g", ",", header="x,y,rate", comments="")
        return {"name": wells[0]["name"], "file": path, "radius": wells[0]["radius"]}

    def _field(self, field, factor):
        if isinstance(field, Zones):
            path = self._layer(field.shapes, K=factor * np.array(field.values))
            return {"file": path, "column": "K", "default": factor * field.default}
        path, files = self._path("tif"), self.site.files
        ds, dt = (np.ptp(axis) / (len(axis) - 1) for axis in (field.s, field.t))
        right, down = files.factor * ds, -1j * files.factor * dt
        x, y = files(field.s[0] - ds / 2, field.t[-1] + dt / 2)
        transform = rasterio.Affine(right.real, down.real, x, right.imag, down.imag, y)
        rows, columns = field.values.shape
        layout = {"width": columns, "height": rows, "count": 1, "dtype": "float64"}
        with rasterio.open(
            path, "w", "GTiff", crs=self.site.crs, transform=transform, **layout
        ) as raster:
            raster.write(factor * field.values[::-1], 1)
        return {"raster": path}

    def _layer(self, shapes, **columns):
        path, placed = self._path("gpkg"), [self.site.files.shape(shape) for shape in shapes]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            geopandas.GeoDataFrame(columns, geometry=placed, crs=self.site.crs).to_file(path)
        return path

    def _path(self, suffix):
        return str(self.folder / f"input{next(self._numbers)}.{suffix}")


def _rings(polygon):
    rings = [shapely.get_coordinates(ring)[:-1].tolist() for ring in shapely.get_rings(polygon)]
    return rings if len(rings) > 1 else rings[0]
