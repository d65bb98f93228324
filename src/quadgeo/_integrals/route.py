"""The way to a call's sums: the method that is named, or else the quickest."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from quadgeo._base.coordinates import Points
from quadgeo._engine.batching import Batch, Sum, chunks
from quadgeo._engine.engine import Engine, KernelSet
from quadgeo._engine.fft.convolution import convolve, sample_of
from quadgeo._engine.fft.cost import fft_is_quicker
from quadgeo._engine.fft.parallels import Indices
from quadgeo._engine.fft.reach import node_indices
from quadgeo._engine.precision import sufficient_precision
from quadgeo._grid.axes import step_of
from quadgeo._grid.grid import Grid
from quadgeo._integrals.cell_rules import Summation

# Fewer points are not worth an estimate of the cost.
FEWEST_POINTS = 256


def nodes_for_fft(
    method: str | None, engine: Engine, kernel_set: KernelSet, points: Points, tolerance: float
) -> Indices | None:
    """The points' grid nodes, if they are to go by FFT."""
    if method is not None:
        return nodes_under(engine, points) if method == "fft" else None
    if points.height.size < FEWEST_POINTS or len(engine.surfaces) > 1 or engine.surfaces[0].rough:
        return None
    if (nodes := nodes_under(engine, points)) is None:
        return None
    return nodes if fft_is_quicker(engine, kernel_set, nodes, points.height[0], tolerance) else None


def nodes_under(engine: Engine, points: Points) -> Indices | None:
    """Each point's grid node, if all have one and they are at one height."""
    if np.ptp(points.height) > 0 or node_indices(engine, sample_of(points)).min() < 0:
        return None
    nodes = np.empty(points.height.size, np.int32 if engine.surfaces[0].values.size < 2**31 else np.int64)
    for place, part in chunks(points):
        nodes[place] = node_indices(engine, part)
    return nodes if nodes.min() >= 0 else None


def seem_nodes_of(corner: Grid, points: Points) -> bool:
    """Whether a sample of the points is at one height on the nodes of a grid, of which a corner is given."""
    sample = sample_of(points)
    cells = np.concatenate(
        [
            (sample.longitude - corner.longitude[0]) % 360 / step_of(corner.longitude),
            (sample.latitude - corner.latitude[0]) / step_of(corner.latitude),
        ]
    )
    return bool(np.ptp(sample.height) == 0 and np.abs(cells - cells.round()).max() < 1e-3)


def fft_sums(
    summed: Callable[[Summation], Sum], points: Points, nodes: Indices, tolerance: float, progress: bool
) -> Iterator[Batch]:
    precision = sufficient_precision(summed(Engine.sum), sample_of(points), tolerance)
    sums = summed(partial(convolve, nodes=nodes, tolerance=tolerance, progress=progress))(points, precision)
    for place, part in chunks(points):
        yield place.start + np.arange(part.height.size), sums[..., place]
