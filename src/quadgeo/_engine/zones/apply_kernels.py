"""Handing a block to every kernel of a sum."""

from typing import NamedTuple

from quadgeo._base.coordinates import Array
from quadgeo._engine.gauss_rules import TIER_NODES, TIER_SHARES
from quadgeo._engine.records import DRAPED, PATCH, SCATTERED, Box, Record, Records
from quadgeo._engine.source.patches import add_multiple, empty_block
from quadgeo._engine.zones.node_geometry import load_rows, store_rows, with_nodes_raised
from quadgeo._jit.compile import inlined, lean
from quadgeo._jit.lanes import WIDTH, Lanes
from quadgeo._jit.memory import BLOCK, call, load, pointer, spread, store
from quadgeo._kernels.integrands.blocks import (
    COLUMN_FIELDS,
    DRAPED_NODES,
    RISE,
    SCATTERED_NODES,
    Pointer,
)

# Each result has room for two components, and a sum for each place in a block.
OUTPUT_SIZE = 2 * BLOCK


class KernelSums(NamedTuple):
    """The kernels that are summed together, and one thread's running sums."""

    kernels: Records
    tables: Array
    sums: Pointer
    tracer: int  # if it is not 0, the function at this address takes each block's sums away
    arguments: int  # the address of all the threads' arguments
    worker: int


class Block(NamedTuple):
    """Where 8 x 8 nodes lie and what they weigh, in the layout of `integrands.blocks`."""

    box: Box
    rows: Pointer
    columns: Pointer
    weights: Pointer
    kind: int


@inlined
def trace_block(kernel_sums: KernelSums, box: Box, kind: int) -> None:
    if kernel_sums.tracer:
        call(
            kernel_sums.tracer,
            (kernel_sums.arguments, kernel_sums.worker, box.south, box.north, box.west, box.east, kind),
        )


@inlined
def add_block(kernel_sums: KernelSums, work: Record, block: Block) -> None:
    for index in range(kernel_sums.kernels.size):
        kernel = kernel_sums.kernels[index]
        table, sums = (
            pointer(kernel_sums.tables, kernel.table),
            pointer(kernel_sums.sums, kernel.output * OUTPUT_SIZE),
        )
        arguments = (
            block.rows,
            block.columns,
            block.weights,
            pointer(work.point, 0),
            table,
            sums,
            SCATTERED_NODES * (block.kind == SCATTERED) + DRAPED_NODES * (block.kind == DRAPED),
        )
        call(kernel.addresses[block.kind], arguments)
    trace_block(kernel_sums, block.box, block.kind)
    work.blocks += 1


@inlined
def _raised_rows(work: Record, block: Block, rise: Lanes) -> Pointer:
    rows = with_nodes_raised(load_rows(block.rows, WIDTH, False), rise)
    store_rows(pointer(work.rows, 0), WIDTH, rows, work, 0.0, 1.0)
    return pointer(work.rows, 0)


@lean
def add_tiers(
    kernel_sums: KernelSums, work: Record, block: Block, branch: Record, tiers: int, components: int
) -> None:
    """Add a stored block of a rough surface, in all its tiers of nodes or in fewer."""
    middle, half = 0.5 * (branch.low + branch.high), 0.5 * (branch.high - branch.low)
    stride, table = components * BLOCK, (branch.tiers * (WIDTH + 1) + tiers) * BLOCK
    for tier in range(tiers):
        rows = _raised_rows(work, block, spread(middle + half * TIER_NODES[tiers, tier] - work.ground))
        weights, shares = pointer(block.weights, tier * stride), pointer(TIER_SHARES, table + tier)
        if tiers < branch.tiers:
            weights = pointer(work.spare, 0)
            for start in range(0, stride, BLOCK):
                merged = empty_block()
                for each in range(branch.tiers):
                    merged = add_multiple(
                        merged, shares[each * WIDTH], pointer(block.weights, start + each * stride)
                    )
                for row, values in enumerate(merged):
                    store(weights, start + row * WIDTH, values)
        add_block(kernel_sums, work, Block(block.box, rows, block.columns, weights, block.kind))


@inlined
def drape(work: Record) -> None:
    """Tell the kernels that the nodes of `work.weights` lie at `work.heights`."""
    for start in range(0, BLOCK, WIDTH):
        store(work.weights, RISE + start, load(work.heights, start) - work.ground)


@inlined
def add_rough_patch(layout: Record, kernel_sums: KernelSums, work: Record, block: Block, flat: bool) -> None:
    """Add a patch whose nodes lie at `work.heights`, which are all the same if it is `flat`."""
    raised = pointer(work.rows, 0)
    if layout.columns or (block.kind == PATCH and kernel_sums.kernels[0].addresses[DRAPED] and not flat):
        drape(work)
        add_block(kernel_sums, work, Block(block.box, block.rows, block.columns, block.weights, DRAPED))
        return
    if flat:
        raised = _raised_rows(work, block, load(work.heights, 0) - work.ground)
        add_block(kernel_sums, work, Block(block.box, raised, block.columns, block.weights, block.kind))
        return
    for row in range(WIDTH):
        rise = load(work.heights, row * WIDTH) - work.ground
        rows = with_nodes_raised(load_rows(pointer(block.rows, row), WIDTH, True), rise)
        store_rows(pointer(raised, row * WIDTH), BLOCK, rows, work, 0.0, 1.0)
        for field in range(COLUMN_FIELDS):
            store(work.columns, field * BLOCK + row * WIDTH, load(block.columns, field * WIDTH))
    add_block(kernel_sums, work, Block(block.box, raised, pointer(work.columns, 0), block.weights, SCATTERED))
