"""The coefficients of the quintic spline through a grid's values or cell means."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._engine.gauss_rules import REACH, b_spline, unit_rule
from quadgeo._engine.records import MARGIN
from quadgeo._jit.compile import entry_point, inlined
from quadgeo._jit.lanes import LanesType
from quadgeo._jit.memory import loader, pointer, store
from quadgeo._jit.threads import share_out

# A value moves the coefficients by less than half as much with each cell, so this far is far enough.
PADDING = 64
# Lines are solved this many at a time, to stay in the cache.
STRIP = 32


class Extent(NamedTuple):
    """Where a grid lies, in radians, and how its edges join."""

    south: float  # the edge of the first row, which is past the pole if that row is on it
    row_step: float
    periodic: bool
    mirrored: bool = False  # at a border: less accurate than extrapolating, but calm on jagged data
    keeps_slope: bool = False  # the mirror image is also turned upside down

    def rows_to_pole(self, rows: int) -> tuple[float, float]:
        """From the southern and the northern edge."""
        below = (self.south + np.pi / 2) / self.row_step
        return below, np.pi / self.row_step - below - rows


_load_strip_row = loader(LanesType(STRIP))


@inlined
def _eliminate(strip: Array, row: int, factors: Array, first_band: int, last_band: int, scale: float) -> None:
    place = (row + factors.shape[1] // 2) * STRIP
    values = _load_strip_row(strip, place)
    for band in range(first_band, last_band):
        values -= factors[row, band] * _load_strip_row(strip, (row + band) * STRIP)
    store(strip, place, values * scale)


@entry_point()
def _solve_strips(
    bands: Array, before: Array, lines: Array, after: Array, solution: Array, firsts: NDArray[np.int64]
) -> None:
    """Solve a banded system down the columns of `before`, `lines` and `after`, stacked, in some strips.

    B-spline matrices are totally positive, so elimination needs no pivoting.
    """
    size, reach = bands.shape[0], bands.shape[1] // 2
    factors = bands.copy()
    for row in range(size):
        for below in range(1, min(reach, size - 1 - row) + 1):
            multiple = factors[row + below, reach - below] / factors[row, reach]
            for band in range(1, reach + 1):
                factors[row + below, reach - below + band] -= multiple * factors[row, reach + band]
            factors[row + below, reach - below] = multiple

    strip = np.zeros((size + 2 * reach, STRIP))
    for first in firsts:
        count = min(STRIP, lines.shape[1] - first)
        start = reach
        for part in (before, lines, after):
            for row in range(part.shape[0]):
                origin = pointer(part, row * part.shape[1] + first)
                target = pointer(strip, (start + row) * STRIP)
                for line in range(count):
                    target[line] = origin[line]
            start += part.shape[0]
        for row in range(size):
            _eliminate(strip, row, factors, 0, reach, 1.0)
        for row in range(size - 1, PADDING - MARGIN - 1, -1):
            _eliminate(strip, row, factors, reach + 1, 2 * reach + 1, 1 / factors[row, reach])
        for line in range(count):
            origin = pointer(strip, (PADDING - MARGIN + reach) * STRIP + line)
            target = pointer(solution, (first + line) * solution.shape[1])
            for row in range(solution.shape[1]):
                target[row] = origin[row * STRIP]


def _solve_lines(bands: Array, before: Array, lines: Array, after: Array, solution: Array) -> None:
    solve = partial(_solve_strips, bands, _read_only(before), _read_only(lines), _read_only(after), solution)
    share_out(solve, np.arange(0, lines.shape[1], STRIP, dtype=np.int64))


def _bands(size: int, means: bool, extent: Extent | None) -> Array:
    """[row, band]: how each padded value follows from the coefficients around it."""
    offsets = np.arange(-REACH, REACH + 1)
    if not means:
        return np.tile(b_spline(offsets[1:-1].astype(float)), (size + 2 * PADDING, 1))
    nodes, shares = unit_rule(6)
    within = np.concatenate([nodes - 1, nodes]) / 2
    weights = np.tile(shares, (size + 2 * PADDING, 2))
    if extent is not None:
        centres = np.arange(-PADDING, size + PADDING)[:, None] + 0.5
        latitude = extent.south + (centres + within) * extent.row_step
        on_grid = (centres > 0) & (centres < size)
        weights *= np.abs(np.cos(latitude)) * ~(on_grid & (np.abs(latitude) > np.pi / 2))
    return weights / weights.sum(axis=1, keepdims=True) @ b_spline(within[:, None] - offsets)


def _beyond_border(lines: Array, extent: Extent) -> Array:
    """The rows before the first: from the polynomial through the first six, or their mirror image."""
    if extent.keeps_slope:
        return np.pad(lines[: PADDING + 1], ((PADDING, 0), (0, 0)), "reflect", reflect_type="odd")[:PADDING]
    if extent.mirrored:
        return lines[np.pad(np.arange(len(lines)), (PADDING, 0), "symmetric")[:PADDING]]
    known = np.arange(min(6, len(lines)))
    wanted = np.arange(-PADDING, 0)
    lagrange = [np.prod([(wanted - j) / (i - j) for j in known if j != i], axis=0) for i in known]
    return np.einsum("kp,kl->pl", np.array(lagrange), lines[known] - lines[0]) + lines[0]


def _before(lines: Array, rows_to_pole: float, extent: Extent, parity: int) -> Array:
    """The rows before the first: those on the far side of the pole, if the grid has them."""
    on_pole = abs(rows_to_pole + 0.5) < 1e-6
    if not (extent.periodic and (on_pole or abs(rows_to_pole) < 1e-6) and len(lines) > REACH):
        return _beyond_border(lines, extent)
    across = np.pad(np.arange(len(lines)), (PADDING, 0), "reflect" if on_pole else "symmetric")[:PADDING]
    half_turn = (-1.0) ** np.arange(lines.shape[1] // 2 + 1)
    opposite = parity * np.fft.irfft(np.fft.rfft(lines[across]) * half_turn, lines.shape[1])
    # Where the padding runs on past the other pole, it is back on the grid's own side.
    return np.where((np.diff(across, append=0) > 0)[:, None], lines[across], opposite)


def spline_coefficients(values: Array, extent: Extent, *, means: bool, parity: int, out: Array) -> None:
    """Put in `out`, which has margins, the coefficients for values without holes, which may lie in it.

    `parity` is -1 for a component of a horizontal vector, which changes sign over the pole.
    """
    rows, columns = values.shape
    south, north = extent.rows_to_pole(rows)
    before = _before(values, south, extent, parity)
    after = _before(values[::-1], north, extent, parity)[::-1]
    turned = np.empty((columns, rows + 2 * MARGIN))
    _solve_lines(_bands(rows, means, extent), before, values, after, turned)
    if extent.periodic:
        before, after = (
            turned.take(np.arange(start, start + PADDING), 0, mode="wrap") for start in (-PADDING, 0)
        )
    else:
        before, after = _beyond_border(turned, extent), _beyond_border(turned[::-1], extent)[::-1]
    _solve_lines(_bands(columns, means, None), before, turned, after, out)


def _read_only(array: Array) -> Array:
    """Numba compiles anew for each mixture of writable, read-only and strided arrays."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
