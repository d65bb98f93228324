"""The square centred under the point, in polar coordinates.

Rays run to each side of the square, with nodes that crowd towards the centre as the point nears the
ground. The kernel's leading term times the value under the point is integrated in closed form.

A kernel that differentiates the data has no integral on the surface, only a limit from above. That
limit, and any height too small to resolve, comes from a polynomial through a few small heights.
"""

import math

from quadgeo._jit.compile import formula, inlined, lean
from quadgeo._jit.elementary import inverse_sqrt
from quadgeo._jit.lanes import WIDTH, Lanes
from quadgeo._jit.memory import BLOCK, load, pointer, spread, store, total
from quadgeo._kernels.blocks import POINT_BASE_HEIGHT, POINT_HEIGHT
from quadgeo._quadrature.emit import OUTPUT_SIZE, Block, Pass, add_block, trace_block
from quadgeo._quadrature.fans import Fans, fill_fan, prepare_fans, raise_fan
from quadgeo._quadrature.geometry import set_clearance
from quadgeo._quadrature.patches import Basis, along_rows, combination, sample_basis
from quadgeo._quadrature.records import SCATTERED, Box, Record, Source
from quadgeo._quadrature.rules import ray_rule

# Enough rays to integrate the leading term round the square to rounding.
FINE_TANGENTS, FINE_SHARES = ray_rule(2 * WIDTH)
# In metres. Nodes that crowded in on a smaller height would sum its rounding errors.
ROUNDING = 1e-9


@inlined
def bases_near(
    layout: Record, work: Record, half: tuple[float, float], north: Lanes, east: Lanes
) -> tuple[Basis, Basis]:
    """The bases at offsets from the point, in cells, that are within `half` of it."""
    half_y, half_x = half
    return (
        sample_basis(layout, work.y - half_y, work.y + half_y, north + half_y, pointer(work.y_basis, 0)),
        sample_basis(layout, work.x - half_x, work.x + half_x, east + half_x, pointer(work.x_basis, 0)),
    )


@lean
def value_under_point(source: Source, work: Record, plane: int) -> float:
    along_y, along_x = bases_near(source.layout[0], work, (0.0, 0.0), spread(0.0), spread(0.0))
    along_rows(source.coefficients, plane, along_y, along_x, pointer(work.lines, 0))
    value = combination((along_y[0], 0, along_y[2]), pointer(work.lines, 0), WIDTH)
    return total(value) / WIDTH


@formula
def lift_weight(lift: int, count: int, place: Lanes) -> Lanes:
    """The Lagrange polynomial of the heights 1 to `count`, the one at `lift` + 1."""
    weight = 1.0
    for other in range(count):
        if other != lift:
            weight *= (place - other - 1) / (lift - other)
    return weight


@inlined
def _planar_kernel(order: int, height: float, distance_squared: Lanes) -> Lanes:
    """The derivative of 1/L by depth of this order."""
    inverse = inverse_sqrt(distance_squared + height * height)
    steep = height * inverse
    if order == 0:
        return inverse
    if order == 1:
        return steep * inverse * inverse
    cubed = inverse * inverse * inverse
    return (
        cubed * (3 * steep * steep - 1) if order == 2 else cubed * inverse * steep * (15 * steep * steep - 9)
    )


@inlined
def _planar_ray(order: int, height: float, length_squared: Lanes) -> Lanes:
    """The integral of `_planar_kernel` times distance along a ray, in closed form."""
    inverse = inverse_sqrt(length_squared + height * height)
    if order == 0:
        return length_squared * inverse / (1 + height * inverse)
    if order == 1:
        return 1 - height * inverse
    second = length_squared * inverse * inverse * inverse
    return second if order == 2 else 3 * second * height * inverse * inverse


@lean
def _singular_shortfall(settings: Record, work: Record, order: int, height: float, lifts: int) -> float:
    """What the nodes miss of the planar kernel's integral over a square of half-side 1."""
    missed = spread(0.0)
    for ray in range(0, FINE_TANGENTS.size, WIDTH):
        tangent = load(FINE_TANGENTS, ray)
        length_squared = 1 + tangent * tangent
        missed += _planar_ray(order, height, length_squared) / length_squared * load(FINE_SHARES, ray)
    for ray in range(0, settings.ray_count, WIDTH):
        tangent = load(settings.ray_tangents, ray)
        length_squared = 1 + tangent * tangent
        found = spread(0.0)
        for lift in range(lifts):
            at = height if lifts == 1 else (lift + 1) * settings.lift_step
            for node in range(settings.radial_count):
                value = _planar_kernel(order, at, length_squared * work.radii[node] ** 2)
                found += work.lift_weights[lift] * work.radial_weights[node] * value
        missed -= found * load(settings.ray_shares, ray)
    return 4 * total(missed)


@inlined
def _grade_radii(settings: Record, work: Record, scale: float) -> None:
    """Radii scale · sinh(u) for Gauss nodes u, which makes a kernel at that height smooth in u."""
    reach = math.asinh(1 / scale)
    for node in range(settings.radial_count):
        growth = math.exp(reach * settings.radial_nodes[node])
        radius = 0.5 * scale * (growth - 1 / growth)
        work.radii[node] = radius
        work.radial_weights[node] = radius * (scale * growth - radius) * reach * settings.radial_shares[node]


@lean
def add_inner_zone(source: Source, settings: Record, run: Pass, work: Record, size: float) -> None:
    """Add the square that reaches `size` metres from the point."""
    layout = source.layout[0]
    height = work.clearance / size
    lifts = settings.lifts if 0 <= height < settings.lift_step else 1
    for lift in range(lifts):
        work.lift_weights[lift] = lift_weight(lift, lifts, height / settings.lift_step)
    # A column of terrain also ends at its base, which may be nearer to the point than its top.
    above_base = work.point[POINT_HEIGHT] - work.point[POINT_BASE_HEIGHT]
    scale = min(abs(height), above_base / size) if above_base > ROUNDING else abs(height)
    _grade_radii(settings, work, min(max(scale, settings.least_grading), settings.most_grading))

    centre = Box(work.y, work.y, work.x, work.x)
    block = Block(
        centre, pointer(work.rows, 0), pointer(work.columns, 0), pointer(work.weights, 0), SCATTERED
    )
    staged = lifts > 1 or (layout.rough and layout.smooth)
    for axis in range(2):
        for first_ray in range(0, settings.ray_count, WIDTH):
            for first_radius in range(0, settings.radial_count, WIDTH):
                fans = Fans(axis, first_ray, first_radius, staged)
                sideways = prepare_fans(layout, settings, work, fans)
                for side in range(2):
                    fill_fan(source, settings, work, fans, sideways, 2.0 * side - 1)
                    for lift in range(lifts):
                        if staged:
                            clearance = (
                                (lift + 1) * settings.lift_step * size if lifts > 1 else work.clearance
                            )
                            raise_fan(layout, work, clearance, work.lift_weights[lift])
                        add_block(run, work, block)
    set_clearance(layout, work, work.clearance)

    for index in range(run.kernels.size):
        kernel = run.kernels[index]
        if kernel.strength != 0:
            missed = _singular_shortfall(settings, work, kernel.singularity, height, lifts)
            missed *= size ** (1 - kernel.singularity) * value_under_point(source, work, 0)
            run.sums[kernel.output * OUTPUT_SIZE] += kernel.strength * missed
    if run.tracer:
        for start in range(0, BLOCK, WIDTH):
            store(work.north, start, spread(0.0))
            store(work.east, start, spread(0.0))
        trace_block(run, centre, SCATTERED)
