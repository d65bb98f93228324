"""Carrying data smoothly into their holes and over their border."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from quadgeo._base.coordinates import Array


class Filling:
    """The linear map from data to the whole grid that bends least, and is zero beyond `depth` cells."""

    def __init__(self, known: NDArray[np.bool_], depth: int) -> None:
        self._known = known
        self._filled = ~known & ndimage.binary_dilation(known, iterations=depth)
        differences = (
            sparse.csr_array(sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n)) for n in known.shape[::-1]
        )
        laplacian = sparse.csr_array(sparse.kronsum(*(d.T @ d for d in differences)))
        bending = laplacian[self._filled.ravel()] @ laplacian
        self._pull = -bending[:, known.ravel()]
        self._solve = splu(bending[:, self._filled.ravel()].tocsc()).solve if self._filled.any() else np.copy

    def forward(self, data: Array) -> Array:
        plane = np.zeros(self._known.shape)
        plane[self._known], plane[self._filled] = data, self._solve(self._pull @ data)
        return plane

    def transposed(self, plane: Array) -> Array:
        return plane[self._known] + self._pull.T @ self._solve(plane[self._filled])
