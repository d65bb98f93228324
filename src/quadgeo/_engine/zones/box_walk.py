"""The walk down the tree for a whole box of points: which branches are so far off that it can share them."""

import math

import numpy as np
from numpy.typing import NDArray

from quadgeo._engine.records import TIER_SLOTS, BlockTree, Box, Record, Records
from quadgeo._engine.zones.block_distance import (
    BoxGeometry,
    box_of,
    centre_and_extent,
    geometry_of_branch,
    radius_of,
    tiers_if_far_enough,
)
from quadgeo._engine.zones.cap import INSIDE, OUTSIDE, plainly_against_cap
from quadgeo._engine.zones.shared_walk import opens_at_edge
from quadgeo._jit.compile import entry_point, inlined


@inlined
def _gaps(layout: Record, box: Box, other: Box) -> tuple[float, float]:
    """The rows and the columns between two boxes."""
    away = abs(box.west + box.east - other.west - other.east) / 2 % layout.turn
    columns = min(away, layout.turn - away) - (box.east - box.west + other.east - other.west) / 2
    return max(box.south - other.north, other.south - box.north, 0.0), max(columns, 0.0)


@inlined
def _least_cosine(layout: Record, box: Box) -> float:
    south, north = layout.south + box.south * layout.row_step, layout.south + box.north * layout.row_step
    return max(math.cos(max(abs(south), abs(north))), 0.0)


@inlined
def _least_chord_squared(layout: Record, box: Box, other: Box) -> float:
    """No two places in the boxes are nearer to each other."""
    rows, columns = _gaps(layout, box, other)
    across = math.sin(0.5 * columns * layout.column_step) ** 2
    across *= _least_cosine(layout, box) * _least_cosine(layout, other)
    return 4 * (math.sin(0.5 * rows * layout.row_step) ** 2 + across)


@entry_point()
def walk_for_boxes(
    tree: BlockTree,
    all_settings: Records,
    rules: tuple[float, float],
    boxes: Records,
    inherited: NDArray[np.int64],
    lists: NDArray[np.int64],
    pending: NDArray[np.int64],
) -> None:
    """Open the branches in each box's row of `inherited`, and put them in its row of `lists`.

    Those that it can share are marked as accepted, with their tiers, so that all its proxies sum the same
    nodes. A box keeps a branch `rules[0]` of its half-sides away, and opens any over `rules[1]` of them.
    """
    layout, settings, (separation, opening) = tree.layout[0], all_settings[0], rules
    for index in range(boxes.size):
        points = boxes[index]
        box = Box(points.low[0], points.high[0], points.low[1], points.high[1])
        lowest, highest = points.low[2], points.high[2]
        inverse_radius = 1 / (layout.semimajor_axis + 0.5 * (highest + tree.branches[0].high))
        centre, extent = centre_and_extent(layout, box)
        points.half[0], points.half[1] = extent[0], extent[1]
        points.half[2] = 0.5 * (highest - lowest) * inverse_radius
        half, spread = max(extent[0], extent[1], points.half[2]), radius_of(BoxGeometry(0.0, *extent))
        base = min(max(highest, settings.lowest_base), settings.highest_base)
        clearance = (lowest - max(tree.branches[0].high, base)) * inverse_radius
        without_inner_zones = clearance > 2 * settings.inner_ceiling * layout.row_step

        depth, count, room = 0, 0, lists.shape[1] - points.count
        points.nearest = math.inf
        for start in range(points.count):
            pending[0], depth = inherited[index, start], 1
            while depth > 0:
                depth -= 1
                number = pending[depth]
                branch = tree.branches[number]
                geometry, own = geometry_of_branch(centre, branch), box_of(branch)
                place = plainly_against_cap(settings, geometry, radius_of(geometry) + spread)
                if branch.tiers == 0 or place == OUTSIDE:
                    room += 1
                    continue
                gap = max(lowest - max(branch.high, base), 0.0) * inverse_radius
                nearest = math.sqrt(_least_chord_squared(layout, box, own) + gap * gap)
                apart = nearest >= separation * half and (
                    without_inner_zones or max(_gaps(layout, box, own)) > 1
                )
                y, x = 0.5 * (own.south + own.north), 0.5 * (own.west + own.east)
                to_centre = _least_chord_squared(layout, box, Box(y, y, x, x)) + gap * gap
                tiers = tiers_if_far_enough(settings, branch, geometry, True, to_centre, inverse_radius)
                if apart and place == INSIDE and tiers:
                    number, points.nearest = ~(number * TIER_SLOTS + tiers), min(points.nearest, nearest)
                elif (
                    branch.child > 0
                    and room > 0
                    and (place == INSIDE or not apart or opens_at_edge(settings, branch))
                    and ((apart and place == INSIDE) or max(branch.half_y, branch.half_x) > opening * half)
                ):
                    pending[depth], pending[depth + 1] = branch.child + 1, branch.child
                    depth, room = depth + 2, room - 1
                    continue
                lists[index, count] = number
                count += 1
        points.count = count
