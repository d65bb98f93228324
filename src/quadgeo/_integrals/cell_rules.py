"""The quadratures that take a cell's kernel from its centre: "point", "analytic" and "strang_van_hees"."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._engine.engine import Engine, KernelSet
from quadgeo._engine.source.coefficients import Surface

# A method of an engine that gives [result, component, point].
Summation = Callable[[Any, KernelSet, Points, float], Array]

# In cells. Further out, a weighting factor gives the true mean, which the engine has anyway. The
# "point" rule uses centres everywhere, so its window need only single out the point's own cell.
# Strang van Hees's factor never becomes the true mean, but 97% of what it differs by lies within its window.
WINDOWS = {"analytic": 6.0, "point": 0.25, "strang_van_hees": 24.0}


def with_cell_rule(kernel_set: KernelSet, quadrature: str) -> KernelSet:
    results, weighted = kernel_set.results, quadrature in ("analytic", "strang_van_hees")
    if quadrature == "strang_van_hees":
        results = [[replace(part, weighted=part.line_weighted) for part in parts] for parts in results]
    return replace(kernel_set, results=results, centre_window=WINDOWS.get(quadrature, 0.0), weighted=weighted)


def of_ones(surfaces: Sequence[Surface]) -> list[Surface]:
    return [replace(surface, values=np.where(np.isnan(surface.values), np.nan, 1.0)) for surface in surfaces]


def singularity_free(summation: Summation, ruled_ones: Engine, exact_ones: Engine) -> Summation:
    """Apply the rule to the data minus their value under the point, and integrate that value exactly.

    A strongly singular kernel cancels a constant only if its weights are exact, and these are not
    (Hirt et al. 2011, eqs. 52 and 55).
    """

    def corrected(engine: Engine, kernel_set: KernelSet, points: Points, precision: float) -> Array:
        strong = np.array([max(part.order for part in parts) >= 0 for parts in kernel_set.results])[
            :, None, None
        ]
        exact = summation(exact_ones, with_cell_rule(kernel_set, "glq"), points, precision)
        shortfall = exact - summation(ruled_ones, kernel_set, points, precision)
        return summation(engine, kernel_set, points, precision) + strong * shortfall * engine.cell_values(
            points
        )

    return corrected
