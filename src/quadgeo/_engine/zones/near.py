"""Below the leaves of the tree: patches whose weights come from the coefficients as they are needed."""

import math

from quadgeo._engine.records import (
    ALONG_X,
    ALONG_Y,
    CENTRE,
    MARGIN,
    PATCH,
    SMALL_PATCH,
    BlockTree,
    Box,
    Record,
)
from quadgeo._engine.source.coverage import EMPTY, FULL, MIXED, Verdict, box_at, cover_of, push, push_halves
from quadgeo._engine.source.patches import (
    centre_of,
    cut_for_shape,
    cut_side,
    fill_patch,
    is_short,
    is_stepped,
)
from quadgeo._engine.zones.apply_kernels import Block, KernelSums, add_block, add_rough_patch
from quadgeo._engine.zones.block_distance import (
    FAR_ENOUGH,
    BoxGeometry,
    axis_to_cut,
    box_of,
    geometry_of_box,
    least_ratio,
    longer_axis,
    singular_distance_squared,
    wave_share,
)
from quadgeo._engine.zones.cap import INSIDE, OUTSIDE, UNCLEAR, against_cap, clip_weights, short_waves_of
from quadgeo._engine.zones.node_geometry import block_columns, block_rows, nearest_x, side_key
from quadgeo._engine.zones.steps import add_steps, is_whole_cells
from quadgeo._jit.compile import inlined, lean
from quadgeo._jit.memory import pointer
from quadgeo._kernels.integrands import blocks

# What is known of a box holds for its parts.
IN_CAP, HAS_DATA, OWN_CELL, AT_CENTRE = 1, 2, 4, 8

# In cells. Powers of the distance of a smaller patch could leave the range of single precision.
SMALL = 1e-3


@inlined
def square_around(layout: Record, work: Record, box: Box, half_y: float, half_x: float) -> Box:
    """A box centred on the point, in the turn of longitude that `box` is in."""
    x = nearest_x(layout, work, box)
    return Box(work.y - half_y, work.y + half_y, x - half_x, x + half_x)


@inlined
def overlap(box: Box, other: Box) -> bool:
    return (
        (box.south < other.north)
        & (box.north > other.south)
        & (box.west < other.east)
        & (box.east > other.west)
    )


@inlined
def _cut_out(box: Box, hole: Box) -> Verdict:
    """The cut that takes the most off a box that overlaps a hole, or EMPTY if it lies inside."""
    verdict, largest = (EMPTY, 0, 0.0), 0.0
    height, width = box.north - box.south, box.east - box.west
    for axis, cut, area in (
        (ALONG_Y + 0, hole.south, (hole.south - box.south) * width),
        (ALONG_Y + 0, hole.north, (box.north - hole.north) * width),
        (ALONG_X + 0, hole.west, (hole.west - box.west) * height),
        (ALONG_X + 0, hole.east, (box.east - hole.east) * height),
    ):
        if area > largest:
            verdict, largest = (MIXED, axis, cut), area
    return verdict


@inlined
def _inner_zone(layout: Record, settings: Record, work: Record, box: Box) -> Box:
    inner = square_around(layout, work, box, work.inner_y, work.inner_x)
    if layout.smooth:
        return inner
    # Rounding must not take it past its own cell, nor leave a sliver of that.
    south, west = float(math.floor(work.y)), float(math.floor(0.5 * (inner.west + inner.east)))
    return Box(
        inner.south if inner.south > south + settings.sliver else south,
        inner.north if inner.north < south + 1 - settings.sliver else south + 1,
        inner.west if inner.west > west + settings.sliver else west,
        inner.east if inner.east < west + 1 - settings.sliver else west + 1,
    )


@inlined
def _frame(layout: Record, inner: Box) -> Box:
    """Whole cells around the inner zone: its own, or what a ring of eight patches of a spline can cover."""
    tall, wide = (inner.north - inner.south) * layout.smooth, (inner.east - inner.west) * layout.smooth
    return Box(
        float(min(math.ceil(inner.south - tall), math.floor(inner.south))),
        float(max(math.floor(inner.north + tall), math.ceil(inner.north))),
        float(min(math.ceil(inner.west - wide), math.floor(inner.west))),
        float(max(math.floor(inner.east + wide), math.ceil(inner.east))),
    )


@inlined
def _too_near(
    tree: BlockTree, settings: Record, work: Record, box: Box, geometry: BoxGeometry, leaf: Record, state: int
) -> int:
    layout, top = tree.layout[0], leaf.high
    if max(geometry.half_y, geometry.half_x) < settings.smallest * work.scale:
        return FAR_ENOUGH
    if is_stepped(layout) and max(box.north - box.south, box.east - box.west) > 1:
        return ALONG_Y if box.north - box.south > box.east - box.west else ALONG_X
    if layout.rough and not layout.smooth:
        top = tree.coefficients[layout.planes, int(box.south) + MARGIN, int(box.west) + MARGIN]
    share = wave_share(leaf, state & IN_CAP != 0)
    distance_squared = singular_distance_squared(layout, work, geometry, top)
    ratio_y = ratio_x = least_ratio(settings, leaf, state & IN_CAP != 0)
    # Gauss's double order needs short sides, and the whole of the block: a cap must not cut it.
    if state & IN_CAP and is_short(layout, settings.sampled_span, box.south, box.north):
        ratio_y = settings.sampled_ratio
    if state & IN_CAP and is_short(layout, settings.sampled_span, box.west, box.east):
        ratio_x = settings.sampled_ratio
    if layout.rough and layout.smooth and ratio_y == ratio_x == settings.sampled_ratio and state & IN_CAP:
        # The leaf's top says little of the ground under the point. Its slope does, and Gauss's rule gains
        # more from a singularity above a side than from one in line with it.
        above = work.point[blocks.POINT_HEIGHT] - max(work.ground, work.point[blocks.POINT_BASE_HEIGHT])
        gap = max(above, 0.0) * work.inverse_mean_radius / (leaf.stretch * settings.overhead_ratio)
        if max(box.north - box.south, box.east - box.west) <= 2:
            distance_squared = max(distance_squared, geometry.chord_squared + gap * gap * (1 + ratio_y**2))
    return axis_to_cut(
        settings, geometry, distance_squared, ratio_y * leaf.stretch, ratio_x * leaf.stretch, share
    )


@lean
def _centre_rule(
    layout: Record, settings: Record, work: Record, box: Box, axis: int, state: int
) -> tuple[int, int]:
    """Overrule the axis to cut, so that cells near the point come one by one and act from their centres."""
    near = overlap(box, square_around(layout, work, box, settings.centre_window, settings.centre_window))
    tall = not is_short(layout, 1.0, box.south, box.north)
    if tall or not is_short(layout, 1.0, box.west, box.east):
        return (ALONG_Y if tall else ALONG_X) if near else axis, state
    if overlap(box, square_around(layout, work, box, 1e-4, 1e-4)):
        return axis, state | OWN_CELL
    return (FAR_ENOUGH, state | AT_CENTRE) if near or layout.centres else (axis, state)


@lean
def _describe_cell(layout: Record, work: Record, box: Box) -> None:
    """Give the kernel a cell's planar coordinates (Hirt et al. 2011, eq. 12)."""
    north = (0.5 * (box.south + box.north) - work.y) * layout.row_step
    column = layout.column_step * math.cos(work.latitude + north)
    surface = work.heights[0] if layout.rough else layout.level
    work.point[blocks.CELL_DEPTH] = (work.point[blocks.POINT_HEIGHT] - surface) * work.inverse_mean_radius
    work.point[blocks.CELL_NORTH] = north
    work.point[blocks.CELL_EAST] = (0.5 * (box.west + box.east) - nearest_x(layout, work, box)) * column
    work.point[blocks.CELL_HEIGHT] = (box.north - box.south) * layout.row_step
    work.point[blocks.CELL_WIDTH] = (box.east - box.west) * column


@inlined
def _try_patch(
    tree: BlockTree, settings: Record, kernel_sums: KernelSums, work: Record, box: Box, state: int
) -> bool:
    """Add a box that is far enough away, unless the cap cuts it and its data are too jagged for that."""
    layout, weights = tree.layout[0], pointer(work.weights, 0)
    large = max(box.north - box.south, box.east - box.west) > settings.clipped_span
    if large and not state & IN_CAP and settings.clipped_short_waves < 0:
        return False
    fill_patch(tree, box, work)
    if not state & IN_CAP:
        if large and short_waves_of(weights, layout.components) > settings.clipped_short_waves:
            return False
        clip_weights(work, weights, layout.components)
    at_centre = state & AT_CENTRE != 0
    if at_centre:
        _describe_cell(layout, work, box)
        box = centre_of(box)
    block = Block(
        box,
        block_rows(layout, work, box, 1, side_key(box.south, box.north)),
        block_columns(layout, work, box, 1, side_key(box.west, box.east)),
        weights,
        CENTRE
        if at_centre
        else PATCH
        if max(box.north - box.south, box.east - box.west) > SMALL
        else SMALL_PATCH,
    )
    if layout.rough:
        add_rough_patch(kernel_sums, work, block, not layout.smooth)
    else:
        add_block(kernel_sums, work, block)
    return True


@lean
def add_patches(
    tree: BlockTree, settings: Record, kernel_sums: KernelSums, work: Record, leaf: Record, in_cap: bool
) -> None:
    """Add a leaf piece by piece, without the inner zone."""
    layout, span = tree.layout[0], settings.sampled_span
    packed = is_stepped(layout) and settings.centre_window == 0
    known = IN_CAP * in_cap | HAS_DATA * leaf.whole
    depth = push(work, 0, box_of(leaf), known)
    while depth > 0:
        depth -= 1
        box, state = box_at(work, depth), work.states[depth]
        if packed and state & IN_CAP and state & HAS_DATA and is_whole_cells(box):
            geometry = geometry_of_box(layout, work, box)
            if axis_to_cut(settings, geometry, math.inf, 0.0, 0.0, wave_share(leaf, True)) == FAR_ENOUGH:
                depth = add_steps(tree, settings, kernel_sums, work, box, geometry, leaf.high, depth, state)
                continue

        inner = _inner_zone(layout, settings, work, box)
        if work.inner_y > 0 and overlap(box, inner):
            kind, axis, cut = _cut_out(box, _frame(layout, inner))
            if kind == EMPTY:
                kind, axis, cut = _cut_out(box, inner)
                state |= OWN_CELL
            if kind == MIXED:
                depth = push_halves(work, depth, box, axis, cut, state)
            continue

        geometry = geometry_of_box(layout, work, box)
        place = INSIDE if state & IN_CAP else against_cap(layout, settings, work, box, geometry)
        if place == OUTSIDE:
            continue
        state |= IN_CAP * (place == INSIDE)

        kind, axis, cut = (FULL, 0, 0.0) if state & HAS_DATA else cover_of(tree.masks, tree.counts, box)
        if kind == FULL:
            state |= HAS_DATA
            kind, axis, cut = cut_for_shape(layout, span, box)
        if kind == FULL:
            axis = _too_near(tree, settings, work, box, geometry, leaf, state)
            if settings.centre_window > 0 and not state & OWN_CELL:
                axis, state = _centre_rule(layout, settings, work, box, axis, state)
            if (
                axis != FAR_ENOUGH
                or place == UNCLEAR
                or not _try_patch(tree, settings, kernel_sums, work, box, state)
            ):
                axis = longer_axis(geometry) if axis == FAR_ENOUGH else axis
                kind, cut = MIXED, cut_side(layout, span, box, axis)
        if kind == MIXED:
            depth = push_halves(work, depth, box, axis, cut, state)
