from dataclasses import replace

import boule
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from integrals.truth import rms
from terrain.worlds import GAMMA, RHO, R, cap_attraction, globe, grid, hills, on_nodes, prisms, shell

import quadgeo as qg
from quadgeo._base.quantities import TENSOR_AXES
from quadgeo.terrain import StationHeightWarning

DOWN, TENSOR = "gravity_disturbance", "gradient_tensor"
COLUMNS = {"surface": "columns"}
PLACES = np.array([10.0, 180.0, -33.3, 5.0]), np.array([45.0, -20.0, -90.0, 89.9])


@pytest.mark.parametrize("height", [-500.0, 700.0, 2000.0, 4e5])
def test_shell_above_on_and_inside(height):
    want = shell(-800, 2000, height)
    got = qg.terrain_effect(globe(2000), (*PLACES, height), list(want), reference=-800)
    for name, limit in zip(want, (0.03, 1e-3, 0.01), strict=True):
        np.testing.assert_allclose(got[name], want[name], atol=limit, rtol=0)


@settings(max_examples=8)
@given(st.floats(-180, 360), st.floats(-90, 90), st.floats(0.01, 179))
def test_any_cap_anywhere(longitude, latitude, cap):
    got = qg.terrain_effect(globe(1500), (longitude, latitude, 1500), DOWN, cap=cap)
    assert got == pytest.approx(cap_attraction(1500, cap), rel=2e-6)


@pytest.mark.parametrize("centre", [(10, 45), (180, -60)])
def test_rough_cells_are_prisms(rng, centre):
    cells = {"size": 12, "step": 1e-4, "centre": centre}
    dem, bottom = grid(rng.uniform(0, 40, (12, 12)), **cells), grid(rng.uniform(10, 20, (12, 12)), **cells)
    density = grid(rng.uniform(2000, 3000, (12, 12)), quantity="density", **cells)
    points = *(middle + rng.uniform(-5e-4, 5e-4, 20) for middle in centre), rng.uniform(-5, 50, 20)
    targets = ["potential", DOWN, "deflection", "vertical_gradient"]
    got = qg.terrain_effect(dem, points, targets, reference=bottom, density=density, **COLUMNS)
    north, east = -np.radians(got.pop("deflection") / 3600) * GAMMA * 1e5
    for field, values in zip(
        ("potential", "g_z", "g_zz", "g_n", "g_e"), (*got.values(), north, east), strict=True
    ):
        want = prisms(dem, points, bottom.values, density.values, field)
        assert rms(values - want) < 1e-4 * rms(want), field


@pytest.mark.parametrize(("level", "tolerance"), [(True, 1e-6), (False, 1e-6), (False, 1e-4)])
def test_the_tensor_is_that_of_prisms(rng, level, tolerance):
    """In the air, inside the masses and below the reference."""
    cells = {"size": 12, "step": 1e-4}
    dem, density = grid(rng.uniform(0, 40, (12, 12)), **cells), rng.uniform(2000, 3000, (12, 12))
    bottom = np.full((12, 12), 15.0) if level else rng.uniform(10, 20, (12, 12))
    points = *(middle + rng.uniform(-5e-4, 5e-4, 30) for middle in (10, 45)), rng.uniform(-5, 50, 30)
    options = {"reference": 15 if level else grid(bottom, **cells), "tolerance": tolerance, **COLUMNS}
    got = qg.terrain_effect(
        dem,
        points,
        [TENSOR, "vertical_gradient"],
        density=grid(density, quantity="density", **cells),
        **options,
    )
    want = np.array([prisms(dem, points, bottom, density, f"g_{axes}") for axes in TENSOR_AXES])
    assert rms(got[TENSOR] - want) < 2e-4 * rms(want)
    np.testing.assert_allclose(got[TENSOR][2], got["vertical_gradient"], atol=1e-6)


@pytest.mark.parametrize("height", [-500.0, 700.0, 2000.0, 4e5])
def test_the_tensor_of_a_shell_on_the_edges_of_cells_and_at_a_pole(height):
    down = shell(-800, 2000, height)
    level = -1e4 * down[DOWN] / (R + height)
    want = np.array([level, level, down["vertical_gradient"], 0, 0, 0])
    got = qg.terrain_effect(globe(2000), (*PLACES, height), TENSOR, reference=-800)
    np.testing.assert_allclose(got.T, np.tile(want, (4, 1)), atol=0.02)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-9])
def test_the_gradient_at_heights_that_do_not_survive_rounding(rng, tolerance):
    """Each point is far below the top of its cell, so that top + (height - top) is not the height."""
    dem = grid(rng.uniform(30, 40, (6, 6)), 6, 1e-4)
    points = *(middle + rng.uniform(-2e-4, 2e-4, 20) for middle in (10, 45)), rng.uniform(1, 5, 20)
    got = qg.terrain_effect(dem, points, "vertical_gradient", tolerance=tolerance, **COLUMNS)
    want = prisms(dem, points, np.zeros((6, 6)), np.full((6, 6), RHO), "g_zz")
    np.testing.assert_allclose(got, want, rtol=1e-4)


def test_targets_are_derivatives_of_each_other_on_the_ellipsoid():
    dem = grid(hills, ellipsoid=boule.GRS80)
    targets = ["potential", "height_anomaly", DOWN, "gravity_anomaly", "vertical_gradient"]
    got = qg.terrain_effect(dem, (10.013, 45.021, [2499, 2500, 2501]), targets, tolerance=1e-9)
    slope = {name: (values[2] - values[0]) / 2 for name, values in got.items()}
    at = {name: values[1] for name, values in got.items()}
    assert at[DOWN] == pytest.approx(-1e5 * slope["potential"], rel=1e-5)
    assert at["vertical_gradient"] == pytest.approx(-1e4 * slope[DOWN], rel=1e-5)
    assert at["gravity_anomaly"] == pytest.approx(at[DOWN] - 2e5 * at["potential"] / 6_370_000, rel=1e-5)
    assert at["height_anomaly"] == pytest.approx(at["potential"] / 9.7985, rel=1e-5)


@pytest.mark.parametrize("method", ["cells", "polar"])
@pytest.mark.parametrize("reference", [0, 300, -1000])
def test_the_sea_has_its_own_contrast(reference, method):
    options = {"reference": reference, "water_density": 1030, "method": method}
    got = qg.terrain_effect(globe(-3000), (*PLACES, 500), DOWN, **options)
    rock, water = shell(-3000, reference, 500), shell(-3000, min(reference, 0), 500, 1030)
    np.testing.assert_allclose(got, water[DOWN] - rock[DOWN], rtol=2e-6)


def test_nested_equals_uniform_and_the_coarse_fills_voids(rng):
    coarse = grid(rng.uniform(0, 900, (10, 10)), 10, 0.04)
    whole = coarse.values.repeat(4, 0).repeat(4, 1)
    detail = rng.uniform(0, 900, (14, 14))
    detail[6:8, 3] = np.nan
    whole[13:27, 13:27] = np.where(np.isnan(detail), whole[13:27, 13:27], detail)
    points = on_nodes(grid(whole), [19, 13, 3, 20], [16, 26, 30, 20])
    got = qg.terrain_effect([coarse, grid(detail, 14)], points, DOWN, **COLUMNS)
    np.testing.assert_allclose(got, qg.terrain_effect(grid(whole), points, DOWN, **COLUMNS), atol=2e-4)


def test_reference_and_density_on_other_cells(rng):
    def plane(x, y):
        return 1000 + 900 * x - 500 * y

    dem, rocks = grid(hills, centre=(180, 45)), rng.uniform(2000, 3000, (80, 80))
    points = on_nodes(dem, [5, 20], [30, 21])
    other = {
        "reference": grid(plane, 9, 0.07, (-180, 45)),
        "density": grid(rocks, 80, 0.005, (180, 45), "density"),
    }
    means = grid(rocks.reshape(40, 2, 40, 2).mean((1, 3)), centre=(180, 45), quantity="density")
    want = qg.terrain_effect(dem, points, DOWN, reference=grid(plane, centre=(180, 45)), density=means)
    np.testing.assert_allclose(qg.terrain_effect(dem, points, DOWN, **other), want, atol=1e-6)


@pytest.mark.parametrize(("option", "heights"), [("dem", [1000, 1000]), ("lift", [1000, 1200])])
def test_stations_are_moved_and_reported(option, heights):
    with pytest.warns(StationHeightWarning, match="moved onto it") as caught:
        got = qg.terrain_effect(globe(1000), (3, 4, [900, 1200]), DOWN, station_height=option)
    assert caught[0].filename == __file__
    np.testing.assert_allclose(got, [shell(0, 1000, h)[DOWN] for h in heights], rtol=2e-6)


@pytest.mark.parametrize("method", ["cells", "polar"])
def test_large_voids_count_as_zero(method):
    dem, point = grid(lambda x, y: np.where(x > 0.1, np.nan, hills(x, y))), (10, 45, 3000)
    with pytest.warns(qg.CoverageWarning, match="voids"):
        got = qg.terrain_effect(dem, point, DOWN, method=method)
    filled = replace(dem, values=np.nan_to_num(dem.values))
    assert got == pytest.approx(qg.terrain_effect(filled, point, DOWN), rel=3e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"coordinates": (45, 10, 0)}, "1 of 1 stations are off the DEM"),
        ({"cap": 1}, "border"),
        ({"density": grid(RHO, 20, quantity="density")}, "1200 cells of the DEM have no density"),
    ],
)
def test_doubtful_input_is_reported(options, cause):
    with pytest.warns(UserWarning) as caught:
        qg.terrain_effect(**{"dem": grid(hills), "coordinates": (10, 45, 2000), "target": DOWN} | options)
    assert any(cause in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dem": grid(-32768)}, "no cell"),
        ({"dem": grid(7e6)}, "marks voids"),
        ({"density": 2.67}, "such as 2670"),
        ({"density": -0.4}, "g/cm³"),
        ({"density": grid(2.4, quantity="density")}, "g/cm³"),
        ({"water_density": 1.03}, "such as 1030"),
        ({"water_density": grid(1, quantity="density")}, "g/cm³"),
        ({"dem": grid(np.nan)}, "no cell"),
        ({"dem": grid(1, quantity="potential")}, "Grid of elevation"),
        ({"density": np.ones((40, 40))}, "not an array"),
        ({"reference": np.nan}, "finite"),
        ({"target": "elevation"}, "unknown target"),
        ({"station_height": "up"}, "unknown station_height"),
        ({"sectors": 64}, "polar"),
        ({"surface": "spline"}, "unknown surface"),
        ({"method": "polar", "sectors": 2}, "at least 4"),
        ({"method": "polar", "target": "vertical_gradient", "dem": grid(2000)}, "no gradient"),
    ],
)
def test_bad_input_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        qg.terrain_effect(**{"dem": grid(hills), "coordinates": (10, 45, 2000), "target": DOWN} | options)


@pytest.mark.parametrize("method", ["cells", "polar"])
def test_no_points(method):
    assert qg.terrain_effect(grid(hills), ([], [], 0), "deflection", method=method).shape == (2, 0)
