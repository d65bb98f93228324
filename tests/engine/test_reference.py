"""The plain sum over cells against closed forms, and the zones against it."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import boule
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from integrals.truth import (
    ORDER,
    SOURCES,
    SPHERE,
    TARGETS,
    TEXTBOOK,
    Masses,
    R,
    centres,
    grid_of,
    hotine_of_cap,
    hotine_of_cells,
    misfit,
    rms,
)

import quadgeo as qg

pytestmark = pytest.mark.filterwarnings("ignore::quadgeo.CoverageWarning")

reference = partial(qg.integrate, method="reference", quadrature="glq", **TEXTBOOK)
zones = partial(qg.integrate, quadrature="glq", **TEXTBOOK)

GLOBE = centres(0, 360, 15), centres(-90, 90, 10)
# Anywhere, a centre, a corner, the seam, next to an edge, next to a pole, and both poles.
PLACES = np.array(
    [(12.3, 45.6), (7.5, 45), (15, 40), (0, -20), (14.99999, 3), (33, 89.99), (33, 90), (9, -90)]
).T


def patch(rng, quantity, west=179.5, south=52.0, relief=0.0, ellipsoid=boule.GRS80):
    """Noise with holes, on 12 by 14 cells of 0.1 degrees."""
    values = rng.normal(size=(2, 12, 14) if quantity == "deflection" else (12, 14))
    values[..., 2, 3:6] = values[..., 9, 11] = np.nan
    axes = centres(west, west + 1.4, 0.1), centres(south, south + 1.2, 0.1)
    return grid_of(values, *axes, quantity, 300 + relief * rng.random((12, 14)), ellipsoid)


@pytest.mark.parametrize("height", [0, 1e-4, 1, 4000, 1e6])
def test_a_uniform_sphere_is_a_mass_at_its_centre(height):
    found = reference(grid_of(1.0, *GLOBE), (*PLACES, height), ["potential", "gravity_disturbance"])
    np.testing.assert_allclose(found["potential"], 1e-5 * R**2 / (R + height), rtol=1e-12)
    np.testing.assert_allclose(found["gravity_disturbance"], (R / (R + height)) ** 2, rtol=1e-10)


@pytest.mark.parametrize("height", [0, 10, 3e4, 2e6])
def test_a_derivative_has_its_limit_on_the_surface(height):
    found = reference(grid_of(1.0, *GLOBE), (37.5, [-55, 5, 75], height), "vertical_gradient")
    np.testing.assert_allclose(found, 2e4 * R**2 / (R + height) ** 3, rtol=1e-8)


@pytest.mark.parametrize("cap", [1e-3, 1, 30, 100, 170])
@pytest.mark.parametrize("height", [0, 100])
def test_a_cap_is_an_exact_circle(cap, height):
    found = reference(grid_of(1.0, *GLOBE), (*PLACES, height), "potential", cap=cap)
    np.testing.assert_allclose(found, hotine_of_cap(cap, height), rtol=1e-9)


def test_rough_cells_with_holes_against_brute_force(rng):
    grid = patch(rng, "gravity_disturbance", relief=900, ellipsoid=SPHERE)
    points = [180.13, -179.47, 179.93, 183], [52.66, 52.31, 52.25, 50], [grid.height[6, 6], 1500, 1300, 0]
    expected = [hotine_of_cells(grid, *point) for point in zip(*points, strict=True)]
    assert misfit(reference(grid, points, "potential"), expected) < 1e-10


@pytest.mark.parametrize("source", SOURCES)
def test_finer_cells_approach_the_field_of_point_masses_as_their_square(source):
    masses, points = Masses.deep(), ([12.3, 201.7, 300.1], [45.6, -61.2, 7.7], 1.5e6)
    coarse, fine = (
        reference(masses.grid(source, centres(0, 360, step), centres(-90, 90, step)), points, list(TARGETS))
        for step in (4, 2)
    )
    for target in TARGETS:
        expected = masses.field(target, *points)
        assert misfit((4 * fine[target] - coarse[target]) / 3, expected) < 1e-4, target


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("gravity_anomaly", "potential"),
        ("gravity_disturbance", "gravity_disturbance"),
        ("gravity_anomaly", "deflection"),
        ("deflection", "gravity_anomaly"),
        ("deflection", "deflection"),
        ("potential", "gravity_anomaly"),
        ("potential", "vertical_gradient"),
    ],
)
@settings(max_examples=8)
@given(
    seed=st.integers(0, 2**16),
    corner=st.tuples(st.floats(-180, 358), st.floats(-88, 87)),
    ellipsoid=st.sampled_from([boule.GRS80, SPHERE]),
    relief=st.sampled_from([0, 900]),
    rise=st.sampled_from([0, 0.5, 400, 9000]),
    cap=st.none() | st.floats(0.03, 1),
    tolerance=st.sampled_from([1e-4, 1e-6, 1e-8]),
)
def test_the_zones_meet_their_tolerance(
    source, target, seed, corner, ellipsoid, relief, rise, cap, tolerance
):
    rng, order = np.random.default_rng(seed), ORDER[target] - ORDER[source]
    grid = patch(rng, source, *corner, relief * (order <= 0), ellipsoid)
    row, column = rng.integers(3, 9, 8), rng.integers(14, size=8)
    # Constant cells give a derivative only at their centres, and a second one only from two cells up.
    east, north = rng.uniform(-0.049, 0.049, (2, 8)) * (order <= 0)
    height = (grid.height + np.zeros((12, 14)))[row, column] + rise + 23e3 * (order == 2)
    points = grid.longitude[column] + east, grid.latitude[row] + north, height
    expected = reference(grid, points, target, cap=cap)
    found = zones(grid, points, target, cap=cap, tolerance=tolerance)
    assert rms(found - expected) <= tolerance * rms(expected)


@pytest.mark.parametrize("method", ["zones", "direct", "fft"])
def test_every_method_agrees_round_the_globe(method, rng):
    axes = np.arange(0, 361, 6), np.arange(-90, 91, 6)
    grid = grid_of(rng.normal(size=(31, 61)), *axes, "gravity_anomaly", ellipsoid=boule.GRS80)
    points = [0, 354, 180, 42, 96], [0, 48, -84, 90, -30], 250
    expected = reference(grid, points, "height_anomaly")
    assert rms(zones(grid, points, "height_anomaly", method=method) - expected) < 1e-6 * rms(expected)


def along_a_line():
    grid = patch(np.random.default_rng(1), "gravity_disturbance")
    source = qg.Integrator(grid, method="reference", quadrature="glq")
    return source.integrate((np.linspace(179.6, 180.8, 60), 52.53, 300), "potential")


def test_two_threads_get_the_same_bits():
    expected = along_a_line()
    with ThreadPoolExecutor(2) as pool:
        for found in [pool.submit(along_a_line) for _ in range(4)]:
            np.testing.assert_array_equal(found.result(), expected)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_gets_the_same_bits():
    expected = along_a_line()
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as pool:
        np.testing.assert_array_equal(pool.submit(along_a_line).result(), expected)


def test_a_window_of_a_file_gives_the_same(tmp_path, rng):
    grid, points = patch(rng, "gravity_disturbance"), ([180.13, 180.4], 52.66, 500)
    grid.save(tmp_path / "grid.h5")
    found, expected = (
        reference(given, points, "potential", cap=0.2) for given in (tmp_path / "grid.h5", grid)
    )
    assert misfit(found, expected) < 1e-11


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quadrature": "spline"}, "pass quadrature='glq'"),
        ({"quadrature": "point"}, "pass quadrature='glq'"),
        ({"grid": [grid_of(1.0, *GLOBE)] * 2}, "one grid"),
        ({"modification": qg.WongGore(10)}, "unmodified closed forms"),
        ({"target": qg.Kernel.from_spectrum([1, 1])}, "unmodified closed forms"),
        ({"coordinates": (1, 2, -5)}, "below the source surface"),
        ({"coordinates": (15, 2, 0), "target": "deflection"}, "edge of a cell"),
        ({"target": "vertical_gradient"}, "derivative of the data"),
    ],
)
def test_what_it_does_not_serve_is_refused_with_the_reason(change, message):
    call = {"grid": grid_of(1.0, *GLOBE), "coordinates": (1, 2, 0), "target": "potential"}
    with pytest.raises(ValueError, match=message):
        reference(**call | change)
