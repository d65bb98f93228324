"""The inner zone's blocks: eight radii by eight rays, towards one side of the square.

Each radius is a straight row of nodes. Opposite blocks share all that varies along those rows.
"""

from typing import NamedTuple

from quadgeo._base.coordinates import Array
from quadgeo._engine.records import ALONG_Y, Record
from quadgeo._engine.source.patches import combination, combine_lines, sample_basis
from quadgeo._engine.zones.node_geometry import (
    ground_rows,
    load_rows,
    set_clearance,
    store_columns,
    store_rows,
    with_nodes_raised,
)
from quadgeo._jit.compile import inlined, lean
from quadgeo._jit.lanes import WIDTH, Lanes
from quadgeo._jit.memory import BLOCK, load, pointer, spread, store
from quadgeo._kernels.integrands.blocks import COLUMN_FIELDS, ROW_FIELDS, Pointer


class PolarBlocks(NamedTuple):
    """Two polar blocks, towards the two ends of an axis."""

    axis: int
    first_ray: int
    first_radius: int
    staged: bool  # their rows are left on the ground, for `raise_polar_block`


@inlined
def _side(work: Record, along_y: bool) -> tuple[float, float]:
    """The middle and the half-length of the square's side, in cells."""
    return (work.y, work.inner_y) if along_y else (work.x, work.inner_x)


@inlined
def _fields(work: Record, pair: PolarBlocks, along_y: bool) -> Pointer:
    """Where the fields go that depend on a node's place along one axis."""
    if not along_y:
        return pointer(work.columns, 0)
    return pointer(work.ground_rows, 0) if pair.staged else pointer(work.rows, 0)


@lean
def _place_nodes(
    layout: Record,
    work: Record,
    pair: PolarBlocks,
    along_y: bool,
    offsets: Lanes,
    memory: Pointer,
    stride: int,
) -> None:
    if along_y:
        rows = ground_rows(layout, work, offsets, work.inner_y)
        store_rows(memory, stride, rows, work, 0.0 if pair.staged else work.lift, 1.0)
    else:
        store_columns(memory, stride, layout, offsets, work.inner_x)


@inlined
def prepare_polar_blocks(
    layout: Record, settings: Record, work: Record, pair: PolarBlocks
) -> tuple[int, int]:
    """Work out what both blocks share. Return the first and the number of the coefficients along a row."""
    along_y = pair.axis != ALONG_Y
    middle, half = _side(work, along_y)
    traced = pointer(work.north, 0) if along_y else pointer(work.east, 0)
    first = count = 0
    for row in range(WIDTH):
        offsets = half * work.radii[pair.first_radius + row] * load(settings.ray_tangents, pair.first_ray)
        store(traced, row * WIDTH, offsets)
        scratch = pointer(work.polar_bases, row * BLOCK)
        _, first, count = sample_basis(layout, middle - half, middle + half, half + offsets, scratch)
        _place_nodes(
            layout, work, pair, along_y, offsets, pointer(_fields(work, pair, along_y), row * WIDTH), BLOCK
        )
    return first, count


@lean
def fill_polar_block(
    layout: Record,
    coefficients: Array,
    settings: Record,
    work: Record,
    pair: PolarBlocks,
    sideways: tuple[int, int],
    sign: float,
) -> None:
    """Complete a prepared polar block: its geometry, `work.weights` and `work.heights`, as [radius, ray]."""
    along_y = pair.axis == ALONG_Y
    middle, half = _side(work, along_y)
    offsets = sign * half * load(work.radii, pair.first_radius)
    _place_nodes(layout, work, pair, along_y, offsets, pointer(work.spare, 0), WIDTH)
    outward = sample_basis(layout, middle - half, middle + half, half + offsets, pointer(work.y_basis, 0))

    first, count = sideways
    stride, step = (coefficients.shape[2], 1) if along_y else (1, coefficients.shape[2])
    shares = work.inner_y * work.inner_x * load(settings.ray_shares, pair.first_ray)
    if not layout.planes:
        for row in range(WIDTH):
            weight = layout.uniform_value * work.radial_weights[pair.first_radius + row]
            store(work.weights, row * WIDTH, shares * weight)
    # Over a constant cell, the nodes are already at its height.
    for plane in range(layout.planes + (layout.rough and layout.smooth)):
        numbers = pointer(coefficients, plane * coefficients.shape[1] * coefficients.shape[2] + first * step)
        combine_lines(outward, numbers, stride, count, step, pointer(work.lines, 0))
        for row in range(WIDTH):
            values = combination(
                (pointer(work.polar_bases, row * BLOCK), 0, count), pointer(work.lines, row), WIDTH
            )
            if plane < layout.planes:
                weight = work.radial_weights[pair.first_radius + row]
                store(work.weights, plane * BLOCK + row * WIDTH, values * shares * weight)
            else:
                store(work.heights, row * WIDTH, values)

    fields, traced = (
        _fields(work, pair, along_y),
        pointer(work.north, 0) if along_y else pointer(work.east, 0),
    )
    for field in range(ROW_FIELDS if along_y else COLUMN_FIELDS):
        for row in range(WIDTH):
            store(fields, field * BLOCK + row * WIDTH, spread(work.spare[field * WIDTH + row]))
    for row in range(WIDTH):
        store(traced, row * WIDTH, spread(sign * half * work.radii[pair.first_radius + row]))


@inlined
def raise_polar_block(layout: Record, work: Record, clearance: float, weight: float) -> None:
    """Put a staged polar block's nodes on the surface and the point at `clearance`, and weigh it."""
    set_clearance(layout, work, clearance)
    for start in range(0, BLOCK, WIDTH):
        rows = load_rows(pointer(work.ground_rows, start), BLOCK, False)
        if layout.rough and layout.smooth:
            rows = with_nodes_raised(rows, load(work.heights, start) - work.ground)
        store_rows(pointer(work.rows, start), BLOCK, rows, work, clearance, weight)
