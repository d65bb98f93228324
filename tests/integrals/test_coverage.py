"""Holes, borders and nested grids: what counts, and what the one warning says."""

import warnings

import numpy as np
import pytest
from integrals.truth import (
    GLOBE,
    TEXTBOOK,
    Masses,
    centres,
    grid_of,
    haversine,
    hotine_of_cap,
    hotine_of_cells,
    misfit,
)
from numpy.testing import assert_allclose

import quadgeo as qg

DEEP = Masses.deep()
COARSE = centres(0, 360, 5), centres(-90, 90, 5)
FINE = centres(10, 30, 0.5), centres(40, 60, 0.5)


@pytest.fixture
def points(rng):
    return rng.uniform(0, 360, 300), np.degrees(np.arcsin(rng.uniform(-1, 1, 300))), 0


def depth_in_box(points, west, east, south, north):
    """Degrees from each point to the outline of a box, negative outside it."""
    lon, lat, _ = points
    along = np.linspace(0, 4, 2001)
    x = np.interp(along, range(5), [west, east, east, west, west])
    y = np.interp(along, range(5), [south, south, north, north, south])
    distance = np.degrees(2 * np.arcsin(np.sqrt(haversine(lon[:, None], lat[:, None], x, y).min(axis=1))))
    return np.where(((lon - west) % 360 < east - west) & (south < lat) & (lat < north), distance, -distance)


def with_one_warning(count, total, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = qg.integrate(*arguments, **options, **TEXTBOOK)
    assert [(each.category, each.filename) for each in caught] == [(qg.CoverageWarning, __file__)]
    assert str(caught[0].message).startswith(f"{count} of {total} points")
    return result


def holed(grid, *where):
    values = grid.values.copy()
    values[where] = np.nan
    return grid_of(values, grid.longitude, grid.latitude, grid.quantity)


@pytest.mark.parametrize("cap", [20, 100, 180])
@pytest.mark.parametrize(("row", "column"), [(20, 0), (35, 10), (0, 71)])
def test_the_count_of_caps_that_reach_a_hole(points, row, column, cap):
    depth = depth_in_box(points, 5 * column, 5 * column + 5, 5 * row - 90, 5 * row - 85)
    grid = holed(grid_of(1.0, *COARSE), row, column)
    with_one_warning(
        (depth > -cap).sum(), 300, grid, points, ["potential", "deflection"], cap=cap, tolerance=1e-3
    )


@pytest.mark.parametrize("cap", [1, 10, 30])
def test_the_count_of_caps_that_leave_the_grid(points, cap):
    grid = grid_of(1.0, centres(150, 260, 5), centres(-20, 85, 5))
    with_one_warning(
        (depth_in_box(points, 150, 260, -20, 85) < cap).sum(), 300, grid, points, "potential", cap=cap
    )


def test_no_warning_when_nothing_is_missing():
    whole = qg.integrate(grid_of(1.0, *COARSE), (20, 45, 0), "potential", cap=5)
    west, east = (grid_of(1.0, centres(start, start + 10, 1), FINE[1]) for start in (10, 20))
    for source in (grid_of(1.0, *FINE), [west, east], holed(grid_of(1.0, *COARSE), 0, 0)):
        assert qg.integrate(source, (20, 45, 0), "potential", cap=5) == pytest.approx(whole, rel=2e-6)


def test_no_warning_for_a_tiny_cap_at_a_pole():
    found = qg.integrate(grid_of(1.0, *COARSE), (0, 90, 3000), "potential", cap=1e-3)
    assert found == pytest.approx(hotine_of_cap(1e-3, 3000), rel=2e-6)


@pytest.mark.parametrize("cap", [None, 2])
def test_nothing_but_holes_is_refused(cap, tmp_path):
    grid = grid_of(np.nan, *FINE)
    grid.save(tmp_path / "empty.h5")
    for source in grid, [grid, grid], tmp_path / "empty.h5":
        with pytest.raises(ValueError, match="no values"):
            qg.integrate(source, (20, 50, 0), "potential", cap=cap)
    with pytest.raises(ValueError, match="no values"):
        qg.Integrator(grid)


def test_one_value_in_the_last_row_of_a_file_is_enough(tmp_path):
    holed(grid_of(1.0, *FINE), slice(-1)).save(tmp_path / "row.h5")
    assert with_one_warning(1, 1, tmp_path / "row.h5", (20, 59.7, 0), "potential", cap=1) > 0


@pytest.mark.parametrize("quadrature", ["spline", "glq"])
def test_a_large_hole_takes_away_its_own_integral(quadrature):
    grid = holed(grid_of(1.0, *GLOBE), slice(60, 75), slice(5, 20))
    hole = grid_of(1.0, centres(10, 40, 15), centres(30, 60, 15))
    lon, lat = [25, 10, 9.9, 200], [45.3, 30, 50, -10]
    expected = [63.71 - hotine_of_cells(hole, *place, 0) for place in zip(lon, lat, strict=True)]
    assert_allclose(
        with_one_warning(4, 4, grid, (lon, lat, 0), "potential", quadrature=quadrature), expected, 1e-6
    )


NESTS = {
    "aligned": [FINE],
    "not aligned": [(centres(10.3, 30.3, 0.4), centres(40.7, 60.7, 0.4))],
    "three deep, overhanging": [FINE, (centres(15.1, 35.1, 0.2), centres(45.1, 50.1, 0.2))],
    "date line and pole": [(centres(170, 190, 0.5), centres(70, 90, 0.5))],
}


@pytest.mark.parametrize("name", NESTS)
@pytest.mark.parametrize("source", ["gravity_disturbance", "potential", "deflection"])
def test_seams_do_not_show(source, name):
    grids = [DEEP.grid(source, *axes) for axes in (GLOBE, *NESTS[name])]
    west, south = (1.5 * axis[0] - 0.5 * axis[1] for axis in NESTS[name][-1])
    points = west + np.array([0, 0, 1e-6, -1e-3, 3, 10]), south + np.array([0, 2.2, 2.2, 2.2, 3, -0.3]), 0
    for target, found in qg.integrate(grids, points, ["potential", "gravity_anomaly", "deflection"]).items():
        assert misfit(found, DEEP.field(target, *points)) < (1e-6 if target == "potential" else 1e-5), target


@pytest.mark.parametrize("quadrature", ["spline", "glq"])
@pytest.mark.parametrize("order", [1, -1])
def test_the_finest_grid_wins_at_its_own_height_and_its_holes_fall_through(order, quadrature):
    axes = np.array([11.3, 12.4]), np.array([40.2, 41.9])
    values = np.array([[3, 3], [np.nan, 3]])
    fine, hidden = grid_of(values, *axes, height=2000), grid_of(values / 3, *axes)
    for point in [(11.5, 40.4, 2000), (11.2, 42, 0), (10.75, 40, 2500)]:
        expected = (
            63.71 / (1 + point[2] / 6371e3) + hotine_of_cells(fine, *point) - hotine_of_cells(hidden, *point)
        )
        found = qg.integrate(
            [fine, grid_of(1.0, *COARSE)][::order], point, "potential", quadrature=quadrature, **TEXTBOOK
        )
        assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("size", [1, 8])
def test_a_hole_that_a_coarser_grid_fills_leaves_no_seam(size):
    fine = holed(DEEP.grid("potential", *FINE), slice(20, 20 + size), slice(20, 20 + size))
    points = 20 + size / 2 + np.array([-0.1, 0.1, 1]), 50 + size / 4, 0
    found = qg.integrate([fine, DEEP.grid("potential", *GLOBE)], points, "gravity_disturbance")
    assert misfit(found, DEEP.field("gravity_disturbance", *points)) < 1e-3
