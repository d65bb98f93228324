"""Formulas on plain floats, where the root and the logarithm are the C library's."""

import math
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import overload

from quadgeo._jit.elementary import inverse_sqrt, log


@overload(inverse_sqrt, jit_options={"error_model": "numpy"}, strict=False)
def _inverse_sqrt_of_float(x: Any) -> Any:
    return (lambda x: 1 / math.sqrt(x)) if isinstance(x, numba.types.Float) else None


@overload(log, jit_options={"error_model": "numpy"}, strict=False)
def _log_of_float(x: Any, halvings: Any = 0) -> Any:
    return (lambda x, halvings=0: math.log(x / 2**halvings)) if isinstance(x, numba.types.Float) else None


def as_argument(function: Callable[[Any], Any], argument: Any, result: Any) -> Any:
    """Compile a function for values like these two. What takes it as an argument need not compile again."""
    return numba.cfunc(numba.typeof(result)(numba.typeof(argument)), error_model="numpy")(function)
