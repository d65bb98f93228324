"""Values between the nodes of an array that may have holes, cliffs, a seam and poles."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._grid.axes import columns_per_turn, step_of

METHODS = ("spline", "linear", "nearest")

# Points are taken in squares of this many cells, so that a few points in a large grid cost little.
_SQUARE = 512
# A value moves the quintic spline 0.43 times as much with each cell, so this far is far enough.
_MARGIN = 24
# In a resolved wave, no cell is this many times as curved as the calmest one beside it.
_CURVATURE_RATIO = 10.0
# A point within this share of a cell from the border is on it.
_ON_BORDER = 1e-6


class Joins(NamedTuple):
    """How an array goes on past its sides: round the globe, and over the poles at these fractional rows."""

    columns_per_turn: int = 0
    poles: tuple[float, ...] = ()

    @classmethod
    def of(cls, longitude: Array, latitude: Array) -> "Joins":
        turn = columns_per_turn(longitude)
        rows = (np.array([-90.0, 90.0]) - latitude[0]) / step_of(latitude)
        halves = np.rint(2 * rows) / 2
        reached = (np.abs(rows - halves) < 1e-3) & (halves >= -0.5) & (halves <= latitude.size - 0.5)
        return cls(turn, tuple(halves[reached]) if turn and turn % 2 == 0 else ())


NO_JOINS = Joins()


def indices_on(
    longitude: Array, latitude: Array, at_longitude: Array, at_latitude: Array
) -> tuple[Array, Array]:
    """The fractional rows and columns of some places on two ascending axes."""
    step = step_of(longitude)
    slack = (0.5 + _ON_BORDER) * step
    columns = ((at_longitude - longitude[0] + slack) % 360 - slack) / step
    return (at_latitude - latitude[0]) / step_of(latitude), columns


def within(shape: tuple[int, ...], rows: Array, columns: Array) -> NDArray[np.bool_]:
    """Whether fractional indices lie in a cell of an array."""
    return (np.abs(rows - (shape[0] - 1) / 2) <= shape[0] / 2 + _ON_BORDER) & (
        np.abs(columns - (shape[1] - 1) / 2) <= shape[1] / 2 + _ON_BORDER
    )


def interpolate(
    plane: Array,
    rows: Array,
    columns: Array,
    method: str = "spline",
    joins: Joins = NO_JOINS,
    parity: int = 1,
) -> Array:
    """The values at fractional indices: NaN off the cells, and in the cells of holes.

    `parity` is -1 for a component that changes sign over a pole.
    """
    result = np.full(rows.shape, np.nan)
    wanted = within(plane.shape, rows, columns)
    nearest = (
        np.clip(index[wanted] + 0.5, 0, size - 1).astype(np.intp)
        for index, size in zip((rows, columns), plane.shape, strict=True)
    )
    result[wanted] = plane[tuple(nearest)]
    wanted = ~np.isnan(result)
    if method == "nearest" or not wanted.any():
        return result
    rows, columns = rows[wanted], columns[wanted]
    values = np.empty(rows.size)
    margin, evaluate = (_MARGIN, _spline) if method == "spline" else (1, _linear)
    for group in _neighbourhoods(rows, columns):
        places = rows[group], columns[group]
        spans = [np.arange(int(at.min() // 1) - margin, int(at.max() // 1) + margin + 2) for at in places]
        window = _window(plane, spans[0], spans[1], joins, parity)
        values[group] = evaluate(window, places[0] - spans[0][0], places[1] - spans[1][0])
    result[wanted] = values
    return result


def _neighbourhoods(rows: Array, columns: Array) -> list[slice] | list[NDArray[np.intp]]:
    if max(np.ptp(rows), np.ptp(columns)) < 2 * _SQUARE:
        return [slice(None)]
    square = np.maximum(rows, 0) // _SQUARE * 2**32 + np.maximum(columns, 0) // _SQUARE
    order = np.argsort(square, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(square[order])) + 1)


def _window(
    plane: Array, rows: NDArray[np.intp], columns: NDArray[np.intp], joins: Joins, parity: int
) -> Array:
    """Rows and columns that may lie past the sides. They are NaN where the array does not go on."""
    height, width = plane.shape
    over, mirrored = np.zeros(rows.size, bool), rows.copy()
    for pole in joins.poles:
        beyond = rows < 0 if pole <= 0 else rows >= height
        mirrored[beyond], over = round(2 * pole) - rows[beyond], over | beyond
    across = columns[None]
    if turn := joins.columns_per_turn:
        across = (across + over[:, None] * (turn // 2)) % turn
    window = plane[mirrored.clip(0, height - 1)[:, None], across.clip(0, width - 1)]
    window[over] *= parity
    window[((mirrored < 0) | (mirrored >= height))[:, None] | (across < 0) | (across >= width)] = np.nan
    return window


def _linear(window: Array, rows: Array, columns: Array) -> Array:
    """Bilinear. As in PROJ, the weight of a hole is shared out among the other nodes."""
    from scipy.ndimage import map_coordinates

    known = ~np.isnan(window)
    total = map_coordinates(np.where(known, window, 0), (rows, columns), order=1)
    return np.asarray(
        total if known.all() else total / map_coordinates(known * 1.0, (rows, columns), order=1)
    )


def _spline(window: Array, rows: Array, columns: Array) -> Array:
    """The quintic spline, which may leave the bilinear surface only as far as the calmest cell nearby bends.

    That leaves resolved waves alone, and stops the ringing that a cliff would send into the ground beside it.
    """
    from scipy.ndimage import map_coordinates

    from quadgeo._numerics.filling import extrapolated

    window = extrapolated(window)
    curved = map_coordinates(window, (rows, columns), order=5, mode="mirror")
    (down, row), (across, column) = np.modf(rows), np.modf(columns)
    cell = (row * window.shape[1] + column).astype(np.intp)
    corners = window.take(cell + np.array([[0], [1], [window.shape[1]], [window.shape[1] + 1]]))
    south, north = (west + across * (east - west) for west, east in (corners[:2], corners[2:]))
    straight = south + down * (north - south)
    scale = _CURVATURE_RATIO / 2 * (down * (1 - down) + across * (1 - across))
    near, far = (scale * bend.take(cell) for bend in _calmest_bends(window))
    limited = np.clip(curved, straight - near, straight + near)
    # A cliff that runs across the rows bends all the cells around those that it cuts.
    return np.asarray(np.clip(limited, corners.min(axis=0) - far, corners.max(axis=0) + far))


def _calmest_bends(window: Array) -> tuple[Array, Array]:
    """The least, among the cells within one and within two of each, of their largest second differences."""
    bend = np.abs(np.diff(window[:, 1:-1], 2, axis=0)) + np.abs(np.diff(window[1:-1], 2, axis=1))
    bend = np.maximum(bend[1:], bend[:-1])
    near = _least_around(np.maximum(bend[:, 1:], bend[:, :-1]))
    return np.pad(near, (2, 3)), np.pad(_least_around(near), (3, 4))


def _least_around(values: Array) -> Array:
    values = np.minimum(np.minimum(values[2:], values[:-2]), values[1:-1])
    return np.asarray(np.minimum(np.minimum(values[:, 2:], values[:, :-2]), values[:, 1:-1]))
