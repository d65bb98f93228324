"""Solving for the layers, and summing them at points."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Diagnostic, Kind
from quadgeo._base.errors import BoundaryWarning
from quadgeo._base.quantities import OVER_NORMAL_GRAVITY
from quadgeo._boundary.level_error import level_of
from quadgeo._boundary.nodes import (
    cell_sides,
    coarsest_first,
    each_column_once,
    heights_of,
    known_in,
    nodes_of,
    own_field,
)
from quadgeo._boundary.problems import Layers, LevelProblem, Problem, UnevenProblem
from quadgeo._boundary.solver import iterates, rms
from quadgeo._engine.engine import Engine
from quadgeo._grid.grid import Grid
from quadgeo._integrals.grids import times_normal_gravity
from quadgeo._integrals.prepared import PreparedSource
from quadgeo._kernels.form import KernelForm
from quadgeo._kernels.integrands.parts import Part, point_frame_part
from quadgeo._kernels.integrands.tabulated import Reach
from quadgeo._kernels.kernel import Kernel

# The field may miss the data by this many times the tolerance. The spline's own error is larger still.
RESIDUAL_PER_TOLERANCE, LOOSEST_RESIDUAL = 10.0, 0.1
# A step's error counts in proportion to the residual that it removes, so late sums are loose.
SUM_SHARE, LOOSEST_SUM = 0.5, 1e-3
# If precise sums show over this many times the goal, the solve goes on with those.
TRUE_MARGIN = 3.0
PRECISE_SHARE, PRECISE_SUM = 0.1, 1e-6
MOST_STEPS = 40
# The iteration has stalled if so many steps have not halved the residual.
PATIENCE = 6
# The share of deflections that may be left out without a word.
UNEXPLAINED = 0.01
# In degrees: on steeper ground between neighbouring nodes, the sums miss their precision.
STEEPEST = 70.0

NOT_CONVERGED = Kind(
    "not_converged",
    "{set:boundary=exact} did not converge: after {steps} steps the field misses the data by {most:.1e} of "
    "their RMS, not {goal:.0e}. Look for cliffs or spikes in the heights, or raise {arg:tolerance}",
    RuntimeWarning,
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


class Solution(NamedTuple):
    layers: Layers  # times normal gravity, where the quantity is over it
    doubts: list[Diagnostic]


def solve(grids: Sequence[Grid], tolerance: float, progress: bool) -> Solution:
    """The layers whose field equals the data."""
    grids = [each_column_once(grid) for grid in grids if known_in(grid).any()]
    if not grids:
        return Solution([], [])
    if grids[0].quantity in OVER_NORMAL_GRAVITY:
        grids = [replace(grid, values=times_normal_gravity(grid)) for grid in grids]
    level = level_of(grids)
    problem = UnevenProblem(grids) if level is None else LevelProblem(grids, level)
    goal = min(RESIDUAL_PER_TOLERANCE * tolerance, LOOSEST_RESIDUAL)
    if not problem.data.any():
        return Solution([], [])

    layers, residuals = _iterate(problem, goal, progress)
    doubts = [] if level is not None else [doubt for grid in grids for doubt in _cliffs(grid)]
    if residuals[-1] > TRUE_MARGIN * goal:
        doubts.append(NOT_CONVERGED(residuals[-1], steps=len(residuals) - 1, goal=goal))
    if grids[0].quantity == "deflection" and (share := _unexplained(grids, layers)) > UNEXPLAINED:
        doubts.append(NO_GRADIENT(share))
    return Solution(layers, doubts)


def _iterate(problem: Problem, goal: float, progress: bool) -> tuple[Layers, list[float]]:
    """The layers, and the residual at the start and after each step."""
    size, precise = rms(problem.data), min(PRECISE_SHARE * goal, PRECISE_SUM)
    unknowns, left, residuals = np.zeros(()), problem.data, [1.0]

    def step(loosest: float, residual: Array) -> tuple[Array, Array]:
        return problem.step(residual, min(SUM_SHARE * goal * size / rms(residual), loosest))

    with tqdm(desc="solving", unit=" steps", disable=not progress, leave=False) as bar:
        for loosest in (LOOSEST_SUM, precise):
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
                raise NOT_CONVERGED(1.0, steps=0, goal=goal).exception()
            # The steps' own residual knows nothing of the errors of their sums.
            true = problem.true_residual(unknowns, TRUE_MARGIN * goal * size, precise)
            if true is None:
                break
            left, residuals[-1] = true, rms(true) / size
            if residuals[-1] <= TRUE_MARGIN * goal or len(residuals) > MOST_STEPS:
                break
    return problem.layers(unknowns, left), residuals


def _cliffs(grid: Grid) -> list[Diagnostic]:
    (north, east), heights = cell_sides(grid), np.where(known_in(grid), heights_of(grid), np.nan)
    slopes = np.fmax(
        np.abs(np.diff(heights, axis=0, append=np.nan)) / north,
        np.abs(np.diff(heights, axis=1, append=np.nan)) / np.maximum(east, 1.0)[:, None],
    )
    steepest = np.arange(slopes.size).reshape(slopes.shape) == np.nan_to_num(slopes).argmax()
    angle = float(np.degrees(np.arctan(slopes[steepest][0])))
    return [TOO_STEEP(angle, place=nodes_of(grid, steepest).describe(0))] if angle > STEEPEST else []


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
