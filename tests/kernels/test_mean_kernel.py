"""Mean kernels, against the paper's figures and formulas, brute force, and `integrate`."""

import boule
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from integrals.truth import TEXTBOOK, centres, frame, grid_of, haversine, misfit, over_cell
from numpy.testing import assert_allclose

import quadgeo as qg

R = boule.GRS80.semiaxes_mean_radius
SPHERE = boule.Sphere(name="mean", radius=R, geocentric_grav_const=3.986e14, angular_velocity=0)
MINUTE = 1 / 60
STOKES = qg.Kernel("gravity_anomaly", "height_anomaly")
VENING_MEINESZ = qg.Kernel("gravity_anomaly", "deflection")
POISSON = qg.Kernel("potential", "potential")


def stokes(s):
    return 1 / s - 6 * s + 1 - (1 - 2 * s * s) * (5 + 3 * np.log(s + s * s))


def of_sine(formula):
    return qg.Kernel.from_function(lambda distance: formula(np.sin(np.radians(distance) / 2)))


def areas(latitude, across, along):
    north, south = (np.sin(np.radians(np.clip(latitude + side * along / 2, -90, 90))) for side in (1, -1))
    return np.radians(across) * (north - south)


def north_of_the_point(**options):
    return qg.mean_kernel(STOKES, (0, -35, 0), (0, -35 + MINUTE), MINUTE, **options)


@pytest.mark.parametrize("options", [{"order": 20}, {"tolerance": 1e-12}])
def test_the_papers_reference_value(options):
    assert north_of_the_point(area_weighted=False, **options) == pytest.approx(7279.97437550, abs=1e-8)
    assert north_of_the_point(**options) == pytest.approx(7279.85055059, abs=1e-8)


def test_strang_van_hees_factor():
    means = [
        qg.mean_kernel(STOKES, (0, 0, 0), (0, MINUTE), MINUTE, rule=r) for r in ("strang_van_hees", "point")
    ]
    assert means[0] / means[1] == pytest.approx(1.0986, abs=5e-5)


@pytest.mark.parametrize("rule", ["glq", "analytic"])
def test_the_mean_kernel_effect_at_70_degrees(rule):
    place = (STOKES, (0, 70, 0), ([-MINUTE, 0], [70, 70 + MINUTE]), MINUTE)
    west, north = 100 * (qg.mean_kernel(*place, rule=rule) / qg.mean_kernel(*place, rule="point") - 1)
    assert (round(west, 1), round(north)) == (-16.4, 9)


def test_gauss_converges_fast_and_the_equidistant_rule_with_the_square():
    def error(rule, order):
        return abs(north_of_the_point(rule=rule, order=order) / 7279.85055059 - 1)

    assert error("glq", 10) < 1e-10
    assert error("equidistant", 10) / error("equidistant", 20) == pytest.approx(4, rel=0.02)
    assert error("glq", 1) == error("equidistant", 1) == error("point", None)


# The paper's closed forms in s = sin(ψ/2), and the kernels that stand for them.
def slope_of_stokes(s):
    return stokes(s + 1e-30j).imag * 1e30 * np.sqrt(1 - s * s) / 2


def green_molodensky(s):
    return 1 + 3 / s - 18 * s - (1 - 2 * s * s) * (21 + 9 * np.log(s + s * s))


SCALAR = {
    "Stokes": (STOKES, stokes),
    "Hotine": (qg.Kernel("gravity_disturbance", "height_anomaly"), lambda s: 1 / s - np.log(1 + 1 / s)),
    "Eötvös": (
        qg.Kernel("vertical_gradient", "gravity_anomaly"),
        lambda s: 1 / s + 9 - 18 * s + (2 - 9 * (1 - 2 * s * s)) * np.log(1 + 1 / s),
    ),
    "Green-Molodensky": ("green_molodensky", green_molodensky),
    "tidal displacement": ("tidal_displacement", lambda s: (2 * s * s) ** -0.5),
    "loading": ("loading", lambda s: -2 * s * s / (4 * s * s) ** 1.5),
    "a user's": (of_sine(lambda s: 2 + 1 / s), lambda s: 2 + 1 / s),
    "inverse Stokes": (qg.Kernel("height_anomaly", "gravity_anomaly"), lambda s: -0.25 / s**3),
    "inverse Hotine": (qg.Kernel("height_anomaly", "gravity_disturbance"), lambda s: -0.25 / s**3),
    "terrain": ("inverse_cube", lambda s: 0.125 / s**3),
}
EAST, NORTH = np.array([1, 0, -1, 2, -5]), np.array([0, 1, -1, 1, 3])


def brute_means(kernel, point, cells, step):
    boxes = [(x - step / 2, x + step / 2, y - step / 2, y + step / 2) for x, y in np.transpose(cells)]
    return np.array([over_cell(kernel, point, *box) for box in boxes]) / areas(cells[1], step, step)


@pytest.mark.parametrize(("rule", "within"), [("glq", 1e-8), ("analytic", 1e-3)])
@pytest.mark.parametrize("name", SCALAR)
def test_the_papers_scalar_kernels(name, rule, within):
    (kernel, formula), point, cells = SCALAR[name], (20.002, -35.003, 0), (20 + EAST / 60, -35 + NORTH / 60)
    expected = brute_means(lambda at: formula(np.sqrt(at)), point, cells, MINUTE)
    assert_allclose(qg.mean_kernel(kernel, point, cells, MINUTE, rule=rule), expected, rtol=within)


@pytest.mark.parametrize("height", [0.01, 500, 400e3])
@pytest.mark.parametrize(("rule", "within"), [("glq", 1e-7), ("analytic", 1e-3)])
def test_poisson_above_the_surface(height, rule, within):
    point, cells = (20.002, -35.003, height), (20 + np.r_[0, EAST] / 60, -35 + np.r_[0, NORTH] / 60)
    rise = 1 - R / (R + height)

    def poisson(at):
        return (1 - rise) * rise * (2 - rise) / (rise**2 + 4 * (1 - rise) * at) ** 1.5

    expected = brute_means(poisson, point, cells, MINUTE)
    assert_allclose(qg.mean_kernel(POISSON, point, cells, MINUTE, rule=rule), expected, rtol=within)


@pytest.mark.parametrize(("rule", "within"), [("glq", 1e-7), ("analytic", 1e-3)])
@pytest.mark.parametrize("height", [0.5, 60, 3000])
@pytest.mark.parametrize("name", ["loading", "inverse_cube", "tidal_displacement"])
def test_named_kernels_above_the_surface(name, height, rule, within):
    point, cells, p = (
        (20.002, -35.003, height),
        (20 + np.r_[0, EAST] / 60, -35 + np.r_[0, NORTH] / 60),
        height / R,
    )

    def formula(at):
        length = np.sqrt(4 * at * (1 + p) + p * p)
        return {"loading": -(2 * at + p) / length**3, "inverse_cube": length**-3}.get(name, 2**0.5 / length)

    expected = brute_means(formula, point, cells, MINUTE)
    assert_allclose(qg.mean_kernel(name, point, cells, MINUTE, rule=rule), expected, rtol=within)


@pytest.mark.parametrize(("rule", "within"), [("glq", 1e-6), ("analytic", 0.01)])
def test_the_loading_greens_function(rule, within):
    # With h' = -6 + 5qⁿ and (n+1)k' = -(1 - qⁿ) · 0.9, eq. 39 sums to Legendre's generating function.
    n, q = np.arange(2001.0), 0.98
    love_numbers = n, -6 + 5 * q**n, -0.9 * (1 - q**n) / (n + 1)

    def green(at):
        return (-0.25 - 11.1 / 2) / np.sqrt(at) + 9.1 / np.sqrt((1 - q) ** 2 + 4 * q * at)

    point, cells = (20.02, -35.03, 0), (20 + np.r_[0, EAST] / 6, -35 + np.r_[0, NORTH] / 6)
    found = qg.mean_kernel("loading", point, cells, 1 / 6, rule=rule, love_numbers=love_numbers)
    assert_allclose(found, brute_means(green, point, cells, 1 / 6), rtol=within)


WITH_AZIMUTH = {
    "Vening-Meinesz": (VENING_MEINESZ, slope_of_stokes),
    "deflection-geoid": (qg.Kernel("deflection", "height_anomaly"), lambda s: -np.sqrt(1 - s * s) / s),
    "inverse Vening-Meinesz": (
        qg.Kernel("deflection", "gravity_anomaly"),
        lambda s: np.sqrt(1 - s * s) * ((3 + 2 * s) / (2 * s * (1 + s)) - 1 / (2 * s * s)),
    ),
}


@pytest.mark.parametrize(("rule", "within"), [("glq", 1e-7), ("analytic", 1e-3)])
@pytest.mark.parametrize("name", WITH_AZIMUTH)
def test_the_papers_kernels_with_an_azimuth(name, rule, within):
    (kernel, formula), point, cells = (
        WITH_AZIMUTH[name],
        (20.002, 55.003, 0),
        (20 + EAST / 60, 55 + NORTH / 60),
    )
    nodes, shares = np.polynomial.legendre.leggauss(40)
    x, y = cells[0][:, None, None] + nodes / 120, cells[1][:, None, None] + nodes[:, None] / 120
    here, there = frame(*point, SPHERE), frame(x, y, 0, SPHERE)
    start, end = (there, here) if kernel.source == "deflection" else (here, there)
    towards = np.stack([((end[0] - start[0]) * axis).sum(axis=-1) for axis in start[2:]])
    values = formula(np.sqrt(haversine(*point[:2], x, y))) * towards / np.hypot(*towards)
    weights = np.outer(shares, shares) * np.cos(np.radians(y))
    expected = (values * weights).sum(axis=(2, 3)) / weights.sum(axis=(1, 2))
    found = qg.mean_kernel(kernel, point, cells, MINUTE, rule=rule)
    assert (np.abs(found - expected) < within * np.hypot(*expected)).all()


@given(st.sampled_from([0, 0.5, -0.5, 0.31, 0.5001, 0.6]), st.floats(-0.7, 0.7), st.floats(-89, 89))
def test_any_place_in_or_by_a_cell(east, north, latitude):
    point, cell = (180 + east, latitude + north, 0), np.array([[-180], [latitude]])
    expected = brute_means(lambda at: stokes(np.sqrt(at)), point, cell, 1.0)
    assert_allclose(qg.mean_kernel(STOKES, point, cell, 1.0), expected, rtol=1e-8)


@pytest.mark.parametrize("point", [(12.3, 45.6, 0), (5, 35, 0), (40, 90, 0), (0, -88, 3e5)])
def test_the_cells_of_a_sphere_add_up_to_degree_0(point):
    cells = np.arange(0, 360, 10), np.arange(-90, 91, 10)[:, None]
    means = qg.mean_kernel(SCALAR["Hotine"][0], point, cells, 10)
    assert (means * areas(cells[1], 10, 10)).sum() == pytest.approx(4 * np.pi * R / (R + point[2]), rel=1e-8)


def test_a_cap_cuts_cells():
    cells = centres(0, 20, 1), centres(40, 60, 1)[:, None]
    means = qg.mean_kernel(qg.Kernel.from_function(np.ones_like, cap=4), (10.2, 50.1, 0), cells, 1)
    assert (means * areas(cells[1], 1, 1)).sum() == pytest.approx(
        4 * np.pi * np.sin(np.radians(2)) ** 2, 1e-4
    )


@pytest.mark.parametrize("kernel", [VENING_MEINESZ, POISSON, SCALAR["terrain"][0]])
def test_a_cell_with_no_mean_is_nan(kernel):
    means = qg.mean_kernel(kernel, (0.5, 30, 0), ([-1, 0, 1, 2], 30), 1)
    assert (np.isnan(means) == [False, True, True, False]).all()


@pytest.mark.parametrize("quadrature", ["point", "glq", "analytic"])
@pytest.mark.parametrize(
    ("source", "target", "point"),
    [
        ("gravity_anomaly", "potential", (10.7, 60.45, 0)),
        ("gravity_anomaly", "potential", (10.73, 60.46, 900)),
        ("gravity_anomaly", "deflection", (10.7, 60.45, 0)),
        ("deflection", "potential", (10.73, 60.46, 0)),
        ("potential", "gravity_disturbance", (10.7, 60.45, 0)),
        ("potential", "potential", (10.73, 60.46, 4000)),
    ],
)
def test_integrate_is_the_plain_sum(rng, source, target, point, quadrature):
    x, y, spacing = 10 + 0.1 * np.arange(19), 60 + 0.05 * np.arange(21)[:, None], (0.1, 0.05)
    values = rng.normal(size=(2, 21, 19) if source == "deflection" else (21, 19))
    values[..., 9, 7] *= target == "potential" and source != "potential"  # so nothing is to be subtracted
    grid = grid_of(values, x, y[:, 0], source, ellipsoid=SPHERE)
    place = (qg.Kernel(source, target), point, (x, y), spacing)
    means = qg.mean_kernel(*place, rule=quadrature)
    if quadrature == "analytic":
        near = (np.abs(x - point[0]) < 6.5 * 0.1) & (np.abs(y - point[1]) < 6.5 * 0.05)
        means = np.where(near, means, qg.mean_kernel(*place))
    terms = np.nan_to_num(means) * values * areas(y, *spacing) / (4 * np.pi)
    arcsec = np.radians(1 / 3600) * 3.986e14 / R**2
    units = {
        "potential": 1,
        "gravity_anomaly": 1e-5 * R,
        "gravity_disturbance": 1e-5 * R,
        "deflection": arcsec * R,
    }
    total = terms.sum(axis=(1, 2) if target == "deflection" else None) * units[source] / units[target]
    # A plane leaves open at which radius heights are scaled, and at which end of the line north is taken.
    within = 3e-4 if quadrature == "analytic" and (point[2] or source == "deflection") else 1e-6
    assert (
        misfit(qg.integrate(grid, point, target, quadrature=quadrature, tolerance=1e-8, **TEXTBOOK), total)
        < within
    )


@pytest.mark.parametrize("method", ["zones", "fft"])
def test_strang_van_hees_rule_in_an_integral(rng, method):
    x, y, spacing = 10 + 0.1 * np.arange(19), 60 + 0.05 * np.arange(21)[:, None], (0.1, 0.05)
    grid = grid_of(rng.normal(size=(21, 19)), x, y[:, 0], "gravity_anomaly", ellipsoid=SPHERE)
    means = qg.mean_kernel(STOKES, (10.7, 60.45, 0), (x, y), spacing, rule="strang_van_hees")
    total = (means * grid.values * areas(y, *spacing)).sum() * 1e-5 * R / (4 * np.pi)
    found = qg.integrate(
        grid, (10.7, 60.45, 0), "potential", quadrature="strang_van_hees", method=method, **TEXTBOOK
    )
    assert misfit(found, total) < 1e-4  # the engine takes the factor's distance in the plane


@pytest.mark.parametrize(
    ("step", "point", "target", "cause"),
    [
        (0.1, (10.3, 0.3, 0), "deflection", "like 1/ψ"),
        (0.1, (10.3, 0.3, 50), "potential", "only on the surface"),
        (0.1, (10.32, 0.3, 0), "potential", "at the centres of cells"),
        (0.15, (10.3, -0.06, 0), "potential", "at the centres of cells"),
        (0.3, (10.3, 0.3, 0), "potential", "twice as wide"),
    ],
)
def test_where_strang_van_hees_rule_cannot_serve(step, point, target, cause):
    grid = grid_of(1.0, 10 + step * np.arange(8), 0.1 * np.arange(8))
    with pytest.raises(ValueError, match=cause):
        qg.integrate(grid, point, target, quadrature="strang_van_hees", **TEXTBOOK)
    with pytest.raises(ValueError, match="nested grids"):
        qg.integrate([grid, grid], point, "potential", quadrature="strang_van_hees")


@pytest.mark.parametrize("target", ["potential", "deflection"])
def test_a_kernel_that_is_only_rounding_is_not_cut_up(target):
    kernel, sizes = qg.Kernel("potential", target), []
    values = kernel.values
    kernel.values = lambda distance, height: sizes.append(distance.size) or values(distance, height=height)
    assert np.abs(qg.mean_kernel(kernel, (0, 45, 0), (1, 45), MINUTE)).max() < 1e-9
    assert sum(sizes) < 100


def test_shapes():
    assert qg.mean_kernel(VENING_MEINESZ, ([[0], [1]], 0, 0), ([3, 4, 5], 1), 1).shape == (2, 2, 3)
    assert qg.mean_kernel(STOKES, (0, 0, 0), ([], []), 1, rule="analytic").shape == (0,)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"kernel": "stokes"}, "unknown kernel"),
        ({"kernel": np.sin}, "must be a Kernel"),
        ({"love_numbers": "table.txt"}, "belong to the kernel 'loading'"),
        ({"kernel": qg.Kernel("deflection", "deflection")}, "four components"),
        ({"kernel": qg.Kernel.from_spectrum([1, 2]), "rule": "analytic"}, "no planar"),
        ({"kernel": SCALAR["inverse Stokes"][0], "point": (0, 0, 9), "rule": "analytic"}, "height 0 only"),
        ({"kernel": POISSON, "rule": "strang_van_hees"}, "like 1/ψ"),
        ({"spacing": (5, 1), "rule": "strang_van_hees"}, "wider than"),
        ({"rule": "simpson"}, "unknown rule"),
        ({"rule": "equidistant"}, "order must be"),
        ({"rule": "point", "order": 3}, "order applies"),
        ({"spacing": 0}, "spacing"),
        ({"cells": (0, 91)}, "latitude"),
        ({"cells": 3}, "two items"),
        ({"point": (0, 0, [0, 1])}, "one height"),
        ({"point": (0, 0, -1)}, "height must be"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(ValueError, match=cause):
        qg.mean_kernel(**{"kernel": STOKES, "point": (0, 0, 0), "cells": (0, 1), "spacing": 1, **change})
