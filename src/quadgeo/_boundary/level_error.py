"""What it costs to take a surface for level and the ellipsoid for a sphere, from the data's spectrum.

Taken as level, data f on heights h give a field that misses them by |k|(hf) - h|k|f, where |k| multiplies
each wave by its wavenumber: Molodensky's first term. On the ellipsoid, degree n is off by about the
flattening over n. A target weighs the waves of these misfits as it does those of the data.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.errors import BoundaryWarning
from quadgeo._boundary.nodes import (
    cell_sides,
    coarsest_first,
    heights_of,
    known_in,
    planes_of,
    widest,
    with_means_of,
)
from quadgeo._boundary.trend import MATTERS
from quadgeo._grid.axes import step_of
from quadgeo._grid.grid import Grid
from quadgeo._kernels.form import KernelForm

RINGS = 48
# The most cells along each side that are transformed.
WINDOW = 640
# Only the longest waves feel the ellipsoid. A grid or a cap narrower than this, in degrees, has none.
WIDE = 20.0
# Degrees up to LOWEST come from so many blocks along each side. The rest count as one typical degree.
LOWEST, BLOCKS, TYPICAL_DEGREE = 16, 100, 50
# Nothing is harmed by a surface that varies less, in metres.
LEVEL_WITHIN = 0.01

_CURE = " costs about {most:.1g} of the result: solve for the true field with {set:boundary=exact}"
NOT_LEVEL = Kind(
    "not_level", "the data lie on no level surface, and taking them as if they did" + _CURE, BoundaryWarning
)
NOT_A_SPHERE = Kind(
    "not_a_sphere",
    "the data hold very long waves, and taking the ellipsoid for a sphere"
    + _CURE
    + ", or remove a global model",
    BoundaryWarning,
)


class _Powers(NamedTuple):
    """Of the data and of their misfit, in rings of degree."""

    degree: Array
    data: Array
    misfit: Array


def level_of(grids: Sequence[Grid], within: float = 0.0) -> float | None:
    """The one height at which all the data lie, if there is one."""
    heights = [
        grid.height if np.ndim(grid.height) == 0 else heights_of(grid)[known_in(grid)] for grid in grids
    ]
    low = min(np.min(each, initial=np.inf) for each in heights)
    high = max(np.max(each, initial=-np.inf) for each in heights)
    return None if high - low > within else float(low) if np.isfinite(low) else 0.0


class LevelError:
    def __init__(self, grids: Sequence[Grid]) -> None:
        self._grids, self._radius = grids, grids[0].ellipsoid.semiaxes_mean_radius

    def warn(self, forms: Sequence[KernelForm], points: Points, cap: float | None) -> None:
        for kind, found in (
            (NOT_LEVEL, self._of_surface),
            (NOT_A_SPHERE, (cap or 180) > WIDE and self._of_figure),
        ):
            if found:
                above = max(
                    float(np.median(points.height[:: 1 + points.height.size // 99])) - self._height, 0
                )
                share = max(
                    self._share(powers, form.order, form.kept(powers.degree), cap, above)
                    for powers in found
                    for form in forms
                )
                if share > MATTERS:
                    warn(kind(min(share, 1.0)))
                    return

    def feels_ellipsoid(self, form: KernelForm) -> bool:
        """Whether the data hold waves so long that the ellipsoid matters to the whole, unmodified kernel."""
        return any(self._share(powers, form.order, 1.0, None, 0.0) > MATTERS for powers in self._of_figure)

    def _share(
        self, powers: _Powers, order: int, kept: Array | float, cap: float | None, above: float
    ) -> float:
        degree = powers.degree
        # A cap takes waves that are longer than itself for a constant.
        weights = np.hypot(degree, 1 / math.radians(cap) if cap else 0) ** order * kept
        weights *= (self._radius / (self._radius + above)) ** (degree - degree[0])
        return math.sqrt((weights**2 @ powers.misfit) / max(weights**2 @ powers.data, 1e-300))

    @cached_property
    def _height(self) -> float:
        return max(float(np.nanmean(grid.height)) for grid in self._grids)

    @cached_property
    def _of_surface(self) -> list[_Powers]:
        if level_of(self._grids, LEVEL_WITHIN) is not None:
            return []
        grids = coarsest_first(self._grids)
        parts = (
            with_means_of(part, grids[index + 1 :], replacing=True)
            for index, grid in enumerate(grids)
            for part in _samples_of(grid)
        )
        return [self._of_relief(part) for part in parts if known_in(part).any()]

    def _of_relief(self, grid: Grid) -> _Powers:
        known, degree = known_in(grid), self._degrees(grid)
        data = np.where(known, planes_of(grid), 0)
        relief = np.where(known, heights_of(grid) - heights_of(grid)[known].mean(), 0) / self._radius
        spectrum = _transform(data)
        misfit = _inverse(degree * _transform(relief * data)) - relief * _inverse(degree * spectrum)
        return _in_rings(degree, spectrum**2, _transform(misfit * known) ** 2)

    @cached_property
    def _of_figure(self) -> list[_Powers]:
        grid = widest(self._grids)
        flattening = grid.ellipsoid.flattening
        if flattening == 0 or min(np.ptp(grid.longitude), np.ptp(grid.latitude)) < WIDE:
            return []
        planes = planes_of(grid)
        planes = np.nan_to_num(planes) if np.isnan(planes.sum()) else planes
        areas = (
            np.cos(np.radians(grid.latitude))
            * step_of(grid.latitude)
            * step_of(grid.longitude)
            * np.pi
            / 360**2
        )
        every = 1 + planes.shape[1] // 99
        whole = every * (planes[:, ::every] ** 2).sum(axis=(0, 2)) @ areas[::every]
        power = _lowest_degrees(grid, planes, areas)
        degree = np.append(np.arange(LOWEST + 1.0).clip(1), TYPICAL_DEGREE)
        power = np.append(power, max(whole - power.sum(), 0))
        lowest = np.maximum(degree, 2)
        return [_Powers(degree, power, power * (flattening * (1 + 2 / lowest) / lowest) ** 2)]

    def _degrees(self, grid: Grid) -> Array:
        """Of each term of a cosine transform."""
        north, east = cell_sides(grid)
        down, across = (
            np.pi * self._radius / side * np.arange(axis.size) / axis.size
            for side, axis in ((north, grid.latitude), (east.mean(), grid.longitude))
        )
        return np.hypot(down[:, None], across)


def _samples_of(grid: Grid) -> list[Grid]:
    """The grid, or of a large one every few nodes and a window around its steepest place."""
    heights = heights_of(grid)
    if heights.size <= WINDOW**2:
        return [grid]
    strides = [-(-size // WINDOW) for size in heights.shape]
    # Without its last stride, a thinned global grid cannot overlap itself.
    thinned = tuple(slice(None, -stride if stride > 1 else None, stride) for stride in strides)
    steepness = np.nan_to_num(np.hypot(*np.gradient(heights[thinned])))
    steepest = np.multiply(np.unravel_index(steepness.argmax(), steepness.shape), strides)
    window = tuple(slice(max(at - WINDOW // 2, 0), at + WINDOW // 2) for at in steepest)
    return [
        replace(
            grid,
            values=grid.values[..., rows, columns],
            height=heights[rows, columns],
            latitude=grid.latitude[rows],
            longitude=grid.longitude[columns],
        )
        for rows, columns in (thinned, window)
    ]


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


def _transform(planes: Array) -> Array:
    return fft.dctn(planes, axes=(-2, -1), norm="ortho")


def _inverse(spectra: Array) -> Array:
    return fft.idctn(spectra, axes=(-2, -1), norm="ortho")


def _in_rings(degree: Array, *powers: Array) -> _Powers:
    """The mean counts as a wave twice as long as the longest."""
    degree = np.maximum(degree, min(degree[0, 1], degree[1, 0]) / 2).ravel()
    ring = np.digitize(degree, np.geomspace(degree.min(), degree.max(), RINGS)[1:-1])
    counts = np.bincount(ring)
    sums: list[Any] = [
        np.bincount(ring, each)[counts > 0] for each in (degree, *(p.sum(axis=0).ravel() for p in powers))
    ]
    return _Powers(sums[0] / counts[counts > 0], *sums[1:])
