"""Results at the grid nodes of a level surface, a parallel at a time, by FFT (Haagmans et al. 1993).

The weights are the engine's own: it traces one point of each parallel over data that are all 1.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.progress import batches
from quadgeo._engine.engine import Engine, KernelSet
from quadgeo._engine.fft.stencil import tracer
from quadgeo._engine.gauss_rules import REACH, piecewise_projections, projections
from quadgeo._engine.records import MARGIN, Records, Stencils
from quadgeo._engine.source.coefficients import Surface
from quadgeo._engine.tuning import LOOSEST_FFT_PRECISION, PRECISION_STEP, STENCIL_BYTES, STRIP_BYTES
from quadgeo._engine.zones.height_extrapolation import trial_steps
from quadgeo._jit.lanes import WIDTH
from quadgeo._jit.threads import share_out, thread_count


class _Convolution:
    """One kernel set along the parallels of one surface."""

    def __init__(self, engine: Engine, kernel_set: KernelSet, precision: float) -> None:
        (self._surface,), (tree,) = engine.surfaces, engine.trees
        self._kernel_set, self._precision = (
            replace(kernel_set, any_data=True),
            min(precision / 2, LOOSEST_FFT_PRECISION),
        )
        self._smooth, centres = (bool(tree.layout[name][0]) for name in ("smooth", "centres"))
        self._projections = projections(self._smooth, centres)
        surface = self._surface
        components, rows, columns = surface.values.shape
        reach = min(_columns_reached(surface, kernel_set.cap), columns - 1)
        self._periodic = surface.periodic or 2 * reach + 1 > surface.turn
        self._height = min(2 * (math.ceil(kernel_set.cap / surface.row_step) + MARGIN) + 1, rows + 2 * MARGIN)
        self._outputs = np.flatnonzero([[True, parts[0].components == 2] for parts in kernel_set.results])
        self._centre = 0 if self._periodic else reach
        width = round(surface.turn) if self._periodic else 2 * reach + 1
        self._length = (
            width if self._periodic else scipy.fft.next_fast_len(columns + reach + 2 * MARGIN, True)
        )
        self._tracers = [
            Engine(
                [
                    replace(
                        surface,
                        values=np.broadcast_to(unit[:, None, None], (components, rows, width)),
                        periodic=self._periodic,
                    )
                ],
                smooth=self._smooth,
                centres=centres,
                precision=self._precision,
                tracing=True,
            )
            for unit in np.eye(components)
        ]

        core = tree.coefficients[..., MARGIN:-MARGIN].copy()
        if not self._smooth:
            core[:, MARGIN:-MARGIN][:, np.isnan(surface.values).any(axis=0)] = 0.0
        around = np.arange(-REACH, columns + REACH)
        cut = (around < REACH) | (around >= columns - REACH)
        self._cut_columns = around[cut & self._smooth & (not surface.periodic)]
        self._cut_coefficients = np.ascontiguousarray(tree.coefficients[..., self._cut_columns + MARGIN])
        core[..., np.intersect1d(self._cut_columns, np.arange(columns))] = 0.0
        self._conjugates = scipy.fft.rfft(core, self._length).conj()

    def parallels(self, located_points: Records) -> Iterator[Array]:
        """[result, component, column] for the parallel and height of each point."""
        located_points = located_points.copy()
        located_points["x"], located_points["y"] = self._centre + 0.5, np.floor(located_points["y"]) + 0.5
        width = max(self._tracers[0].trees[0].coefficients.shape[2] + WIDTH, self._length)
        count = max(STENCIL_BYTES // (8 * self._outputs.size * self._height * width), thread_count())
        # Each use leaves this at zero, since fresh memory would cost as much as the trace.
        weights = np.zeros((count, self._outputs.size, self._height, width))
        for start in range(0, located_points.size, count):
            some = located_points[start : start + count]
            results = np.zeros((some.size, 2 * len(self._kernel_set.results), self._surface.values.shape[2]))
            for plane in range(len(self._tracers)):
                results[:, self._outputs] += self._apply(
                    plane, self._trace(plane, some, weights[: some.size])
                )
            yield from results.reshape(some.size, len(self._kernel_set.results), 2, -1)

    def _trace(self, plane: int, located_points: Records, weights: Array) -> Stencils:
        engine, (_, rows, columns) = self._tracers[plane], self._surface.values.shape
        first_rows = located_points["y"].astype(np.int64) + MARGIN - self._height // 2
        stencils = Stencils(
            tracer().address,
            self._outputs,
            self._projections,
            weights,
            first_rows.clip(0, rows + 2 * MARGIN - self._height),
            self._cut_coefficients[plane],
            self._cut_columns,
            piecewise_projections(),
            np.zeros((*weights.shape[:2], columns, WIDTH)),
            self._length if self._periodic else 4 * self._length,
        )
        engine.sum_located(self._kernel_set, located_points[None], self._precision, stencils)
        return stencils

    def _apply(self, plane: int, stencils: Stencils) -> Array:
        """[point, output, column] from one component of the data."""
        length = self._length
        strip = max(STRIP_BYTES // (8 * length), 8)
        products = np.zeros((*stencils.weights.shape[:2], length // 2 + 1), complex)

        def multiply(indices: NDArray[np.int64]) -> None:
            for index in indices:
                weights = stencils.weights[index]
                for start in range(length, weights.shape[-1], length):
                    wrapped = weights[..., start : start + length]
                    weights[..., : wrapped.shape[-1]] += wrapped
                data = self._conjugates[plane, stencils.first_rows[index] :][: self._height]
                for start in range(0, self._height, strip):
                    spectra = scipy.fft.rfft(weights[:, start : start + strip], length)
                    weights[:, start : start + strip] = 0.0
                    products[index] += np.einsum("oyk,yk->ok", spectra, data[start : start + strip])

        share_out(multiply, np.arange(len(products)))
        sums = np.roll(scipy.fft.irfft(products.conj(), length), self._centre + MARGIN, axis=-1)
        return sums[..., : self._surface.values.shape[2]] + stencils.fringe_sums.sum(axis=-1)


def _columns_reached(surface: Surface, cap: float) -> int:
    """The most columns that a cap reaches to one side."""
    latitude = max(abs(surface.region.south), abs(surface.region.north))
    turn = math.asin(math.sin(cap) / math.cos(latitude)) if latitude + cap < math.pi / 2 else math.pi
    return math.ceil(turn / surface.column_step) + 1 if turn < math.pi else surface.values.shape[2]


def _beyond_convolution(engine: Engine, cap: float) -> NDArray[np.bool_]:
    """The grid nodes whose weights are not a shifted copy of their parallel's."""
    surface = engine.surfaces[0]
    holes = np.isnan(surface.values).any(axis=0)
    rows, columns = holes.shape
    reach = min(_columns_reached(surface, cap), columns - 1)
    if 2 * reach + 1 > surface.turn and abs(surface.turn - round(surface.turn)) > 1e-9:
        return np.ones_like(holes)  # the columns do not repeat round the globe
    if not (holes.any() and engine.trees[0].layout["smooth"][0]):
        return np.zeros_like(holes)
    window = (2 * min(math.ceil(cap / surface.row_step) + 1, rows) + 1, 2 * reach + 1)
    return scipy.ndimage.maximum_filter(
        holes, window, mode=("constant", "wrap" if columns + reach > surface.turn else "constant")
    )


class FourierEngine(Engine):
    """An engine for points on the grid nodes of one level surface, all at one height."""

    def __init__(self, surfaces: Sequence[Surface], **options: Any) -> None:
        super().__init__(surfaces, **options)
        self._prepared: dict[tuple[Any, ...], tuple[_Convolution | None, NDArray[np.bool_]]] = {}

    def nodes_of(self, points: Points) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.bool_]]:
        """The row and column of each point, and whether it is on that cell's grid node."""
        y, x = self.cells_of(points, 0)
        rows, columns = self.surfaces[0].values.shape[1:]
        on_node = (
            (np.abs(y % 1 - 0.5) < 1e-6) & (np.abs(x % 1 - 0.5) < 1e-6) & (y > 0) & (y < rows) & (x < columns)
        )
        return y.astype(np.intp), x.astype(np.intp), on_node

    def in_rows(self, points: Points, *, progress: bool) -> Iterator[NDArray[np.intp]]:
        """The indices of the points, a few whole parallels at a time."""
        order = np.argsort(points.latitude, kind="stable")
        starts = np.append(np.unique(self.nodes_of(points)[0][order], return_index=True)[1], order.size)
        for batch in batches(starts.size - 1, progress=progress, unit="parallels", first=4):
            yield order[starts[batch.start] : starts[batch.stop]]

    def convolve(self, kernel_set: KernelSet, points: Points, precision: float) -> Array:
        """As `sum`, which it falls back on near holes in a spline and at the poles."""
        key = (*kernel_set.parts, kernel_set.cap, kernel_set.centre_window, precision)
        if key not in self._prepared:
            beyond = _beyond_convolution(self, kernel_set.cap)
            # An engine serves at most two kernel sets at a time: with a rule for cells, and without.
            self._prepared = dict(list(self._prepared.items())[-1:])
            self._prepared[key] = (
                None if beyond.all() else _Convolution(self, kernel_set, precision),
                beyond,
            )
        convolution, beyond = self._prepared[key]
        row, column, _ = self.nodes_of(points)
        alone = beyond[row, column]
        results = np.empty((len(kernel_set.results), 2, row.size))

        order = np.flatnonzero(~alone)[np.argsort(row[~alone], kind="stable")]
        firsts = np.flatnonzero(np.diff(row[order], prepend=-1))
        located_points = self.locate(points.take(order[firsts]), kernel_set.cap)
        extrapolated = trial_steps(located_points, kernel_set.demands.order, precision)[0] > 0
        alone |= np.isin(row, row[order[firsts[extrapolated]]])
        # This comes first, even for no points, since the tracer can only be compiled after a sum.
        results[..., alone] = self.sum(
            kernel_set, points.take(np.flatnonzero(alone)), precision / PRECISION_STEP
        )
        if convolution is not None:
            parallels = compress(np.split(order, firsts)[1:], ~extrapolated)
            for members, found in zip(
                parallels, convolution.parallels(located_points[0, ~extrapolated]), strict=True
            ):
                results[..., members] = found[..., column[members]]
        return results
