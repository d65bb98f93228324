"""Integrals of kernels against Legendre polynomials, inside and outside a cap. Angles are in radians."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import legendre_p_all

from quadgeo._base.coordinates import Array
from quadgeo._kernels.integrands.legendre import graded_rule, legendre_moments
from quadgeo._kernels.modifications import Degrees


def truncation_coefficients(
    function: Callable[[Array], Array],
    cap: float,
    degree: int,
    *,
    waves: int = 0,
    derivative: int = 0,
    stop: float = math.pi,
) -> Array:
    """[..., n]: ∫ function(ψ) Pₙ(cos ψ) sin ψ dψ from `cap` to `stop`, or with a derivative of Pₙ by cos ψ.

    The function may put axes of its own first. `waves` is the degree of its shortest wave, if it has any.
    """
    distance, weights = graded_rule(min(cap, stop - 1e-12), stop, degree + waves)
    return legendre_moments(function(distance) * weights, distance, degree, derivative)


def outside_spectrum(
    profile: Callable[[Array, int], Array],
    slopes: int,
    cap: float,
    degree: int,
    waves: int,
    stop: float = math.pi,
) -> Array:
    """What the part of a kernel beyond the cap, up to `stop`, multiplies each degree by.

    ``profile(ψ, k)`` is the k-th derivative by cos ψ, and `slopes` the number of sides that have a
    deflection. A cut derivative is not the derivative of the cut kernel, so each has its own projection.
    """

    def moments(function: Callable[[Array], Array], derivative: int) -> Array:
        return (
            truncation_coefficients(function, cap, degree, waves=waves, derivative=derivative, stop=stop) / 2
        )

    def along(distance: Array) -> Array:
        return by_distance(profile, distance, slopes)

    if slopes == 0:
        return moments(along, 0)
    if slopes == 1:
        found = moments(lambda distance: -np.sin(distance) * along(distance), 1)
    else:
        found = moments(lambda distance: np.sin(distance) ** 2 * along(distance), 2)
        found += moments(lambda distance: profile(distance, 1) - np.cos(distance) * along(distance), 1)
    return found / squared_slopes(np.arange(degree + 1)) ** slopes


def by_distance(profile: Callable[[Array, int], Array], distance: Array, slopes: int) -> Array:
    """A kernel, or its first or second derivative by ψ, from its derivatives by cos ψ."""
    if slopes == 0:
        return profile(distance, 0)
    if slopes == 1:
        return -np.sin(distance) * profile(distance, 1)
    return np.sin(distance) ** 2 * profile(distance, 2) - np.cos(distance) * profile(distance, 1)


def squared_slopes(degrees: Degrees) -> Array:
    """n(n+1), the mean squared slope of degree n, with 1 for degree 0 so that it can divide."""
    return np.maximum(degrees * (degrees + 1.0), 1)


def at_edge(cap: float, degree: int) -> tuple[Array, Array]:
    """Pₙ(cos ψ) and its derivative by cos ψ at the cap's edge."""
    values, slopes = legendre_p_all(degree, math.cos(cap), diff_n=1)
    return values, slopes


def cap_integrals(cap: float, degree: int) -> Array:
    """∫ Pₙ(cos ψ) sin ψ dψ from 0 to `cap`."""
    integrals = math.sin(cap) ** 2 * at_edge(cap, degree)[1] / squared_slopes(np.arange(degree + 1))
    integrals[0] = 2 * math.sin(cap / 2) ** 2
    return integrals


def leakage(cap: float, degree: int, band: Degrees, horizontal: bool) -> Array:
    """[n, k]: the spectrum, up to `degree`, of a kernel of degree band[k] alone that ends at the cap."""
    values, slopes = at_edge(cap, degree)
    n = np.arange(degree + 1)
    eigenvalues = n * (n + 1.0)
    gaps = eigenvalues[:, None] - eigenvalues[band]
    gaps[band, np.arange(band.size)] = 1
    products = (np.outer(slopes, values[band]) - np.outer(values, slopes[band])) * math.sin(cap) ** 2 / gaps
    products[band, np.arange(band.size)] = _squares(cap, int(band[-1]))[band]
    if horizontal:
        # By parts, a slope that ends at the cap acts as the kernel shifted to zero there.
        products -= np.outer(cap_integrals(cap, degree), values[band])
    return products * (band + 0.5)


def _squares(cap: float, degree: int) -> Array:
    """∫ Pₙ²(cos ψ) sin ψ dψ from 0 to `cap`."""
    distance, weights = graded_rule(0.0, cap, 2 * degree)
    strips = (slice(start, start + 2048) for start in range(0, distance.size, 2048))
    return np.sum([weights[s] @ legvander(np.cos(distance[s]), degree) ** 2 for s in strips], axis=0)
