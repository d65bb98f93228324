"""The field's quantities as sums of Cartesian derivatives of a harmonic series.

An operator maps the terms (k, s) of `legendre.sum_degrees` to their weights, one per ring.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._base.ellipsoid import Ellipsoid, meridian_position, si_factor
from quadgeo._harmonics.legendre import Complex, Index

Weight: TypeAlias = NDArray[Any] | complex
Operator: TypeAlias = dict[tuple[int, int], Weight]

IDENTITY: Operator = {(0, 0): 1.0}


def along(outward: Weight, axial: Weight) -> Operator:
    """The derivative in a direction in the meridian, given by its parts away from and along the axis."""
    return {(1, -1): outward / 2, (1, 0): -axial, (1, 1): -outward / 2}


def eastward(length: Weight) -> Operator:
    """The derivative towards the east, times `length`."""
    return {(1, -1): 0.5j * length, (1, 1): 0.5j * length}


def combined(*parts: tuple[Weight, Operator]) -> Operator:
    """The sum of operators, each times its factor."""
    total: Operator = {}
    for factor, operator in parts:
        for term, weight in operator.items():
            total[term] = total.get(term, 0.0) + factor * weight
    return total


def twice(operator: Operator) -> Operator:
    """A derivative in a fixed direction, applied twice."""
    return combined(
        *(
            (outer, {(k + j, s + t): inner for (j, t), inner in operator.items()})
            for (k, s), outer in operator.items()
        )
    )


def tabulated(operators: list[Operator], ring_count: int) -> tuple[Index, Complex]:
    """The terms that the operators need, and their weights as an array (ring, operator, term)."""
    terms = sorted({term for operator in operators for term in operator})
    weights = np.zeros((ring_count, len(operators), len(terms)), dtype=np.complex128)
    for row, operator in enumerate(operators):
        for term, weight in operator.items():
            weights[:, row, terms.index(term)] = weight
    return np.array(terms, dtype=np.int64), weights


def field_operators(
    quantity: str, ellipsoid: Ellipsoid, radius: float, latitude: Array, height: Array, *, si: bool = False
) -> tuple[Array, list[Operator]]:
    """The rings at geodetic latitudes and heights, and what gives each component of `quantity` there.

    The series is the potential in m²/s², referred to `radius`. The result is in the quantity's unit, or with
    `si` in SI units and not divided by normal gravity.
    """
    outward, axial = meridian_position(ellipsoid, latitude, height)
    r = np.hypot(outward, axial)
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    up = along(cosine / radius, sine / radius)
    rise = (outward * cosine + axial * sine) / r  # ∂r/∂h
    components: list[list[tuple[Weight, Operator]]] = {
        "potential": [[(1.0, IDENTITY)]],
        "height_anomaly": [[(1.0, IDENTITY)]],
        "gravity_disturbance": [[(-1.0, up)]],
        "gravity_anomaly": [[(-1.0, up), (-2 / r, IDENTITY)]],
        "deflection": [[(-1 / radius, along(-sine, cosine))], [(-1 / radius, eastward(1.0))]],
        "vertical_gradient": [[(1.0, twice(up))]],
        "anomaly_gradient": [[(-1.0, twice(up)), (-2 / r, up), (2 * rise / r**2, IDENTITY)]],
    }[quantity]  # type: ignore[assignment]
    unit = 1.0 if si else si_factor(quantity, ellipsoid, latitude, height)
    operators = [combined((1 / unit, combined(*parts))) for parts in components]
    return np.stack([axial / r, outward / r, radius / r]), operators
