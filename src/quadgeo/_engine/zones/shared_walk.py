"""One walk down the tree for a group of neighbouring points, as far as their own walks must agree.

It decides only what each point would decide alone, so no result depends on the other points.
"""

import math

from quadgeo._engine.records import MOST_SHARED, STACK_DEPTH, BlockTree, Box, Record, Records
from quadgeo._engine.zones.block_distance import (
    View,
    centre_and_extent,
    is_far_enough,
    radius_of,
    view_of_node,
)
from quadgeo._engine.zones.cap import INSIDE, OUTSIDE, plainly_against_cap
from quadgeo._jit.compile import inlined, lean

# A walk starts from at most this many roots, whose weights then stay in the cache for the whole group.
MOST_ROOTS = 512


@inlined
def push_children(work: Record, depth: int, node: Record) -> int:
    work.pending[depth], work.pending[depth + 1] = node.child + 1, node.child
    return depth + 2


@inlined
def opens_at_edge(settings: Record, node: Record) -> bool:
    """Whether a node is too rough to cut, and so is opened unless plainly inside the cap or outside."""
    return node.child > 0 and node.roughness > settings.clipped_roughness


@inlined
def _bounds(layout: Record, group: Records) -> tuple[Box, float, float]:
    """A box around the points, their greatest height, and their greatest inverse mean radius."""
    south = west = lowest = math.inf
    north = east = highest = -math.inf
    for station in group:
        south, north = min(south, station.y), max(north, station.y)
        west, east = min(west, station.x), max(east, station.x)
        lowest, highest = min(lowest, station.height + station.ground), max(highest, station.height)
    return Box(south, north, west, east), highest, 1 / (layout.semimajor_axis + 0.5 * lowest)


@lean
def walk_together(tree: BlockTree, settings: Record, group: Records, first_root: int, work: Record) -> int:
    """List in `work.shared` the nodes from which each point goes on alone, and return their number.

    A node that is inside the cap and far enough for all points is listed as the complement of its index.
    """
    layout, pending, count = tree.layout[0], work.pending, 0
    box, highest, inverse_radius = _bounds(layout, group)
    centre, extent = centre_and_extent(layout, box)
    # No point, nor anything of its inner zone or its window of centres, is further from the centre.
    window = (1 + settings.centre_window) * math.sqrt(layout.row_step**2 + layout.column_step**2)
    spread = radius_of(View(0.0, *extent)) + window
    for root in range(first_root, min(first_root + MOST_ROOTS, layout.roots)):
        pending[0], depth = root, 1
        while depth > 0:
            depth -= 1
            index = pending[depth]
            node = tree.nodes[index]
            view = view_of_node(centre, node)
            place = plainly_against_cap(settings, view, radius_of(view) + spread)
            if node.layers == 0 or place == OUTSIDE:
                continue
            chord, gap = math.sqrt(view.chord_squared), max(highest - node.high, 0.0) * inverse_radius
            nearest, farthest = max(chord - spread, 0.0) ** 2, (chord + spread) ** 2 + gap * gap
            accepted = place == INSIDE and is_far_enough(settings, node, view, True, nearest, inverse_radius)
            # It is opened if no point could use it whole.
            if place != INSIDE and not opens_at_edge(settings, node):
                opened = False
            elif plainly_against_cap(settings, view, radius_of(view) - spread) != INSIDE:
                opened = True
            else:
                opened = node.child > 0 and not is_far_enough(settings, node, view, True, farthest, 0.0)
            if opened and count < MOST_SHARED - MOST_ROOTS - STACK_DEPTH:
                depth = push_children(work, depth, node)
            else:
                work.shared[count] = ~index if accepted else index
                count += 1
    return count
