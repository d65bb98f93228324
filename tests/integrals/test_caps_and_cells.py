"""Caps, constant cells and rough surfaces, against closed forms and brute force."""

import numpy as np
import pytest
from integrals.truth import (
    TEXTBOOK,
    R,
    centres,
    graded,
    grid_of,
    hotine,
    hotine_of_cap,
    hotine_of_cells,
    misfit,
)
from numpy.testing import assert_allclose

import quadgeo as qg

COARSE = centres(0, 360, 5), centres(-90, 90, 5)
# A cap of 10° passes through the pole from the last of these.
LON, LAT = np.array([[12.3, 0, 180, 35, 35, 50, 10], [45.6, 90, 10.3, 40, 42.5, 89.999, -80]])


@pytest.mark.parametrize(
    "axes", [COARSE, (np.arange(0, 361, 5), np.arange(-90, 91, 5)), ([0, 180], [-45, 45])]
)
@pytest.mark.parametrize(
    ("quadrature", "method"), [("spline", "zones"), ("glq", "zones"), ("spline", "direct")]
)
def test_a_constant_cap_of_any_size(axes, quadrature, method):
    integrator = qg.Integrator(grid_of(1.0, *axes), quadrature=quadrature, method=method)
    for cap in (2, 10, 44.4, 90, 135, 179.999, 180):
        for height in (0, 3000):
            found = integrator.integrate((LON, LAT, height), "potential", cap=cap)
            assert_allclose(found, hotine_of_cap(cap, height), rtol=5e-6, err_msg=f"{cap=}")


@pytest.mark.parametrize("cap", [1e-5, 1e-3])
@pytest.mark.parametrize("point", [(12.3, 45.6, 0), (0, 90, 3000), (0, 90, 0)])
def test_a_cap_far_smaller_than_a_cell(point, cap):
    found = qg.integrate(grid_of(1.0, *COARSE), point, "potential", cap=cap)
    assert found == pytest.approx(hotine_of_cap(cap, point[2]), rel=3e-6)


@pytest.mark.parametrize("height", [0, 0.01, 100])
@pytest.mark.parametrize("cap", [0.02, 0.1, 3, 100])
def test_poisson_and_its_derivative_in_a_cap(cap, height):
    rise = height + 1e-20j  # a complex step gives the derivative
    edge = np.sqrt(rise**2 + 4 * (R + rise) * R * np.sin(np.radians(cap) / 2) ** 2)
    potential = (2 * R + rise) / (2 * (R + rise)) * (1 - rise / edge)
    targets = ["potential", "gravity_disturbance"]
    found = qg.integrate(grid_of(1.0, *COARSE, "potential"), (LON, LAT, height), targets, cap=cap)
    assert_allclose(found["potential"], potential.real, rtol=1e-6)
    assert_allclose(found["gravity_disturbance"], -1e25 * potential.imag, rtol=1e-4)


@pytest.mark.parametrize("cap", [7.3, 100])
def test_a_cap_multiplies_a_harmonic_by_its_spectrum(cap):
    legendre = np.polynomial.Legendre.basis(9)

    def harmonic(longitude, latitude):
        lon, lat = np.radians(longitude - 20), np.radians(latitude)
        return legendre(0.6 * np.sin(lat) + 0.8 * np.cos(lat) * np.cos(lon))

    x, y = centres(0, 360, 1.5), centres(-90, 90, 1.5)
    distance, weights = graded(0.0, np.radians(cap), 0.0, order=30)
    ring = 2 * np.pi * weights * np.sin(distance) * legendre(np.cos(distance))
    found = qg.integrate(grid_of(harmonic(x, y[:, None]), x, y), (LON, LAT, 800), "potential", cap=cap)
    assert misfit(found, ring @ hotine(np.sin(distance / 2) ** 2, 800) * harmonic(LON, LAT)) < 3e-6


SMALL = {
    "2 x 2": (np.array([10, 11]), np.array([50, 51])),
    "one second, date line": (179.9997 + np.arange(3) / 3600, -60 + np.arange(2) / 3600),
    "wide": (np.array([0, 2]), np.array([40, 40.002])),
    "tall": (np.array([0, 0.002]), np.array([40, 42])),
    "wedge with a pole row": (np.array([0, 10]), np.array([89, 90])),
    "ring round the pole": (np.arange(3) * 120, np.array([-89.5, -88.5])),
}


def assert_brute_force(grid, height, quadrature):
    """On a node, a corner, an edge, the border and its corner, inside a cell, and off the grid."""
    east, north = np.array([[0, 0.5, 0.5, -0.5, -0.5, 0.3, -1.2], [0, 0.5, 0.2, 0.1, -0.5, 1, 0.7]])
    x, y = grid.longitude, grid.latitude
    lon, lat = x[0] + (x[1] - x[0]) * east, y[0] + (y[1] - y[0]) * north
    expected = np.array([hotine_of_cells(grid, *place, height) for place in zip(lon, lat, strict=True)])
    assert (
        misfit(
            qg.integrate(grid, (lon, lat, height), "potential", quadrature=quadrature, **TEXTBOOK), expected
        )
        < 2e-6
    )


@pytest.mark.parametrize("height", [0, 10])
@pytest.mark.parametrize("name", SMALL)
def test_constant_cells(rng, name, height):
    x, y = SMALL[name]
    assert_brute_force(grid_of(rng.uniform(1, 3, (y.size, x.size)), x, y), height, "glq")


@pytest.mark.parametrize("name", ["2 x 2", "one second, date line", "wedge with a pole row"])
def test_a_spline_through_a_constant_ends_at_holes_and_borders(name):
    values = np.ones([axis.size for axis in SMALL[name][::-1]])
    values[0, 0] = np.nan
    with pytest.warns(qg.CoverageWarning):
        assert_brute_force(grid_of(values, *SMALL[name]), 0, "spline")


def test_constant_cells_each_at_its_own_height():
    grid = grid_of([[1, 2], [3, -1]], *SMALL["2 x 2"], height=[[3000, 100], [-400, 2000]])
    assert_brute_force(grid, 3000, "glq")


@pytest.mark.parametrize("clearance", [0, 0.01, 300])
def test_a_surface_of_varying_height(clearance):
    """Polynomials, which the spline follows exactly; the area element is r'² dσ."""

    def surface(x, y):
        return 2000 + 3000 * (x - 10) ** 2 - 4000 * (y - 50) * (x - 10.2)

    def values(x, y):
        return 1 + 20 * (x - 10.3) ** 3 + 5 * (y - 50)

    x, y = centres(10, 10.6, 0.02), centres(50, 50.36, 0.015)
    integrator = qg.Integrator(
        grid_of(values(x, y[:, None]), x, y, height=surface(x, y[:, None])), **TEXTBOOK
    )
    for lon, lat in [(10.21, 50.1575), (10.333, 50.2), (10, 50.1)]:
        (east, east_weights), (north, north_weights) = (
            graded(10 - lon, 10.6 - lon, 0),
            graded(50 - lat, 50.36 - lat, 0),
        )
        cosine, at = np.cos(np.radians(lat + north)), (lon + east, lat + north[:, None])
        across = np.cos(np.radians(lat)) * np.outer(cosine, np.sin(np.radians(east) / 2) ** 2)
        height = surface(lon, lat) + clearance
        kernel = hotine(np.sin(np.radians(north[:, None]) / 2) ** 2 + across, height, surface(*at))
        expected = (north_weights * cosine) @ (kernel * values(*at)) @ east_weights * np.radians(1) ** 2
        assert integrator.surface_height(lon, lat) == pytest.approx(surface(lon, lat), abs=1e-6)
        assert integrator.integrate((lon, lat, height), "potential") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("quadrature", ["spline", "glq"])
def test_poisson_sees_half_the_data_on_a_border_and_a_quarter_at_a_corner(quadrature):
    grid = grid_of(1.0, centres(10, 11, 0.1), centres(50, 51, 0.1), "potential")
    found = qg.integrate(
        grid,
        ([10.001, 10, 10, 9.999], [50.5, 50.5, 50, 50.5], 0),
        "potential",
        quadrature=quadrature,
        **TEXTBOOK,
    )
    assert_allclose(found, [1, 0.5, 0.25, 0], atol=2e-6)
