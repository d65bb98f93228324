"""Cutting the parallels into bands that share their traces.

Without a cap, what distant rows give is interpolated across a band, band within band, and only the nearest
rows are traced for each parallel. A cap's edge makes that rough, so with one the weights are interpolated.
"""

import math
from collections.abc import Callable

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._engine.fft.band_weights import BandWeights, most_traces
from quadgeo._engine.fft.interpolation import Interpolation, converges
from quadgeo._engine.fft.parallels import Indices, Parallels
from quadgeo._engine.fft.reach import cap_width, cuts_nothing, latitude_at, rows_reached
from quadgeo._engine.gauss_rules import REACH
from quadgeo._engine.tuning import BAND_WEIGHTS_SHARE, FAR_ROWS_SHARE, MOST_EDGE_SHIFT, PARALLELS_PER_TRACE

# Rows half a band's height away are singularities on a Bernstein ellipse of size 2 + √3.
TRACES_PER_DIGIT = 1 / math.log10(2 + math.sqrt(3))
# So many parallels are summed between two reports of progress, if each needs its own trace.
TOGETHER = 128
# Columns this share of the edge's shift short of the tips converge quickly again.
TIP_MARGIN = 0.2
# The fewest rows in a band without a cap. Each has costs of its own, and the rows around it must hold all the
# cells that a quadrature treats apart.
SHORTEST = 32
# The most rows in a band with a cap, which bounds its copy of their spectra.
TALLEST = 256


class _FarRows:
    """`Traces` of some ranges of rows that lie outside a band."""

    def __init__(self, parallels: Parallels, *ranges: range) -> None:
        self._parallels, self._ranges = parallels, ranges
        self._sums = np.zeros((0, parallels.outputs.size, parallels.columns))

    def add(self, rows: Indices) -> None:
        found = np.sum([self._parallels.sums(np.sort(rows), cells) for cells in self._ranges], axis=0)
        found = found[rows.argsort().argsort()]
        self._sums = np.concatenate([self._sums, found])

    def sums(self, shares: Array, rows: Indices) -> Array:
        return np.einsum("rq,qoc->roc", shares, self._sums)


class ParallelBands:
    """The sums on the parallels of some `wanted` [row, column]. `sizes` is the RMS of each output."""

    def __init__(
        self,
        parallels: Parallels,
        wanted: Indices,
        precision: float,
        tolerance: float,
        sizes: Array,
        done: Callable[[int], object],
    ) -> None:
        self._parallels, self._surface, self._wanted, self._done = parallels, parallels.surface, wanted, done
        # What far rows give may cancel against other sums, which only the precision allows for.
        self._far_digits, self._far_allowed = -math.log10(precision), FAR_ROWS_SHARE * precision * sizes
        self._digits, self._allowed = -math.log10(tolerance), BAND_WEIGHTS_SHARE * tolerance * sizes
        self._rows, self._places = np.flatnonzero(wanted.any(axis=1)), np.cumsum(wanted.any(axis=1)) - 1
        self._sums = np.zeros((self._rows.size, parallels.outputs.size, parallels.columns))

    def sums(self) -> Array:
        """[row with wanted grid nodes, output, column]"""
        parallels = self._parallels
        if cuts_nothing(self._surface, parallels.cap):
            self._add_without_cap(self._rows, range(parallels.rows))
        elif parallels.smooth and min(parallels.rows, parallels.columns) >= 4 * REACH:
            self._add_with_cap(self._rows)
        else:
            self._add_one_by_one(self._rows, range(parallels.rows))
        return self._sums

    def _add(self, rows: Indices, sums: Array) -> None:
        self._sums[self._places[rows]] += sums

    def _add_one_by_one(self, rows: Indices, cells: range) -> None:
        for some in np.array_split(rows, -(-rows.size // TOGETHER)) if rows.size else ():
            self._add(some, self._parallels.sums(some, cells))
            self._done(some.size)

    def _add_without_cap(self, rows: Indices, cells: range) -> None:
        """Add some rows of cells, which include the band's own."""
        gap, most = _span(rows) // 2, rows.size // PARALLELS_PER_TRACE
        near = range(max(cells.start, rows[0] - gap), min(cells.stop, rows[-1] + 1 + gap))
        if near != cells and self._far_traces(rows) <= most:
            far = _FarRows(self._parallels, range(cells.start, near.start), range(near.stop, cells.stop))
            interpolation, counts = Interpolation(rows), range(self._far_traces(rows), most + 1)
            wanted = self._wanted[rows].sum(axis=0, keepdims=True)
            if converges(interpolation, far, counts, rows[:1], wanted, self._far_allowed):
                self._add(rows, far.sums(interpolation.shares(), rows))
                cells = near
        halves = _halves(rows)
        if any(half.size >= max(PARALLELS_PER_TRACE * self._far_traces(half), SHORTEST) for half in halves):
            for half in halves:
                self._add_without_cap(half, cells)
        else:
            self._add_one_by_one(rows, cells)

    def _far_traces(self, rows: Indices) -> int:
        """The first guess."""
        phase = self._parallels.kernel_set.demands.degree * self._surface.row_step * _span(rows) / 2
        return math.ceil(TRACES_PER_DIGIT * self._far_digits + phase) + 3

    def _add_with_cap(self, rows: Indices) -> None:
        parallels, surface, cap = self._parallels, self._surface, self._parallels.cap
        fewest, reach = max(2 * math.ceil(self._digits / 2), 4), rows_reached(surface, cap)
        if rows.size < 2 * PARALLELS_PER_TRACE * fewest or most_traces(parallels, rows[[0, 0]]) < fewest:
            self._add_one_by_one(rows, range(parallels.rows))
            return
        ends = [latitude_at(surface, y) for y in (rows[0], rows[-1] + 1)]
        highest, lowest = max(map(abs, ends)), min(map(abs, ends)) * (ends[0] * ends[1] > 0)
        clear_of_pole = highest + cap + (_span(rows) + 2) * surface.row_step < math.pi / 2
        least_width, most_width = (cap_width(surface, cap, latitude) for latitude in (lowest, highest))
        shift = most_width - least_width
        most = min(rows.size // PARALLELS_PER_TRACE, most_traces(parallels, rows))
        if not clear_of_pole or shift > MOST_EDGE_SHIFT or _span(rows) > TALLEST or most < fewest:
            for half in _halves(rows):
                self._add_with_cap(half)
            return

        tips = self._tips(rows, least_width, most_width)
        weights, interpolation = BandWeights(parallels, rows, most, tips), Interpolation(rows)
        # Every cell is well inside the cap of a row that is judged.
        judged = rows[np.unique((rows - rows[0]) // max(reach // 2, 1), return_index=True)[1]]
        counts = range(min(fewest + 2 * round(shift / 2), most), most + 1)
        if converges(interpolation, weights, counts, judged, self._wanted[judged], self._allowed):
            served, shares = rows, interpolation.shares()
        else:
            served, shares = np.sort(interpolation.traced), np.eye(most)[np.argsort(interpolation.traced)]
        sums = weights.sums(shares, served)
        weights.clear()
        if tips:
            parallels.add_tips(served, range(REACH, parallels.rows - REACH), tips, sums)
        self._add(served, sums)
        for border, cells in (
            (0, range(2 * REACH)),
            (parallels.rows, range(parallels.rows - 2 * REACH, parallels.rows)),
        ):
            near = served[np.abs(served - border) <= reach + 2 * REACH]
            if near.size:
                self._add(near, parallels.sums(near, cells, range(border - REACH, border + REACH)))
        self._done(served.size)
        self._add_one_by_one(np.setdiff1d(rows, served), range(parallels.rows))

    def _tips(self, rows: Indices, least_width: float, most_width: float) -> range:
        """How far from a western or eastern border the caps just reach it, if any wanted grid node is there.

        What the border cuts off then grows as a power 3/2, which no polynomial follows.
        """
        start = max(math.floor(least_width - TIP_MARGIN * (most_width - least_width) - 1), 0)
        tips = range(start, min(math.ceil(most_width), self._parallels.columns))
        wanted: Indices = np.logical_or.reduce(self._wanted[rows])
        return tips if self._parallels.cut_columns.size and (wanted | wanted[::-1])[tips].any() else range(0)


def _span(rows: Indices) -> int:
    return int(rows[-1] - rows[0]) + 1


def _halves(rows: Indices) -> list[Indices]:
    return [half for half in np.split(rows, [np.searchsorted(rows, rows[0] + _span(rows) // 2)]) if half.size]
