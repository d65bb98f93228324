"""One walk down the tree for a group of neighbouring points, as far as their own walks must agree.

It decides only what each point would decide alone, so no result depends on the other points.
"""

import math

from quadgeo._engine.records import MOST_SHARED, STACK_DEPTH, TIER_SLOTS, BlockTree, Box, Record, Records
from quadgeo._engine.zones.block_distance import (
    BoxGeometry,
    centre_and_extent,
    geometry_of_branch,
    radius_of,
    tiers_if_far_enough,
)
from quadgeo._engine.zones.cap import INSIDE, OUTSIDE, may_clip, plainly_against_cap
from quadgeo._jit.compile import inlined, lean

# A walk starts from at most this many roots, whose weights then stay in the cache for the whole group.
MOST_ROOTS = 512


@inlined
def push_children(work: Record, depth: int, branch: Record) -> int:
    work.pending[depth], work.pending[depth + 1] = branch.child + 1, branch.child
    return depth + 2


@inlined
def opens_at_edge(settings: Record, branch: Record) -> bool:
    """Whether a branch's data are too jagged to clip, so that it is opened wherever the cap may cross it."""
    return branch.child > 0 and not may_clip(settings, branch.short_waves, max(branch.half_y, branch.half_x))


@inlined
def _bounds(layout: Record, group: Records) -> tuple[Box, float, float]:
    """A box around the points, their greatest height, and their greatest inverse mean radius."""
    south = west = lowest = math.inf
    north = east = highest = -math.inf
    for located in group:
        south, north = min(south, located.y), max(north, located.y)
        west, east = min(west, located.x), max(east, located.x)
        lowest, highest = min(lowest, located.height + located.ground), max(highest, located.height)
    return Box(south, north, west, east), highest, 1 / (layout.semimajor_axis + 0.5 * lowest)


@lean
def walk_together(tree: BlockTree, settings: Record, group: Records, first_root: int, work: Record) -> int:
    """List in `work.shared` the branches from which each point goes on alone, and return their number.

    A branch that is inside the cap and far enough for all points is marked as accepted.
    """
    layout, pending, count = tree.layout[0], work.pending, 0
    box, highest, inverse_radius = _bounds(layout, group)
    centre, extent = centre_and_extent(layout, box)
    # No point, nor anything of its inner zone or its window of centres, is further from the centre.
    window = (1 + settings.centre_window) * math.sqrt(layout.row_step**2 + layout.column_step**2)
    spread = radius_of(BoxGeometry(0.0, *extent)) + window
    for root in range(first_root, min(first_root + MOST_ROOTS, group[0].stop)):
        pending[0], depth = tree.starts[root], 1
        if pending[0] < 0:
            work.shared[count] = pending[0]
            count += 1
            continue
        while depth > 0:
            depth -= 1
            index = pending[depth]
            branch = tree.branches[index]
            geometry = geometry_of_branch(centre, branch)
            place = plainly_against_cap(settings, geometry, radius_of(geometry) + spread)
            if branch.tiers == 0 or place == OUTSIDE:
                continue
            chord, gap = math.sqrt(geometry.chord_squared), max(highest - branch.high, 0.0) * inverse_radius
            nearest, farthest = max(chord - spread, 0.0) ** 2, (chord + spread) ** 2 + gap * gap
            accepted = (
                place == INSIDE
                and tiers_if_far_enough(settings, branch, geometry, True, nearest, inverse_radius) > 0
            )
            # It is opened if no point could use it whole.
            if place != INSIDE and not opens_at_edge(settings, branch):
                opened = False
            elif plainly_against_cap(settings, geometry, radius_of(geometry) - spread) != INSIDE:
                opened = True
            else:
                opened = branch.child > 0 and not tiers_if_far_enough(
                    settings, branch, geometry, True, farthest, 0.0
                )
            if opened and count < MOST_SHARED - MOST_ROOTS - STACK_DEPTH:
                depth = push_children(work, depth, branch)
            else:
                work.shared[count] = ~(index * TIER_SLOTS + (branch.tiers == 1)) if accepted else index
                count += 1
    return count
