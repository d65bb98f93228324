"""Poisson's integral from a level grid, which reaches beyond the data, up to points over the data's nodes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.ellipsoid import si_factor
from quadgeo._base.quantities import QUANTITIES
from quadgeo._boundary.exact import LayerSource, no_gradient
from quadgeo._boundary.nodes import heights_of, known_in, nodes_of
from quadgeo._continuation.planar_inverse import PlanarInverse
from quadgeo._grid.axes import columns_per_turn, step_of
from quadgeo._grid.grid import Grid
from quadgeo._kernels.integrands.spectra import FUNCTIONALS
from quadgeo._kernels.kernel import kernels_for

# Fixed, so that the integral is one linear operator in every iteration.
PRECISION = 1e-5
FEWEST_CELLS = 8


class Poisson:
    """From the level at `height` to the nodes of a grid. Each component has a planar inverse of its own."""

    def __init__(self, grid: Grid, height: float, cap: float | None) -> None:
        self._grid, self._height, self._known = grid, height, known_in(grid)
        self._vector = FUNCTIONALS[grid.quantity].horizontal
        self._cap = math.radians(cap) if cap and not self._vector else math.pi
        self._radius = grid.ellipsoid.semiaxes_mean_radius + height
        self.points = self.points_at(heights_of(grid))

        degree = math.radians(self._radius)
        narrowing = np.cos(np.radians(self.points.latitude)).mean()
        steps = (degree * step_of(grid.latitude), degree * step_of(grid.longitude) * narrowing)
        rise = self.points.height.max() - height
        rows, columns = (
            max(size // 4, FEWEST_CELLS, min(math.ceil(4 * rise / step), 2 * size))
            for size, step in zip(self._known.shape, steps, strict=True)
        )
        clearance = np.where(self._known, np.maximum(heights_of(grid), height) - height, np.nan)
        margins = rows, 0 if columns_per_turn(grid.longitude) else columns
        self.planes = [PlanarInverse(clearance, steps, margins) for _ in range(1 + self._vector)]

    def points_at(self, heights: Array | float) -> Points:
        """Over the nodes with data, and no lower than the level."""
        raised = np.maximum(np.broadcast_to(heights, self._known.shape), self._height)
        return nodes_of(self._grid, self._known)._replace(height=raised[self._known])

    def on_level(self, field: Array) -> Array:
        """[component, node] of a field on the planar inverses' wider grid."""
        return field[:, *self.planes[0].window][:, self._known]

    def upward(self, field: Array, points: Points) -> Array:
        """[component, node]: the integral of such a field."""
        wide, kept = self._wide_grid(field)
        kernels, cap = kernels_for(wide.quantity, wide.quantity, None, None), math.degrees(self._cap)
        (result,) = LayerSource(wide, tolerance=PRECISION).results(kernels, points, cap, False)
        result *= si_factor(wide.quantity, wide.ellipsoid, *points[1:3]) / QUANTITIES[wide.quantity].to_si
        ratio, plane = self._radius / (self._radius + points.height - self._height), self.planes[0]
        if self._vector:
            # The integral drops what is no gradient. That is noise, but the planar inverses count on it.
            rest = np.zeros(field.shape)
            rest[kept] = no_gradient(wide, PRECISION)
            result += [plane.raised(each, points.height - self._height) for each in rest]
        if self._cap < math.pi:
            rim = np.sqrt((1 - ratio) ** 2 + 4 * ratio * math.sin(self._cap / 2) ** 2)
            share_beyond = ratio * (1 - ratio**2) / 2 * (1 / rim - 1 / (1 + ratio))
            result += share_beyond * plane.mean_beyond(field[0], self._radius * self._cap)
        # The kernels continue first derivatives of the potential. Other quantities differ by a power of r.
        quantity, ellipsoid = self._grid.quantity, self._grid.ellipsoid
        below, above = (
            si_factor(quantity, ellipsoid, points.latitude, at) for at in (self._height, points.height)
        )
        return result * ratio ** (FUNCTIONALS[quantity].order - 1) * below / above

    def _wide_grid(self, field: Array) -> tuple[Grid, tuple[Any, ...]]:
        """As much of the field as fits on the globe, and where in the field that is."""
        grid, (rows, columns) = self._grid, self.planes[0].window
        latitude = grid.latitude[0] + (np.arange(field.shape[1]) - rows.start) * step_of(grid.latitude)
        step = step_of(grid.longitude)
        index = np.arange(field.shape[2]) - columns.start
        spare = max(math.floor((360 / step - grid.longitude.size) / 2) - 1, 0)
        kept = np.abs(latitude) < 90 + 1e-9, (index >= -spare) & (index < grid.longitude.size + spare)
        place: Any = (slice(None), *np.ix_(*kept))
        longitude, values = grid.longitude[0] + index[kept[1]] * step, field[place]
        wide = replace(
            grid,
            values=values if self._vector else values[0],
            longitude=longitude - 360 * round(longitude.mean() / 360),
            latitude=latitude[kept[0]],
            quantity="deflection" if self._vector else "gravity_disturbance",
            height=self._height,
            sampling="point",
        )
        return wide, place
