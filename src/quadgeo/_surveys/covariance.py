"""A harmonic covariance function, and prediction with it from a stencil of observations."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from quadgeo._base.coordinates import Array, Indices
from quadgeo._base.progress import batches
from quadgeo._jit.compile import compiled, entry_point
from quadgeo._jit.threads import share_out
from quadgeo._surveys.neighbours import project

# The share of each variance that is added to it, so that noise-free data can be factorised.
JITTER = 1e-11
# The variance may differ from place to place: a stencil's values follow Student's t with this freedom.
FREEDOM = 4.0
# A stencil whose misfit is this many times the expected one gets a larger signal variance.
ROUGH = 1.5
MOST_RESCALINGS = 5


def harmless_box(noise: float, curvature: float) -> float:
    """The size of a box whose mean misses its centre's value by a tenth of the noise.

    `curvature` is the RMS of the values' horizontal Laplacian, of which the miss is size²/24.
    """
    return math.sqrt(2.4 * noise / curvature) if curvature else 0.0


class Observations(NamedTuple):
    """Values at sites, the variances of their noise, and the share of the nugget that each holds."""

    sites: Array
    values: Array
    variances: Array
    nuggets: Array

    def subset(self, which: np.ndarray) -> "Observations":
        """The observations that an index or mask picks."""
        return Observations(*(column[which] for column in self))


class Prediction(NamedTuple):
    """Predicted values, and the variances of their errors."""

    values: Array
    variances: Array


@dataclass(frozen=True)
class Covariance:
    """The covariance of points a distance s apart, at heights h and h' above their neighbours' mean.

    ``C = Σ variance · D² z / (s² + z²)^(3/2) + slope_variance · h h'``, with ``z = D + h + h'`` for
    each of `depths` D. Each term of the sum is Poisson's kernel: the field of white noise on a layer
    D/2 down, harmonic in both points, with the spectrum exp(-kD). The last term is the part of ground
    values that follows the terrain. `nugget` is variance that has no correlation at the data's spacing.
    """

    depths: Array
    variances: Array
    slope_variance: float = 0.0
    nugget: float = 0.0

    def predict(self, data: Observations, targets: Array, stencils: Indices) -> Prediction:
        """Collocation with an unknown mean in each stencil."""
        values, variances, _ = self._solve(data, targets, stencils, np.ones(len(targets))).T
        return Prediction(values, variances)

    def predict_rescaled(self, data: Observations, targets: Array, stencils: Indices) -> Prediction:
        """The same with the signal's variance set in each stencil, so that peaks are not taken for noise."""
        scales = np.ones(len(targets))
        result = self._solve(data, targets, stencils, scales)
        for _ in range(MOST_RESCALINGS if data.variances.any() else 0):
            rough = np.flatnonzero(result[:, 2] > ROUGH * scales)
            scales[rough] = result[rough, 2]
            result[rough] = self._solve(data, targets[rough], stencils[rough], scales[rough])
        return Prediction(result[:, 0], result[:, 1] * result[:, 2])

    def _solve(self, data: Observations, targets: Array, stencils: Indices, scales: Array) -> Array:
        """Rows of value, error variance and the stencil's relative misfit, with the noise over `scales`."""
        result = np.empty((len(targets), 3))
        known = data.sites, data.values, data.variances, data.nuggets * self.nugget
        model = self.depths, self.variances, self.slope_variance
        predict = partial(_predict, *known, *model, targets, stencils, scales, result)
        for batch in batches(len(targets), progress=False, first=4096):
            share_out(predict, np.arange(batch.start, batch.stop))
        result[:, 1] += self.nugget
        return result


@compiled
def add_layer(matrix: Array, local: Array, size: int, depth: float, variance: float, lift: Array) -> None:
    """Add one layer's covariances of the first `size` local points to the lower triangle of `matrix`."""
    east, north = local[0], local[1]
    for i in range(size):
        # A shallow layer dips under a deep valley, instead of cutting through it.
        lift[i] = depth / 2 + max(local[2, i], -depth / 3)
    scale = variance * depth * depth
    for i in range(size):
        row, x, y, up = matrix[i], east[i], north[i], lift[i]
        for j in range(i + 1):
            z = up + lift[j]
            squared = (east[j] - x) ** 2 + (north[j] - y) ** 2 + z * z
            row[j] += scale * z / (squared * math.sqrt(squared))


@compiled
def _eliminate(matrix: Array, count: int, size: int, column: Array) -> None:
    """Leave the Schur complement of the first `count` rows in the rest of a lower triangle."""
    for pivot in range(count):
        inverse = 1 / matrix[pivot, pivot]
        first = pivot + 1
        for i in range(size - first):
            column[i] = matrix[first + i, pivot]
        for i in range(size - first):
            factor = column[i] * inverse
            for j in range(i + 1):
                # An unsigned index needs no test for wrapping, which would stop vector instructions.
                matrix[np.uintp(first + i), np.uintp(first + j)] -= factor * column[j]


@entry_point()
def _predict(
    sites: Array,
    values: Array,
    noise: Array,
    nuggets: Array,
    depths: Array,
    variances: Array,
    slope_variance: float,
    targets: Array,
    stencils: Indices,
    scales: Array,
    result: Array,
    rows: Indices,
) -> None:
    size = stencils.shape[1] + 3
    matrix, local, scratch = np.empty((size, size)), np.empty((3, size)), np.empty(size)
    for at in rows:
        stencil = stencils[at]
        count = project(sites, stencil, targets[at], local)
        # Below the members' covariances come three rows: the target's, ones, and the values.
        target, ones, data = count, count + 1, count + 2
        for i in range(count + 3):
            for j in range(i + 1):
                matrix[i, j] = slope_variance * local[2, i] * local[2, j] if i <= target else 0.0
        for layer in range(depths.size):
            add_layer(matrix, local, count + 1, depths[layer], variances[layer], scratch)
        offset = values[stencil[0]]
        for i in range(count):
            matrix[i, i] += JITTER * matrix[i, i] + nuggets[stencil[i]] + noise[stencil[i]] / scales[at]
            matrix[ones, i], matrix[data, i] = 1.0, values[stencil[i]] - offset
        matrix[ones, target] = 1.0
        _eliminate(matrix, count, count + 3, scratch)
        mean = matrix[data, ones] / matrix[ones, ones]
        unexplained = matrix[ones, target]
        misfit = mean * matrix[data, ones] - matrix[data, data]
        result[at, 0] = offset + mean * unexplained - matrix[data, target]
        result[at, 1] = max(matrix[target, target] - unexplained**2 / matrix[ones, ones], 0.0)
        result[at, 2] = (FREEDOM + max(misfit, 0.0)) / (FREEDOM + count - 1)
