import datetime

import numpy as np
import pyproj
import pytest
import xarray

from gisann.files import netcdf
from gisann.files.grids import Choice
from gisann.files.preview import describe_file
from tests.helpers import refusal
from tests.inputs.helpers import read, reloaded, solved, values_at
from tests.model.helpers import rectangle

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
ENGLAND = rectangle(-2, 51, 2, 53, crs=4326)
LON, LAT = np.random.default_rng(0).uniform([-2, 51], [2, 53], (200, 2)).T
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 40.0,
    "grid_north_pole_longitude": -140.0,
}
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [50.0, 60.0],
    "longitude_of_central_meridian": 25.0,
    "latitude_of_projection_origin": 55.0,
}


def truth(lon, lat):
    return lat + 0.3 * ((lon + 180) % 360 - 180)


def lonlat(lon, lat, names=("lon", "lat")):
    coordinates = {names[0]: (names[0], lon, EAST), names[1]: (names[1], lat, NORTH)}
    return xarray.Dataset({"v": (names[::-1], truth(lon, lat[:, None]))}, coordinates)


def mapped(mapping, shift=(0, 0)):
    """A grid over the domain whose axes are turned, and the place of each of its points."""
    crs = pyproj.CRS.from_cf(mapping)
    there = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    x, y = (
        centre + (0.1 if crs.is_geographic else 1e4) * (np.arange(-30, 30) + half)
        for centre, half in zip(there.transform(0, 52), shift, strict=True)
    )
    lon, lat = there.transform(*np.meshgrid(x, y), direction="INVERSE")
    unit, scale = ("degrees", 1) if crs.is_geographic else ("km", 1e3)
    coordinates = {
        name: (name, own / scale, {"units": unit}) for name, own in zip("xy", (x, y), strict=True)
    }
    variables = {
        "v": (("y", "x"), truth(lon, lat), {"grid_mapping": "map"}),
        "map": ((), 0, mapping),
    }
    return xarray.Dataset(variables, coordinates), lon, lat


def curvilinear(shift=(0, 0)):
    _, lon, lat = mapped(POLE, shift)
    places = {"a": (("j", "i"), lon % 360, EAST), "b": (("j", "i"), lat, NORTH)}
    return xarray.Dataset({"v": (("j", "i"), truth(lon, lat))}, places)


def packed():
    dataset = GRIDS["0 to 360"]()
    dataset.v.encoding = {
        "dtype": "int16",
        "scale_factor": 0.01,
        "add_offset": 50,
        "_FillValue": -1,
    }
    return dataset


GRIDS = {
    "0 to 360": lambda: lonlat(np.arange(360.0), np.arange(90.0, -91, -1)),
    "to 360 again": lambda: lonlat(np.arange(361.0), np.arange(40.0, 60)),
    "a jump": lambda: lonlat(np.arange(-9, 9.0) % 360, np.arange(40.0, 60)),
    "uneven": lambda: lonlat(np.sinh(np.linspace(-3, 3, 30)), 48 + 8 * np.linspace(0, 1, 30) ** 2),
    "gaussian": lambda: lonlat(
        np.arange(0, 360, 2.5), np.degrees(np.arcsin(np.linspace(1, -1, 80)))
    ),
    "lon first": lambda: lonlat(np.arange(-9, 9.0), np.arange(40.0, 60), ("p", "q")).transpose(),
    "packed": packed,
    "rotated": lambda: mapped(POLE)[0],
    "projected, in km": lambda: mapped(LAMBERT)[0],
    "curvilinear": curvilinear,
    "curvilinear, transposed": lambda: curvilinear().transpose(),
}


def saved(dataset, folder, **keys):
    dataset.to_netcdf(folder / "data.nc")
    return {"raster": folder / "data.nc", **keys}


@pytest.mark.parametrize("grid", GRIDS)
def test_every_grid_gives_the_field(tmp_path, grid):
    model, warnings, _ = read(ENGLAND, {"source": saved(GRIDS[grid](), tmp_path)})
    assert values_at(model, "source", LON, LAT) == pytest.approx(truth(LON, LAT), abs=1e-4)
    assert warnings == ""


@pytest.mark.parametrize(
    ("grid", "resample"),
    [("0 to 360", "bilinear"), ("uneven", "nearest"), ("curvilinear", "nearest")],
)
def test_a_constant_gives_the_area_and_the_grid_is_saved(tmp_path, grid, resample):
    dataset = GRIDS[grid]()
    dataset["seven"] = 0 * dataset.v + 7
    field = saved(dataset, tmp_path, resample=resample)
    equation = {
        "diffusion": field | {"variable": "v"},
        "source": field | {"variable": "seven", "default": 0},
    }
    solution = solved(rectangle(-0.5, 51, 0.5, 51.6, crs=4326), equation)
    assert solution.report.budget["source"] == pytest.approx(7 * solution.report.area, rel=1e-6)
    places = LON / 5, 51 + (LAT - 51) / 4
    np.testing.assert_array_equal(
        reloaded(solution, tmp_path).flux(*places), solution.flux(*places)
    )


def layered(folder):
    dataset = GRIDS["a jump"]()
    days = xarray.DataArray([0, 1, 2], dims="time", attrs={"units": "days since 2020-02-28"})
    depth = xarray.DataArray(np.float32([0.494025, 10]), dims="depth")
    dataset["w"] = 0 * dataset.v + days.copy().drop_attrs() + 100 * (depth > 1)
    return saved(dataset.assign_coords(time=days, depth=depth), folder)


def test_a_variable_and_its_other_dimensions_are_chosen(tmp_path):
    field = layered(tmp_path)

    def chosen(**keys):
        _, warnings, files = read(ENGLAND, {"source": field | {"variable": "w"} | keys})
        return files["equation.source"]["range"][0], warnings

    assert "v, w. Choose one" in refusal(read, ENGLAND, {"source": field})
    assert chosen(at={"depth": 10, "time": "2020-02-29"}) == (101, "")
    assert chosen(at={"Depth": 0.494025, "time": datetime.date(2020, 3, 1)}) == (2, "")
    assert chosen(band=4) == (101, "")
    assert 'at = { time = "2020-02-28" }' in chosen(at={"depth": 10})[1]
    assert "nearest is 0.494025" in refusal(chosen, at={"depth": 0})
    assert "to 2020-03-01" in refusal(chosen, at={"time": "2021-01-01"})
    assert "Did you mean 'depth'" in refusal(chosen, at={"deep": 0})


def test_slices_follow_each_other_on_one_grid(tmp_path):
    path = layered(tmp_path)["raster"]
    with netcdf.opened(path) as dataset:
        variable = netcdf.Variable(dataset, Choice(variable="w", at={"depth": 10}), None)
        slices = {date.day: variable.read(step) for step, date in enumerate(variable.dates)}
    assert {day: one.values.max() for day, one in slices.items()} == {28: 100, 29: 101, 1: 102}
    assert all(one.same_grid(variable.grid) and not one.notes for one in slices.values())
    dimensions = describe_file(path)["variables"]["w"]["dimensions"]
    assert dimensions == {
        "time": ["2020-02-28", "2020-02-29", "2020-03-01"],
        "depth": [0.494025, 10],
    }


@pytest.mark.parametrize("kind", ["rotated", "projected", "staggered"])
def test_a_current_along_the_grid_is_turned(tmp_path, kind):
    """It runs due east at 2, whatever the grid."""
    mapping, parts = LAMBERT if kind == "projected" else POLE, []
    for axis, step in enumerate(np.eye(2)):
        shift = step / 2 * (kind == "staggered")
        dataset, lon, lat = mapped(mapping, shift)
        ahead = mapped(mapping, shift + step / 1000)[1:]
        part = 2 * np.sin(np.radians(pyproj.Geod(ellps="WGS84").inv(lon, lat, *ahead)[0]))
        if kind == "staggered":
            dataset = curvilinear(shift).rename({n: f"{n}{axis}" for n in "abij"})
        dataset.v.values, dataset.v.attrs["standard_name"] = (
            part,
            f"sea_water_{'xy'[axis]}_velocity",
        )
        parts.append(dataset.rename(v="uv"[axis]))
    both = xarray.merge(parts, compat="override", combine_attrs="override")
    field = saved(both, tmp_path)
    model = read(ENGLAND, {"velocity": [field | {"variable": name} for name in "uv"]})[0]
    scope = model.scope(model.domain.frame.from_lonlat(np.column_stack([LON, LAT])))
    east, north = (one.stated(scope) for one in model.equation.components)
    assert (east, north) == (pytest.approx(2, abs=5e-3), pytest.approx(0, abs=5e-3))

    alone = saved(parts[0], tmp_path)
    assert "other part" in refusal(read, ENGLAND, {"velocity": [alone, 0]})
    if kind != "projected":
        del parts[0].u.attrs["standard_name"]
        assert "standard_name" in refusal(
            read, ENGLAND, {"velocity": [saved(parts[0], tmp_path), 0]}
        )


def test_what_is_out_of_range_or_cut_off_is_no_data(tmp_path):
    dataset = packed()
    dataset.v.attrs["valid_range"] = np.int16([-500, 200])
    assert "no data" in refusal(read, ENGLAND, {"source": saved(dataset, tmp_path)})
    path = tmp_path / "short.nc"
    packed().to_netcdf(path, format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:60_000])
    assert "cut short" in refusal(read, ENGLAND, {"source": {"raster": path}})
