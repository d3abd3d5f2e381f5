"""Travel times and capture zones, against closed forms."""

import geopandas
import numpy as np
import pyproj
import pytest
import shapely

import gisann
from tests.helpers import circle, command, refusal, solve, solve_together

PORES, RATE, FLOW = 5.0, 300.0, 0.4
PATHS = {"divide_by": PORES}
WELL = {"name": "well", "x": 0, "y": 0, "rate": -RATE, "radius": 0.1}
FIELD = {"polygon": [[-600, -700], [2000, -700], [2000, 700], [-600, 700]]}
ENDS = [
    {"name": "west", "where": "x < -599.99", "value": 0},
    {"name": "east", "where": "x > 1999.99", "value": 5.2},
]


def assert_within_one_percent(found, errors, expected):
    """And within the stated error."""
    miss = np.abs(np.asarray(found) - expected)
    assert (miss <= 0.01 * np.asarray(expected)).all()
    assert (miss <= np.asarray(errors)).all()


def bear_and_jacob(z):
    """The time to a well at 0, in a flow toward −x."""
    z = z * 2 * np.pi * FLOW / RATE
    scaled = z.real + np.log(np.sin(np.angle(z)) / np.sin(z.imag + np.angle(z)))
    return scaled * PORES * RATE / (2 * np.pi * FLOW**2)


@pytest.mark.parametrize(("anisotropy", "angle"), [(1, 0), (0.25, 30)])
def test_a_well_in_uniform_flow(anisotropy, angle):
    # A map that keeps areas makes the diffusion even, at 200.
    turn, squeeze = np.exp(1j * np.radians(angle)), anisotropy**0.25

    def evened(z):
        return ((z / turn).real * squeeze + 1j * (z / turn).imag / squeeze) * turn

    a, b = evened(1 + 0j), evened(1j)
    x, y = f"({a.real} * x + {b.real} * y)", f"({a.imag} * x + {b.imag} * y)"
    head = f"({FLOW} * {x} + {RATE} / (4 * pi) * log({x}**2 + {y}**2)) / 200"
    equation = {"diffusion": 200 / squeeze**2, "anisotropy": anisotropy, "angle": angle}
    solution = solve(FIELD, equation, [{"name": "edge", "value": head}], point=[WELL], paths=PATHS)

    starts = np.array([20 + 10j, -60 + 30j, 400 + 150j, 1500 + 200j])
    paths = solution.flow_paths(x=starts.real, y=starts.imag)
    assert list(paths.ends_at) == ["well"] * 4
    assert list(paths["length"]) == pytest.approx(list(paths.geometry.length))
    assert_within_one_percent(paths.time, paths.time_error, bear_and_jacob(evened(starts)))

    zones = solution.capture_zones(within=[6000, 50, 1000, 1e6])
    assert list(zones["within"]) == [50, 1000, 6000, 1e6]
    assert list(zones.reaches) == ["", "", "", "edge"]
    assert zones.is_valid.all()
    assert not any(zones.warning)
    assert list(zones["area"]) == pytest.approx(list(zones.geometry.area))
    some = zones[:3]
    assert_within_one_percent(some["area"], some.area_error, RATE * some["within"] / PORES)
    for t, zone in zip(zones["within"][:2], zones.geometry, strict=False):
        edge = evened(shapely.get_coordinates(zone) @ [1, 1j])
        assert bear_and_jacob(edge[np.abs(edge.imag) > 1]) == pytest.approx(t, rel=0.01)
    # In the end its edge is the dividing streamline, through the stagnation point.
    edge = evened(shapely.get_coordinates(zones.geometry[3]) @ [1, 1j]) * 2 * np.pi * FLOW / RATE
    assert edge.real.min() == pytest.approx(-1, rel=0.01)
    edge = edge[edge.real < 5]
    assert np.abs(edge.imag) + np.abs(np.angle(edge)) == pytest.approx(np.pi, rel=0.01)


def test_a_held_well_under_recharge_on_the_globe(tmp_path):
    recharge, reach, drawdown, earth = 1e-3, 1000, 1.0, pyproj.Geod(ellps="WGS84")
    ring = earth.fwd(*np.broadcast_arrays(15.0, 60.0, np.linspace(0, 360, 400, False), reach))
    geopandas.GeoSeries([shapely.Polygon(np.transpose(ring[:2]))], crs=4326).to_file(
        tmp_path / "island.gpkg"
    )
    well = {"name": "well", "lon": 15, "lat": 60, "value": -drawdown, "radius": 0.1}
    solve(
        {"file": str(tmp_path / "island.gpkg")},
        {"diffusion": 500, "source": recharge},
        [{"name": "sea", "value": 0}],
        point=[well],
        paths=PATHS,
    ).save(tmp_path / "a.gisann")
    rate = 2 * np.pi * (500 * drawdown + recharge * reach**2 / 4) / np.log(reach / 0.1)
    words = ["--capture", "zones.gpkg", "--within", 365, "--within", 1e4, "--within", 1e6]
    command(tmp_path, "export", "a.gisann", *words, "--crs", "EPSG:3035")
    zones = geopandas.read_file(tmp_path / "zones.gpkg")
    assert list(zones.name) == ["well"] * 3
    # That CRS keeps areas.
    expected = rate / recharge * -np.expm1(-recharge * zones["within"] / PORES)
    assert_within_one_percent(zones.geometry.area, zones.area_error, expected)
    assert_within_one_percent(zones["area"], zones.area_error, expected)

    solution, start = gisann.Solution.load(tmp_path / "a.gisann"), earth.fwd(15, 60, 40, 250)[:2]
    (path,), (back,) = (solution.flow_paths(*start, upstream=up).itertuples() for up in (0, 1))
    time = -PORES / recharge * np.log(1 - np.pi * 250**2 * recharge / rate)
    assert_within_one_percent(path.time, path.time_error, time)
    assert (path.ends_at, path.length) == ("well", pytest.approx(249.9, rel=1e-3))
    assert back.ends_at == "source"
    assert np.isnan(back.time_error)


def test_a_well_beside_a_tight_wall():
    # The wall at x = −100 is a mirror.
    head = f"{RATE} / (4 * pi * 200) * log((x**2 + y**2) * ((x + 200)**2 + y**2))"
    wall = {"path": [[-100, -800], [-100, 800]]}
    tables = {"point": [WELL], "wall": [wall], "paths": PATHS}
    solution = solve(FIELD, {"diffusion": 200}, [{"value": head}], **tables)
    paths = solution.flow_paths(x=[500, -99], y=[0, 600])
    time = PORES * np.pi / RATE * ((600**2 - 100**2) / 2 - 100**2 * np.log(6))
    assert_within_one_percent(paths.time[0], paths.time_error[0], time)
    assert list(paths.ends_at) == ["well", "well"]
    zones = solution.capture_zones(5000)
    assert_within_one_percent(zones["area"], zones.area_error, RATE * 5000 / PORES)
    assert zones.total_bounds[0] == pytest.approx(-100, rel=0.01)
    assert min(zones.total_bounds[0], paths.total_bounds[0]) >= -100 - 1e-6


def test_a_small_zone_is_kept_out_of_a_large_one():
    wells = [WELL, WELL | {"name": "small", "x": 900, "y": 40, "rate": -2}]
    solution = solve(FIELD, {"diffusion": 200}, ENDS, point=wells, paths=PATHS)
    large, small = solution.capture_zones(1e6).geometry
    assert large.convex_hull.contains(small.centroid)
    assert large.intersection(small).area < 0.05 * small.area


def test_paths_pass_a_leaky_wall_and_go_round_a_tight_one():
    wall = {"path": [[0, -800], [0, 800]], "transfer": 0.1}
    zones = {"diffusion": "where(x < 1000, 200, 50)"}
    solution = solve(FIELD, zones, ENDS, wall=[wall], paths={"divide_by": "where(x < 500, 5, 10)"})
    path = solution.flow_paths(x=1500, y=100).iloc[0]
    flow = 5.2 / (1600 / 200 + 1000 / 50 + 1 / 0.1)
    assert path.ends_at == "west"
    assert_within_one_percent(path.time, path.time_error, (1100 * 5 + 1000 * 10) / flow)

    plate = [[0, -300], [0, 300]]
    solution = solve(FIELD, {"diffusion": 200}, ENDS, wall=[{"path": plate}])
    paths = solution.flow_paths(x=[900, 900, 900, 1e-3, 0], y=[0, 0.1, -200, 50, 100])
    assert list(paths.columns) == ["start", "length", "ends_at", "quality", "geometry"]
    assert set(paths.ends_at) == {"west"}
    assert not paths[:4].intersects(shapely.LineString(plate)).any()
    assert set(solution.flow_paths(x=900, y=np.linspace(-8, 8, 40)).ends_at) == {"west"}
    assert "Add [paths]" in refusal(solution.capture_zones, 1)


def test_paths_keep_to_their_aquifer():
    unknowns = {
        "upper": {"diffusion": 50, "source": 1e-4},
        "lower": {"diffusion": 200, "paths": {"divide_by": 2}},
    }
    solution = solve_together(
        {"polygon": circle(1000, 100)},
        unknowns,
        [{"of": "lower", "value": 0}],
        exchange=[{"name": "clay", "between": ["upper", "lower"], "transfer": 1e-3}],
        point=[WELL | {"of": "lower"}],
        paths=PATHS,
    )
    assert solution.flow_paths(x=500, y=0).ends_at[0] == "clay"
    assert "'lower'" in refusal(solution.capture_zones, 10)
    # So near the well, next to nothing has leaked in.
    zones = solution.of("lower").capture_zones(10)
    assert zones["area"][0] == pytest.approx(RATE * 10 / 2, rel=0.01)


def test_a_run_says_whose_flow_it_follows(tmp_path):
    well = WELL | {"rate": f"where(t < 5, {-RATE}, 0)"}
    equation, time = {"diffusion": 200, "storage": 1e-4}, {"outputs": [4, 10]}
    solve(FIELD, equation, ENDS, point=[well], paths=PATHS, time=time).save(tmp_path / "a.gisann")

    def export(*words, status=0):
        done = command(tmp_path, "export", "a.gisann", "--capture", "z.shp", *words, status=status)
        return done.stdout + done.stderr

    assert "the flow at t = 4," in export("--within", 100, "--time", 4)
    zones = geopandas.read_file(tmp_path / "z.shp")
    assert (zones.t[0], zones["area"][0]) == (4, pytest.approx(RATE * 100 / PORES, rel=0.01))
    assert "no well pumps" in export("--within", 100, status=2)
    for times in ([], ["--within", 0], ["--within", "nan"]):
        assert "--within: give one or more" in export(*times, status=2)
