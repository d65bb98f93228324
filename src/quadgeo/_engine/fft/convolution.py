"""Results at the grid nodes of a level surface, a parallel at a time, by FFT (Haagmans et al. 1993)."""

from functools import partial

import numpy as np
from tqdm import tqdm

from quadgeo._base.coordinates import Array, Points
from quadgeo._engine.batching import chunks, sum_in_batches
from quadgeo._engine.engine import Engine, KernelSet
from quadgeo._engine.fft.bands import ParallelBands
from quadgeo._engine.fft.maps import Map, is_map
from quadgeo._engine.fft.parallels import Indices, Parallels
from quadgeo._engine.fft.reach import beyond_convolution
from quadgeo._engine.tuning import PRECISION_STEP, SAMPLE_RANGE
from quadgeo._engine.zones.height_extrapolation import trial_steps


def sample_of(points: Points) -> Points:
    """A few points to judge by. Each costs as much as a part of a parallel."""
    count, most = points.height.size, SAMPLE_RANGE[0]
    # Steps of the golden ratio do not fall in with a grid's rows.
    spread = np.arange(1, most + 1) * (5**0.5 - 1) / 2 % 1
    return points.take(np.arange(count) if count <= most else (spread * count).astype(np.intp))


def convolve(
    engine: Engine,
    kernel_set: KernelSet,
    points: Points,
    precision: float,
    *,
    nodes: Indices,
    tolerance: float,
    progress: bool,
) -> Array:
    """As `Engine.sum`, for `nodes` at one height. It falls back on that near holes and at the poles."""
    # This comes first, since the tracer can only be compiled after a sum.
    sample = engine.sum(kernel_set, sample_of(points), precision)
    wanted = convolved_nodes(engine, kernel_set, nodes, float(points.height[0]), precision)
    results = np.zeros((len(kernel_set.results), 2, points.height.size))
    if wanted.any():
        faded = is_map(engine, kernel_set, np.flatnonzero(wanted.any(axis=1)), tolerance)
        parallels = Parallels(engine, kernel_set, float(points.height[0]), precision, faded=faded)
        # A vector's two components share its error. A spike that the sample happens on must not loosen that.
        squares = np.sort((sample**2).mean(axis=1))[:, : max(sample.shape[2] - 2, 1)]
        sizes = np.sqrt(squares.mean(axis=1))[parallels.outputs // 2]
        on_rows = Map(parallels, tolerance).all_sums(wanted, tolerance * sizes) if faded else None
        if on_rows is None:
            with tqdm(
                total=wanted.any(axis=1).sum(), unit=" parallels", disable=not progress, leave=False
            ) as bar:
                on_rows = ParallelBands(parallels, wanted, precision, tolerance, sizes, bar.update).sums()
        result, component = np.divmod(parallels.outputs, 2)
        del parallels  # its spectra are as large as the results
        place_of_row = np.cumsum(wanted.any(axis=1)) - 1
        for place, _ in chunks(points):
            row, column = np.divmod(nodes[place], wanted.shape[1])
            results[result, component, place] = on_rows[place_of_row[row], :, column].T
    rest = np.flatnonzero(~wanted.ravel()[nodes])
    by_points = partial(engine.sum, kernel_set)
    for indices, sums in sum_in_batches(
        by_points, points.take(rest), precision / PRECISION_STEP, progress=progress
    ):
        results[..., rest[indices]] = sums
    return results


def convolved_nodes(
    engine: Engine, kernel_set: KernelSet, nodes: Indices, height: float, precision: float
) -> Indices:
    """[row, column]: whether a grid node is among the `nodes`, and a convolution can serve it."""
    (surface,) = engine.surfaces
    wanted = np.zeros(surface.values.shape[1:], bool)
    wanted.ravel()[nodes] = True
    wanted &= ~beyond_convolution(engine, kernel_set.cap)
    rows = np.flatnonzero(wanted.any(axis=1))
    longitude = np.degrees(surface.west + (wanted[rows].argmax(axis=1) + 0.5) * surface.column_step)
    latitude = np.degrees(surface.south + (rows + 0.5) * surface.row_step).clip(-90, 90)
    heights = np.full(rows.size, max(height, engine.height_range[0]))
    located = engine.locate(Points(longitude, latitude, heights, rows.shape), kernel_set.cap)
    wanted[rows[trial_steps(located, kernel_set.demands.order, precision)[0] > 0]] = False
    return wanted
