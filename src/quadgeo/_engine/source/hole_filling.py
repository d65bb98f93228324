"""Values for the holes in a grid. They are never integrated: they keep the spline calm beside a hole."""

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._jit.compile import compiled, entry_point

# Rings of cells filled from the data outward. What lies deeper no longer moves the spline on the data.
RINGS = 24
# Extrapolation by a constant, a line and a parabola. The order falls with depth, or noise would grow.
_EXTRAPOLATION = np.array([[1.0, 0.0, 0.0], [2.0, -1.0, 0.0], [3.0, -3.0, 1.0]])
_STEPS = np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])


@compiled
def _value_at(values: Array, row: int, column: int, periodic: bool) -> float:
    rows, columns = values.shape
    inside = 0 <= row < rows and (periodic or 0 <= column < columns)
    return values[row, column % columns] if inside else np.nan


@compiled
def _estimate(values: Array, row: int, column: int, periodic: bool, most: int) -> float:
    """The mean of the extrapolations of highest order from the four directions."""
    best, found, count = 1, 0.0, 0
    for down, across in _STEPS:
        known = 0
        while known < most and not np.isnan(
            _value_at(values, row + (known + 1) * down, column + (known + 1) * across, periodic)
        ):
            known += 1
        if known > best:
            best, found, count = known, 0.0, 0
        if known == best:
            count += 1
            for step in range(1, known + 1):
                value = _value_at(values, row + step * down, column + step * across, periodic)
                found += _EXTRAPOLATION[known - 1, step - 1] * value
    return found / count if count else np.nan


@entry_point()
def _fill_rings(values: Array, periodic: bool) -> None:
    rows, columns = values.shape
    queued = np.zeros(values.shape, np.bool_)
    ring = [0][:0]
    for row in range(rows):
        for column in range(columns):
            if np.isnan(values[row, column]) and not np.isnan(_estimate(values, row, column, periodic, 1)):
                queued[row, column] = True
                ring.append(row * columns + column)
    for depth in range(RINGS):
        most = 3 if depth == 0 else 2 if depth < 3 else 1
        estimates = [_estimate(values, cell // columns, cell % columns, periodic, most) for cell in ring]
        deeper = [0][:0]
        for index, cell in enumerate(ring):
            values[cell // columns, cell % columns] = estimates[index]
            for down, across in _STEPS:
                row, column = cell // columns + down, cell % columns + across
                inside = 0 <= row < rows and (periodic or 0 <= column < columns)
                column %= columns
                if inside and np.isnan(values[row, column]) and not queued[row, column]:
                    queued[row, column] = True
                    deeper.append(row * columns + column)
        ring = deeper


def fill_with_mean(values: Array) -> None:
    """Put the mean of the numbers in place of each NaN."""
    missing = np.isnan(values)
    if missing.any():
        values[missing] = 0.0
        values[missing] = values.sum() / max(values.size - np.count_nonzero(missing), 1)


def fill_smoothly(values: Array, *, periodic: bool) -> None:
    """Put a number in place of each NaN of a contiguous array."""
    if np.isnan(values).any():
        _fill_rings(values, periodic)
        fill_with_mean(values)


def without_holes(values: Array, *, periodic: bool) -> Array:
    """`values`, or a copy of them that is filled smoothly."""
    if np.isnan(values).any():
        values = np.array(values, order="C")
        fill_smoothly(values, periodic=periodic)
    return values
