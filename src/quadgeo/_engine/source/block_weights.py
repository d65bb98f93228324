"""The weights of the tree's blocks: the data integrated against each node's Lagrange polynomial.

On a rough surface the polynomials have a third factor, in height, and a block has several tiers.
"""

import math

import numpy as np

from quadgeo._engine.gauss_rules import LAGRANGE, TIER_LAGRANGE, TIER_NODES, polynomials_at
from quadgeo._engine.records import BlockTree, Box, Record
from quadgeo._engine.source.coverage import FULL, MIXED, box_at, cover_of, push, push_halves
from quadgeo._engine.source.patches import (
    add_outer,
    centre_of,
    cut_for_shape,
    empty_block,
    fill_patch,
    gauss_nodes,
    patch_sharing,
)
from quadgeo._engine.tuning import GREATEST_STRETCH, LARGE_BLOCK_MARGIN, SMOOTH_SHORT_WAVES
from quadgeo._engine.zones.block_distance import box_of, remember_geometry
from quadgeo._engine.zones.cap import short_waves_of
from quadgeo._jit.compile import inlined, lean, merged
from quadgeo._jit.lanes import WIDTH, Lanes
from quadgeo._jit.memory import BLOCK, load, pointer, spread, store
from quadgeo._jit.threads import arguments_at, next_run
from quadgeo._kernels.integrands.blocks import Pointer


@inlined
def _tabulate_side(
    table: Pointer, low: float, high: float, cells: int, whole_low: float, whole_high: float
) -> None:
    """[node of a part, node of the whole]: the whole's Lagrange polynomials."""
    store(
        table,
        0,
        gauss_nodes(low, high, 0.5 * (whole_low + whole_high), cells) * (2 / (whole_high - whole_low)),
    )
    for node in range(WIDTH - 1, -1, -1):
        store(table, node * WIDTH, polynomials_at(LAGRANGE, WIDTH, table[node]))


@inlined
def _tier_share(branch: Record, tier: int, height: Lanes) -> Lanes:
    """How much of a weight at `height` goes to one tier."""
    if branch.tiers == 1:
        return spread(1.0)
    place = (2 * height - (branch.low + branch.high)) * (1 / (branch.high - branch.low))
    share = spread(0.0)
    for power in range(branch.tiers - 1, -1, -1):
        share = share * place + TIER_LAGRANGE[branch.tiers, power, tier]
    return share


@lean
def _absorb(
    tree: BlockTree, branch: Record, part: Box, sharing: tuple[int, int], weights: Pointer, work: Record
) -> None:
    """Add to a branch the weights of a part of it, whose nodes lie at `work.heights`."""
    components = tree.layout[0].components
    along_y, along_x = pointer(work.y_basis, 0), pointer(work.x_basis, 0)
    _tabulate_side(along_y, part.south, part.north, sharing[0], branch.south, branch.north)
    _tabulate_side(along_x, part.west, part.east, sharing[1], branch.west, branch.east)
    for plane in range(branch.tiers * components):
        tier, component = divmod(plane, components)
        for start in range(0, BLOCK, WIDTH):
            share = _tier_share(branch, tier, load(work.heights, start))
            store(work.spare, start, share * load(weights, component * BLOCK + start))
        block = empty_block()
        for row in range(WIDTH):
            moved = spread(0.0)
            for column in range(WIDTH):
                moved += work.spare[row * WIDTH + column] * load(along_x, column * WIDTH)
            block = add_outer(block, pointer(along_y, row * WIDTH), moved)
        target = pointer(tree.weights, branch.weights + plane * BLOCK)
        for row, added in enumerate(block):
            store(target, row * WIDTH, load(target, row * WIDTH) + added)


@inlined
def _measure_patch(tree: BlockTree, branch: Record, box: Box, work: Record) -> None:
    """Widen a leaf's range of heights, and raise its slope, to those of a patch."""
    layout = tree.layout[0]
    fill_patch(tree, box, work)
    low = high = work.heights[0]
    for index in range(BLOCK):
        low, high = min(low, work.heights[index]), max(high, work.heights[index])
    if layout.smooth:
        cosine = abs(math.cos(layout.south + 0.5 * (box.south + box.north) * layout.row_step))
        step = min(layout.row_step, layout.column_step * cosine)
        side = layout.semimajor_axis * step * max(box.north - box.south, box.east - box.west)
        branch.stretch = max(branch.stretch, min(math.hypot(1, (high - low) / side), GREATEST_STRETCH))
    branch.low, branch.high = min(branch.low, low), max(branch.high, high)


@merged
def _visit_leaf(tree: BlockTree, branch: Record, work: Record, measuring: bool) -> None:
    """Go through the patches of a leaf that hold data, to measure them or to add their weights."""
    layout = tree.layout[0]
    span = layout.stored_span
    depth = push(work, 0, box_of(branch), MIXED)
    while depth > 0:
        depth -= 1
        box, known = box_at(work, depth), work.states[depth]
        kind, axis, cut = (FULL, 0, 0.0) if known == FULL else cover_of(tree.masks, tree.counts, box)
        if kind == FULL:
            known = FULL
            kind, axis, cut = cut_for_shape(layout, span, box)
        if kind == MIXED:
            depth = push_halves(work, depth, box, axis, cut, known)
        elif kind == FULL and measuring:
            branch.tiers = 1
            if not layout.rough:
                return
            _measure_patch(tree, branch, box, work)
        elif kind == FULL:
            fill_patch(tree, box, work)
            if box == box_of(branch) and branch.tiers == 1 and not layout.centres and not layout.rough:
                for start in range(0, layout.components * BLOCK, WIDTH):
                    store(tree.weights, branch.weights + start, load(work.weights, start))
            else:
                part = centre_of(box) if layout.centres else box
                _absorb(tree, branch, part, patch_sharing(layout, box), pointer(work.weights, 0), work)


@merged
def _visit(tree: BlockTree, branch: Record, work: Record, measuring: bool) -> None:
    if measuring:
        branch.low, branch.high, branch.stretch = np.inf, -np.inf, 1.0
        branch.whole = cover_of(tree.masks, tree.counts, box_of(branch))[0] == FULL
        remember_geometry(tree.layout[0], branch, box_of(branch))
    elif branch.tiers == 0:
        return
    if branch.child == 0:
        _visit_leaf(tree, branch, work, measuring)
    for index in range(branch.child, branch.child + 2 * (branch.child > 0)):
        child = tree.branches[index]
        if measuring:
            branch.tiers = max(branch.tiers, child.tiers)
            branch.low, branch.high = min(branch.low, child.low), max(branch.high, child.high)
            continue
        for tier in range(child.tiers):
            height = 0.5 * (child.low + child.high + (child.high - child.low) * TIER_NODES[child.tiers, tier])
            for start in range(0, BLOCK, WIDTH):
                store(work.heights, start, spread(height))
            weights = pointer(tree.weights, child.weights + tier * tree.layout[0].components * BLOCK)
            _absorb(tree, branch, box_of(child), (1, 1), weights, work)
    if measuring and not (tree.layout[0].rough and branch.tiers):
        branch.low = branch.high = tree.layout[0].level
    if not measuring:
        weights = pointer(tree.weights, branch.weights)
        branch.short_waves = (
            short_waves_of(weights, tree.layout[0].components) if branch.tiers == 1 else np.inf
        )
        # The error falls with the eighth power of the distance.
        branch.nearness = math.sqrt(math.sqrt(math.sqrt(min(branch.short_waves / SMOOTH_SHORT_WAVES, 1.0))))
        branch.nearness *= 1 + LARGE_BLOCK_MARGIN * max(branch.half_y, branch.half_x)


def visit_branches(address: int, worker: int) -> None:
    """One thread's share of a generation's branches: find their data and heights, or else their weights."""
    counter, tree, works, start, stop, measuring = arguments_at("visit_branches", address)
    length = max((stop - start) // (8 * works.size), 1)
    for _ in range(start, stop, length):
        for index in next_run(counter, stop - start, length):
            _visit(tree, tree.branches[start + index], works[worker], measuring)
