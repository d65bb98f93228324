"""Newton's integral along a column, in closed form.

A column follows the ellipsoid's normal from a base to the surface, and widens with height as the cell
does. Terrain is the columns up to its top minus those up to its bottom, so the base cancels; putting
it at the point's height keeps both small. σ is the height above the foot of the perpendicular from
the point, whose length is p.

A distant block of rough terrain is columns up to its middle height, and a few thin sheets for its relief.
A sheet costs a tenth of what another tier of columns would.
"""

from functools import cache
from typing import Any

from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT
from quadgeo._jit.compile import formula
from quadgeo._jit.elementary import inverse_sqrt, log, log_precise_near_1
from quadgeo._jit.lanes import ALL_DIGITS, SEVEN_DIGITS, Lanes, if_positive, maximum
from quadgeo._jit.memory import BLOCK, block_loaders
from quadgeo._kernels.integrands.blocks import (
    POINT_BASE_HEIGHT,
    POINT_INVERSE_RADIUS,
    SHEET_MASSES,
    SHEET_RISES,
    SHEETS,
    ColumnIntegrand,
    Node,
    Vector,
    compile_column_kernel,
    dot,
    northward,
    upward,
)
from quadgeo._kernels.integrands.parts import Part, kernel_name
from quadgeo._kernels.integrands.spectra import Functional

Pair = tuple[Lanes, Lanes]

# The tensor beyond its vertical gradient: ee - nn and en, and ez and nz with z down.
LEVEL_PAIR, UPRIGHT_PAIR = 1, 2


@formula
def _opening(squared: Lanes, ends: Pair, lengths: Pair, roughly: bool) -> Lanes:
    """Half of (L₀ + L₁)² - (σ₁ - σ₀)², which cancels beside a column that passes the point."""
    low, high = ends
    if roughly:
        return squared + maximum(lengths[0] * lengths[1] + low * high, squared)
    apart = lengths[0] * lengths[1] + abs(low * high)
    return squared + if_positive(low * high, apart, squared * (squared + low * low + high * high) / apart)


@formula
def _dyad(first: Pair, second: Pair, moments: Vector) -> Lanes:
    """3 ∫ d₁d₂/L⁵ dm, where each d is a - σb for a pair (a, b), from the moments ∫ σᵏ/L⁵ dm."""
    mixed = first[0] * second[1] + first[1] * second[0]
    return 3 * (first[0] * second[0] * moments[0] - mixed * moments[1] + first[1] * second[1] * moments[2])


def _column_integrand(target: Functional, pair: int, digits: int) -> ColumnIntegrand:
    by_node = block_loaders(digits).by_node
    of_value, of_first, of_second = target.vertical_multiples
    order, horizontal = len(target.shifts), target.horizontal
    # In the vertical attraction, the opening counts only through the Earth's curvature.
    roughly = digits == SEVEN_DIGITS and order == 1 and not horizontal

    @formula
    def integrand(node: Node, beyond: Lanes) -> Pair:
        point, normal, offset = node.point, node.normal, node.offset
        own = -node.above
        high, length = own + beyond, node.height - point[POINT_BASE_HEIGHT] + beyond
        low = high - length
        across = (offset[0] + own * normal[0], offset[1] + own * normal[1], offset[2] + own * normal[2])
        squared = dot(across, across) + 1e-30
        inverse_low, inverse_high = inverse_sqrt(squared + low * low), inverse_sqrt(squared + high * high)
        lengths = ((squared + low * low) * inverse_low, (squared + high * high) * inverse_high)
        # The cross-section is a0 + a1 σ + a2 σ² times that at the node.
        curvature = 1 / node.curvature_radius
        at_foot = 1 - own * curvature
        a0, a1, a2 = at_foot * at_foot, 2 * at_foot * curvature, curvature * curvature

        # iₖ, jₖ and kₖ are ∫ σᵏ dσ over L, L³ and L⁵.
        both, opening = lengths[0] + lengths[1], _opening(squared, (low, high), lengths, roughly)
        inverse = 1 / (both * opening)
        outer, over_opening, over_lengths = both + abs(length), both * inverse, inverse_low * inverse_high
        ratio = 0.5 * outer * outer * over_opening
        i0 = log(ratio) if digits == SEVEN_DIGITS else log_precise_near_1(ratio)
        i0, slim = if_positive(length, i0, -i0), length * (opening * inverse)
        if digits == SEVEN_DIGITS:
            # i₀ is 2 artanh(slim). For a distant column the logarithm would keep too few of its digits.
            square = slim * slim
            i0 = if_positive(square - 0.01, i0, slim * (2 + square * (2 / 3 + 0.4 * square)))
        i1 = slim * (high + low)
        j0, j1 = length * both * over_lengths * over_opening, i1 * over_lengths
        j2, j3 = i0 - squared * j0, i1 - squared * j1
        pull_across, pull_along = a0 * j0 + a1 * j1 + a2 * j2, a0 * j1 + a1 * j2 + a2 * j3
        rise, lean = upward(across, point), upward(normal, point)
        potential = m0 = m1 = m2 = i0
        if of_value:
            i2 = 0.5 * (high * lengths[1] - low * lengths[0] - squared * i0)
            potential = a0 * i0 + a1 * i1 + a2 * i2
        if order == 2:
            sine_low, sine_high = low * inverse_low, high * inverse_high
            k1 = j1 * (inverse_low * (inverse_low + inverse_high) + inverse_high * inverse_high) / 3
            k2 = j0 * (sine_low * (sine_low + sine_high) + sine_high * sine_high) / 3
            k0, k3, k4 = (j0 - k2) / squared, j1 - squared * k1, j2 - squared * k2
            m0, m1, m2 = a0 * k0 + a1 * k1 + a2 * k2, a0 * k1 + a1 * k2 + a2 * k3, a0 * k2 + a1 * k3 + a2 * k4
        potential, m0, m1, m2 = node.value * potential, node.value * m0, node.value * m1, node.value * m2
        pull_across, pull_along = node.value * pull_across, node.value * pull_along

        for sheet in range(int(point[SHEETS])):
            along = own + point[SHEET_RISES + sheet]
            inverse = inverse_sqrt(squared + along * along)
            over_length = by_node(point, SHEET_MASSES + sheet * BLOCK) * inverse
            over_cube = over_length * (inverse * inverse)
            over_fifth = over_cube * (inverse * inverse)
            potential = potential + over_length
            m0, m1, m2 = m0 + over_fifth, m1 + over_fifth * along, m2 + over_fifth * along * along
            pull_across, pull_along = pull_across + over_cube, pull_along + over_cube * along

        north, east = (northward(across, point), northward(normal, point)), (across[1], normal[1])
        up, moments = (rise, lean), (m0, m1, m2)
        if horizontal:
            return (
                GRAVITATIONAL_CONSTANT * (pull_across * north[0] - pull_along * north[1]),
                GRAVITATIONAL_CONSTANT * (pull_across * east[0] - pull_along * east[1]),
            )
        if pair == LEVEL_PAIR:
            return (
                GRAVITATIONAL_CONSTANT * (_dyad(east, east, moments) - _dyad(north, north, moments)),
                GRAVITATIONAL_CONSTANT * _dyad(east, north, moments),
            )
        if pair == UPRIGHT_PAIR:
            return (
                -GRAVITATIONAL_CONSTANT * _dyad(east, up, moments),
                -GRAVITATIONAL_CONSTANT * _dyad(north, up, moments),
            )
        if order == 0:
            result = of_value * potential
        else:
            result = of_first * (pull_along * lean - pull_across * rise)
            if of_value:
                result = result + of_value * point[POINT_INVERSE_RADIUS] * potential
        if order == 2:
            result = result * point[POINT_INVERSE_RADIUS] + of_second * (_dyad(up, up, moments) - pull_across)
        return GRAVITATIONAL_CONSTANT * result, result

    return integrand


@cache
def column_part(target: Functional, pair: int = 0) -> Part:
    """From density in kg/m³ to a functional of the potential of the columns, in SI units.

    With the vertical gradient as the `target`, a `pair` asks for two other components of the tensor.
    """
    name, components = kernel_name("column", target.code, pair), 2 if target.horizontal or pair else 1

    @cache
    def compiled(digits: int) -> Any:
        return compile_column_kernel(name, _column_integrand(target, pair, digits), components, digits)

    # A second derivative is a small difference of its terms, and needs all digits.
    shortened = compiled if len(target.shifts) < 2 else None
    return Part(
        compiled(ALL_DIGITS), -1, components, shortened=shortened, sheets=True, vanishing=2 - target.order
    )
