"""The walk down the tree: open each block until it is far enough away for its stored weights."""

from quadgeo._engine.records import TIER_SLOTS, BlockTree, Record
from quadgeo._engine.zones.apply_kernels import KernelSums
from quadgeo._engine.zones.block_distance import (
    BoxGeometry,
    box_of,
    geometry_of_branch,
    radius_of,
    singular_distance_squared,
    tiers_for,
    tiers_if_far_enough,
)
from quadgeo._engine.zones.cap import CROSSED, INSIDE, OUTSIDE, against_cap, may_clip, plainly_against_cap
from quadgeo._engine.zones.near import open_leaf, overlap, queue_patches, square_around
from quadgeo._engine.zones.queue import add_patches, add_stored, form_of, is_full, queue_stored
from quadgeo._engine.zones.shared_walk import opens_at_edge, push_children
from quadgeo._jit.compile import inlined
from quadgeo._kernels.integrands.blocks import POINT_SINE


@inlined
def _usable_tiers(
    layout: Record, settings: Record, work: Record, branch: Record, geometry: BoxGeometry, place: int
) -> int:
    """0 unless a branch's stored weights are precise enough from here."""
    half, box = max(branch.half_y, branch.half_x), box_of(branch)
    if place != INSIDE and (place != CROSSED or not may_clip(settings, branch.short_waves, half)):
        return 0
    squared = singular_distance_squared(layout, work, geometry, branch.high)
    tiers = tiers_if_far_enough(
        settings, branch, geometry, place == INSIDE, squared, work.inverse_mean_radius
    )
    half_y, half_x = max(work.inner_y, settings.centre_window), max(work.inner_x, settings.centre_window)
    return 0 if tiers == 0 or overlap(box, square_around(layout, work, box, half_y, half_x)) else tiers


@inlined
def add_zones(tree: BlockTree, settings: Record, kernel_sums: KernelSums, work: Record, shared: int) -> None:
    """Add what lies under the first `shared` branches of `work.shared`, but for the inner zone."""
    layout, pending = tree.layout[0], work.pending
    direction = (work.direction[0], work.direction[1], work.point[POINT_SINE])
    start = depth = pieces = index = 0
    while True:
        done = start == shared and depth == pieces == 0
        if done or is_full(work):
            add_stored(layout, tree.branches, tree.weights, kernel_sums, work)
            add_patches(tree, kernel_sums, work)
        if done:
            return
        if pieces > 0:
            pieces = queue_patches(tree, settings, work, tree.branches[index], pieces)
            continue
        if depth == 0:
            entry, start = work.shared[start], start + 1
        else:
            entry, depth = pending[depth - 1], depth - 1
        accepted = entry < 0
        if accepted and ~entry % TIER_SLOTS:
            queue_stored(work, ~entry, False)
            continue
        index = ~entry // TIER_SLOTS if accepted else entry
        branch = tree.branches[index]
        box, place, geometry = box_of(branch), INSIDE + 0, geometry_of_branch(direction, branch)
        if not accepted:
            if opens_at_edge(settings, branch):
                place = plainly_against_cap(settings, geometry, radius_of(geometry))
            else:
                place = against_cap(
                    layout, settings, work, box, geometry, form_of(work, work.stored_count, True)
                )
            if branch.tiers == 0 or place == OUTSIDE:
                continue
            tiers = _usable_tiers(layout, settings, work, branch, geometry, place)
        else:
            squared = singular_distance_squared(layout, work, geometry, branch.high)
            tiers = tiers_for(settings, branch, squared, work.inverse_mean_radius) or int(branch.tiers)
        if tiers:
            queue_stored(work, index * TIER_SLOTS + tiers, place == CROSSED)
        elif branch.child > 0:
            depth = push_children(work, depth, branch)
        else:
            pieces = open_leaf(work, branch, place == INSIDE)
