"""Handing a block to every kernel of a sum."""

from typing import NamedTuple

from quadgeo._base.coordinates import Array
from quadgeo._engine.gauss_rules import SHEET_SHARES, TIER_NODES, TIER_SHARES
from quadgeo._engine.records import DRAPED, PATCH, SCATTERED, Box, Record, Records
from quadgeo._engine.source.patches import add_multiple, empty_block
from quadgeo._engine.zones.node_geometry import load_rows, store_rows, with_nodes_raised
from quadgeo._jit.compile import inlined, lean
from quadgeo._jit.lanes import WIDTH, Lanes
from quadgeo._jit.memory import BLOCK, call, load, pointer, spread, store
from quadgeo._kernels.integrands.blocks import (
    AREA,
    COLUMN_FIELDS,
    CURVATURE_RADIUS,
    DRAPED_NODES,
    RISE,
    SCATTERED_NODES,
    SHEET_MASSES,
    SHEET_RISES,
    SHEETS,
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
def _merged_tiers(weights: Pointer, stride: int, tiers: int, shares: Pointer) -> tuple[Lanes, ...]:
    """The sum of a block's tiers, each times its share."""
    merged = empty_block()
    for tier in range(tiers):
        merged = add_multiple(merged, shares[tier * WIDTH], pointer(weights, tier * stride))
    return merged


@inlined
def _raised_rows(work: Record, block: Block, height: float) -> Pointer:
    rows = with_nodes_raised(load_rows(block.rows, WIDTH, False), spread(height - work.ground))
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
        rows = _raised_rows(work, block, middle + half * TIER_NODES[tiers, tier])
        weights, shares = pointer(block.weights, tier * stride), pointer(TIER_SHARES, table + tier)
        if tiers < branch.tiers:
            weights = pointer(work.weights, 0)
            for start in range(0, stride, BLOCK):
                merged = _merged_tiers(pointer(block.weights, start), stride, branch.tiers, shares)
                for row, values in enumerate(merged):
                    store(weights, start + row * WIDTH, values)
        add_block(kernel_sums, work, Block(block.box, rows, block.columns, weights, block.kind))


@lean
def add_sheets(kernel_sums: KernelSums, work: Record, block: Block, branch: Record, tiers: int) -> None:
    """Add a stored block of terrain as columns up to its middle height, and sheets for the other tiers."""
    half, table = 0.5 * (branch.high - branch.low), (branch.tiers * (WIDTH + 1) + tiers) * BLOCK
    rows, weights = _raised_rows(work, block, branch.low + half), pointer(work.weights, 0)
    for row, values in enumerate(
        _merged_tiers(block.weights, BLOCK, branch.tiers, pointer(SHEET_SHARES, table))
    ):
        store(weights, row * WIDTH, values)
    curvature = 1 / load(rows, CURVATURE_RADIUS * WIDTH)
    for sheet in range(tiers - 1):
        rise = work.point[SHEET_RISES + sheet] = half * TIER_NODES[tiers - 1, sheet]
        growth = 1 + rise * curvature
        store(work.spare, 0, half * load(rows, AREA * WIDTH) * growth * growth)
        merged = _merged_tiers(block.weights, BLOCK, branch.tiers, pointer(SHEET_SHARES, table + sheet + 1))
        for row, values in enumerate(merged):
            store(work.point, SHEET_MASSES + sheet * BLOCK + row * WIDTH, values * work.spare[row])
    work.point[SHEETS] = tiers - 1
    add_block(kernel_sums, work, Block(block.box, rows, block.columns, weights, block.kind))
    work.point[SHEETS] = 0


@lean
def add_rough_patch(kernel_sums: KernelSums, work: Record, block: Block, flat: bool) -> None:
    """Add a patch whose nodes lie at `work.heights`, which are all the same if it is `flat`."""
    raised = pointer(work.rows, 0)
    if flat:
        rows = with_nodes_raised(load_rows(block.rows, WIDTH, False), load(work.heights, 0) - work.ground)
        store_rows(raised, WIDTH, rows, work, 0.0, 1.0)
        add_block(kernel_sums, work, Block(block.box, raised, block.columns, block.weights, block.kind))
        return
    if block.kind == PATCH and kernel_sums.kernels[0].addresses[DRAPED]:
        for start in range(0, BLOCK, WIDTH):
            store(block.weights, RISE + start, load(work.heights, start) - work.ground)
        add_block(kernel_sums, work, Block(block.box, block.rows, block.columns, block.weights, DRAPED))
        return
    for row in range(WIDTH):
        rise = load(work.heights, row * WIDTH) - work.ground
        rows = with_nodes_raised(load_rows(pointer(block.rows, row), WIDTH, True), rise)
        store_rows(pointer(raised, row * WIDTH), BLOCK, rows, work, 0.0, 1.0)
        for field in range(COLUMN_FIELDS):
            store(work.columns, field * BLOCK + row * WIDTH, load(block.columns, field * WIDTH))
    add_block(kernel_sums, work, Block(block.box, raised, pointer(work.columns, 0), block.weights, SCATTERED))
