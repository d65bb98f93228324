"""From grids in users' units to the engine's surfaces."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.ellipsoid import same_ellipsoid
from quadgeo._base.errors import CoverageWarning
from quadgeo._engine.engine import Engine
from quadgeo._engine.precision import chunks
from quadgeo._engine.source.coefficients import Surface
from quadgeo._grid.axes import columns_per_turn, step_of
from quadgeo._grid.grid import Grid


def check_grids(name: str, given: Grid | Sequence[Grid]) -> tuple[Grid, ...]:
    """One grid, or nested grids of one quantity on one ellipsoid."""
    grids = tuple(given) if isinstance(given, list | tuple) else (given,)
    checked = tuple(grid for grid in grids if isinstance(grid, Grid))
    if not grids or len(checked) < len(grids):
        kinds = ", ".join(type(grid).__name__ for grid in grids) or "an empty list"
        raise ValueError(f"{name} must be a Grid or a list of them, not {kinds}")
    first = checked[0]
    for grid in checked[1:]:
        if grid.quantity != first.quantity:
            raise ValueError(f"nested grids must hold one quantity, not {first.quantity} and {grid.quantity}")
        if not same_ellipsoid(grid.ellipsoid, first.ellipsoid):
            names = f"{first.ellipsoid.name} and {grid.ellipsoid.name}"
            raise ValueError(f"nested grids must share one ellipsoid, but {names} differ")
    return checked


def once_round(array: Array, columns: int) -> Array:
    """An array without its repeated 360° column. Each of the two stood for half of one cell."""
    if array.ndim == 0 or array.shape[-1] == columns:
        return array
    first, last = array[..., 0], array[..., -1]
    merged = array[..., :-1].copy()
    merged[..., 0] = (np.fmin(first, last) + np.fmax(first, last)) / 2
    return merged


def surface_of(grid: Grid, values: Array, height: float | Array) -> Surface:
    """`values` in SI units, at `height`, on the cells of `grid`."""
    around = columns_per_turn(grid.longitude)
    columns = around or grid.longitude.size
    row_step, column_step = step_of(grid.latitude), 360 / around if around else step_of(grid.longitude)
    heights = once_round(np.asarray(height), columns)
    known = heights[~np.isnan(heights)]
    level = known.size == 0 or known.min() == known.max()
    return Surface(
        once_round(values.reshape(-1, *values.shape[-2:]), columns),
        float(known[:1].sum()) if level else heights,
        south=math.radians(grid.latitude[0] - row_step / 2),
        west=math.radians(grid.longitude[0] - column_step / 2),
        row_step=math.radians(row_step),
        column_step=math.radians(column_step),
        periodic=around > 0,
        semimajor_axis=grid.ellipsoid.semimajor_axis,
        squared_eccentricity=grid.ellipsoid.first_eccentricity**2,
        means=grid.sampling == "mean",
    )


def count_gaps(engine: Engine, points: Points, cap: float | None) -> int:
    """How many points miss data: in their cap, given in degrees, or without a cap anywhere."""
    radius = None if cap is None else math.radians(cap)
    return sum(int(engine.lacks_data(part, radius).sum()) for _, part in chunks(points))


def warn_of_gaps(affected: int, total: int, cap: float | None, missing: str = "NaN cells") -> None:
    """Raise the one warning of a call, for the line that made the call."""
    if affected:
        cause = f"{missing} in the grid" if cap is None else f"{missing} or the grid's border in their cap"
        message = f"{affected} of {total} points have {cause}; the missing area counts as zero"
        warnings.warn(message, CoverageWarning, stacklevel=4)
