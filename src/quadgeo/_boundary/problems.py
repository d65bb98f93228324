"""The equations for layers whose field is the data: one set for a level surface, one for an uneven one.

A layer holds the data's own quantity, and its field is the generalized integral of it. That is a harmonic
function whatever the layer's values, so only the values are unknown. What a source cannot determine (degrees
0 and 1 of anomalies, the part of deflections that is no gradient) passes from layer to data unchanged. So on
a level sphere the layer is the data, and the result that of `boundary="level"`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import boule
import numpy as np

from quadgeo._base.coordinates import Array, Mask, Points
from quadgeo._boundary.lowered import LoweredLayers
from quadgeo._boundary.nodes import (
    at_nodes,
    coarsest_first,
    covered_by,
    known_in,
    nodes_of,
    own_field,
    planes_of,
    through_some_nodes,
    with_means_of,
    with_planes,
)
from quadgeo._boundary.trend import LowestDegrees
from quadgeo._grid.grid import Grid
from quadgeo._numerics.solver import rms

# The ellipsoid's effect is smooth. It is summed at nodes this many degrees apart, or so many along each side.
SAMPLE_SPACING, FEWEST_SAMPLES = 1.25, 48
# It is a difference of two sums, and in the lowest degrees a geoid magnifies their errors.
SAMPLE_PRECISION = 1e-7
# A solution is checked at about so many nodes all over the grids, and at as many on the roughest ground.
CHECKED_NODES = 128
# If it fails, all nodes are summed to this share of the residual allowed, and must agree with it to that.
LOOSE_SHARE, AGREEMENT = 0.2, 0.85

# Layers that are nested make one item. The fields of the items add up.
Layers = list[list[Grid]]


class Problem(Protocol):
    data: Array

    def step(self, residual: Array, precision: float) -> tuple[Array, Array]:
        """A guess of the unknowns for this residual, and its field at the data, summed to `precision`."""

    def true_residual(self, unknowns: Array, allowed: float, precision: float) -> Array | None:
        """The residual by precise sums, unless a sample shows that its RMS is within what is `allowed`."""

    def layers(self, unknowns: Array, residual: Array) -> Layers: ...


def _on_sphere(grid: Grid) -> Grid:
    """The same values, level and on a sphere."""
    radius = grid.ellipsoid.semiaxes_mean_radius
    sphere = boule.Sphere(name="sphere", radius=radius, geocentric_grav_const=1.0, angular_velocity=0)
    return replace(grid, ellipsoid=sphere, height=0.0)


def _at_height_zero(points: Points) -> Points:
    return points._replace(height=np.zeros(points.height.size))


def _pieces(vector: Array, shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    parts = np.split(vector, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def _joined(arrays: Sequence[Array]) -> Array:
    return np.concatenate([array.ravel() for array in arrays])


class LevelProblem:
    """Nested grids at one height on an ellipsoid. The layer lies on their surface, and is nearly the data."""

    def __init__(self, grids: Sequence[Grid], height: float) -> None:
        self._grids, self._height = [replace(grid, height=height) for grid in grids], height
        self._known = [known_in(grid) for grid in grids]
        data = [planes_of(grid)[:, known] for grid, known in zip(grids, self._known, strict=True)]
        self.data, self._shapes = _joined(data), [part.shape for part in data]

    def step(self, residual: Array, precision: float) -> tuple[Array, Array]:
        layers = self._filled(residual)
        spherical = [_on_sphere(layer) for layer in layers]
        tight = min(precision, SAMPLE_PRECISION * math.sqrt((self.data**2).sum() / (residual**2).sum()))

        def of_ellipsoid(points: Points) -> Array:
            return own_field(layers, points, tight) - own_field(spherical, _at_height_zero(points), tight)

        excess = []
        for layer, known in zip(layers, self._known, strict=True):
            counts = [
                max(math.ceil(np.ptp(axis) / SAMPLE_SPACING) + 1, FEWEST_SAMPLES)
                for axis in (layer.latitude, layer.longitude)
            ]
            planes = through_some_nodes(
                of_ellipsoid, layer.longitude, layer.latitude, self._height, counts, 3
            )
            excess.append(planes[:, known])
        return residual, residual + _joined(excess)

    def true_residual(self, unknowns: Array, allowed: float, precision: float) -> None:
        """Its sums are precise from the start."""

    def layers(self, unknowns: Array, residual: Array) -> Layers:
        # The residual is its own best guess, so adding it is one more step for nothing.
        return [self._filled(unknowns + residual)]

    def _filled(self, vector: Array) -> list[Grid]:
        filled = []
        for grid, known, values in zip(self._grids, self._known, _pieces(vector, self._shapes), strict=True):
            planes = np.full((len(values), *known.shape), np.nan)
            planes[:, known] = values
            filled.append(with_planes(grid, planes))
        return filled


class UnevenProblem:
    """Grids at varying or different heights, each with lowered layers of its own.

    The layers of nested grids add up: a coarse one runs on under the finer grid and explains its own data
    there, and the finer one's explain what is left.
    """

    def __init__(self, grids: Sequence[Grid]) -> None:
        grids = coarsest_first([at_nodes(grid) for grid in grids])
        # With its holes filled, a coarse layer leaves the finer one no step to make at the seam.
        grids = [with_means_of(grid, grids[index + 1 :]) for index, grid in enumerate(grids)]
        self._parts = [LoweredLayers(grid, grids[:i], grids[i + 1 :]) for i, grid in enumerate(grids)]
        self.data = np.concatenate([part.data for part in self._parts], axis=1)
        longitude, latitude, height = np.hstack([part.points[:3] for part in self._parts])
        self._points = Points(longitude, latitude, height, height.shape)
        owners = np.repeat(np.arange(len(grids)), [part.points.height.size for part in self._parts])
        self._own = [owners == index for index in range(len(grids))]
        # Where a grid replaces a coarser one, its layers and finer ones do not count in that one's equations.
        self._reached, replaced = [], np.zeros(owners.size, bool)
        for index, grid in enumerate(grids):
            replaced = replaced | (owners < index) & covered_by([grid], *self._points[:2])
            self._reached.append(~replaced)

    def step(self, residual: Array, precision: float) -> tuple[Array, Array]:
        # Guesses are made in single precision, whose range is small.
        guesses, effect, residual = [], np.zeros(residual.shape), residual / rms(residual)
        for index, (part, own) in enumerate(zip(self._parts, self._own, strict=True)):
            guesses.append(part.guess((residual - effect)[:, own]))
            effect += self._field(
                index, guesses[-1], precision, quick=part.quick_field(guesses[-1], precision)
            )
        return _joined(guesses), effect

    def true_residual(self, unknowns: Array, allowed: float, precision: float) -> Array | None:
        values, count = _pieces(unknowns, [part.shape for part in self._parts]), self.data.shape[1]
        # Each node of the sample stands for so many. Loose sums fail first where the ground is roughest.
        weights, stride = np.zeros(count), (count // CHECKED_NODES) | 1
        weights[::stride] = stride
        weights[np.argsort(np.concatenate([part.relief for part in self._parts]))[-CHECKED_NODES:]] = 1

        def misfit(precision: float, wanted: Mask | bool = True, *, quickly: bool = False) -> Array:
            return self.data - sum(
                self._field(index, own, precision, wanted, part.finest_field(own) if quickly else None)
                for index, (part, own) in enumerate(zip(self._parts, values, strict=True))
            )

        sample, loose = misfit(precision, weights > 0), max(LOOSE_SHARE * allowed / rms(self.data), precision)
        if rms(sample * np.sqrt(weights)) <= allowed:
            return None
        # The cheapest sums serve that agree with the sample.
        for quickly in (True, False)[not any(part.has_pyramids for part in self._parts) :]:
            found = misfit(loose, quickly=quickly)
            if rms((found - sample) * np.sqrt(weights)) <= AGREEMENT * allowed:
                return found
        return misfit(precision)

    def layers(self, unknowns: Array, residual: Array) -> Layers:
        values = _pieces(unknowns, [part.shape for part in self._parts])
        return [[grid] for part, own in zip(self._parts, values, strict=True) for grid in part.grids(own)]

    def _field(
        self,
        index: int,
        values: Array,
        precision: float,
        wanted: Mask | bool = True,
        quick: Array | None = None,
    ) -> Array:
        """[component, node]: what a grid's layers give at the wanted nodes; at its own, maybe `quick`."""
        part, field, wanted = self._parts[index], np.zeros(self.data.shape), wanted & self._reached[index]
        if quick is not None:
            field[:, self._own[index]], wanted = quick, wanted & ~self._own[index]
        if not (rows := np.flatnonzero(wanted)).size:
            return field
        layers, points = part.grids(values), self._points.take(rows)
        for layer in layers:
            field[:, rows] += own_field([layer], points, precision)
            if layer.quantity == "gravity_anomaly":
                field[:, rows] += LowestDegrees([layer]).at(points)
        if layers[0].quantity == "deflection":
            rest = np.array([no_gradient(layer, precision) for layer in layers])
            field[:, self._own[index]] += part.planar_field(rest)
        return field


def no_gradient(layer: Grid, precision: float) -> Array:
    """[component, row, column]: the part of a layer of deflections that has no field."""
    known, level = known_in(layer), _on_sphere(layer)
    planes = np.zeros(layer.values.shape)
    planes[:, known] = layer.values[:, known] - own_field([level], nodes_of(level, known), precision)
    return planes
