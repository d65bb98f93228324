"""Which points are grid nodes, how many cells their caps reach, and which of them a convolution can serve."""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from quadgeo._base.coordinates import Points
from quadgeo._engine.engine import Engine
from quadgeo._engine.gauss_rules import REACH
from quadgeo._engine.source.coefficients import Surface

# In cells: a point this near to a grid node is on it.
ON_NODE = 1e-6
# A trace covers the point's column and those west of it, and this many to the east. They hold the rest of
# the splines that a border cuts when the point is in the first column.
EASTWARD = 2 * REACH - 1


def node_indices(engine: Engine, points: Points) -> NDArray[np.intp]:
    """Each point's grid node, counted along the rows, or -1 if it is on none."""
    y, x = engine.cells_of(points, 0)
    rows, columns = engine.surfaces[0].values.shape[1:]
    row, column = np.floor(y), np.floor(x)
    on_node = (np.abs(y - row - 0.5) < ON_NODE) & (np.abs(x - column - 0.5) < ON_NODE)
    return np.where(on_node & (y > 0) & (y < rows) & (x < columns), row * columns + column, -1).astype(
        np.intp
    )


def latitude_at(surface: Surface, y: float) -> float:
    return surface.south + y * surface.row_step


def rows_reached(surface: Surface, cap: float) -> int:
    """The most rows that a cap reaches to one side."""
    return min(math.ceil(cap / surface.row_step), surface.values.shape[1])


def cap_width(surface: Surface, cap: float, latitude: float) -> float:
    """How far a cap reaches to one side, in columns."""
    latitude = abs(latitude)
    turn = math.asin(math.sin(cap) / math.cos(latitude)) if latitude + cap < math.pi / 2 else math.pi
    return turn / surface.column_step


def _widest(surface: Surface, cap: float) -> int:
    return math.ceil(cap_width(surface, cap, max(-surface.region.south, surface.region.north)))


def _most_traced(surface: Surface) -> int:
    columns = surface.values.shape[2]
    return columns // 2 + REACH if surface.periodic else max(columns - 1, REACH)


def _fits_in_a_turn(surface: Surface, westward: int) -> bool:
    return westward + 1 + EASTWARD <= surface.turn + ON_NODE


def _across_the_gap(surface: Surface, cap: float) -> int:
    """From how many columns at each end of a regional grid a cap may reach round to the other end."""
    columns = surface.values.shape[2]
    return 0 if surface.periodic else max(math.ceil(columns + _widest(surface, cap) - surface.turn), 0)


def columns_traced(surface: Surface, cap: float, latitude: float) -> int:
    """How many columns west of the point a trace needs, up to this latitude."""
    if _across_the_gap(surface, cap) and _fits_in_a_turn(surface, _most_traced(surface)):
        return _most_traced(surface)
    return min(math.ceil(cap_width(surface, cap, latitude)) + 2 * REACH, _most_traced(surface))


def beyond_convolution(engine: Engine, cap: float) -> NDArray[np.bool_]:
    """The grid nodes whose weights are not a shifted copy of their parallel's."""
    surface = engine.surfaces[0]
    _, rows, columns = surface.values.shape
    beyond = np.zeros((rows, columns), bool)
    if not _fits_in_a_turn(
        surface, columns_traced(surface, cap, max(-surface.region.south, surface.region.north))
    ):
        return ~beyond
    ends = _across_the_gap(surface, cap)
    if engine.trees[0].layout["smooth"][0] and (holes := np.isnan(surface.values).any(axis=0)).any():
        window = (2 * rows_reached(surface, cap) + 3, 2 * min(_widest(surface, cap) + 1, columns) + 1)
        modes = ("constant", "wrap" if surface.periodic or ends else "constant")
        beyond = scipy.ndimage.maximum_filter(holes, window, mode=modes)
    if ends and not _fits_in_a_turn(surface, _most_traced(surface)):
        beyond[:, :ends] = beyond[:, -ends:] = True
    return beyond


def cuts_nothing(surface: Surface, cap: float) -> bool:
    """Whether every cap holds the whole of a surface."""
    south, north, west, east = surface.region
    return cap >= min(north - south + east - west, math.pi)
