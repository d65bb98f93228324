"""Handing a block to every kernel of a sum."""

from typing import NamedTuple

from quadgeo._base.coordinates import Array
from quadgeo._engine.gauss_rules import TIER_NODES
from quadgeo._engine.records import SCATTERED, Box, Record, Records
from quadgeo._engine.zones.node_geometry import load_rows, store_rows, with_nodes_raised
from quadgeo._jit.compile import inlined, lean
from quadgeo._jit.lanes import WIDTH
from quadgeo._jit.memory import BLOCK, call, load, pointer, spread, store
from quadgeo._kernels.integrands.blocks import COLUMN_FIELDS, Pointer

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
            int(block.kind == SCATTERED),
        )
        call(kernel.addresses[block.kind], arguments)
    trace_block(kernel_sums, block.box, block.kind)
    work.blocks += 1


@lean
def add_tiers(kernel_sums: KernelSums, work: Record, block: Block, branch: Record, components: int) -> None:
    """Add a stored block of a rough surface, whose nodes lie in several tiers."""
    middle, half = 0.5 * (branch.low + branch.high), 0.5 * (branch.high - branch.low)
    rows, raised = load_rows(block.rows, WIDTH, False), pointer(work.rows, 0)
    for tier in range(branch.tiers):
        rise = spread(middle + half * TIER_NODES[branch.tiers, tier] - work.ground)
        store_rows(raised, WIDTH, with_nodes_raised(rows, rise), work, 0.0, 1.0)
        weights = pointer(block.weights, tier * components * BLOCK)
        add_block(kernel_sums, work, Block(block.box, raised, block.columns, weights, block.kind))


@lean
def add_rough_patch(kernel_sums: KernelSums, work: Record, block: Block, flat: bool) -> None:
    """Add a patch whose nodes lie at `work.heights`, which are all the same if it is `flat`."""
    raised = pointer(work.rows, 0)
    if flat:
        rows = with_nodes_raised(load_rows(block.rows, WIDTH, False), load(work.heights, 0) - work.ground)
        store_rows(raised, WIDTH, rows, work, 0.0, 1.0)
        add_block(kernel_sums, work, Block(block.box, raised, block.columns, block.weights, block.kind))
        return
    for row in range(WIDTH):
        rise = load(work.heights, row * WIDTH) - work.ground
        rows = with_nodes_raised(load_rows(pointer(block.rows, row), WIDTH, True), rise)
        store_rows(pointer(raised, row * WIDTH), BLOCK, rows, work, 0.0, 1.0)
        for field in range(COLUMN_FIELDS):
            store(work.columns, field * BLOCK + row * WIDTH, load(block.columns, field * WIDTH))
    add_block(kernel_sums, work, Block(block.box, raised, pointer(work.columns, 0), block.weights, SCATTERED))
