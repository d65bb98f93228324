"""Where a point may be: on or above the source surface, and where its integral means something."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array, Points
from quadgeo._engine.engine import Engine
from quadgeo._engine.fft.convolution import FourierEngine
from quadgeo._engine.precision import chunks
from quadgeo._engine.records import Records
from quadgeo._grid.grid import Grid
from quadgeo._kernels.completion import ROUNDING_DEPTH
from quadgeo._kernels.integrands.planar import planar_family
from quadgeo._kernels.kernel import Kernel


def _lowest_allowed(engine: Engine, points: Points) -> Array:
    """The surface under each point. Off the data a level surface goes on, and a rough one sets no limit."""
    low, high = engine.height_range
    if low == high:
        return np.full(points.height.size, low)
    return np.nan_to_num(engine.ground(points), nan=-np.inf)


def onto_surface(engine: Engine, points: Points) -> Points:
    """The points, with those that rounding put below the surface on it."""
    return points._replace(height=np.maximum(points.height, _lowest_allowed(engine, points)))


def check_placement(engine: Engine, points: Points, kernels: Sequence[Kernel], quadrature: str) -> None:
    """Refuse the first point at which one of the integrals has no meaning."""
    for _, part in chunks(points):
        clearance = part.height - _lowest_allowed(engine, part)
        if (clearance < -ROUNDING_DEPTH).any():
            index = int(np.argmax(clearance < -ROUNDING_DEPTH))
            raise ValueError(
                f"the point at {part.describe(index)} is {-clearance[index]:.4g} m below the source surface: "
                "take the data down first with quadgeo.continue_down"
            )
        for kernel in kernels:
            if kernel._on_surface_only:
                above = np.isfinite(clearance) & (clearance > ROUNDING_DEPTH)
                _refuse(
                    part, above, "a kernel given as a function of distance holds on the source surface only"
                )
            if quadrature != "spline":
                _check_constant_cells(engine, part, kernel, quadrature)


def check_one_level_grid(grids: Sequence[Grid]) -> None:
    if len(grids) > 1:
        raise ValueError("method='fft' takes one grid: use method='zones' for nested grids")
    if np.nanmax(grids[0].height) > np.nanmin(grids[0].height):
        raise ValueError("method='fft' needs a level source surface: use method='zones' for a varying height")


def check_nodes(engine: FourierEngine, points: Points) -> None:
    """Refuse points that an FFT along the grid's parallels does not give."""
    _refuse(
        points, points.height != points.height[0], f"method='fft' serves one height, {points.height[0]:g} m"
    )
    for _, part in chunks(points):
        _refuse(part, ~engine.nodes_of(part)[2], "method='fft' serves only the nodes of the grid")


def _refuse(points: Points, refused: NDArray[np.bool_], reason: str) -> None:
    if refused.any():
        raise ValueError(f"{reason}, but a point is at {points.describe(int(np.argmax(refused)))}")


def check_cell_centres(engine: Engine, points: Points, reason: str) -> None:
    """Refuse the first point over the data that is not at the centre of its cell."""
    for _, part in chunks(points):
        stations = engine.locate(part)
        _refuse(part, (stations["covered"] & ~_on_node(stations)).any(axis=0), reason)


def _cannot_serve(kernel: Kernel, quadrature: str) -> str:
    return f"quadrature={quadrature!r} cannot serve (use 'spline'): {kernel.target} from {kernel.source}"


def check_planar_factor(kernel: Kernel, quadrature: str) -> None:
    if quadrature == "analytic" and planar_family(kernel._source, kernel._target) is None:
        raise ValueError(f"{_cannot_serve(kernel, quadrature)} has no planar weighting factor")


def _check_constant_cells(engine: Engine, points: Points, kernel: Kernel, quadrature: str) -> None:
    """Constant cells are a staircase, and a kernel that differentiates the data sees the steps."""
    order = kernel._target.order - kernel._source.order
    slopes = kernel._source.horizontal + kernel._target.horizontal
    check_planar_factor(kernel, quadrature)
    if order < 0 or (order == 0 and slopes == 0):
        return
    stations = engine.locate(points)
    cells_up = np.where(stations["covered"], stations["height"] - stations["ground"], np.inf)
    cells_up /= engine.row_heights[:, None]
    if order == 0:
        refused = (cells_up < 1e-3) & (stations["room"] == 0)
        reason = "is infinite on the edge of a cell"
    elif quadrature == "analytic":
        refused = np.isfinite(cells_up) & ((cells_up > 1e-3) | ~_on_node(stations))
        reason = "has a planar weighting factor only on the surface, at the centres of cells"
    elif order == 1 and slopes == 0:
        refused = (cells_up < 1) & ~_on_node(stations)
        reason = "is a derivative of the data, which constant cells give only at their centres or a cell up"
    else:
        refused = cells_up < order
        which = ("a derivative", "a second derivative")[order - 1]
        reason = (
            f"is {which} of the data, which constant cells give only from {order} cell heights above them"
        )
    _refuse(points, refused.any(axis=0), f"{_cannot_serve(kernel, quadrature)} {reason}")


def _on_node(stations: Records) -> NDArray[np.bool_]:
    return np.maximum(np.abs(stations["y"] % 1 - 0.5), np.abs(stations["x"] % 1 - 0.5)) < 1e-3
