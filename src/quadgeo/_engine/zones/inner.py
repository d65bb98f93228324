"""The square centred under the point, in polar coordinates.

Rays run to each side of the square, with nodes that crowd towards the centre as the point nears the
ground. The kernel's leading term times the value under the point is integrated in closed form.

A kernel that differentiates the data has no integral on the surface, only a limit from above. That
limit, and any height too small to resolve, comes from a polynomial through a few small heights.
"""

import math

import numpy as np

from quadgeo._engine.gauss_rules import ray_rule, unit_rule
from quadgeo._engine.records import MOST_RADIAL_NODES, SCATTERED, BlockTree, Box, Record
from quadgeo._engine.source.patches import Basis, along_rows, combination, sample_basis
from quadgeo._engine.zones.apply_kernels import OUTPUT_SIZE, Block, KernelSums, add_block, drape, trace_block
from quadgeo._engine.zones.height_extrapolation import trial_weight
from quadgeo._engine.zones.node_geometry import set_clearance
from quadgeo._engine.zones.polar_blocks import (
    PolarBlocks,
    fill_polar_block,
    prepare_polar_blocks,
    raise_polar_block,
)
from quadgeo._jit.compile import inlined, lean
from quadgeo._jit.elementary import inverse_sqrt
from quadgeo._jit.lanes import WIDTH, Lanes
from quadgeo._jit.memory import BLOCK, load, pointer, spread, store, total
from quadgeo._kernels.integrands.blocks import POINT_BASE_HEIGHT, POINT_HEIGHT

# Enough rays to integrate the leading term round the square to rounding.
FINE_TANGENTS, FINE_SHARES = ray_rule(2 * WIDTH)
# Four radii to each of two opposite sides, and their weights, which make one block.
_radii, _shares = unit_rule(WIDTH // 2)
FOLDED_RADII, FOLDED_WEIGHTS = np.append(_radii, -_radii), np.tile(_radii * _shares, 2)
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
def value_under_point(tree: BlockTree, work: Record, plane: int) -> float:
    along_y, along_x = bases_near(tree.layout[0], work, (0.0, 0.0), spread(0.0), spread(0.0))
    along_rows(tree.coefficients, plane, along_y, along_x, pointer(work.lines, 0))
    value = combination((along_y[0], 0, along_y[2]), pointer(work.lines, 0), WIDTH)
    return total(value) / WIDTH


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
def _singular_shortfall(
    settings: Record, work: Record, order: int, height: float, trials: int, sides: int
) -> float:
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
        for trial in range(trials):
            at = height if trials == 1 else (trial + 1) * settings.trial_step
            for node in range(settings.radial_count):
                value = _planar_kernel(order, at, length_squared * work.radii[node] ** 2)
                found += work.trial_weights[trial] * work.radial_weights[node] * value
        missed -= 0.5 * sides * found * load(settings.ray_shares, ray)
    return 4 * total(missed)


@inlined
def _grade_radii(settings: Record, work: Record, scale: float) -> int:
    """Radii scale · sinh(u) for Gauss nodes u, which makes a kernel at that height smooth in u.

    Return their number.
    """
    reach = math.asinh(1 / scale)
    panels = min(int(reach / settings.panel_reach) + 1, MOST_RADIAL_NODES // settings.radial_count)
    reach /= panels
    for index in range(panels * settings.radial_count):
        panel, node = divmod(index, settings.radial_count)
        growth = math.exp(reach * (panel + settings.radial_nodes[node]))
        radius = 0.5 * scale * (growth - 1 / growth)
        work.radii[index] = radius
        work.radial_weights[index] = radius * (scale * growth - radius) * reach * settings.radial_shares[node]
    return panels * settings.radial_count


@lean
def add_inner_zone(
    tree: BlockTree, settings: Record, kernel_sums: KernelSums, work: Record, size: float
) -> None:
    """Add the square that reaches `size` metres from the point."""
    layout = tree.layout[0]
    height = work.clearance / size
    trials = settings.trials if 0 <= height < settings.trial_step else 1
    for trial in range(trials):
        work.trial_weights[trial] = trial_weight(trial, trials, height / settings.trial_step)
    # A column of terrain also ends at its base, which may be nearer to the point than its top.
    to_base = abs(work.point[POINT_HEIGHT] - work.point[POINT_BASE_HEIGHT])
    scale = abs(height)
    if settings.panel_reach < math.inf and abs(work.clearance) <= max(ROUNDING, settings.touching * size):
        scale = math.inf  # a column that ends at the point has nothing there to resolve
    scale = min(scale, to_base / size) if to_base > ROUNDING else scale
    if scale > settings.folding_scale or (settings.folds_on_ground and height == 0):
        radii, sides = WIDTH, 1
        store(work.radii, 0, load(FOLDED_RADII, 0))
        store(work.radial_weights, 0, load(FOLDED_WEIGHTS, 0))
    else:
        grading = min(max(scale, settings.least_grading), settings.most_grading)
        radii, sides = _grade_radii(settings, work, grading), 2

    centre = Box(work.y, work.y, work.x, work.x)
    block = Block(
        centre, pointer(work.rows, 0), pointer(work.columns, 0), pointer(work.weights, 0), SCATTERED
    )
    staged = trials > 1 or (layout.rough and layout.smooth and not layout.columns)
    for start in range(0, BLOCK, WIDTH):
        store(work.heights, start, spread(work.ground))
    for axis in range(2):
        for first_ray in range(0, settings.ray_count, WIDTH):
            for first_radius in range(0, radii, WIDTH):
                pair = PolarBlocks(axis, first_ray, first_radius, staged)
                sideways = prepare_polar_blocks(layout, settings, work, pair)
                for side in range(sides):
                    fill_polar_block(
                        layout, tree.coefficients, settings, work, pair, sideways, 2.0 * side - 1
                    )
                    if layout.columns:
                        drape(work)
                    for trial in range(trials):
                        if staged:
                            clearance = (
                                (trial + 1) * settings.trial_step * size if trials > 1 else work.clearance
                            )
                            raise_polar_block(layout, work, clearance, work.trial_weights[trial])
                        add_block(kernel_sums, work, block)
    set_clearance(layout, work, work.clearance)

    for index in range(kernel_sums.kernels.size):
        kernel = kernel_sums.kernels[index]
        if kernel.strength != 0:
            missed = _singular_shortfall(settings, work, kernel.singularity, height, trials, sides)
            missed *= size ** (1 - kernel.singularity) * value_under_point(tree, work, 0)
            kernel_sums.sums[kernel.output * OUTPUT_SIZE] += kernel.strength * missed
    if kernel_sums.tracer:
        for start in range(0, BLOCK, WIDTH):
            store(work.north, start, spread(0.0))
            store(work.east, start, spread(0.0))
        trace_block(kernel_sums, centre, SCATTERED)
