"""Newton's integral along a column, in closed form.

A column follows the ellipsoid's normal from a base to the node, and widens with height as the cell
does. Terrain is the columns up to its top minus those up to its bottom, so the base cancels; putting
it at the point's height keeps both small. σ is the height above the foot of the perpendicular from
the point, whose length is p.
"""

from functools import cache

from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT
from quadgeo._jit.compile import formula
from quadgeo._jit.elementary import inverse_sqrt, log_precise_near_1
from quadgeo._jit.lanes import Lanes, if_positive
from quadgeo._kernels.integrands.blocks import (
    POINT_BASE_HEIGHT,
    POINT_INVERSE_RADIUS,
    Integrand,
    Node,
    Pointer,
    compile_kernel,
    dot,
    northward,
    upward,
)
from quadgeo._kernels.integrands.parts import Part, kernel_name
from quadgeo._kernels.integrands.spectra import Functional

Pair = tuple[Lanes, Lanes]


@formula
def _over_distance(squared: Lanes, ends: Pair, lengths: Pair) -> Lanes:
    """∫ dσ/L = ln(σ + L), with σ + L as p²/(L - σ) where it would cancel."""
    low, high = ends
    above = if_positive(high, high + lengths[1], squared) * if_positive(low, 1, lengths[0] - low)
    below = if_positive(low, low + lengths[0], squared) * if_positive(high, 1, lengths[1] - high)
    return log_precise_near_1(above / below)


@formula
def _over_distance_cubed(squared: Lanes, ends: Pair, lengths: Pair) -> Lanes:
    """∫ dσ/L³ = σ/(p²L), without dividing by p² if the column does not pass the point."""
    low, high = ends
    above = if_positive(low * high, (high - low) * (high + low), high * lengths[0] - low * lengths[1])
    below = if_positive(low * high, high * lengths[0] + low * lengths[1], squared)
    return above / (below * lengths[0] * lengths[1])


def _column_integrand(target: Functional) -> Integrand:
    of_value, of_first, of_second = target.vertical_multiples
    order, horizontal = len(target.shifts), target.horizontal

    @formula
    def integrand(node: Node, table: Pointer) -> Pair:
        point, normal, offset = node.point, node.normal, node.offset
        high = -node.above
        low = high + (point[POINT_BASE_HEIGHT] - node.height)
        across = (offset[0] + high * normal[0], offset[1] + high * normal[1], offset[2] + high * normal[2])
        squared = dot(across, across) + 1e-30
        inverse_low, inverse_high = inverse_sqrt(squared + low * low), inverse_sqrt(squared + high * high)
        lengths = ((squared + low * low) * inverse_low, (squared + high * high) * inverse_high)
        # The cross-section is a0 + a1 σ + a2 σ² times that at the node.
        curvature = 1 / node.curvature_radius
        at_foot = 1 - high * curvature
        a0, a1, a2 = at_foot * at_foot, 2 * at_foot * curvature, curvature * curvature

        # iₖ, jₖ and kₖ are ∫ σᵏ dσ over L, L³ and L⁵.
        i0, i1 = _over_distance(squared, (low, high), lengths), lengths[1] - lengths[0]
        j0, j1 = _over_distance_cubed(squared, (low, high), lengths), inverse_low - inverse_high
        j2, j3 = i0 - squared * j0, i1 - squared * j1
        pull_across, pull_along = a0 * j0 + a1 * j1 + a2 * j2, a0 * j1 + a1 * j2 + a2 * j3
        mass = GRAVITATIONAL_CONSTANT * node.value
        if horizontal:
            north = pull_across * northward(across, point) - pull_along * northward(normal, point)
            return mass * north, mass * (pull_across * across[1] - pull_along * normal[1])

        rise, lean = upward(across, point), upward(normal, point)
        result = of_first * (pull_along * lean - pull_across * rise)
        if of_value:
            i2 = 0.5 * (high * lengths[1] - low * lengths[0] - squared * i0)
            potential = of_value * (a0 * i0 + a1 * i1 + a2 * i2)
            result = result + potential * point[POINT_INVERSE_RADIUS] if order else potential
        if order == 2:
            sine_low, sine_high = low * inverse_low, high * inverse_high
            k1 = j1 * (inverse_low * (inverse_low + inverse_high) + inverse_high * inverse_high) / 3
            k2 = j0 * (sine_low * (sine_low + sine_high) + sine_high * sine_high) / 3
            k0, k3, k4 = (j0 - k2) / squared, j1 - squared * k1, j2 - squared * k2
            spread = rise * (rise * (a0 * k0 + a1 * k1 + a2 * k2) - 2 * lean * (a0 * k1 + a1 * k2 + a2 * k3))
            second = 3 * (spread + lean * lean * (a0 * k2 + a1 * k3 + a2 * k4)) - pull_across
            result = result * point[POINT_INVERSE_RADIUS] + of_second * second
        return mass * result, result

    return integrand


@cache
def column_part(target: Functional) -> Part:
    """From density in kg/m³ to a functional of the potential of the columns, in SI units."""
    name = kernel_name("column", target.code)
    return Part(
        compile_kernel(name, _column_integrand(target), 1 + target.horizontal), -1, 1 + target.horizontal
    )
