"""The coverage warning says which points lack data, and how much."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from tiled import rough, scattered, with_warnings

import quadgeo as qg
from quadgeo._base.coordinates import check_coordinates
from quadgeo._integrals.grids import find_gaps
from quadgeo._integrals.prepared import PreparedSource

LEVEL = rough(np.arange(0.05, 10, 0.1), np.arange(40.05, 50, 0.1))


def holed(grid, share):
    holes = np.random.default_rng(1).random(grid.values.shape) < share
    holes[20:45, 30:50] = True
    return replace(grid, values=np.where(holes, np.nan, grid.values))


def sampled_share(grids, longitude, latitude, cap, count=40_000):
    """From a spiral of places, each of which stands for the same area of the cap."""
    k, phi = np.arange(count) + 0.5, np.radians(latitude)
    psi, azimuth = 2 * np.arcsin(np.sqrt(k / count) * np.sin(np.radians(cap) / 2)), k * np.pi * (3 - 5**0.5)
    up, north = np.cos(psi), np.sin(psi) * np.cos(azimuth)
    y = np.degrees(np.arcsin(up * np.sin(phi) + north * np.cos(phi)))
    x = longitude + np.degrees(
        np.arctan2(np.sin(psi) * np.sin(azimuth), up * np.cos(phi) - north * np.sin(phi))
    )
    covered = np.zeros(count, bool)
    for grid in grids:
        step = grid.latitude[1] - grid.latitude[0]
        row = np.floor((y - grid.latitude[0]) / step + 0.5).astype(int)
        column = ((x - grid.longitude[0] + step / 2) % 360 / step).astype(int)
        inside = (row >= 0) & (row < grid.latitude.size) & (column < grid.longitude.size)
        covered[inside] |= ~np.isnan(grid.values[row[inside], column[inside]])
    return 1 - covered.mean()


@pytest.mark.parametrize(
    ("grids", "region", "cap"),
    [
        ([LEVEL], (-1, 11, 39, 51), 2),
        ([holed(LEVEL, 0.3)], (0, 10, 40, 50), 1),
        ([holed(LEVEL, 0), rough(np.arange(4, 12, 0.05), np.arange(43, 47, 0.05))], (2, 13, 41, 49), 2),
        (
            [holed(LEVEL, 0.3), holed(rough(np.arange(0, 14, 0.2), np.arange(38, 52, 0.2)), 0.3)],
            (0, 10, 40, 50),
            1,
        ),
        ([rough(np.arange(170.5, 300), np.arange(70.5, 90))], (-180, 180, 75, 90), 12),
        ([holed(rough(np.arange(1, 360, 2), np.arange(-89, 90, 2)), 0.1)], (-180, 180, -90, 90), 150),
    ],
    ids=["border", "holes", "nested", "nested holes", "pole and seam", "nearly global"],
)
def test_shares_are_right_to_a_percent(grids, region, cap):
    points = scattered(40, *region)
    gaps = find_gaps(PreparedSource(grids, quadrature="glq").engine(False), check_coordinates(points), cap)
    found = np.zeros(40)
    found[gaps.rows] = gaps.shares
    expected = [sampled_share(grids, x, y, cap) for x, y, _ in zip(*points, strict=True)]
    assert max(expected) > 0.1
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.parametrize("terrain", [False, True])
def test_the_warning_has_rows_and_shares_in_tiles_too(terrain):
    grid = replace(LEVEL, values=abs(LEVEL.values), quantity="elevation") if terrain else LEVEL
    points = np.array(scattered(300, 3, 7, 43, 47, 500))
    # On the southern border, and in the south-western corner.
    points[:2, [250, 7]] = [[5, 0], [40, 40]]
    job = qg.terrain_effect if terrain else qg.integrate, grid, points, "potential"
    with ThreadPoolExecutor(2) as pool:
        whole, tiled = (with_warnings(*job, cap=0.2, executor=executor)[1] for executor in (None, pool))
    for (warning,) in whole, tiled:
        found = warning.message.diagnostic
        assert (warning.category, found.rows.tolist(), found.total) == (qg.CoverageWarning, [7, 250], 300)
        np.testing.assert_allclose(found.amounts, [0.75, 0.5], atol=0.005)
        assert "(index 7, 250)" in str(warning.message) and "75% at longitude 0," in str(warning.message)
        assert "quadgeo/_" not in warning.filename


def test_without_a_cap_the_share_is_of_the_grid():
    values = np.where(LEVEL.longitude < 3, np.nan, LEVEL.values)
    with pytest.warns(qg.CoverageWarning, match="30% of its area"):
        qg.integrate(replace(LEVEL, values=values), (5, 45, 0), "potential")


def test_an_error_in_a_tile_has_the_callers_row():
    points = np.array(scattered(300, 3, 7, 43, 47))
    points[2, 222] = -5
    with ThreadPoolExecutor(2) as pool, pytest.raises(ValueError, match="5 m below") as caught:
        qg.integrate(LEVEL, points, "potential", cap=0.2, executor=pool)
    assert (caught.value.diagnostic.kind, caught.value.diagnostic.rows.tolist()) == ("below_surface", [222])


@pytest.mark.parametrize("longitude", [np.arange(175.05, 190, 0.1), np.arange(1.0, 360, 2)])
def test_many_points_along_parallels_get_what_each_would_alone(rng, longitude):
    engine = PreparedSource(rough(longitude, np.arange(60.05, 70, 0.1))).engine(False)
    points = check_coordinates((np.linspace(172, 193, 300), np.linspace(58, 72, 40)[:, None], 0))
    order = rng.permutation(points.height.size)
    in_rows, shuffled = (find_gaps(engine, each, 1.5) for each in (points, points.take(order)))
    assert 0 < in_rows.rows.size < order.size
    np.testing.assert_array_equal(in_rows.rows, np.sort(order[shuffled.rows]))
    np.testing.assert_allclose(in_rows.shares, shuffled.shares[order[shuffled.rows].argsort()], atol=1e-4)
