"""Kernels from tables: Legendre series, which modify a closed form, and functions of distance.

A table holds quintic pieces in x = tan(ψ/4), or in ln x for a function that may be singular, each
with a Chebyshev series in 1 - r'/r. A node costs the same whatever the degree of the series.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from quadgeo._base.coordinates import Array
from quadgeo._jit.compile import formula
from quadgeo._jit.elementary import log
from quadgeo._jit.lanes import Lanes, floor, maximum, minimum, sqrt
from quadgeo._jit.memory import gather
from quadgeo._kernels.integrands.blocks import POINT_HEIGHT, Node, Pointer, compile_kernel
from quadgeo._kernels.integrands.legendre import legendre_sums
from quadgeo._kernels.integrands.pairs import integrand_of, triangle
from quadgeo._kernels.integrands.parts import Part, kernel_name
from quadgeo._kernels.integrands.spectra import Functional

LOGARITHMIC, START, SCALE, PIECES, MEAN_RADIUS, MIDDLE, HEIGHT_SCALE, HEIGHT_TERMS, HEADER = range(9)
POWERS = 6
# Radians of the shortest wave's phase on one piece, for errors near 1e-10.
PHASE_PER_PIECE = 0.25
# Blocks that the cap cuts have nodes outside it.
BEYOND_CAP = 1.7
# tan(ψ/4) for a micrometre on the Earth.
NEAREST = 4e-14
MOST_PIECES = 2**18

_FIT_NODES = (chebyshev.chebpts1(POWERS) + 1) / 2
_FIT = np.linalg.inv(np.vander(_FIT_NODES, increasing=True))


class Reach(NamedTuple):
    """The geometry that a table must cover."""

    cap: float  # radians
    radius: float  # the ellipsoid's mean
    least: float  # the range of 1 - r'/r
    most: float


@formula
def _look_up(node: Node, table: Pointer, plane: int) -> Lanes:
    t, _, length, _ = triangle(node)
    haversine = minimum(maximum((length - (1 - t)) * (length + (1 - t)) / (4 * t), NEAREST**2), 1)
    x = sqrt(haversine) / (1 + sqrt(1 - haversine))
    if table[LOGARITHMIC]:
        x = log(x)
    place = minimum(maximum((x - table[START]) * table[SCALE], 0), table[PIECES])
    piece = minimum(floor(place), table[PIECES] - 1)
    fraction, terms = place - piece, int(table[HEIGHT_TERMS])
    starts = (piece + plane * table[PIECES]) * (terms * POWERS)

    # The mean radius keeps r'/r free of the ellipsoid's shape, which high degrees would magnify.
    height = node.point[POINT_HEIGHT]
    level = ((height - node.height) / (table[MEAN_RADIUS] + height) - table[MIDDLE]) * table[HEIGHT_SCALE]
    value, previous, current = 0 * x, level, 1 + 0 * x
    for term in range(terms):
        first = HEADER + term * POWERS
        found = gather(table, first + POWERS - 1, starts)
        for power in range(POWERS - 2, -1, -1):
            found = found * fraction + gather(table, first + power, starts)
        value += current * found
        previous, current = current, 2 * level * current - previous
    return value


@formula
def _first_plane(node: Node, table: Pointer) -> Lanes:
    return _look_up(node, table, 0)


@formula
def _second_plane(node: Node, table: Pointer) -> Lanes:
    return _look_up(node, table, 1)


@cache
def _compiled(source_order: int, source_horizontal: bool, target_order: int, target_horizontal: bool) -> Any:
    source = Functional((1,) * (source_order - source_horizontal), horizontal=source_horizontal)
    target = Functional((1,) * (target_order - target_horizontal), horizontal=target_horizontal)
    name = kernel_name("table", source_order, source_horizontal, target_order, target_horizontal)
    integrand = integrand_of(source, target, _first_plane, _first_plane, _second_plane)
    return compile_kernel(name, integrand, 1 + target_horizontal)


def _height_ratios(degree: int, reach: Reach) -> Array:
    """The r'/r at enough Chebyshev nodes to follow its power of `degree` over the reach."""
    middle, half = (reach.least + reach.most) / 2, (reach.most - reach.least) / 2

    def attenuation(x: Any) -> Any:
        return ((1 - middle - half * x) / (1 - reach.least)) ** (degree + 3)

    power = chebyshev.chebinterpolate(attenuation, 255)
    if np.abs(power[-16:]).max() > 1e-8:
        raise ValueError(
            "the points' heights span too much for a kernel of so high a degree or so small a cap: "
            "integrate the low and the high points in separate calls"
        )
    count = np.flatnonzero(np.abs(power) > 1e-11)[-1] + 1
    return 1 - middle - half * chebyshev.chebpts1(count)


def _table(planes: Sequence[Array], start: float, stop: float, logarithmic: bool, reach: Reach) -> Array:
    """Pack values given as [height node, piece, fit node]."""
    terms, pieces, _ = planes[0].shape
    header = np.zeros(HEADER)
    header[[LOGARITHMIC, START, SCALE, PIECES]] = logarithmic, start, pieces / (stop - start), pieces
    header[[MEAN_RADIUS, MIDDLE, HEIGHT_TERMS]] = reach.radius, (reach.least + reach.most) / 2, terms
    header[HEIGHT_SCALE] = 2 / (reach.most - reach.least) if terms > 1 else 0.0
    in_height = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(terms), terms - 1))
    fitted = (np.einsum("th,hpk->ptk", in_height, plane @ _FIT.T).ravel() for plane in planes)
    return np.concatenate([header, *fitted])


def _fit_places(start: float, stop: float, pieces: int, fractions: Array = _FIT_NODES) -> Array:
    return start + (np.arange(pieces)[:, None] + fractions) * ((stop - start) / pieces)


def series_part(
    source: Functional,
    target: Functional,
    coefficients: Array,
    reach: Reach,
    constant: Callable[[Array], Array] | None = None,
) -> Part:
    """The kernel of a pair whose sum is Σ coefficients[n] tⁿ Pₙ(cos ψ) + constant(t)."""
    degree = len(coefficients) - 1
    stop = math.tan(min(BEYOND_CAP * reach.cap, math.pi) / 4)
    distance = 4 * np.arctan(_fit_places(0, stop, math.ceil(4 * stop * (degree + 4) / PHASE_PER_PIECE)))
    # A constant taken from a closed form at the cap's edge varies with height on the scale of the cap.
    ratios = _height_ratios(degree + (math.ceil(20 / reach.cap) if constant else 0), reach)
    attenuated = coefficients * ratios[:, None] ** np.arange(degree + 1)
    slopes = source.horizontal + target.horizontal
    planes = [legendre_sums(attenuated, distance, order) for order in range(min(slopes, 1), slopes + 1)]
    if constant is not None and not slopes:
        planes[0] += constant(ratios)[:, None, None]
    function = _compiled(source.order, source.horizontal, target.order, target.horizontal)
    return Part(
        function,
        -1,
        1 + target.horizontal,
        singular=False,
        degree=degree,
        table=_table(planes, 0, stop, False, reach),
    )


def function_part(function: Callable[[Array], Array], reach: Reach, precision: float) -> Part:
    """(t/4π) ∬ f · function(ψ) dσ, with ψ in radians. The function may be as singular as 1/ψ."""
    start, stop = math.log(NEAREST), math.log(math.tan(min(BEYOND_CAP * reach.cap, math.pi) / 4))
    flat = reach._replace(least=0.0, most=0.0)
    pieces = 512
    while True:
        distance = 4 * np.arctan(np.exp(_fit_places(start, stop, pieces, np.append(_FIT_NODES, 0.5))))
        values = function(distance)
        miss = np.abs(values[:, :-1] @ _FIT.T @ 0.5 ** np.arange(POWERS) - values[:, -1])
        area = distance[:, -1] ** 2
        if miss @ area <= 0.1 * precision * (np.abs(values[:, -1]) @ area):
            table = _table([values[None, :, :-1]], start, stop, True, flat)
            return Part(_compiled(0, False, 0, False), -1, table=table)
        pieces *= 2
        if pieces > MOST_PIECES:
            worst = math.degrees(distance[np.argmax(miss * area), -1])
            raise ValueError(
                f"the kernel is not smooth near {worst:.4g} degrees: keep it smooth and end it with a cap"
            )
