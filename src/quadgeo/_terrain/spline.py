"""Smooth values between the nodes of a DEM."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse

from quadgeo._base.coordinates import Array, Mask, check_coordinates
from quadgeo._engine.gauss_rules import REACH, b_spline
from quadgeo._engine.records import MARGIN
from quadgeo._engine.source.hole_filling import fill_smoothly
from quadgeo._engine.source.spline import Extent, spline_coefficients
from quadgeo._grid.axes import cell_of, step_of
from quadgeo._grid.grid import Grid
from quadgeo._integrals.grids import surface_of
from quadgeo._terrain.cliffs import cliff_cells, closed, ease, least_cliff, ringing


class Spline:
    """The engine's quintic spline through `values` on the cells of a grid, or with them as its `means`.

    Rough heights would swing where a polynomial carried them over the border, so they are reflected there.

    It eases its way across `cliffs`: the cells given, or if true those that it finds.
    """

    def __init__(
        self, cells: Grid, values: Array, *, means: bool = False, cliffs: Mask | bool = False
    ) -> None:
        frame = surface_of(cells, values, 0.0)
        self.values, self._cells, self._columns = values, cells, frame.values.shape[2]
        self._once_round, self._periodic = frame.values[0], frame.periodic
        self._least_cliff = least_cliff(frame.row_step * frame.semimajor_axis)
        self.coefficients = np.empty(np.add(self._once_round.shape, 2 * MARGIN))
        # A DEM can fill much of the memory, so it is prepared where its coefficients will be.
        fitted = self.coefficients.ravel()[: self._once_round.size].reshape(self._once_round.shape)
        fitted[:] = self._once_round
        fill_smoothly(fitted, periodic=frame.periodic)
        found = cliff_cells(fitted, self._least_cliff, frame.periodic) if cliffs is True else cliffs
        self.cliffs: Mask = np.broadcast_to(found, fitted.shape)
        ease(fitted, self.cliffs, frame.periodic)
        extent = Extent(frame.south, frame.row_step, frame.periodic, keeps_slope=True)
        spline_coefficients(fitted, extent, means=means, parity=1, out=self.coefficients)

    def unfit(self) -> Mask:
        """The cells of the grid where the spline is of no use: at its cliffs, and where it still rings."""
        rings = ringing(self._once_round, self.coefficients, self._least_cliff, self._periodic)
        unfit = closed(self.cliffs | rings, self._periodic)
        return np.hstack([unfit, unfit[:, : self.values.shape[1] - self._columns]])

    def __call__(self, longitude: ArrayLike, latitude: ArrayLike) -> Array:
        """NaN over a hole. It goes on for half a cell beyond the border."""
        points = check_coordinates((longitude, latitude, 0.0))
        places = self._places(points.longitude, points.latitude)
        values = ndimage.map_coordinates(self.coefficients, places, order=5, prefilter=False, mode="nearest")
        row, column, inside = cell_of(self._cells, points)
        return points.shaped(np.where(inside & np.isnan(self.values[row, column]), np.nan, values))

    def at_nodes(self, longitude: Array, latitude: Array) -> Array:
        """[row, column] at the nodes of other axes, over holes too."""
        down, across = map(_basis, self._places(longitude, latitude), self.coefficients.shape)
        return np.asarray(down @ (across @ self.coefficients.T).T)

    def halved(self) -> Grid:
        """The values on cells of half the size."""
        cells, columns = self._cells, self._columns
        longitude, latitude = (
            axis[0] + step_of(axis) * (np.arange(2 * count) - 0.5) / 2
            for axis, count in ((cells.longitude, columns), (cells.latitude, cells.latitude.size))
        )
        inside = np.abs(latitude) <= 90
        values = self.at_nodes(longitude, latitude[inside])
        values[np.isnan(self._once_round).repeat(2, 0).repeat(2, 1)[inside]] = np.nan
        return replace(cells, values=values, longitude=longitude, latitude=latitude[inside], height=0.0)

    def _places(self, longitude: Array, latitude: Array) -> tuple[Array, Array]:
        """The row and the column among the coefficients."""
        cells, column_step = self._cells, step_of(self._cells.longitude)
        east = longitude - cells.longitude[0]
        east = east - 360 * np.rint((east - column_step * (self._columns - 1) / 2) / 360)
        row = (latitude - cells.latitude[0]) / step_of(cells.latitude)
        return MARGIN + row.clip(-1, cells.latitude.size), MARGIN + (east / column_step).clip(
            -1, self._columns
        )


def _basis(places: Array, count: int) -> sparse.csr_array:
    """[place, coefficient]: the B-splines along one axis."""
    near = np.ceil(places).astype(int)[:, None] + np.arange(-REACH, REACH)
    weights, rows = b_spline(places[:, None] - near), np.arange(places.size).repeat(2 * REACH)
    return sparse.csr_array((weights.ravel(), (rows, near.ravel())), (places.size, count))
