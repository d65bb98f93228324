"""Grids as surfaces: their nodes, their values between nodes and their long waves."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from quadgeo._base.coordinates import Array, Points, check_coordinates
from quadgeo._formats.record import check_shape
from quadgeo._grid.axes import step_of
from quadgeo._grid.grid import Grid
from quadgeo._terrain.resample import on_cells

Axes = dict[str, Any]


def nodes_of(longitude: Array, latitude: Array, height: float | Array = 0.0) -> Points:
    """The nodes of two axes."""
    return check_coordinates((longitude, latitude[:, None], height))


def east_of(west: float, longitude: Array) -> Array:
    """The same longitudes, within one turn from `west`."""
    return west + (longitude - west) % 360


def _indices(grid: Grid, points: Points) -> Array:
    """The fractional row and column of each point."""
    step = step_of(grid.longitude)
    columns = (east_of(grid.longitude[0] - 0.51 * step, points.longitude) - grid.longitude[0]) / step
    return np.stack([(points.latitude - grid.latitude[0]) / step_of(grid.latitude), columns])


def covers(grid: Grid, points: Points) -> NDArray[np.bool_]:
    """Whether each point lies in a cell of the grid."""
    indices = _indices(grid, points)
    return ((indices > -0.501) & (indices < np.array(grid.values.shape)[:, None] - 0.499)).all(axis=0)


def sample(grid: Grid, points: Points) -> Array:
    """Bilinear interpolation between the nodes that have values. NaN in holes and off the grid."""
    indices, known = _indices(grid, points), ~np.isnan(grid.values)
    total, weight = (
        ndimage.map_coordinates(array, indices, order=1, mode="nearest")
        for array in (np.where(known, grid.values, 0), known.astype(float))
    )
    return total / np.where(covers(grid, points) & (weight > 0.2), weight, np.nan)


def filled(grid: Grid) -> Grid:
    """The grid with the nearest value in each hole."""
    holes = np.isnan(grid.values)
    if not holes.any():
        return grid
    nearest = ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)
    return replace(grid, values=grid.values[tuple(nearest)], height=0.0)


def coarsened(grid: Grid, cells: Grid) -> Grid:
    """A finer grid's means over the cells of another, which go on as far as the finer one does."""
    if step_of(grid.latitude) > 0.9 * step_of(cells.latitude):
        return grid
    axes: Axes = {}
    for name in ("longitude", "latitude"):
        own, other = getattr(grid, name), getattr(cells, name)
        step = step_of(other)
        axes[name] = np.arange(own[0] + ((other[0] - own[0] + 180) % 360 - 180) % step, own[-1] + 1e-9, step)
    if min(axis.size for axis in axes.values()) < 2:
        return grid
    blank = replace(cells, values=np.zeros((axes["latitude"].size, axes["longitude"].size)), **axes)
    return replace(blank, values=on_cells(grid, blank, smooth=False))


def filtered(grid: Grid, response: Callable[[Array], Array]) -> Grid:
    """A grid without holes, mirrored at its borders, with each wave times the response at its degree."""
    narrowing = math.cos(math.radians(grid.latitude.mean()))
    north, east = (
        180 * np.arange(axis.size) / (axis.size * step_of(axis)) for axis in (grid.latitude, grid.longitude)
    )
    degrees = np.hypot(north[:, None], east / narrowing)
    return replace(grid, values=fft.idctn(fft.dctn(grid.values) * response(degrees)))


def long_waves(grid: Grid, degree: int) -> Grid:
    """All waves up to a spherical harmonic degree, and none beyond twice that.

    A running mean would leave some of the long waves in the rest, and a modified kernel would lose them.
    """
    return filtered(grid, lambda degrees: np.sin(np.pi / 2 * np.clip(2 - degrees / degree, 0, 1)) ** 2)


def axes_of(section: str, region: list[float], spacing: list[float]) -> Axes:
    """The nodes from edge to edge of a region."""
    sides = {"longitude": (*region[:2], spacing[0]), "latitude": (*region[2:], spacing[1])}
    counts = {name: (high - low) / step for name, (low, high, step) in sides.items()}
    for name, (low, high, step) in sides.items():
        if abs(counts[name] - round(counts[name])) > 0.05 or counts[name] < 0.5:
            raise ValueError(
                f"{section}.region: {name} {low:g} to {high:g} is no whole number of steps of {step:g}: "
                f"change it or {section}.spacing"
            )
    check_shape(round(counts["latitude"]) + 1, round(counts["longitude"]) + 1)
    return {name: np.linspace(low, high, round(counts[name]) + 1) for name, (low, high, _) in sides.items()}
