"""The weights of a band of parallels, mixed from those of a few of them.

They hardly change from one parallel to the next, but for a shift by one row. So they are traced as if the
grid went on to the south and north, without the splines that those two borders cut short.
"""

import math
from functools import partial

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._engine.fft.parallels import Indices, Parallels
from quadgeo._engine.fft.reach import EASTWARD, rows_reached
from quadgeo._engine.gauss_rules import REACH
from quadgeo._engine.records import MARGIN
from quadgeo._engine.tuning import BAND_BYTES
from quadgeo._jit.compile import entry_point, inlined
from quadgeo._jit.lanes import WIDTH, Lanes, LanesType
from quadgeo._jit.memory import accumulate, aligned_zeros, loader, pointer
from quadgeo._jit.threads import share_out, thread_count

# So many numbers of a stencil's row are mixed at a time.
RUN = 2 * WIDTH
_load_run = loader(LanesType(RUN))


@inlined
def _mixed(stencils: Array, row: int, place: int, shares: Array, one: int, other: int) -> tuple[Lanes, Lanes]:
    """A run of two parallels' mixtures, which share their loads."""
    (_, rows, width), count = stencils.shape, shares.shape[1]
    line = pointer(stencils, row * width + place)
    first_shares, second_shares = pointer(shares, one * count), pointer(shares, other * count)
    first, second = first_shares[0] * _load_run(line, 0), second_shares[0] * _load_run(line, 0)
    for trace in range(1, count):
        run = _load_run(line, trace * rows * width)
        first, second = first + first_shares[trace] * run, second + second_shares[trace] * run
    return first, second


@inlined
def _add_times(run: Lanes, data: Array, row: int, sums: Array, parallel: int, place: int) -> None:
    period, width = data.shape[2], sums.shape[2]
    for plane in range(2):
        found = run * _load_run(data, (2 * row + plane) * period + (place if period == width else 0))
        accumulate(sums, (2 * parallel + plane) * width + place, found)


@entry_point()
def _mix_and_multiply(
    stencils: Array, shares: Array, data: Array, first_rows: Indices, sums: Array, parts: Indices
) -> None:
    """Add up the rows of each parallel's mixture of `stencils` times those of two planes of `data`.

    The arrays are [trace, row, place], [parallel, trace], [row, plane, place] and [parallel, plane, place].
    Data that are narrower than the stencils repeat. Each of the `parts` is a range of places.
    """
    rows, last = stencils.shape[1], shares.shape[0] - 1
    for part in parts:
        # A run of a few rows stays in the fastest cache for all the parallels.
        for start in range(0, rows, WIDTH):
            for place in range(part[0], part[1], RUN):
                for parallel in range(0, last + 1, 2):
                    other = min(parallel + 1, last)
                    for row in range(start, min(start + WIDTH, rows)):
                        first, second = _mixed(stencils, row, place, shares, parallel, other)
                        _add_times(first, data, first_rows[parallel] + row, sums, parallel, place)
                        if other > parallel:
                            _add_times(second, data, first_rows[other] + row, sums, other, place)


@entry_point()
def _join_pieces(pieces: Array) -> None:
    """Turn [row, cell, spline] from each spline's part in that cell to its part in and east of it."""
    for row in range(pieces.shape[0]):
        for cell in range(pieces.shape[1] - 2, -1, -1):
            for spline in range(1, 2 * REACH + 1):
                pieces[row, cell, spline] += pieces[row, cell + 1, spline - 1]


def _zeros(*shape: int) -> Array:
    return aligned_zeros(math.prod(shape)).reshape(shape)


def _in_runs(count: int) -> int:
    """An odd number of runs, so that stencils do not compete for the same places in the cache."""
    return (-(-count // RUN) | 1) * RUN


class BandWeights:
    """`Traces` for some rows of a spline, in rising order, whose caps stay clear of the poles.

    The fringe is left out in the columns that are `tips` from a border.
    """

    def __init__(self, parallels: Parallels, rows: Indices, most: int, tips: range) -> None:
        self._parallels, self._first, self._count = parallels, int(rows[0]), 0
        self._tips = tips
        surface, planes, last = parallels.surface, len(parallels.odd), int(rows[-1])
        self._reach = reach = rows_reached(surface, parallels.cap)
        self._westward, height, waves, width = _sizes(parallels, rows)
        cells = range(self._first - reach, last + 1 + reach)
        self._engines = [
            parallels.tracing_engine(plane, cells, self._westward + 1 + EASTWARD) for plane in range(planes)
        ]
        shape = (planes, parallels.outputs.size, most, height)
        halves, pieces = np.split(
            parallels.scratch(math.prod(shape) * (waves + width)), [math.prod(shape) * waves]
        )
        self._halves, self._pieces = halves.reshape(*shape, waves), pieces.reshape(*shape, width)

        reached = np.arange(self._first - reach - MARGIN, last + reach + MARGIN + 1)
        whole = np.flatnonzero((reached >= REACH) & (reached < parallels.rows - REACH))
        spectra, cut = (
            data[:, reached[whole] + MARGIN] for data in (parallels.spectra, parallels.cut_coefficients)
        )
        self._spectra = _zeros(planes, reached.size, 2, waves)
        self._spectra[:, whole, 0, : spectra.shape[-1]] = spectra.real
        self._spectra[:, whole, 1, : spectra.shape[-1]] = spectra.imag
        # Each border's splines, counted inward, in the lanes that their pieces have.
        self._cut = _zeros(planes, reached.size, 2, RUN)
        for border, splines in enumerate(np.split(cut, 2, axis=-1) if cut.shape[-1] else ()):
            lanes = np.pad(splines, ((0, 0), (0, 0), (0, WIDTH - 2 * REACH)))
            self._cut[:, whole, border] = np.tile(lanes, RUN // WIDTH)

    def add(self, rows: Indices) -> None:
        parallels, new = self._parallels, slice(self._count, self._count + rows.size)
        first_rows = (rows - self._first).astype(np.int64)
        for plane, engine in enumerate(self._engines):
            pieces = self._pieces[plane, :, new].swapaxes(0, 1)
            # The tracer wants a parallel's outputs together, which takes a copy if there are several.
            traced = np.ascontiguousarray(pieces)
            parallels.trace(engine, first_rows + self._reach, self._westward, traced, first_rows, None)
            share_out(partial(self._keep, plane, traced), np.arange(rows.size))
            if len(self._pieces[plane]) > 1:
                pieces[...] = traced
        self._count = new.stop

    def clear(self) -> None:
        """Give the scratch space back as it was."""
        self._halves[:, :, : self._count] = self._pieces[:, :, : self._count] = 0.0

    def _keep(self, plane: int, traced: Array, indices: Indices) -> None:
        parallels, cells = self._parallels, traced.reshape(*traced.shape[:3], -1, WIDTH)
        _join_pieces(cells[0, 0, :0])
        for index in indices:
            for output, odd in enumerate(parallels.odd[plane]):
                _join_pieces(cells[index, output])
                # The last spline of a cell is centred REACH cells east of it, and so is whole.
                halves = parallels.half_spectra(
                    cells[index, output, :, self._westward - REACH :: -1, 2 * REACH]
                )
                kept = self._halves[plane, output, self._count + index]
                kept[:, : halves.shape[1]] = halves.imag if odd else halves.real

    def sums(self, shares: Array, rows: Indices) -> Array:
        parallels, first_rows = self._parallels, (rows - self._first).astype(np.int64)
        sums = np.zeros((rows.size, parallels.outputs.size, parallels.columns))

        def applied(stencils: Array, data: Array) -> Array:
            """[row, output, plane of the data, place]"""
            found = _zeros(len(stencils), rows.size, 2, stencils.shape[-1])
            edges = np.linspace(0, stencils.shape[-1] // RUN, thread_count() + 1).astype(np.int64) * RUN
            parts = np.column_stack([edges[:-1], edges[1:]])
            for own, out in zip(stencils, found, strict=True):
                work = partial(_mix_and_multiply, own, np.ascontiguousarray(shares), data, first_rows, out)
                share_out(work, parts)
            return found.swapaxes(0, 1)

        for plane in range(len(parallels.odd)):
            products = applied(self._halves[plane], self._spectra[plane])[..., : parallels.spectra.shape[-1]]
            sums += parallels.along_x(plane, products[:, :, 0] + 1j * products[:, :, 1])
            if parallels.cut_columns.size:
                lanes = applied(self._pieces[plane], self._cut[plane])
                fringe = np.einsum("robcl->robc", lanes.reshape(*lanes.shape[:3], -1, WIDTH))
                fringe = fringe[..., self._westward :: -1]
                fringe[..., self._tips.start : self._tips.stop] = 0.0
                parallels.add_fringe(plane, fringe, sums)
        return sums


def _sizes(parallels: Parallels, rows: Indices) -> tuple[int, int, int, int]:
    """The columns traced to the west, and a stencil's rows, waves and pieces to a row."""
    surface, westward = parallels.surface, parallels.westward(rows)
    height = 2 * (rows_reached(surface, parallels.cap) + MARGIN) + 1
    return (
        westward,
        height,
        _in_runs(parallels.spectra.shape[-1]),
        _in_runs((westward + 1 + EASTWARD) * WIDTH),
    )


def most_traces(parallels: Parallels, rows: Indices) -> int:
    """How many there is room for."""
    _, height, waves, width = _sizes(parallels, rows)
    return BAND_BYTES // (8 * parallels.odd.size * height * (waves + width))
