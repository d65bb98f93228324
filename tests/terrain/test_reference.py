"""The reference surface of residual terrain, and the harmonic correction under it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from terrain.worlds import RHO, SPHERE, G, R, globe, grid

import quadgeo as qg
from quadgeo import terrain
from quadgeo._base.coordinates import check_coordinates
from quadgeo._terrain.residual import excess_under, shape_of


def zone(values, longitude, latitude):
    return qg.Grid(values, longitude=longitude, latitude=latitude, quantity="elevation", ellipsoid=SPHERE)


def test_a_region_keeps_its_long_waves_and_its_slope():
    def long(x, y):
        return 1000 + 90 * x - 40 * y + 300 * np.sin(2 * np.pi * y / 2.3 + 1)

    # At 45°, a wave of 0.7° of longitude is of degree 730.
    dem = grid(lambda x, y: long(x, y) + 200 * np.sin(2 * np.pi * x / 0.7), 200, 0.05)
    got = terrain.reference_surface(dem, 360).values - grid(long, 200, 0.05).values
    # Two wavelengths from the border, the mirror image of the short wave leaves 3% of it.
    assert np.abs(got[40:-40, 40:-40]).max() < 6


def test_a_plane_is_its_own_reference_up_to_the_border():
    dem = grid(lambda x, y: 500 + 300 * x - 700 * y)
    np.testing.assert_allclose(terrain.reference_surface(dem, 2160).values, dem.values, atol=1e-8)


@pytest.mark.parametrize("columns", [720, 721])
def test_a_wave_shortens_towards_the_pole(columns):
    """Order 60 is about degree 60 on the equator, and degree 175 at 70°."""
    longitude, latitude = np.arange(columns) / 2, np.arange(0.0, 76)
    wave = 100 * np.sin(np.radians(60 * longitude + 20))
    got = terrain.reference_surface(zone(wave * np.ones((76, 1)), longitude, latitude), 110).values
    np.testing.assert_allclose(got[[10, 70]], [wave, 0 * wave], atol=1e-6)


def test_a_global_dem_is_cut_off_at_the_degree():
    cells = globe(0.0)
    x, y = np.radians(cells.longitude), np.radians(cells.latitude)[:, None]
    long, short = (500 * np.cos(y) ** (n - 1) * np.sin(y) * np.cos((n - 1) * x + 1) for n in (8, 9))
    got = terrain.reference_surface(replace(cells, values=long + short), 8)
    np.testing.assert_allclose(got.values, long, atol=1e-8)


def test_voids_do_not_sink_the_reference():
    heights = np.full((40, 40), 800.0)
    heights[5:20, :12] = np.nan
    np.testing.assert_allclose(terrain.reference_surface(grid(heights), 2160).values, 800)


def test_a_dem_narrower_than_a_wave_is_reported():
    with pytest.warns(qg.CoverageWarning, match="less than one wave of degree 360"):
        terrain.reference_surface(grid(800), 360)


@pytest.mark.parametrize(
    ("dem", "degree", "cause"),
    [
        ([grid(1)], 360, "widest"),
        (grid(1), 0, "degree"),
        (grid(np.nan), 9, "no cell"),
        (grid(-32768), 9, "no cell"),
    ],
)
def test_refusals(dem, degree, cause):
    with pytest.raises(ValueError, match=cause):
        terrain.reference_surface(dem, degree)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(-3e3, 3e3), st.floats(-3e3, 3e3), st.floats(1, 400))
def test_the_excess_inside_a_ball(east, north, depth):
    """Continued inwards, a ball's field is that of a point mass."""
    size, metres = 20e3, np.radians(R)

    def top(x, y):
        return np.sqrt(size**2 - x * x - y * y)

    # The heights count from the curved Earth, so they lack its curvature.
    def heights(x, y):
        return top(x, y) + ((x - east) ** 2 + (y - north) ** 2) / (2 * R)

    reference = grid(lambda x, y: heights(x * metres, y * metres), 101, 0.001, (0, 0))
    points, depths = check_coordinates(([east / metres], [north / metres], [0])), np.array([depth])
    got = excess_under(shape_of(reference, points, depths), depths, RHO, np.array([R]))

    at = np.array([east, north, top(east, north) - depth])
    r, third = np.linalg.norm(at), 4 / 3 * np.pi * G * RHO
    gradient = third * at * (1 - (size / r) ** 3)
    hessian = third * (np.eye(3) * (1 - (size / r) ** 3) + 3 * size**3 * np.outer(at, at) / r**5)
    assert got.value[0] == pytest.approx(third * (size**3 / r - 1.5 * size**2 + r**2 / 2), rel=1e-3)
    np.testing.assert_allclose(got.gradient[:, 0], gradient, atol=1e-3 * np.abs(gradient).max())
    np.testing.assert_allclose(got.hessian[..., 0], hessian, atol=2e-3 * 3 * third)
