"""The walk down the tree: open each block until it is far enough away for its stored weights."""

import numpy as np

from quadgeo._engine.records import STORED, TIER_SLOTS, BlockTree, Box, Record
from quadgeo._engine.zones.apply_kernels import Block, KernelSums, add_block, add_sheets, add_tiers
from quadgeo._engine.zones.block_distance import (
    BoxGeometry,
    box_of,
    geometry_of_branch,
    is_far_enough,
    radius_of,
    singular_distance_squared,
    tiers_for,
)
from quadgeo._engine.zones.cap import CROSSED, INSIDE, OUTSIDE, against_cap, clip_weights, plainly_against_cap
from quadgeo._engine.zones.near import add_patches, overlap, square_around
from quadgeo._engine.zones.node_geometry import block_columns, block_rows
from quadgeo._engine.zones.shared_walk import opens_at_edge, push_children
from quadgeo._jit.compile import inlined, merged
from quadgeo._jit.memory import pointer
from quadgeo._kernels.integrands.blocks import POINT_SINE


@inlined
def _will_do(
    layout: Record,
    settings: Record,
    work: Record,
    branch: Record,
    box: Box,
    geometry: BoxGeometry,
    place: int,
) -> bool:
    """Whether a branch's stored weights are precise enough from here."""
    if place != INSIDE and (place != CROSSED or branch.short_waves > settings.clipped_short_waves):
        return False
    distance_squared = singular_distance_squared(layout, work, geometry, branch.high)
    if not is_far_enough(
        settings, branch, geometry, place == INSIDE, distance_squared, work.inverse_mean_radius
    ):
        return False
    half_y, half_x = max(work.inner_y, settings.centre_window), max(work.inner_x, settings.centre_window)
    return not overlap(box, square_around(layout, work, box, half_y, half_x))


@merged
def add_zones(tree: BlockTree, settings: Record, kernel_sums: KernelSums, work: Record, shared: int) -> None:
    """Add what lies under the first `shared` branches of `work.shared`, but for the inner zone."""
    layout, pending = tree.layout[0], work.pending
    direction = (work.direction[0], work.direction[1], work.point[POINT_SINE])
    for start in range(shared):
        pending[0], depth = work.shared[start], 1
        while depth > 0:
            depth -= 1
            accepted = pending[depth] < 0
            index, tiers = divmod(~pending[depth], TIER_SLOTS) if accepted else (pending[depth], 0)
            branch = tree.branches[index]
            box, place = box_of(branch), INSIDE + 0
            if not accepted:
                geometry = geometry_of_branch(direction, branch)
                if opens_at_edge(settings, branch):
                    place = plainly_against_cap(settings, geometry, radius_of(geometry))
                else:
                    place = against_cap(layout, settings, work, box, geometry)
                if branch.tiers == 0 or place == OUTSIDE:
                    continue
                accepted = _will_do(layout, settings, work, branch, box, geometry, place)
            if accepted:
                weights = pointer(tree.weights, branch.weights)
                if place == CROSSED:
                    clip_weights(work, weights, layout.components)
                    weights = pointer(work.weights, 0)
                block = Block(
                    box,
                    block_rows(layout, work, box, 1, (np.int64(branch.south), np.int64(branch.north))),
                    block_columns(layout, work, box, 1, (np.int64(branch.west), np.int64(branch.east))),
                    weights,
                    STORED,
                )
                if layout.rough:
                    if tiers == 0:
                        geometry = geometry_of_branch(direction, branch)
                        squared = singular_distance_squared(layout, work, geometry, branch.high)
                        tiers = tiers_for(settings, branch, squared, work.inverse_mean_radius)
                    if settings.sheets:
                        add_sheets(kernel_sums, work, block, branch, tiers)
                    else:
                        add_tiers(kernel_sums, work, block, branch, tiers, layout.components)
                else:
                    add_block(kernel_sums, work, block)
            elif branch.child > 0:
                depth = push_children(work, depth, branch)
            else:
                add_patches(tree, settings, kernel_sums, work, branch, place == INSIDE)
