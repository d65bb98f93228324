"""The DEM as a spline: against the surface that it was sampled from, and at cliffs, shores and voids."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from integrals.truth import rms
from numpy.testing import assert_allclose
from terrain.worlds import GAMMA, RHO, G, R, globe, grid, prisms, shell, under_surface

import quadgeo as qg
from quadgeo._base.coordinates import check_coordinates
from quadgeo._terrain.masses import Masses

DOWN, TENSOR = "gravity_disturbance", "gradient_tensor"
STEP = 3e-4


def smooth(dem, points, target=DOWN, **options):
    return qg.terrain_effect(dem, points, target, **options)


def ground(dem, x, y):
    """The height of the smooth surface, at degrees east and north of the centre."""
    points = check_coordinates((10 + x, 45 + y, 0.0))
    return points.shaped(Masses(dem).under(points).height)


def hill(x, y):
    """Slopes of up to 35°, which have died out at the border of 80 cells."""
    return 300 * np.exp(-((x - 4e-4) ** 2 / 2 + (y + 3e-4) ** 2) / 2.2e-3**2) * (1 + 0.1 * np.sin(900 * x))


def stations(rng, count, surface, above):
    x, y = rng.uniform(-3e-3, 3e-3, (2, count))
    return 10 + x, 45 + y, surface(x, y) + above


HILL = grid(hill, 80, STEP)


def test_on_above_and_inside_a_hill(rng):
    points = stations(rng, 8, hill, np.tile([0, 1.5, -20, 300], 2))
    want = under_surface(hill, points)
    got = smooth(HILL, points, [DOWN, "deflection"])
    assert_allclose(got[DOWN], want[0], atol=1e-4)
    assert_allclose(-np.radians(got["deflection"] / 3600) * GAMMA * 1e5, want[1:], atol=2e-3)
    assert rms(qg.terrain_effect(HILL, points, DOWN, surface="columns") - want[0]) > 0.03


def test_the_tensor_is_the_slope_of_the_attraction(rng):
    above, arc = np.array([1.5, 40, -3, -30]), np.degrees(0.01 / R)
    x, y, h = stations(rng, 4, hill, above)
    east, north, down = (
        (under_surface(hill, (x + a, y + b, h + c)) - under_surface(hill, (x - a, y - b, h - c))) * 1e4 / 0.02
        for a, b, c in ((arc / np.cos(np.radians(y)), 0, 0), (0, arc, 0), (0, 0, -0.01))
    )
    want = np.array([east[2], north[1], down[0], east[1], east[0], north[0]])
    assert_allclose(want[:3].sum(axis=0), -4e9 * np.pi * G * RHO * (above < 0), atol=0.5)
    assert_allclose(smooth(HILL, (x, y, h), TENSOR), want, atol=0.5)


def test_stations_are_moved_onto_the_spline(rng):
    x, y, h = stations(rng, 5, hill, 0.0)
    with pytest.warns(qg.terrain.StationHeightWarning):
        got = smooth(HILL, (x, y, h - 5), station_height="dem")
    assert_allclose(got, under_surface(hill, (x, y, h))[0], atol=1e-4)


def test_a_coarse_reference_and_a_density_are_smooth_too(rng):
    def swell(x, y):
        return 120 * np.exp(-(x * x + y * y) / 3e-3**2)

    def density(x, y):
        return RHO + 4e4 * x - 2e4 * y

    points = stations(rng, 6, hill, 1.0)
    got = smooth(
        HILL, points, reference=grid(swell, 28, 3 * STEP), density=grid(density, 80, STEP, quantity="density")
    )
    assert_allclose(
        got, (under_surface(hill, points, density) - under_surface(swell, points, density))[0], atol=1e-3
    )


def test_cell_means_are_not_taken_for_heights_at_nodes(rng):
    nodes, shares = np.polynomial.legendre.leggauss(3)
    offsets = list(zip(nodes * STEP / 2, shares / 2, strict=True))
    means = grid(
        lambda x, y: sum(u * v * hill(x + a, y + b) for a, u in offsets for b, v in offsets), 80, STEP
    )
    points = stations(rng, 4, hill, 1.0)
    assert_allclose(
        smooth(replace(means, sampling="mean"), points), under_surface(hill, points)[0], atol=1e-4
    )


def test_nested_dems_with_a_void(rng):
    fine = grid(hill, 31, STEP / 2)
    fine = replace(fine, values=np.where(rng.uniform(size=(31, 31)) < 0.03, np.nan, fine.values))
    points = stations(rng, 8, hill, 1.0)
    assert_allclose(smooth([HILL, fine], points), under_surface(hill, points)[0], atol=2e-3)


def test_a_void_counts_as_zero_and_leaves_the_slope_beside_it(rng):
    def ramp(x, y):
        return 200 + 9e3 * x - 2e4 * y

    hole = np.zeros((30, 30), bool)
    hole[10:14, 8:20] = True
    whole = grid(ramp, 30, STEP)
    holed, plug = (replace(whole, values=np.where(mask, np.nan, whole.values)) for mask in (hole, ~hole))
    x, y = rng.uniform(-15 * STEP, 15 * STEP, (2, 400))
    heights = ground(holed, x, y)
    assert np.isnan(heights).any()
    assert np.nanmax(np.abs(heights - ramp(x, y))) < 0.05
    points = stations(rng, 5, ramp, 2.0)
    with pytest.warns(qg.CoverageWarning):
        assert_allclose(smooth(holed, points) + smooth(plug, points), smooth(whole, points), atol=2e-3)


@pytest.mark.parametrize(
    "shape",
    [
        lambda x, y: 100.0 * (x > 0),
        lambda x, y: 100.0 * (x + 2 * y > 1e-5),
        lambda x, y: 100.0 * ((abs(x - STEP / 2) < STEP / 4) & (abs(y - STEP / 2) < STEP / 4)),
        lambda x, y: 100.0 * (abs(x) > STEP),
    ],
    ids=["cliff", "slanting cliff", "tower", "gorge"],
)
def test_cliffs_stay_upright(rng, shape):
    """A plain spline would overshoot by 11 m."""
    dem = grid(shape, 24, STEP)
    x, y = rng.uniform(-10 * STEP, 10 * STEP, (2, 2000))
    cells = dem.values[(y / STEP + 12).astype(int), (x / STEP + 12).astype(int)]
    assert np.abs(ground(dem, x, y) - cells).max() < 0.4
    points = 10 + x[:30] / 3, 45 + y[:30] / 3, np.full(30, 101.0)
    want = prisms(dem, points, -np.ones((24, 24)), np.full((24, 24), RHO), "g_z")
    # The 0.25 m of ringing that is allowed anywhere attracts with 0.03 mGal.
    assert_allclose(smooth(dem, points, reference=-1), want, atol=0.03)


def test_a_cliff_on_a_slope_spoils_only_its_neighbours(rng):
    """A plain spline would be off by 75 m at the cliff, and by 7 m two cells from it."""

    def faulted(x, y):
        return 500 + 6e3 * x + 1.5e4 * y + 150 * (x > 0)

    x, y = rng.uniform(-12 * STEP, 12 * STEP, (2, 2000))
    errors = np.abs(ground(grid(faulted, 30, STEP), x, y) - faulted(x, y))
    assert errors.max() < 10
    assert errors[np.abs(x) > 2 * STEP].max() < 1


def test_the_sea_beside_a_steep_coast_is_level(rng):
    """A plain spline would make waves over a metre high."""

    def coast(x, y):
        return np.maximum(1.5e5 * (x + 0.3 * y), 0)

    x, y = rng.uniform(-12 * STEP, 12 * STEP, (2, 4000))
    heights, inland = ground(grid(coast, 30, STEP), x, y), (x + 0.3 * y) / STEP
    assert np.abs(heights[inland < -1.5]).max() < 0.3
    assert np.abs(heights - coast(x, y))[inland > 4].max() < 0.5


@pytest.mark.parametrize("reference", [0.0, 40.0, -200.0])
def test_water_fills_a_smooth_basin(rng, reference):
    def floor(x, y):
        return -20 - hill(x, y)

    points = *stations(rng, 4, floor, 0.0)[:2], np.array([0.0, 50.0, -10.0, -100.0])
    options = {"reference": reference, "water_density": 1030}
    level = qg.terrain_effect(grid(-20.0, 80, STEP), points, DOWN, **options)
    basin = under_surface(lambda x, y: -hill(x, y), (*points[:2], points[2] + 20), lambda x, y: RHO - 1030)[0]
    assert_allclose(smooth(grid(floor, 80, STEP), points, **options), level + basin, atol=3e-4)


@pytest.mark.parametrize("reference", [0.0, 10.0])
def test_an_island_has_water_up_to_its_shore(rng, reference):
    def island(x, y):
        return hill(x, y) - 100

    points = stations(rng, 8, lambda x, y: np.maximum(island(x, y), 0), 1.0)
    dem, lifted = grid(island, 80, STEP), (*points[:2], points[2] + 100)
    water = smooth(dem, points, reference=reference, water_density=1030) - smooth(
        dem, points, reference=reference, water_density=0
    )
    slab = qg.terrain_effect(grid(-100.0, 80, STEP), points, DOWN, density=-1030, water_density=0)
    displaced = under_surface(lambda x, y: np.minimum(hill(x, y), 100), lifted, lambda x, y: 1030)[0]
    assert_allclose(water, slab - displaced, atol=0.03)


@settings(max_examples=5)
@given(st.floats(-180, 360), st.floats(-90, 90), st.floats(-500, 3000))
def test_a_level_globe_is_a_shell(longitude, latitude, height):
    got = smooth(globe(2000), (longitude, latitude, height), reference=-800)
    assert got == pytest.approx(shell(-800, 2000, height)[DOWN], abs=2e-3)


def test_a_globe_has_no_seam():
    axes = {"longitude": np.arange(0, 361, 10.0), "latitude": np.arange(-90, 91, 10.0)}
    heights = 2000 + 900 * np.cos(np.radians(axes["latitude"]))[:, None] * np.sin(
        np.radians(axes["longitude"])
    )
    heights[8:11, [-2, -1, 0, 1]] += 5000
    dem = qg.Grid(heights, **axes, quantity="elevation")
    turned = replace(dem, values=np.roll(heights[:, :-1], 18, axis=1), longitude=axes["longitude"][:-1] - 180)
    points = [359.0, 3.0, 27.0, -171.0], [2.0, 44.0, -3.0, 88.0], 8000.0
    assert_allclose(smooth(dem, points), smooth(turned, points), rtol=3e-6)


@pytest.mark.parametrize(("tolerance", "cap"), [(1e-4, None), (1e-6, None), (1e-6, 3e-3), (1e-8, None)])
def test_rough_ground_meets_the_tolerance(rng, tolerance, cap):
    dem = grid(np.cumsum(np.cumsum(rng.normal(0, 2, (48, 48)), 0), 1) + 300, 48, STEP)
    points = stations(rng, 12, lambda x, y: ground(dem, x, y), rng.choice([0, 0.3, -2], 12))
    want = smooth(dem, points, cap=cap, tolerance=tolerance / 300)
    assert rms(smooth(dem, points, cap=cap, tolerance=tolerance) - want) < tolerance * rms(want)


def test_tiles_give_what_one_piece_does(rng, tmp_path):
    dem = grid(lambda x, y: 400 + 90 * np.sin(700 * x) * np.cos(900 * y) + 200 * (x > 0.01), 200, STEP)
    reference = grid(lambda x, y: 400 + 50 * np.sin(200 * x + 300 * y), 70, 3 * STEP)
    dem.save(tmp_path / "dem.h5")
    points = 10.01 + rng.uniform(-1e-3, 1e-3, 20), 45 + rng.uniform(-1e-3, 1e-3, 20), 700.0
    with ThreadPoolExecutor(2) as executor:
        got = smooth(tmp_path / "dem.h5", points, reference=reference, cap=2e-3, executor=executor)
    assert_allclose(got, smooth(dem, points, reference=reference, cap=2e-3), atol=2e-5)
