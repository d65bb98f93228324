"""Solving for the layers, and summing them at points."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from tqdm import tqdm

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Diagnostic, Kind, warn
from quadgeo._base.errors import BoundaryWarning
from quadgeo._base.quantities import OVER_NORMAL_GRAVITY
from quadgeo._boundary.level_error import slopes_of
from quadgeo._boundary.nodes import (
    coarsest_first,
    covered_by,
    each_column_once,
    heights_of,
    known_in,
    level_of,
    nodes_of,
    open_sides,
    outermost,
    own_field,
    padded,
    widest,
)
from quadgeo._boundary.problems import Layers, LevelProblem, Problem, UnevenProblem
from quadgeo._boundary.trend import LowestDegrees, can_restore
from quadgeo._engine.engine import Engine
from quadgeo._grid.grid import Grid
from quadgeo._integrals.grids import times_normal_gravity
from quadgeo._integrals.prepared import PreparedSource, by_target, components_of_targets
from quadgeo._kernels.form import KernelForm
from quadgeo._kernels.integrands.parts import Part, point_frame_part
from quadgeo._kernels.integrands.tabulated import Reach
from quadgeo._kernels.kernel import Kernel, kernels_for
from quadgeo._numerics.solver import iterates, rms

# The field may miss the data by this many times the tolerance. The spline's own error is larger still.
RESIDUAL_PER_TOLERANCE, LOOSEST_RESIDUAL = 10.0, 0.1
# A step's error counts in proportion to the residual that it removes, so late sums are loose.
SUM_SHARE, LOOSEST_SUM = 0.6, 1e-3
# If precise sums show over this many times the goal, the solve goes on with those.
TRUE_MARGIN = 3.0
PRECISE_SHARE, PRECISE_SUM = 0.1, 1e-6
MOST_STEPS = 40
# The iteration has stalled if so many steps have not halved the residual.
PATIENCE = 6
# A field that misses the data by more than its goal and than this is refused.
REFUSED_RESIDUAL = 1e-3
# The share of deflections that may be left out without a word.
UNEXPLAINED = 0.01
# In degrees: on steeper ground between neighbouring nodes, the sums miss their precision.
STEEPEST = 70.0
# The cells along the data of the coarse grid that takes the layers' field beyond them.
TAIL_CELLS = 16

NOT_CONVERGED = Kind(
    "not_converged",
    "no harmonic field was found that meets the data on their surface: after {steps} steps it misses them by "
    "{most:.1e} of their RMS. Look for cliffs or spikes in the heights, as at {place}",
)
NEARLY_MET = Kind(
    "nearly_met",
    "the data's surface is so rough that the field meets them only to {most:.1e} of their RMS",
    BoundaryWarning,
)
TOO_STEEP = Kind(
    "too_steep",
    "the data's surface is as steep as {most:.0f}° at {place}: the grid does not resolve it, and results "
    "within a few cells of such places may be some percent off",
    BoundaryWarning,
)
NO_GRADIENT = Kind(
    "no_gradient",
    "{most:share} of the deflections' RMS is left out, since it is not the slope of a field that ends "
    "with the data: it is noise, or signal that reaches the border",
    BoundaryWarning,
)


class SolvedSource:
    """The layers whose field equals the data, times normal gravity where the quantity is over it."""

    def __init__(self, grids: Sequence[Grid], progress: bool, uneven: bool, **options: Any) -> None:
        tolerance, self._grids = options.pop("tolerance"), grids
        self._lowered = uneven or level_of(grids) is None
        self.layers, self._doubts = solve(grids, tolerance, progress, self._lowered)
        # Lowered layers miss the data by more than the tolerance, and so need not be summed within it.
        tolerance = _loosened(tolerance) * SUM_SHARE if self._lowered else tolerance
        self._sources = [
            LayerSource(nested, mirrored=self._lowered, tolerance=tolerance, **options)
            for nested in self.layers
        ]

    def results(
        self, kernels: list[Kernel], points: Points, cap: float | None, progress: bool
    ) -> list[Array]:
        """As `PreparedSource.results`."""
        for doubt in self._doubts:
            warn(doubt)
        totals = [np.zeros((count, points.height.size)) for count in components_of_targets(kernels)]
        for source in self._sources:
            for total, result in zip(totals, source.results(kernels, points, cap, progress), strict=True):
                total += result
        for total, parts in zip(totals, by_target(kernels), strict=True):
            if cap is None and not can_restore(str(parts[0].source), str(parts[0].target)) and self._tail:
                total -= self._tail.results(parts, points, None, False)[0]
        return totals

    @cached_property
    def _tail(self) -> PreparedSource | None:
        """What lowered layers give beyond the data, where the field should be zero. It is faint but wide."""
        grid = widest(self._grids)
        if not (self._lowered and self.layers and any(open_sides(grid))) or grid.quantity == "deflection":
            return None
        axes: dict[str, Any] = {
            name: np.linspace(axis[0], axis[-1], 2 * TAIL_CELLS + 1)[1::2]
            for name, axis in (("longitude", grid.longitude), ("latitude", grid.latitude))
        }
        rim = heights_of(grid)[outermost(known_in(grid))]
        coarse = replace(
            grid, **axes, values=np.zeros((TAIL_CELLS,) * 2), height=rim.mean(), sampling="point"
        )
        coarse = padded(coarse, *[(2 * TAIL_CELLS,) * 2] * 2)[0]
        beyond = ~covered_by([layer for (layer,) in self.layers], coarse.longitude, coarse.latitude[:, None])
        points, values = nodes_of(coarse, beyond), np.full(beyond.shape, np.nan)
        own = kernels_for(grid.quantity, grid.quantity, None, None)
        values[beyond] = sum(source.results(own, points, None, False)[0][0] for source in self._sources)
        if grid.quantity == "gravity_anomaly":
            values[beyond] += sum(LowestDegrees(nested).at(points) for nested in self.layers)
        return LayerSource(replace(coarse, values=values, height=rim.min()), tolerance=LOOSEST_SUM)


def _loosened(tolerance: float) -> float:
    return min(RESIDUAL_PER_TOLERANCE * tolerance, LOOSEST_RESIDUAL)


def solve(
    grids: Sequence[Grid], tolerance: float, progress: bool, lowered: bool
) -> tuple[Layers, list[Diagnostic]]:
    """The layers, and what is doubtful about them."""
    grids = [each_column_once(grid) for grid in grids if known_in(grid).any()]
    if not any(np.nan_to_num(grid.values).any() for grid in grids):
        return [], []
    if grids[0].quantity in OVER_NORMAL_GRAVITY:
        grids = [replace(grid, values=times_normal_gravity(grid)) for grid in grids]
    level = None if lowered else level_of(grids)
    problem = UnevenProblem(grids) if level is None else LevelProblem(grids, level)
    goal = _loosened(tolerance)
    layers, residuals = _iterate(problem, goal, progress)
    angle, place = max(map(_steepest, grids)) if level is None else (0.0, "")
    if residuals[-1] > max(TRUE_MARGIN * goal, REFUSED_RESIDUAL):
        raise NOT_CONVERGED(residuals[-1], steps=len(residuals) - 1, place=place).exception()
    doubts = [TOO_STEEP(angle, place=place)] if angle > STEEPEST else []
    if residuals[-1] > TRUE_MARGIN * goal:
        doubts.append(NEARLY_MET(residuals[-1]))
    if grids[0].quantity == "deflection" and (share := _unexplained(grids, layers)) > UNEXPLAINED:
        doubts.append(NO_GRADIENT(share))
    return layers, doubts


def _iterate(problem: Problem, goal: float, progress: bool) -> tuple[Layers, list[float]]:
    """The layers, and the residual at the start and after each step."""
    size, precise = rms(problem.data), min(PRECISE_SHARE * goal, PRECISE_SUM)
    unknowns, left, residuals = np.zeros(()), problem.data, [1.0]

    def step(loosest: float, residual: Array) -> tuple[Array, Array]:
        return problem.step(residual, min(SUM_SHARE * goal * size / rms(residual), loosest))

    with tqdm(desc="solving", unit=" steps", disable=not progress, leave=False) as bar:
        for loosest in (LOOSEST_SUM, LOOSEST_SUM, precise):
            start, first = unknowns, len(residuals)
            for found, left in iterates(left, partial(step, loosest)):  # noqa: B020
                unknowns = start + found
                residuals.append(rms(left) / size)
                bar.set_postfix_str(f"residual {residuals[-1]:.1e}, goal {goal:.0e}", refresh=False)
                bar.update()
                stalled = len(residuals) - first > PATIENCE and residuals[-1] > residuals[-1 - PATIENCE] / 2
                if residuals[-1] <= goal or stalled or len(residuals) > MOST_STEPS:
                    break
            if unknowns.ndim == 0:
                return [], residuals
            # The steps' own residual knows nothing of the errors of their sums.
            true = problem.true_residual(unknowns, TRUE_MARGIN * goal * size, precise)
            if true is None:
                break
            left, residuals[-1] = true, rms(true) / size
            if residuals[-1] <= TRUE_MARGIN * goal or len(residuals) > MOST_STEPS:
                break
    return problem.layers(unknowns, left), residuals


def _steepest(grid: Grid) -> tuple[float, str]:
    """The angle in degrees, and its place."""
    slopes = slopes_of(grid)
    row, column = np.unravel_index(slopes.argmax(), slopes.shape)
    place = f"longitude {grid.longitude[column]:.10g}, latitude {grid.latitude[row]:.10g}"
    return float(np.degrees(np.arctan(slopes.max()))), place


def _unexplained(grids: Sequence[Grid], layers: Layers) -> float:
    """The misfit at a sample of the finest grid's nodes, as a share of the data there."""
    grid = coarsest_first(grids)[-1]
    some = known_in(grid)
    some[some] = np.arange(some.sum()) % (1 + some.sum() // 997) == 0
    data, points = grid.values[:, some], nodes_of(grid, some)
    return rms(sum(own_field(nested, points, LOOSEST_SUM) for nested in layers) - data) / max(
        rms(data), 1e-300
    )


class LayerSource(PreparedSource):
    """A solved layer. The points have been placed against the data, and may lie under its rim."""

    def engine_for(self, kernels: list[Kernel]) -> Engine:
        return self.engine(False)

    def parts(self, form: KernelForm, reach: Reach) -> list[Part]:
        parts = super().parts(form, reach)
        return [point_frame_part(form.source, form.target), *parts[1:]] if form.closed else parts

    def placed(self, engine: Engine, points: Points) -> Points:
        return points
