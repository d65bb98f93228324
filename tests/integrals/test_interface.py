"""What `integrate` takes, gives and refuses."""

import boule
import numba
import numpy as np
import pandas as pd
import pytest
from integrals.truth import TARGETS, TEXTBOOK, centres, grid_of, misfit
from numpy.testing import assert_allclose, assert_array_equal

import quadgeo as qg

AXES = centres(170, 190, 0.5), centres(40, 55, 0.5)
VALUES = np.random.default_rng(4).normal(size=(30, 40))
GRID = grid_of(VALUES, *AXES)


def test_coordinates_broadcast():
    lon, lat, height = (
        np.array([175, 181, 186]),
        np.array([[44.1], [50]]),
        np.array([0, 900]).reshape(2, 1, 1),
    )
    found = qg.integrate(GRID, (lon, lat, height), "deflection")
    assert (found.shape, found.dtype) == ((2, 2, 2, 3), np.float64)
    assert_allclose(found[:, 1, 0, 2], qg.integrate(GRID, (186, 44.1, 900), "deflection"), rtol=1e-5)
    assert qg.integrate(GRID, (186, 44.1, 900), "potential").shape == ()


def test_no_points():
    found = qg.integrate(GRID, (np.zeros((0, 3)), 45, 0), ["potential", "deflection"], cap=90)
    assert [each.shape for each in found.values()] == [(0, 3), (2, 0, 3)]


def test_pandas_columns_count_by_position():
    table = pd.DataFrame(
        {"x": [175, 181], "y": np.float32([44.5, 50]), "h": pd.array([0, 9], "Int64")}, [7, 3]
    )
    expected = qg.integrate(GRID, ([175, 181], [44.5, 50], [0, 9]), "potential")
    assert_array_equal(qg.integrate(GRID, (table.x, table.y, table.h), "potential"), expected)


def test_longitudes_a_turn_apart_are_one_place():
    found = qg.integrate(GRID, ([185.25, -174.75, 545.25], 44.1, 0), "potential")
    turned = qg.integrate(grid_of(VALUES, AXES[0] - 360, AXES[1]), (185.25, 44.1, 0), "potential")
    assert_allclose(found, turned, rtol=1e-9)


def test_several_targets_equal_each_alone():
    integrator, points = qg.Integrator(GRID), ([175.1, 181, 186], [44.1, 47, 50], [0, 1, 5000])
    together = integrator.integrate(points, TARGETS)
    assert tuple(together) == TARGETS
    for target in TARGETS:
        assert misfit(together[target], qg.integrate(GRID, points, target)) < 5e-6


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")
@pytest.mark.parametrize("options", [{}, {"cap": 2}, {"method": "direct"}, {"quadrature": "glq"}])
def test_the_thread_count_changes_no_bit(rng, options):
    points = rng.uniform([175, 44, 0], [185, 51, 3000], (300, 3)).T
    expected, threads = qg.integrate(GRID, points, "potential", **options), numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert_array_equal(qg.integrate(GRID, points, "potential", **options), expected)
    finally:
        numba.set_num_threads(threads)


def test_results_keep_their_order_over_many_points(rng):
    lon, which = np.array([171.1, 188.3, 179.9]), rng.integers(3, size=140_000)
    integrator = qg.Integrator(grid_of(VALUES[:2, :2], [170, 190], [40, 50]), tolerance=1e-3, **TEXTBOOK)
    found = integrator.integrate((lon[which], 45, 3e6), "potential")
    assert_allclose(found, integrator.integrate((lon, 45, 3e6), "potential")[which], rtol=1e-3)


@pytest.mark.parametrize("progress", [False, True])
def test_progress_shows_only_when_asked(capsys, progress):
    qg.integrate(GRID, (np.linspace(175, 185, 77), 45, 0), "potential", progress=progress)
    shown = capsys.readouterr()
    assert (shown.out, "/77" in shown.err) == ("", progress)


@pytest.mark.parametrize("surface", [4000.0, 4000 + 100 * VALUES])
def test_a_millimetre_below_the_surface_is_on_it(surface):
    integrator = qg.Integrator(grid_of(VALUES, *AXES, height=surface))
    ground = integrator.surface_height(180.1, 45.2)
    on, under = integrator.integrate((180.1, 45.2, [ground, ground - 1e-3]), "gravity_anomaly")
    assert under == pytest.approx(on, rel=1e-9)
    with pytest.raises(ValueError, match=r"0\.002 m below the source surface.*continue_down"):
        integrator.integrate((180.1, 45.2, ground - 2e-3), "gravity_anomaly")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"grid": VALUES}, "grid must be a Grid"),
        ({"grid": []}, "empty list"),
        ({"grid": grid_of(VALUES, *AXES, "elevation")}, "elevation is no source"),
        ({"grid": [GRID, grid_of(VALUES, *AXES, "potential")]}, "one quantity"),
        ({"grid": [GRID, grid_of(VALUES, *AXES, ellipsoid=boule.GRS80)]}, "one ellipsoid"),
        ({"coordinates": (180, 45)}, "three items"),
        ({"coordinates": ([180, 181], [45, 46, 47], 0)}, "do not broadcast"),
        ({"coordinates": (500e3, 5000e3, 0)}, "metres"),
        ({"coordinates": (45, 180, 0)}, "latitude 180"),
        ({"coordinates": (180, 45, np.inf)}, "height must be finite"),
        ({"coordinates": (np.nan, 45, 0)}, "longitude must be finite"),
        ({"target": "geoid"}, "unknown target 'geoid'"),
        ({"target": []}, "empty list"),
        ({"cap": 0}, "cap must be"),
        ({"cap": 111e3}, "cap must be"),
        ({"cap": np.nan}, "cap must be"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"quadrature": "simpson"}, "unknown quadrature"),
        ({"method": "tree"}, "unknown method"),
        ({"modification": 120}, "modification"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(ValueError, match=cause):
        qg.integrate(**{"grid": GRID, "coordinates": (180, 45, 0), "target": "potential", **change})


@pytest.mark.parametrize(
    ("quadrature", "target", "point", "reason"),
    [
        ("glq", "vertical_gradient", (180.25, 45.25, 0), "second derivative"),
        ("point", "vertical_gradient", (180.25, 45.25, 60e3), "second derivative"),
        ("glq", "deflection", (180.25, 45.25, 0), "a derivative"),
        ("glq", "gravity_anomaly", (180.1, 45.25, 0), "only at their centres"),
        ("analytic", "gravity_anomaly", (180.25, 45.25, 60e3), "only on the surface"),
        ("analytic", "vertical_gradient", (180.25, 45.25, 200e3), "no planar weighting factor"),
    ],
)
def test_constant_cells_refuse_derivatives_of_their_steps(quadrature, target, point, reason):
    with pytest.raises(ValueError, match=f"use 'spline'.*{reason}"):
        qg.integrate(grid_of(VALUES, *AXES, "potential"), point, target, quadrature=quadrature)


def test_constant_cells_refuse_a_deflection_on_their_edge():
    with pytest.raises(ValueError, match="infinite on the edge"):
        qg.integrate(GRID, (180, 45.2, 0), "deflection", quadrature="glq")


def test_a_height_that_marks_a_missing_value_is_refused():
    grid = qg.Grid(np.ones((2, 2)), longitude=[0, 1], latitude=[40, 41], quantity="potential")
    with pytest.raises(ValueError, match=r"height 1e\+38"):
        qg.integrate(grid, (0, 40, 1e38), "potential")
