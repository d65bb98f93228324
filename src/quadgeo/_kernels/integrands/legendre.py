"""Sums of Legendre polynomials, and integrals against them."""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from quadgeo._base.coordinates import Array
from quadgeo._jit.compile import compiled, entry_point

# Places are taken this many at a time, to stay in the cache.
STRIP = 512


@compiled
def _advance(n: int, derivative: int, cosines: Array, previous: Array, current: Array) -> None:
    """Overwrite `previous` with a derivative of Pₙ₊₁, by Gegenbauer's recursion."""
    growth, memory = (2 * n + 1) / (n + 1 - derivative), (n + derivative) / (n + 1 - derivative)
    for place in range(cosines.size):
        previous[place] = growth * cosines[place] * current[place] - memory * previous[place]


@entry_point()
def _transform(coefficients: Array, values: Array, cosines: Array, derivative: int, analysing: bool) -> None:
    """Add the sums of `coefficients` to `values`, or if `analysing` the reverse."""
    first = 1.0
    for odd in range(1, 2 * derivative, 2):
        first *= odd
    for start in range(0, cosines.size, STRIP):
        strip = cosines[start : start + STRIP]
        previous, current = np.zeros(strip.size), np.full(strip.size, first)
        for n in range(derivative, coefficients.shape[1]):
            for series in range(coefficients.shape[0]):
                row, coefficient = values[series, start : start + STRIP], coefficients[series, n]
                if analysing:
                    for place in range(strip.size):
                        coefficient += row[place] * current[place]
                    coefficients[series, n] = coefficient
                else:
                    for place in range(strip.size):
                        row[place] += coefficient * current[place]
            _advance(n, derivative, strip, previous, current)
            previous, current = current, previous


def legendre_sums(coefficients: Array, distance: Array, derivative: int = 0) -> Array:
    """Σ coefficients[..., n] Pₙ(cos ψ), or a derivative by cos ψ, with the axes of both arguments."""
    series = np.array(coefficients, dtype=float, order="C").reshape(-1, coefficients.shape[-1])
    sums = np.zeros((len(series), np.size(distance)))
    _transform(series, sums, np.cos(distance).flatten(), derivative, False)
    return sums.reshape(coefficients.shape[:-1] + np.shape(distance))


def legendre_moments(weighted: Array, distance: Array, degree: int, derivative: int = 0) -> Array:
    """[..., n]: Σ weighted[..., k] Pₙ(cos distance[k]) up to `degree`, or with a derivative of Pₙ."""
    values = np.array(weighted, dtype=float, order="C").reshape(-1, distance.size)
    moments = np.zeros((len(values), degree + 1))
    _transform(moments, values, np.cos(distance), derivative, True)
    return moments.reshape((*weighted.shape[:-1], degree + 1))


def graded_rule(start: float, stop: float, degree: int) -> tuple[Array, Array]:
    """Distances and weights for ∫ K Pₙ sin ψ dψ up to `degree`, where K may be singular at ψ = 0."""
    even = np.linspace(start, stop, math.ceil((stop - start) * (degree + 20) / 12) + 1)
    halving = stop * 0.5 ** np.arange(1, 50)
    edges = np.union1d(even, halving[halving > start])
    nodes, weights = leggauss(20)
    half = np.diff(edges)[:, None] / 2
    distance = (edges[:-1, None] + half * (1 + nodes)).ravel()
    return distance, (half * weights).ravel() * np.sin(distance)
