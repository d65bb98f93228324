"""What it costs to take a surface for level and the ellipsoid for a sphere, as a share of the result.

Data on a surface that is taken as level give a field that misses them by about the slope. On the ellipsoid,
degree n is off by about the flattening over n.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from quadgeo._base.coordinates import Array
from quadgeo._boundary.nodes import cell_sides, heights_of, known_in, level_of, planes_of, slopes_of, widest
from quadgeo._grid.axes import step_of
from quadgeo._grid.grid import Grid

# Only the longest waves feel the ellipsoid. A grid narrower than this, in degrees, has none.
WIDE = 20.0
# Degrees up to LOWEST come from so many blocks along each side. The rest count as one typical degree.
LOWEST, BLOCKS, TYPICAL_DEGREE = 16, 100, 50
# The steepest place has about this many times the slope that sets the error.
STEEPEST_OVER_TYPICAL = 3.0


class LevelError:
    def __init__(self, grids: Sequence[Grid]) -> None:
        self._grids = grids

    @cached_property
    def of_surface(self) -> float:
        if level_of(self._grids) is not None:
            return 0.0
        slopes = [slopes_of(grid).max() for grid in self._grids]
        # Between nested grids the surface has a step.
        means = [heights_of(grid)[known].mean() for grid in self._grids if (known := known_in(grid)).any()]
        step = np.ptp(means) / min(cell_sides(grid)[0] for grid in self._grids)
        return float(max(*slopes, step)) / STEEPEST_OVER_TYPICAL

    def of_ellipsoid(self, order: int, whole: "LevelError") -> float:
        """For a kernel that differentiates the data so often, which are what a model left of the `whole`."""
        if self._variances is None or whole._variances is None:
            return 0.0
        degree = np.append(np.arange(LOWEST + 1.0).clip(1), TYPICAL_DEGREE)
        lowest, weights = np.maximum(degree, 2), degree ** (2 * order)
        errors = self._grids[0].ellipsoid.flattening * (1 + 2 / lowest) / lowest
        return math.sqrt(self._variances @ (weights * errors**2) / max(whole._variances @ weights, 1e-300))

    @cached_property
    def _variances(self) -> Array | None:
        grid = widest(self._grids)
        if grid.ellipsoid.flattening == 0 or min(np.ptp(grid.longitude), np.ptp(grid.latitude)) < WIDE:
            return None
        planes = planes_of(grid)
        planes = np.nan_to_num(planes) if np.isnan(planes.sum()) else planes
        cell = step_of(grid.latitude) * step_of(grid.longitude) * np.pi / 360**2
        areas, every = cell * np.cos(np.radians(grid.latitude)), 1 + planes.shape[1] // 99
        whole = every * (planes[:, ::every] ** 2).sum(axis=(0, 2)) @ areas[::every]
        power = _lowest_degrees(grid, planes, areas)
        return np.append(power, max(whole - power.sum(), 0))


def _lowest_degrees(grid: Grid, planes: Array, areas: Array) -> Array:
    """The degree variances, where `areas` are the shares of the sphere of a cell in each row."""
    rows, columns = (np.arange(0, size, 1 + size // BLOCKS) for size in planes.shape[1:])
    sums = np.add.reduceat(np.add.reduceat(planes, columns, 2) * areas[:, None], rows, 1)
    latitude, longitude = (
        np.radians(np.add.reduceat(axis, starts) / np.diff(starts, append=axis.size))
        for axis, starts in ((grid.latitude, rows), (grid.longitude, columns))
    )
    orders = np.arange(LOWEST + 1)
    legendre = special.sph_legendre_p_all(LOWEST, LOWEST, np.pi / 2 - latitude)[0, :, : LOWEST + 1]
    coefficients = np.einsum("nmy,cym->cnm", legendre, sums @ np.exp(1j * longitude[:, None] * orders))
    return 4 * np.pi * (np.abs(coefficients) ** 2).sum(axis=0) @ np.minimum(orders + 1, 2)
