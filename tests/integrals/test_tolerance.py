"""`tolerance` on rough data, and continuity in height and across the edges of cells."""

from functools import cache

import numpy as np
import pytest
from integrals.truth import TARGETS, TEXTBOOK, centres, grid_of, haversine, hotine, misfit, rms
from numpy.polynomial.legendre import leggauss

import quadgeo as qg

AXES = 10 + 0.02 * np.arange(90), 50 + 0.015 * np.arange(80)
X, Y = np.meshgrid(*AXES)
DATA = {
    "noise": np.random.default_rng(1).normal(size=X.shape),
    "spike": 1.0 * ((X[40, 45] == X) & (Y[40, 45] == Y)),
    "short waves": np.cos(60 * X)
    * np.cos(70 * Y)
    * np.exp(-(((X - 10.9) / 0.25) ** 2) - ((Y - 50.6) / 0.16) ** 2),
}
LON, LAT = np.random.default_rng(2).uniform([10.5, 50.3], [11.3, 50.9], (8, 2)).T
TOLERANCES = [1e-3, 1e-4, 1e-6, 1e-8, 1e-10]


@cache
def brute_force(name, height):
    total, rule = 0.0, list(zip(*leggauss(6), strict=True))
    for east, east_weight in rule:
        for north, north_weight in rule:
            x, y = X + 0.01 * east, Y + 0.0075 * north
            kernel = hotine(haversine(LON[:, None, None], LAT[:, None, None], x, y), height)
            total += (
                east_weight * north_weight * (kernel * DATA[name] * np.cos(np.radians(y))).sum(axis=(1, 2))
            )
    return total * np.radians(0.01) * np.radians(0.0075)


@pytest.mark.parametrize("method", ["zones", "direct"])
@pytest.mark.parametrize("name", DATA)
def test_constant_cells_at_altitude(name, method):
    expected = brute_force(name, 5000)
    for tolerance in TOLERANCES:
        options = {"quadrature": "glq", "method": method, "tolerance": tolerance, **TEXTBOOK}
        found = qg.integrate(grid_of(DATA[name], *AXES), (LON, LAT, 5000), "potential", **options)
        assert rms(found - expected) < tolerance * rms(expected), tolerance


@pytest.mark.parametrize(("height", "cap"), [(0, None), (0, 0.25), (8000, None), (8000, 0.25)])
@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("gravity_disturbance", "potential"),
        ("gravity_anomaly", "deflection"),
        ("potential", "vertical_gradient"),
    ],
)
@pytest.mark.parametrize("name", DATA)
def test_the_spline_against_the_direct_method(name, source, target, height, cap):
    problem = grid_of(DATA[name], *AXES, source), (LON, LAT, height), target
    expected = qg.integrate(*problem, cap=cap, method="direct", tolerance=1e-11)
    for tolerance in TOLERANCES[:-1]:
        assert rms(qg.integrate(*problem, cap=cap, tolerance=tolerance) - expected) < tolerance * rms(
            expected
        )


@pytest.mark.parametrize(
    ("source", "target"), [("vertical_gradient", "gravity_anomaly"), ("gravity_anomaly", "potential")]
)
@pytest.mark.parametrize("step", [20, 45])
def test_cells_so_large_that_the_inner_zone_makes_the_error(rng, step, source, target):
    axes = centres(0, 360, step), centres(-90, 90, step)
    grid = grid_of(rng.normal(size=(axes[1].size, axes[0].size)), *axes, source)
    problem = grid, (*np.meshgrid(axes[0][:4], axes[1]), 0), target
    expected = qg.integrate(*problem, quadrature="glq", method="direct", tolerance=1e-11)
    assert rms(qg.integrate(*problem, quadrature="glq") - expected) < 1e-6 * rms(expected)


def test_a_surface_that_is_steep_across_its_narrow_cells(rng):
    axes = 10 + 0.0015 * np.arange(15), 79.8 + 0.0015 * np.arange(24)
    grid = grid_of(rng.normal(size=(24, 15)), *axes, "potential", height=rng.uniform(0, 60, (24, 15)))
    points = *(rng.uniform(axis[3], axis[-4], 30) for axis in axes), 90
    expected = qg.integrate(grid, points, "potential", method="direct", tolerance=1e-11, **TEXTBOOK)
    assert rms(qg.integrate(grid, points, "potential", **TEXTBOOK) - expected) < 1e-6 * rms(expected)


def test_a_spike_among_many_points():
    values = np.zeros((140, 150))
    values[70, 70] = 1
    grid = grid_of(values, 10 + 0.02 * np.arange(150), 50 + 0.015 * np.arange(140), "gravity_anomaly")
    points = *np.random.default_rng(1).uniform([[10], [50]], [[13], [52]], (2, 200)), 0
    with pytest.warns(qg.CoverageWarning):
        found, expected = (
            qg.integrate(grid, points, "deflection", cap=0.5, tolerance=t) for t in (1e-6, 1e-10)
        )
    assert rms(found - expected) < 2e-6 * rms(expected)


@pytest.mark.parametrize("source", ["gravity_disturbance", "potential"])
def test_no_jump_from_the_surface_upward(source):
    heights = np.r_[0, np.geomspace(1e-4, 100, 60)]
    found = qg.integrate(grid_of(DATA["noise"], *AXES, source), (10.41, 50.303, heights), TARGETS)
    for target, values in found.items():
        profile = np.atleast_2d(values).T
        smooth = np.polynomial.chebyshev.chebvander(heights / 50 - 1, 5)
        assert misfit(profile, smooth @ np.linalg.lstsq(smooth, profile)[0]) < 1e-5, target


@pytest.mark.parametrize(("lon", "lat"), [(10.41, 50.303), (10.41, 50.3075), (10.4, 50.3)])
def test_no_jump_across_an_edge_a_corner_or_a_node(lon, lat):
    nudge = np.array([-1e-10, 0, 1e-10])
    grid = grid_of(DATA["noise"], *AXES)
    found = qg.integrate(grid, (lon + nudge, lat + nudge, 0), TARGETS)
    found["cells"] = qg.integrate(grid, (lon + nudge, lat + nudge, 0), "potential", quadrature="glq")
    for target, values in found.items():
        assert np.ptp(values, axis=-1).max() < 5e-6 * rms(values), target


def test_a_pole_is_one_place_whose_north_turns_with_longitude(rng):
    grid = grid_of(rng.normal(size=(36, 72)), centres(0, 360, 5), centres(-90, 90, 5))
    longitude = np.array([0, 33.3, 90, 200])
    found = qg.integrate(grid, (longitude, 90, 0), ["potential", "deflection"])
    turned = (found["deflection"][0] + 1j * found["deflection"][1]) * np.exp(-1j * np.radians(longitude))
    np.testing.assert_allclose(found["potential"], found["potential"][0], rtol=2e-6)
    np.testing.assert_allclose(turned, turned[0], rtol=1e-5)
