"""Σ spectrum(n) tⁿ Pₙ(cos ψ) in closed form, and its derivatives by cos ψ.

The arguments are dimensionless: t = r'/r, ℓ = L/r and u = 1 - t cos ψ. The last two come from
coordinate differences, never from cos ψ, so they keep their precision next to the point.
"""

from typing import NamedTuple

from quadgeo._jit.compile import inlined
from quadgeo._jit.elementary import log
from quadgeo._jit.lanes import Lanes
from quadgeo._kernels.integrands.spectra import Terms


class Triangle(NamedTuple):
    """The triangle of centre, node and point, with the point's radius as its unit."""

    t: Lanes
    u: Lanes
    length: Lanes  # ℓ
    inverse: Lanes  # 1/ℓ


@inlined
def _opening(at: Triangle) -> Lanes:
    """u + ℓ, which rounding must not take to zero where a node is almost straight above the point."""
    return at.u + at.length * (1 + 1e-14)


@inlined
def _over_n(at: Triangle) -> Lanes:
    """Σ tⁿPₙ/n."""
    return -log(_opening(at), 1)


@inlined
def _over_n_plus_1(at: Triangle) -> Lanes:
    """Σ tⁿPₙ/(n+1): the logarithm of Hotine's kernel, in a form that holds for r ≠ r'."""
    perimeter = 1 + at.t + at.length
    return log(perimeter * perimeter / _opening(at), 1) * (1 / at.t)


@inlined
def series(terms: Terms, at: Triangle) -> Lanes:
    """The sum itself. `terms` is constant when compiled, so unused forms cost nothing."""
    t, u, length, inverse = at
    t_cosine = 1 - u
    value = terms.constant * inverse + terms.degree_0
    if terms.degree_1:
        value = value + terms.degree_1 * t_cosine
    if terms.rising_1 or terms.rising_2:
        steep = u * inverse
        cubed = inverse * inverse * inverse
        value = value + cubed * (terms.rising_1 * u + terms.rising_2 * (3 * steep * steep - 1))
    if terms.over_n_minus_1:
        value = value + terms.over_n_minus_1 * (u - length + t_cosine * _over_n(at))
    if terms.over_n:
        value = value + terms.over_n * _over_n(at)
    if terms.over_n_plus_1:
        value = value + terms.over_n_plus_1 * _over_n_plus_1(at)
    if terms.over_n_plus_2:
        value = value + terms.over_n_plus_2 * (length - 1 + t_cosine * _over_n_plus_1(at)) / (t * t)
    return value


@inlined
def series_slope(terms: Terms, at: Triangle) -> Lanes:
    """The derivative of `series` by cos ψ, for spectra that grow no faster than n."""
    t, u, length, inverse = at
    t_cosine = 1 - u
    cubed = inverse * inverse * inverse
    shared = inverse / _opening(at)
    value = terms.constant * cubed + terms.degree_1
    if terms.rising_1:
        value = value + terms.rising_1 * cubed * (3 * u * inverse * inverse - 1)
    if terms.over_n_minus_1:
        value = value + terms.over_n_minus_1 * (inverse - 1 + _over_n(at) + t_cosine * (1 + length) * shared)
    if terms.over_n:
        value = value + terms.over_n * (1 + length) * shared
    if terms.over_n_plus_1:
        value = value + terms.over_n_plus_1 * shared
    if terms.over_n_plus_2:
        value = value + terms.over_n_plus_2 * (_over_n_plus_1(at) - inverse + t_cosine * shared) / (t * t)
    return t * value


@inlined
def series_curvature(terms: Terms, at: Triangle) -> Lanes:
    """The second derivative of `series` by cos ψ, for spectra that do not grow."""
    t, u, length, inverse = at
    t_cosine, squared = 1 - u, inverse * inverse
    shared = inverse / _opening(at)
    of_n_plus_1 = shared * (squared + (1 + length) * shared)
    of_n = shared * (squared + (1 + length) * (1 + length) * shared)
    value = terms.over_n * of_n + terms.over_n_plus_1 * of_n_plus_1
    if terms.constant:
        value = value + 3 * terms.constant * squared * squared * inverse
    if terms.over_n_minus_1:
        value = value + terms.over_n_minus_1 * (
            squared * inverse + 2 * (1 + length) * shared + t_cosine * of_n
        )
    if terms.over_n_plus_2:
        value = value + terms.over_n_plus_2 * (2 * shared - squared * inverse + t_cosine * of_n_plus_1) / (
            t * t
        )
    return t * t * value


@inlined
def series_third_derivative(terms: Terms, at: Triangle) -> Lanes:
    """The third derivative of `series` by cos ψ, for spectra made of 1/n and 1/(n+1)."""
    t, _, length, inverse = at
    squared, shared = inverse * inverse, inverse / _opening(at)
    growth = squared + (1 + length) * shared
    of_n_plus_1 = shared * (growth * (2 * growth - squared) + 2 * squared * squared - inverse * shared)
    of_n = (1 + length) * of_n_plus_1 - inverse * shared * (2 * growth + squared)
    return t * t * t * (terms.over_n * of_n + terms.over_n_plus_1 * of_n_plus_1)


DERIVATIVES = (series, series_slope, series_curvature, series_third_derivative)
