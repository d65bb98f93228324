"""The voids of a DEM: marks such as -9999 become NaN, and small voids are filled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from quadgeo._base.marks import undeclared_marks
from quadgeo._boundary.nodes import lattice_of
from quadgeo._grid.axes import cell_of
from quadgeo._grid.grid import Grid
from quadgeo._grid.nodes import CORNERS
from quadgeo._numerics.filling import NARROW, bridged


def without_marks(grid: Grid) -> Grid:
    # A lone summit of 999 m is real.
    marks = [mark for mark in undeclared_marks(grid.values) if not 0 < mark < 9000]
    return replace(grid, values=np.where(np.isin(grid.values, marks), np.nan, grid.values)) if marks else grid


def without_small_voids(grid: Grid, coarser: Sequence[Grid] = ()) -> Grid:
    """The surface that bends least across each small void, where no `coarser` grid has data."""
    if not (void := np.isnan(grid.values)).any():
        return grid
    labels = ndimage.label(void)[0]
    widths = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(labels)]
    is_small = np.array([np.inf, *widths]) <= NARROW
    if CORNERS in grid.metadata:
        # These are no voids: they lie outside the projected raster.
        is_small[labels[[0, -1]]] = is_small[labels[:, [0, -1]]] = False
    small = is_small[labels]
    for other in coarser:
        rows, columns = np.nonzero(small)
        row, column, inside = cell_of(other, (grid.longitude[columns], grid.latitude[rows]))
        small[rows, columns] = ~inside | np.isnan(other.values[row, column])
    if not small.any() or void.all():
        return grid
    return replace(grid, values=bridged(grid.values, small, lattice_of(grid)))
