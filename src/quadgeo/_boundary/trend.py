"""The level and tilt of a regional grid, as harmonics of degrees 0 and 1.

An integral takes the data for zero beyond the grid. The trend goes on there instead, and its field at any
height is known in closed form.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array, Mask, Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.ellipsoid import Ellipsoid, si_factor
from quadgeo._base.errors import BoundaryWarning
from quadgeo._base.quantities import QUANTITIES
from quadgeo._boundary.nodes import cells_under, directions, known_in, nodes_of, planes_of, widest
from quadgeo._boundary.solver import rms
from quadgeo._engine.batching import chunks
from quadgeo._grid.axes import columns_per_turn, step_of
from quadgeo._grid.grid import Grid
from quadgeo._kernels.integrands.spectra import FUNCTIONALS, Functional

# A residual grid has a trend at its border by chance, but rarely of these shares of its RMS.
NOTABLE, DOMINANT = 0.3, 0.7
# The share of the results' RMS from which an error is worth a warning.
MATTERS = 1e-3
# In degrees. On a smaller grid, the ellipsoid changes the integral of a trend by less than 1e-4.
CURVED = 5.0

OFF_GRID = Kind(
    "off_grid",
    "{count} of {total} points lie off the grid{rows}, beyond its border, where no data hold the field",
    BoundaryWarning,
)
_NO_RESIDUAL = "the grid is no residual: its mean and trend at the border are {size:.3g} {unit}, but "
TREND_CUT_OFF = Kind(
    "trend_cut_off",
    _NO_RESIDUAL
    + "it counts as zero beyond. That moves {target} at {count} of {total} points{rows}, by up to "
    "about {most:.2g} {target_unit}: let the trend go on with {arg:detrend}, or remove a global model",
    BoundaryWarning,
)
LONG_WAVES_MISSING = Kind(
    "long_waves_missing",
    _NO_RESIDUAL + "it counts as zero beyond, so {target} lacks its long waves: remove a global model first",
    BoundaryWarning,
)
NO_TREND = Kind(
    "no_trend",
    "{arg:detrend} cannot serve {target} from {source}, which depends on how far the trend goes on: "
    "remove a global model instead",
)


def _vertical_part(target: str) -> Functional:
    """Of the tensor, its zz: a trend changes the other components no more than that."""
    return FUNCTIONALS["vertical_gradient" if target == "gradient_tensor" else target]


def can_restore(source: str, target: str) -> bool:
    """Whether the target is the source itself or a derivative of it."""
    given, wanted = FUNCTIONALS[source], _vertical_part(target)
    return not given.horizontal and len(wanted.shifts) >= given.order


class Trend:
    """The least-squares fit to values at some points. Values are in their quantity's unit."""

    def __init__(self, quantity: str, ellipsoid: Ellipsoid, points: Points, values: Array) -> None:
        self._quantity, self._ellipsoid = quantity, ellipsoid
        centre = directions(*points[:2]).mean(axis=1)
        self._tangents = np.linalg.svd(centre[None])[2][1:]
        harmonics = self._harmonics(points, quantity, FUNCTIONALS[quantity])
        self._factors = np.linalg.lstsq(harmonics.T, values, rcond=1e-6)[0]

    def at(self, points: Points, target: str, part: Functional | None = None) -> Array:
        """[component, point] of a target that it `can_restore`, or of a `part` of the tensor."""
        wanted = FUNCTIONALS[target] if part is None else part
        if wanted.shear:  # which starts at degree 2
            return np.zeros((2, points.height.size))
        if not wanted.horizontal:
            return np.einsum("h,hp->p", self._factors, self._harmonics(points, target, wanted))[None]
        longitude, latitude = points[:2]
        frame = directions(longitude, latitude + 90), directions(longitude + 90, 0 * latitude)
        slopes = -np.einsum("a,cap->cp", self._factors[1:] @ self._tangents, frame)
        return slopes * self._scale(points, target, wanted, 1)

    def removed_from(self, grid: Grid) -> Grid:
        known, values = known_in(grid), grid.values.copy()
        values[known] -= self.at(nodes_of(grid, known), grid.quantity)[0]
        return replace(grid, values=values)

    def _harmonics(self, points: Points, target: str, wanted: Functional) -> Array:
        tilts = np.einsum("ha,ap->hp", self._tangents, directions(*points[:2]))
        return np.vstack(
            [self._scale(points, target, wanted, 0), tilts * self._scale(points, target, wanted, 1)]
        )

    def _scale(self, points: Points, target: str, wanted: Functional, degree: int) -> Array:
        """The target for a potential of this degree that is 1 on the ellipsoid."""
        radius = self._ellipsoid.semiaxes_mean_radius
        # The potential of a regional trend in gravity is unknown, so its anomaly counts as its disturbance.
        shifts = np.abs(wanted.shifts) if FUNCTIONALS[self._quantity].order else np.array(wanted.shifts)
        own = radius + points.height
        factor = wanted.sign * np.prod(degree + shifts) * (radius / own) ** (degree + 1) / own**wanted.order
        return factor / si_factor(target, self._ellipsoid, points.latitude, points.height)


class Border:
    """The outer edge of nested grids, which is that of the widest, and the trend along it."""

    def __init__(self, grids: Sequence[Grid]) -> None:
        self._grids = grids
        self._grid = grid = widest(grids)
        self._periodic = columns_per_turn(grid.longitude) > 0
        self._open = [90 + side > step_of(grid.latitude) for side in (grid.latitude[0], -grid.latitude[-1])]
        self.exists = any(self._open) or not self._periodic
        self.trend: Trend | None = None
        self._size = self._share = 0.0
        if self.exists and (edge := self._edge()).any():
            points, values = nodes_of(grid, edge), planes_of(grid)[:, edge]
            self._height = float(points.height.mean())
            if len(values) == 1:
                self.trend = Trend(grid.quantity, grid.ellipsoid, points, values[0])
            self._size = rms(self.trend.at(points, grid.quantity) if self.trend else values.mean(axis=1))
            some = planes_of(grid)[:, :: 1 + grid.latitude.size // 64, :: 1 + grid.longitude.size // 64]
            self._share = self._size / max(rms(np.append(some[~np.isnan(some)], values[:, :64])), 1e-300)

    @property
    def feels_ellipsoid(self) -> bool:
        """Whether a regional grid is no residual, and so large that the ellipsoid matters to its trend."""
        return self._share > NOTABLE and float(np.ptp(self._grid.latitude)) > CURVED

    def warn_of_points_beyond(self, points: Points) -> None:
        axes = (points.longitude, self._grid.longitude), (points.latitude, self._grid.latitude)
        if not self.exists or all(axis[0] <= at.min() and at.max() <= axis[-1] for at, axis in axes):
            return
        inside = np.zeros(points.height.size, bool)
        for place, part in chunks(points):
            for grid in self._grids:
                inside[place] |= cells_under(grid, part.longitude, part.latitude)[1]
        if not inside.all():
            warn(OFF_GRID.at(np.flatnonzero(~inside), inside.size))

    def warn_of_trend(self, points: Points, target: str, results: Array) -> None:
        source = self._grid.quantity
        facts: dict[str, Any] = {"size": self._size, "unit": QUANTITIES[source].unit, "target": target}
        if not can_restore(source, target):
            if self._share > DOMINANT:
                warn(LONG_WAVES_MISSING(**facts))
        elif self._share > NOTABLE:
            effect = np.concatenate([self._effect(part, target) for _, part in chunks(points)])
            if (rows := np.flatnonzero(effect > MATTERS * rms(results))).size:
                unit = "E" if _vertical_part(target).order == 2 else QUANTITIES[target].unit
                warn(TREND_CUT_OFF.at(rows, points.height.size, effect[rows], target_unit=unit, **facts))

    def _edge(self) -> Mask:
        """The outermost cells with data in each row and column."""
        known = known_in(self._grid)
        edge = np.zeros(known.shape, bool)
        sides = zip(
            (known, known[::-1], known.T, known.T[::-1]),
            (edge, edge[::-1], edge.T, edge.T[::-1]),
            (*self._open, not self._periodic, not self._periodic),
            strict=True,
        )
        for cells, marks, is_open in sides:
            marks[cells.argmax(axis=0), np.arange(cells.shape[1])] |= is_open
        return edge & known

    def _effect(self, points: Points, target: str) -> Array:
        """Roughly the field of the trend beyond the border, taken as a half-plane on each side."""
        grid, ellipsoid = self._grid, self._grid.ellipsoid
        degree = np.radians(ellipsoid.semiaxes_mean_radius)
        eastward = (points.longitude - grid.longitude.mean() + 180) % 360 - 180
        offsets = [(points.latitude - grid.latitude.mean(), grid.latitude, degree)]
        if not self._periodic:
            offsets.append((eastward, grid.longitude, degree * np.cos(np.radians(points.latitude))))
        distances = np.array(
            [
                (axis.size * step_of(axis) / 2 + side * offset) * metres
                for offset, axis, metres in offsets
                for side in (1, -1)
            ]
        )[[*self._open, True, True][: 2 * len(offsets)]]
        above = np.maximum(points.height - self._height, 0)
        order = _vertical_part(target).order - FUNCTIONALS[grid.quantity].order
        slant = np.maximum(np.hypot(distances, above), 1.0)
        shares = (slant**-order if order else np.arctan2(above, distances)).sum(axis=0) / np.pi
        units = [si_factor(name, ellipsoid, grid.latitude.mean(), 0.0) for name in (grid.quantity, target)]
        return self._size * np.minimum(shares, 1) * units[0] / units[1]
