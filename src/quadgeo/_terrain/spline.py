"""Smooth values between the nodes of a DEM."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array
from quadgeo._grid.axes import columns_per_turn, step_of
from quadgeo._grid.grid import Grid
from quadgeo._integrals.prepared import PreparedSource

# Rough heights swing where a polynomial carries them to the border, so they go on this far, mirrored.
PADDING = 6


class Spline:
    """The engine's quintic spline through `values` on the cells of a grid."""

    def __init__(self, cells: Grid, values: Array) -> None:
        self._cells, self._values = cells, values
        (south, north), (west, east) = cells.latitude[[0, -1]], cells.longitude[[0, -1]]
        rows = [_room(90 + side, cells.latitude) for side in (south, -north)]
        columns = [_room((360 - east + west - step_of(cells.longitude)) / 4, cells.longitude)] * 2
        padded = np.pad(values, (rows, columns), "reflect", reflect_type="odd")
        latitude, longitude = (
            axis[0] + step_of(axis) * np.arange(-before, axis.size + after)
            for axis, (before, after) in ((cells.latitude, rows), (cells.longitude, columns))
        )
        surface = replace(cells, values=padded, height=padded, longitude=longitude, latitude=latitude)
        self._integrator = PreparedSource(surface, tolerance=0.1)

    def __call__(self, longitude: ArrayLike, latitude: ArrayLike) -> Array:
        return self._integrator.surface_height(longitude, latitude)

    def halved(self) -> Grid:
        """The values on cells of half the size."""
        cells = self._cells
        columns = columns_per_turn(cells.longitude) or cells.longitude.size
        longitude, latitude = (
            axis[0] + step_of(axis) * (np.arange(2 * count) - 0.5) / 2
            for axis, count in ((cells.longitude, columns), (cells.latitude, cells.latitude.size))
        )
        inside = np.abs(latitude) <= 90
        values = self(longitude, latitude[inside, None])
        values[np.isnan(self._values[:, :columns]).repeat(2, 0).repeat(2, 1)[inside]] = np.nan
        return replace(cells, values=values, longitude=longitude, latitude=latitude[inside], height=0.0)


def _room(degrees: float, axis: Array) -> int:
    return int(np.clip(degrees / step_of(axis), 0, min(PADDING, axis.size - 1)))
