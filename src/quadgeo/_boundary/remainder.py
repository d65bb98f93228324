"""The data less a model and a trend, filled up and ready to be summed or solved for."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._boundary.beyond import in_words
from quadgeo._boundary.exact import SolvedSource
from quadgeo._boundary.global_model import ModelField
from quadgeo._boundary.level_error import LevelError
from quadgeo._boundary.margin import Filled, filled
from quadgeo._boundary.nodes import cell_sides, coarsest_first, heights_of, through_some_nodes
from quadgeo._boundary.trend import LowestDegrees, Trend
from quadgeo._engine.engine import Engine
from quadgeo._grid.axes import cell_of, step_of
from quadgeo._grid.grid import Grid
from quadgeo._integrals.placement import ground_of
from quadgeo._integrals.prepared import PreparedSource, by_target, components_of_targets
from quadgeo._integrals.route import nodes_under
from quadgeo._kernels.completion import form_of
from quadgeo._kernels.kernel import Kernel

# At so many points, it pays to take what is smooth from a few nodes: so many along each cell of a coarse
# outer grid, or else along each degree.
MANY_POINTS, PER_OUTER_CELL, PER_DEGREE = 2**13, 2.0, 0.2
SPLINE_DEGREE = 7


class Remainder:
    """A `reach` of None leaves the holes and the border of the data as they are."""

    def __init__(
        self,
        grids: tuple[Grid, ...],
        model: ModelField | None,
        trend: Trend | None,
        reach: float | None,
        options: dict[str, Any],
        *,
        uneven: bool,
    ) -> None:
        self.model, self.trend, self.reach, self._options = model, trend, reach, options
        self._grids = grids = tuple(map(trend.removed_from, grids)) if trend else grids
        self.level_error = LevelError(grids)
        self.filled = Filled(grids) if reach is None else filled(grids, reach)
        self.level = PreparedSource(self.filled.grids, **options)
        self._uneven = uneven
        self._solved: SolvedSource | None = None
        self._lowest: dict[bool, list[LowestDegrees]] = {}
        self.beyond = in_words(model, trend)

    def solved(self, progress: bool) -> SolvedSource:
        self._solved = self._solved or SolvedSource(
            self.filled.grids, progress, self._uneven, **self._options
        )
        return self._solved

    def smooth_parts(
        self, kernels: list[Kernel], points: Points, cap: float | None, *, lowest: bool, solved: bool
    ) -> list[Array]:
        """For each target, if for any: the trend, the outer grid, and the `lowest` degrees of anomalies.

        In a region those degrees only tell that the rest of the globe is missing, so gravity keeps them.
        """
        firsts = [parts[0] for parts in by_target(kernels)]
        keeping = [
            lowest
            and self.reach
            and kernel.source == "gravity_anomaly"
            and kernel.target in ("gravity_anomaly", "gravity_disturbance")
            and not form_of(kernel).modification
            for kernel in firsts
        ]
        if not (self.trend or self._outer or any(keeping)):
            return []
        counts = components_of_targets(kernels)

        def field(some: Points) -> Array:
            totals = [np.zeros((count, some.height.size)) for count in counts]
            if self._outer:
                totals = self._outer.results(kernels, some, cap, False)
            for total, kernel, keeps in zip(totals, firsts, keeping, strict=True):
                total += self.trend.at(some, str(kernel.target)) if self.trend else 0.0
                total += sum(part.at(some) for part in self._lowest_degrees(solved)) if keeps else 0.0
            return np.concatenate(totals)

        found = (
            self._on_map(field, kernels, points) if cap is None and points.height.size > MANY_POINTS else None
        )
        return np.split(field(points) if found is None else found, np.cumsum(counts)[:-1])

    def above_layers(self, engine: Engine, points: Points) -> Points:
        """The points, on the data's surface if rounding put them below.

        Where that surface is only a guess, they may be under it by half a cell.
        """
        floor = ground_of(engine, points)
        for grid in coarsest_first(self.filled.grids)[::-1]:
            if (off := np.flatnonzero(np.isnan(floor))).size:
                row, column, inside = cell_of(grid, points.take(off))
                north, east = cell_sides(grid)
                lowest = heights_of(grid)[row, column] - np.minimum(north, east[row]) / 2
                floor[off[inside]] = lowest[inside]
        return points._replace(height=np.fmax(points.height, floor))

    @cached_property
    def _outer(self) -> PreparedSource | None:
        outer = self.filled.outer
        return PreparedSource(outer, tolerance=self._options["tolerance"]) if outer else None

    def _lowest_degrees(self, solved: bool) -> list[LowestDegrees]:
        if solved not in self._lowest:
            parts = self.solved(False).layers if solved else [list(self.filled.grids)]
            outer = [[self.filled.outer]] if self.filled.outer else []
            self._lowest[solved] = list(map(LowestDegrees, parts + outer))
        return self._lowest[solved]

    def _on_map(
        self, field: Callable[[Points], Array], kernels: list[Kernel], points: Points
    ) -> Array | None:
        """The `field`, if the points are enough of the data's nodes at one height."""
        grid, outer = self.filled.grids[0], self.filled.outer
        if self.filled.grids[1:] or (nodes := nodes_under(self.level.engine_for(kernels), points)) is None:
            return None
        row, column = np.divmod(nodes, grid.longitude.size)
        south, west = row.min(), column.min()
        latitude, longitude = grid.latitude[south : row.max() + 1], grid.longitude[west : column.max() + 1]
        rates = (
            [PER_OUTER_CELL / step_of(axis) for axis in (outer.latitude, outer.longitude)]
            if outer
            else [PER_DEGREE] * 2
        )
        counts = [
            int(rate * np.ptp(axis)) + SPLINE_DEGREE + 1
            for rate, axis in zip(rates, (latitude, longitude), strict=True)
        ]
        within = cell_of(self._grids[0], (longitude[[0, -1]], latitude[[0, -1], None]))[2].all()
        if math.prod(counts) > nodes.size / 2 or not within:
            return None
        planes = through_some_nodes(field, longitude, latitude, points.height[0], counts, SPLINE_DEGREE)
        return planes.reshape(len(planes), -1).take((row - south) * longitude.size + column - west, axis=1)
