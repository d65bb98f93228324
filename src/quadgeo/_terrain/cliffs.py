"""Where a spline through a DEM would ring: at cliffs, and over level ground beside a slope, such as a sea.

Both are judged against a cell's *calm*: the least range of heights in any 3 x 3 block that holds the cell.
It is the relief of the cell's own side of a cliff, and on rough ground it is too large for either.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._engine.gauss_rules import b_spline
from quadgeo._engine.records import MARGIN

Mask = NDArray[np.bool_]

# Neighbours lie across a cliff if they differ by this many times the calm of either,
CLIFF_RATIO = 2.0
# and by this share of a cell's side more, within this range of metres. Heights that were rounded, or drawn
# from contours, have lower steps all over a plain.
LEAST_CLIFF_SHARE, LEAST_CLIFF_RANGE = 0.04, (2.0, 40.0)
# A spline overshoots a step by this share of it. What it does at those low steps is allowed anywhere.
OVERSHOOT = 1 / 8
# So many cells are looked at together, to stay in the cache.
STRIP_CELLS = 2**16

_AT_NODES, _AT_CORNERS = b_spline(np.arange(-2.0, 3.0)), b_spline(np.arange(-2.5, 3.0))


def least_cliff(cell_side: float) -> float:
    """In metres."""
    return float(np.clip(LEAST_CLIFF_SHARE * cell_side, *LEAST_CLIFF_RANGE))


def eased(values: Array, least: float, periodic: bool) -> tuple[Array, Mask]:
    """Values without holes, eased on both sides of each cliff so that no spline rings, and those cells.

    An eased value is that of the spline whose coefficients are the values, which never overshoots.
    """
    result, cliffs = values, np.zeros(values.shape, bool)
    for rows, strip in _strips(values, 3, periodic):
        heights, calm = strip[2:-2, 2:-2], CLIFF_RATIO * _calm(*_bounds(strip)) + least
        northward = np.abs(heights[1:] - heights[:-1]) > np.maximum(calm[1:], calm[:-1])
        eastward = np.abs(heights[:, 1:] - heights[:, :-1]) > np.maximum(calm[:, 1:], calm[:, :-1])
        cliffs[rows] = (northward[1:] | northward[:-1])[:, 1:-1] | (eastward[:, 1:] | eastward[:, :-1])[1:-1]
        if cliffs[rows].any():
            result = values.copy() if result is values else result
            np.copyto(result[rows], _filtered(strip[1:-1, 1:-1], _AT_NODES), where=cliffs[rows])
    return result, cliffs


def ringing(values: Array, coefficients: Array, least: float, periodic: bool) -> Mask:
    """The cells at whose corners the spline leaves the range of the nine values by more than the calm."""
    found = np.zeros(values.shape, bool)
    for rows, strip in _strips(values, 2, periodic):
        near = coefficients[rows.start + MARGIN - 3 : rows.stop + MARGIN + 3, MARGIN - 3 : 3 - MARGIN]
        (low, high), corners = _bounds(strip), _filtered(near, _AT_CORNERS)
        excess = np.maximum(
            _over_blocks(np.maximum, corners, 2) - high[1:-1, 1:-1],
            low[1:-1, 1:-1] - _over_blocks(np.minimum, corners, 2),
        )
        found[rows] = excess > _calm(low, high) + OVERSHOOT * least
    return found


def closed(cells: Mask, periodic: bool) -> Mask:
    """The cells, and gaps of one or two between them: a tower or a gorge has no calm side of its own."""
    padded = np.pad(np.pad(cells, ((2, 2), (0, 0))), ((0, 0), (2, 2)), "wrap" if periodic else "constant")
    return _over_blocks(np.minimum, _over_blocks(np.maximum, padded, 3), 3).astype(bool, copy=False)


def _strips(values: Array, halo: int, periodic: bool) -> Iterator[tuple[slice, Array]]:
    """Some rows at a time, with `halo` cells on every side. A slope goes on beyond the border."""
    count, step = len(values), max(STRIP_CELLS // values.shape[1], 8 * halo)
    for start in range(0, count, step):
        stop = min(start + step, count)
        lacking = max(halo - start, 0), max(stop + halo - count, 0)
        strip = np.pad(
            values[max(start - halo, 0) : stop + halo], (lacking, (0, 0)), "reflect", reflect_type="odd"
        )
        sides = (0, 0), (halo, halo)
        yield (
            slice(start, stop),
            np.pad(strip, sides, "wrap") if periodic else np.pad(strip, sides, "reflect", reflect_type="odd"),
        )


def _over_blocks(extreme: Callable[..., Array], values: Array | Mask, side: int) -> Array:
    """The least or the greatest in each block of `side` by `side`."""
    result = np.asarray(values)
    for _ in range(side - 1):
        result = extreme(result[1:], result[:-1])
        result = extreme(result[:, 1:], result[:, :-1])
    return result


def _bounds(values: Array) -> tuple[Array, Array]:
    return _over_blocks(np.minimum, values, 3), _over_blocks(np.maximum, values, 3)


def _calm(low: Array, high: Array) -> Array:
    return _over_blocks(np.minimum, high - low, 3)


def _filtered(values: Array, weights: Array) -> Array:
    """The weighted sum over each block, with these weights along both sides."""
    for _ in range(2):
        count = len(values) - weights.size + 1
        values = np.asarray(
            sum(weight * values[first : first + count] for first, weight in enumerate(weights))
        ).T
    return values
