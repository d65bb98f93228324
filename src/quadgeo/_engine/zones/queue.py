"""The blocks that a point's walk has chosen, which wait to be summed together.

Choosing is full of branches that the processor cannot foretell. Each would wait for the last kernel to end.
"""

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._engine.records import CENTRE, MOST_QUEUED, STORED, TIER_SLOTS, BlockTree, Box, Record, Records
from quadgeo._engine.source.patches import centre_of, fill_patch
from quadgeo._engine.zones.apply_kernels import Block, KernelSums, add_block, add_rough_patch, add_tiers
from quadgeo._engine.zones.block_distance import box_of
from quadgeo._engine.zones.cap import clip_weights
from quadgeo._engine.zones.node_geometry import block_columns, block_rows, describe_cell, side_key
from quadgeo._jit.compile import inlined, lean
from quadgeo._jit.lanes import WIDTH
from quadgeo._jit.memory import pointer
from quadgeo._kernels.integrands.blocks import COLUMN_TOP, HALF_RELIEF, RELIEF_TERMS, Pointer

# One step of a walk adds at most so many patches.
MOST_AT_ONCE = 256


@inlined
def is_full(work: Record) -> bool:
    return max(work.stored_count, work.patch_count + MOST_AT_ONCE) >= MOST_QUEUED


@inlined
def form_of(work: Record, place: int, stored: bool) -> Pointer:
    """That of the cap's edge, for the block at a place in its queue."""
    return pointer(work.forms, (2 * place + stored) * 2 * WIDTH)


@inlined
def queue_stored(work: Record, accepted: int, crossed: bool) -> None:
    """For the branch and tiers in ``index * TIER_SLOTS + tiers``."""
    work.stored_queue[work.stored_count] = 2 * accepted + crossed
    work.stored_count += 1


@inlined
def queue_patch(work: Record, box: Box, kind: int, rule_y: int, rule_x: int, crossed: bool) -> None:
    for place, fact in enumerate((kind + 0, rule_y + 0, rule_x + 0, int(crossed))):
        work.patch_boxes[work.patch_count, place], work.patch_queue[work.patch_count, place] = (
            box[place],
            fact,
        )
    work.patch_count += 1


@lean
def add_stored(
    layout: Record, branches: Records, all_weights: Array, kernel_sums: KernelSums, work: Record
) -> None:
    point = work.point
    for place in range(work.stored_count):
        index, tiers = divmod(work.stored_queue[place] >> 1, TIER_SLOTS)
        branch = branches[np.uint64(index)]
        box, weights = box_of(branch), pointer(all_weights, branch.weights)
        if work.stored_queue[place] & 1:
            planes = layout.components * (tiers if layout.columns else branch.tiers)
            clip_weights(work, form_of(work, place, True), weights, planes)
            weights = pointer(work.weights, 0)
        rows = block_rows(layout, work, box, 1, (np.int64(branch.south), np.int64(branch.north)))
        columns = block_columns(layout, work, box, 1, (np.int64(branch.west), np.int64(branch.east)))
        block = Block(box, rows, columns, weights, STORED)
        if layout.columns:
            point[COLUMN_TOP], point[HALF_RELIEF] = (
                0.5 * (branch.low + branch.high),
                0.5 * (branch.high - branch.low),
            )
            point[RELIEF_TERMS] = tiers - 1
        if layout.rough and not layout.columns:
            add_tiers(kernel_sums, work, block, branch, tiers, layout.components)
        else:
            add_block(kernel_sums, work, block)
    point[COLUMN_TOP], point[RELIEF_TERMS], work.stored_count = work.ground, 0, 0


@lean
def add_patches(tree: BlockTree, kernel_sums: KernelSums, work: Record) -> None:
    layout, boxes, facts, weights = (
        tree.layout[0],
        work.patch_boxes,
        work.patch_queue,
        pointer(work.weights, 0),
    )
    for place in range(work.patch_count):
        box = Box(boxes[place, 0], boxes[place, 1], boxes[place, 2], boxes[place, 3])
        kind, rules = facts[place, 0], (facts[place, 1], facts[place, 2])
        fill_patch(tree, box, rules, work)
        if facts[place, 3]:
            clip_weights(work, form_of(work, place, False), weights, layout.components)
        if kind == CENTRE:
            describe_cell(layout, work, box)
            box = centre_of(box)
        rows = block_rows(layout, work, box, rules[0], side_key(box.south, box.north))
        columns = block_columns(layout, work, box, rules[1], side_key(box.west, box.east))
        block = Block(box, rows, columns, weights, kind)
        if layout.rough:
            add_rough_patch(layout, kernel_sums, work, block, not layout.smooth and rules == (1, 1))
        else:
            add_block(kernel_sums, work, block)
    work.patch_count = 0
