"""The covariance of the field: a sum of bands of wavelengths, each harmonic in both points.

A band's covariance of U is ∂ᵐ(1/L), with L² = s² + z², s the chord between the feet, and z the band's
depth D plus the two levels. Its spectrum is kᵐ exp(-kD) for each unit of the wavenumber k.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from quadgeo._base.coordinates import Array, Indices
from quadgeo._base.quantities import MGAL
from quadgeo._jit.compile import entry_point, lean
from quadgeo._jit.threads import share_out
from quadgeo._surveys.joint.functionals import FIRST, FOOT, ORDER, RADIAL, SECOND

# The m above. With 3, gravity's power peaks at a wavelength of about D, and a band holds next to no long
# waves, so a residual field is not given any that a global model has already taken out.
STEEPNESS = 3
# A band is continued down by this share of its depth, which multiplies its gravity by 8, and no further.
DESCENT = 0.25
# Smaller matrices are not worth sharing between threads.
SHARED_PAIRS = 200_000
# ∂ᵃ(1/L)/∂(s²/2)ᵃ is this times 1/L^(2a + 1).
_CHAIN = (1.0, -1.0, 3.0, -15.0)


@dataclass(frozen=True)
class Bands:
    """Each band's depth (m), its gravity's variance on the ground (mGal²), and the row of its levels."""

    depths: Array
    variances: Array
    levels: Indices

    def subset(self, which: np.ndarray | list[int]) -> "Bands":
        return Bands(self.depths[which], self.variances[which], self.levels[which])

    @property
    def amplitudes(self) -> Array:
        """The factors of ∂ᵐ(1/L)."""
        return self.variances * MGAL**2 * self.depths ** (STEEPNESS + 3) / math.factorial(STEEPNESS + 2)

    def heights(self, functionals: Array) -> Array:
        """Each functional's half of z, as an array (band, functional)."""
        depths = self.depths[:, None]
        return depths / 2 + np.maximum(functionals[self.levels], -DESCENT * depths)

    def matrix(self, rows: Array, columns: Array) -> Array:
        """The covariances of two arrays of functionals. The columns have one direction at most."""
        result = np.empty((rows.shape[1], columns.shape[1]))
        fill = partial(_covariances, *self._arguments(rows, columns), np.empty((0, 0)), result)
        if result.size < SHARED_PAIRS:
            fill(np.arange(len(result)))
        else:
            share_out(fill, np.arange(len(result)))
        return result

    def product(self, rows: Array, columns: Array, weights: Array) -> Array:
        """``matrix(rows, columns) @ weights``, on one thread and without the matrix."""
        result = np.zeros((rows.shape[1], weights.shape[1]))
        _covariances(*self._arguments(rows, columns), weights, result, np.arange(len(result)))
        return result

    def _arguments(self, rows: Array, columns: Array) -> tuple[Array, Array, Array, Array, Array]:
        rows, columns = np.ascontiguousarray(rows), np.ascontiguousarray(columns)
        return rows, columns, self.heights(rows), self.heights(columns), self.amplitudes

    def variance(self, functionals: Array, *, derivatives: int = 0) -> Array:
        """The variance of each functional, or of one of its vertical derivatives."""
        order = functionals[ORDER].astype(int)
        c0, c1, c2 = functionals[RADIAL : RADIAL + 3]
        inverse = 0.5 / self.heights(functionals)
        total = np.zeros(order.size)
        for extra, factor in enumerate((c0 * c0, 2 * c0 * c1, c1 * c1 + 2 * c0 * c2, 2 * c1 * c2, c2 * c2)):
            power = STEEPNESS + 2 * derivatives + extra
            # A wave's direction takes, on average, 1/2 of k² for one derivative and 1/8 of k⁴ for two.
            moments = np.array([math.factorial(power + 2 * a) / share for a, share in enumerate((1, 2, 8))])
            total += factor * moments[order] * (self.amplitudes @ inverse ** (power + 2 * order + 1))
        return total


@lean
def _add_band(
    sums: Array, squares: Array, heights: Array, columns: Array, own: float, radial: Array, order: int
) -> None:
    """Add the radial parts of both functionals, applied to ∂ᵐ(1/L^(2 order + 1)), for one row."""
    r0, r1, r2 = radial[0], radial[1], radial[2]
    c0, c1, c2 = columns[RADIAL], columns[RADIAL + 1], columns[RADIAL + 2]
    twice = 2.0 * order
    for j in range(sums.size):
        z = own + heights[j]
        inverse = 1 / (squares[j] + z * z)
        g0 = math.sqrt(inverse) * (inverse if order & 1 else 1.0) * (inverse * inverse if order & 2 else 1.0)
        z *= inverse
        # Gegenbauer's recurrence gives each derivative from the two before it.
        g1 = (twice + 1) * z * g0
        for n in range(1, STEEPNESS + 1):
            g0, g1 = g1, (twice + 2 * n + 1) * z * g1 - n * (twice + n) * inverse * g0
        n = STEEPNESS + 1
        g2 = (twice + 2 * n + 1) * z * g1 - n * (twice + n) * inverse * g0
        g3 = (twice + 2 * n + 3) * z * g2 - (n + 1) * (twice + n + 1) * inverse * g1
        g4 = (twice + 2 * n + 5) * z * g3 - (n + 2) * (twice + n + 2) * inverse * g2
        sums[j] += (
            c0[j] * (r0 * g0 + r1 * g1 + r2 * g2)
            + c1[j] * (r0 * g1 + r1 * g2 + r2 * g3)
            + c2[j] * (r0 * g2 + r1 * g3 + r2 * g4)
        )


@lean
def _apply_directions(sums: Array, row: Array, columns: Array) -> None:
    """The chain rule: from the derivatives by s²/2 of the row's order and the next, to ``sums[0]``."""
    order = row[ORDER]
    for j in range(sums.shape[1]):
        first = second = theirs = first_theirs = second_theirs = 0.0
        for axis in range(3):
            offset, direction = row[FOOT + axis] - columns[FOOT + axis, j], columns[FIRST + axis, j]
            first += row[FIRST + axis] * offset
            second += row[SECOND + axis] * offset
            theirs -= direction * offset
            first_theirs += row[FIRST + axis] * direction
            second_theirs += row[SECOND + axis] * direction
        first, second = first if order > 0 else 1.0, second if order > 1 else 1.0
        if columns[ORDER, j] > 0:
            mixed = first_theirs * second + second_theirs * first
            sums[0, j] = sums[1, j] * first * second * theirs - sums[0, j] * mixed
        else:
            sums[0, j] *= first * second


@entry_point()
def _covariances(
    rows: Array,
    columns: Array,
    row_heights: Array,
    column_heights: Array,
    amplitudes: Array,
    weights: Array,
    result: Array,
    jobs: Indices,
) -> None:
    """Rows of the matrix, or if there are `weights`, of its product with them."""
    count = columns.shape[1]
    sums, squares, row, radial = np.empty((2, count)), np.empty(count), np.empty(len(rows)), np.empty(3)
    x, y, z = columns[FOOT], columns[FOOT + 1], columns[FOOT + 2]
    directed = 0
    for j in range(count):
        directed = max(directed, int(columns[ORDER, j]))
    for i in jobs:
        for entry in range(row.size):
            row[entry] = rows[entry, i]
        own_x, own_y, own_z, order = row[FOOT], row[FOOT + 1], row[FOOT + 2], int(row[ORDER])
        for j in range(count):
            squares[j] = (x[j] - own_x) ** 2 + (y[j] - own_y) ** 2 + (z[j] - own_z) ** 2
            sums[0, j] = sums[1, j] = 0.0
        for extra in range(1 + directed):
            for band in range(amplitudes.size):
                for power in range(3):
                    radial[power] = row[RADIAL + power] * amplitudes[band] * _CHAIN[order + extra]
                own = row_heights[band, i]
                _add_band(sums[extra], squares, column_heights[band], columns, own, radial, order + extra)
        if order + directed:
            _apply_directions(sums, row, columns)
        out = result[i]
        if weights.size == 0:
            for j in range(count):
                out[j] = sums[0, j]
        elif out.size == 1:
            total = 0.0
            for j in range(count):
                total += sums[0, j] * weights[j, 0]
            out[0] = total
        else:
            for j in range(count):
                covariance = sums[0, j]
                for k in range(out.size):
                    out[k] += covariance * weights[j, k]
