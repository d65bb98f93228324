"""A sparse inverse Cholesky factor of the readings' covariance (Schäfer, Katzfuss and Owhadi 2021).

The readings are ordered from coarse to fine. Each group is predicted from earlier ones near it, and what is
left over is scaled to unit variance. With few readings there is one group, and the factor is exact.
"""

import numpy as np
from scipy.linalg import cholesky, lapack, solve_triangular

from quadgeo._base.coordinates import Array, Indices
from quadgeo._surveys.joint.levels import Levels, groups
from quadgeo._surveys.joint.noise import Statistics
from quadgeo._surveys.joint.readings import Readings

# Up to this many readings are one group: its factor takes 200 MB and a few seconds.
MOST_EXACT = 5000
FIRST_GROUP = 2000
NEAREST = 24


def lower_factor(matrix: Array) -> Array:
    """The Cholesky factor of a symmetric matrix, in its place."""
    return cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)


def inverse_factor(matrix: Array) -> Array:
    """The inverse of `lower_factor`, in the matrix's place."""
    return lapack.dtrtri(lower_factor(matrix), lower=True, overwrite_c=True)[0]


class Whitening:
    """W, such that WᵀW is near the inverse of the covariance, and equal to it if `exact`."""

    def __init__(self, data: Readings, statistics: Statistics, levels: Levels) -> None:
        self.exact = data.size <= MOST_EXACT
        top = 0 if self.exact else sum(members.size > FIRST_GROUP for members in levels.members[:-1])
        first = levels.members[top]
        self._blocks: list[tuple[Indices, Indices, Array]] = [
            (first, first, inverse_factor(statistics.matrix(data.subset(first))))
        ]
        done = np.zeros(data.size, dtype=bool)
        done[first] = True
        for level in range(top - 1, -1, -1):
            new = levels.members[level][~done[levels.members[level]]]
            for group in (new[part] for part in groups(levels.feet[new])):
                near = levels.around(levels.feet[group], level, NEAREST)
                used = np.append(near[done[near]], group)
                lower = lower_factor(statistics.matrix(data.subset(used)))
                last = np.eye(used.size, group.size, group.size - used.size)
                rows = solve_triangular(lower, last, trans="T", lower=True, check_finite=False).T
                self._blocks.append((group, used, rows))
                done[group] = True

    def __call__(self, values: Array) -> Array:
        """W times an array (reading, k)."""
        result = np.empty_like(values)
        for group, used, rows in self._blocks:
            result[group] = rows @ values[used]
        return result

    def transposed(self, values: Array) -> Array:
        result = np.zeros_like(values)
        for group, used, rows in self._blocks:
            result[used] += rows.T @ values[group]
        return result
