"""Harmonics of degrees 0 and 1: the level and tilt at a regional grid's border, and what anomalies hold.

Their field is known in closed form at any height, so they can go on without end.
"""

from collections.abc import Sequence

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.ellipsoid import si_factor
from quadgeo._boundary.nodes import (
    coarsest_first,
    directions,
    each_column_once,
    heights_of,
    planes_of,
    widest,
    with_means_of,
    with_planes,
)
from quadgeo._engine.batching import chunks
from quadgeo._grid.axes import step_of
from quadgeo._grid.grid import Grid
from quadgeo._kernels.integrands.spectra import FUNCTIONALS, TENSOR_PARTS, Functional, tensor_from
from quadgeo._numerics.solver import rms

# A tilt goes on in full if it leaves under the first share of the border's variance, and not at all from the
# second. Any other is part of a long wave, which turns back: on real maps that predicts better.
TILT_LEAVES = 0.003, 0.02


def can_restore(source: str, target: str) -> bool:
    """Whether the target is the source itself or a derivative of it, which no trend's extent changes."""
    given = FUNCTIONALS[source]
    wanted = FUNCTIONALS["vertical_gradient" if target == "gradient_tensor" else target]
    return wanted.order >= 1 if given.horizontal else len(wanted.shifts) >= given.order


class Trend:
    """The fit to a grid's [component, point] along its border. `size` is the RMS of the plain plane there."""

    def __init__(self, grid: Grid, points: Points, values: Array) -> None:
        self._quantity, self._ellipsoid = grid.quantity, grid.ellipsoid
        self._tangents = np.linalg.svd(directions(*points[:2]).mean(axis=1)[None])[2][1:]
        harmonics = self._harmonics(*points[:3], grid.quantity, FUNCTIONALS[grid.quantity]).reshape(3, -1)
        level, data = harmonics[0], values.ravel()
        self._factors = np.linalg.lstsq(harmonics.T, data, rcond=1e-6)[0]
        self.size = rms(self._factors @ harmonics)
        # The level of deflections is a tilt of the potential.
        if len(values) == 1:
            left = np.var(data - self._factors @ harmonics) / (np.var(data) + 1e-300)
            self._factors[1:] *= np.interp(left, TILT_LEAVES, (1, 0))
            self._factors[0] = (data - self._factors[1:] @ harmonics[1:]) @ level / (level @ level)

    def at(self, points: Points, target: str) -> Array:
        """[component, point] of a target that it `can_restore`."""
        return np.concatenate([self._field(*part[:3], target) for _, part in chunks(points)], axis=1)

    def removed_from(self, grid: Grid) -> Grid:
        height = heights_of(grid) if np.ndim(grid.height) else np.array(grid.height)
        field = self._field(grid.longitude, grid.latitude[:, None], height, grid.quantity)
        return with_planes(grid, planes_of(grid) - field)

    def _field(self, longitude: Array, latitude: Array, height: Array, target: str) -> Array:
        def part(wanted: Functional) -> Array:
            return np.einsum(
                "h,h...", self._factors, self._harmonics(longitude, latitude, height, target, wanted)
            )

        return (
            tensor_from(*map(part, TENSOR_PARTS))
            if target == "gradient_tensor"
            else part(FUNCTIONALS[target])
        )

    def _harmonics(
        self, longitude: Array, latitude: Array, height: Array, target: str, wanted: Functional
    ) -> Array:
        """[harmonic, component, ...]: the target for potentials that reach 1 on the ellipsoid."""
        radius = self._ellipsoid.semiaxes_mean_radius
        # The potential of a regional trend in gravity is unknown, so its anomaly counts as its disturbance.
        shifts = np.abs(wanted.shifts) if FUNCTIONALS[self._quantity].order else np.array(wanted.shifts)
        own = radius + height
        shared = wanted.sign * radius / own ** (1 + wanted.order)
        shared = shared / si_factor(target, self._ellipsoid, latitude, height)
        if wanted.horizontal:
            frame = -np.array(
                [directions(longitude, latitude + 90), directions(longitude + 90, 0 * latitude)]
            )
        else:
            frame = directions(longitude, latitude)[None]
        # A level has no slope, and the shear starts at degree 2.
        tilts = np.einsum("ha,ca...->hc...", self._tangents, frame) * (not wanted.shear)
        level = np.broadcast_to(np.prod(shifts) * shared * (not wanted.horizontal), tilts[:1].shape)
        return np.concatenate([level, tilts * (np.prod(1 + shifts) * shared * radius / own)])


class LowestDegrees:
    """What the kernels of anomalies leave out of nested grids, with zero beyond them."""

    def __init__(self, grids: Sequence[Grid]) -> None:
        grid = each_column_once(widest(grids))
        finer = [other for other in coarsest_first(grids) if other is not widest(grids)]
        grid, north = with_means_of(grid, finer, replacing=True), np.radians(grid.latitude)
        half, east = np.radians(step_of(grid.latitude)) / 2, np.radians(grid.longitude)
        edges = np.sin(np.clip([north - half, north + half], -np.pi / 2, np.pi / 2))
        along = np.einsum("rc,kc->kr", np.nan_to_num(grid.values), [east**0, np.cos(east), np.sin(east)])
        along *= (edges[1] - edges[0]) * step_of(grid.longitude) / 720
        self._zeroth = along[0].sum()
        self._first = 3 * (along[[1, 2, 0]] * [np.cos(north), np.cos(north), np.sin(north)]).sum(axis=1)
        self._radius, self._height = grid.ellipsoid.semiaxes_mean_radius, np.nanmean(grid.height)

    def at(self, points: Points) -> Array:
        ratio = (self._radius + self._height) / (self._radius + points.height)
        return ratio**2 * (self._zeroth + ratio * np.einsum("a,ap->p", self._first, directions(*points[:2])))
