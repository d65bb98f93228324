"""Numbers that stand for missing cells."""

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array


def equals_mark(values: Array, mark: float) -> NDArray[np.bool_]:
    """Where `values` equal `mark` in single precision, since either may have been stored in it."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(values.astype(np.float32, copy=False) == np.float32(mark))


def with_holes(values: NDArray[np.number], holes: NDArray[np.bool_]) -> Array:
    """A float64 copy of `values` with NaN in `holes`."""
    with np.errstate(invalid="ignore"):
        result = values.astype(np.float64)
    result[holes] = np.nan
    return result
