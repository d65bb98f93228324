"""Kernel modifications, truncation coefficients and degree variances."""

from typing import Any

from numpy.typing import NDArray

# Whole numbers that serve as indices and in arithmetic alike.
Degrees = NDArray[Any]
