"""Whole cells of a stepped surface near the point, packed into as few blocks as their distances allow.

Each cell has a Gauss rule of its own, with fewer nodes the further off it is. Neighbouring rows share out the
eight nodes of a block's side, and along each such strip of rows so do neighbouring columns.
"""

import math

import numpy as np

from quadgeo._engine.gauss_rules import RULE_OF_BREAKS
from quadgeo._engine.records import PATCH, Box, Record
from quadgeo._engine.source.coverage import push
from quadgeo._engine.zones.block_distance import BoxGeometry, singular_distance_squared
from quadgeo._engine.zones.node_geometry import nearest_x
from quadgeo._engine.zones.queue import MOST_AT_ONCE, queue_patch
from quadgeo._jit.compile import inlined, lean
from quadgeo._jit.elementary import sine_and_versine
from quadgeo._jit.lanes import WIDTH, Lanes, if_positive, maximum, minimum
from quadgeo._jit.memory import load, pointer, spread, store
from quadgeo._kernels.integrands.blocks import POINT_COSINE, POINT_SINE, Pointer

TOO_NEAR = WIDTH + 1.0

CENTRES = np.arange(WIDTH) + 0.5


@inlined
def is_whole_cells(box: Box) -> bool:
    """Whether a box is several whole cells, and not too many."""
    corners = (box.south == math.floor(box.south)) & (box.west == math.floor(box.west))
    whole = corners & (box.north == math.floor(box.north)) & (box.east == math.floor(box.east))
    return whole & (1 < (box.north - box.south) * (box.east - box.west) <= MOST_AT_ONCE)


@inlined
def _nodes_needed(settings: Record, distance_squared: Lanes, along: float, across: float) -> Lanes:
    """Along one side of cells with these squared half-sides. It is TOO_NEAR if eight will not do."""
    needed, free = spread(2.0), distance_squared - across
    for nodes in range(2, WIDTH + 1):
        needed += if_positive(settings.cell_ratio[nodes] ** 2 * along - free, 1, 0)
    return needed


@inlined
def _next_strip(needs: Pointer, first: int, stop: int) -> tuple[int, int]:
    """How many cells from `first` on can share a side, which is 0 if that one is too near, and their rule."""
    last, used, breaks = first, 0, 0
    while last < stop and used + int(needs[last]) <= WIDTH:
        used += int(needs[last])
        breaks |= 1 << used
        last += 1
    # The nearer end gets the nodes that are left over.
    at_start = needs[first] >= needs[max(last - 1, first)]
    breaks = breaks << (WIDTH - used) if at_start else breaks ^ (1 << used) | 1 << WIDTH
    return last - first, RULE_OF_BREAKS[breaks]


@inlined
def _measure(layout: Record, work: Record, box: Box, x: float, gap_squared: float) -> None:
    """A cell's squared distance is its row's chord plus its row's factor times its column's chord."""
    cosine, reach = work.point[POINT_COSINE], max(box.north - work.y, work.y - box.south) * layout.row_step
    for start in range(0, int(box.north - box.south), WIDTH):
        north = (load(CENTRES, 0) + (box.south + start - work.y)) * layout.row_step
        sine, versine = sine_and_versine(north, reach)
        store(work.row_chords, start, 2 * versine + gap_squared)
        row_cosines = maximum(cosine * (1 - versine) - work.point[POINT_SINE] * sine, 0)
        store(work.row_factors, start, cosine * row_cosines)
    reach = max(box.east - x, x - box.west) * layout.column_step
    for start in range(0, int(box.east - box.west), WIDTH):
        east = (load(CENTRES, 0) + (box.west + start - x)) * layout.column_step
        store(work.column_chords, start, 2 * sine_and_versine(east, reach)[1])


@lean
def queue_steps(
    layout: Record,
    settings: Record,
    work: Record,
    box: Box,
    geometry: BoxGeometry,
    top: float,
    depth: int,
    state: int,
) -> int:
    """Queue a box that is full of data up to `top`, but push cells that are too near. Return the depth."""
    rows, columns = int(box.north - box.south), int(box.east - box.west)
    tall, wide = (geometry.half_y / rows) ** 2, (geometry.half_x / columns) ** 2
    x, right_below = nearest_x(layout, work, box), BoxGeometry(0.0, 0.0, 0.0, 0.0)
    _measure(layout, work, box, x, singular_distance_squared(layout, work, right_below, top))
    own_row, own_column = math.floor(work.y) - int(box.south), math.floor(x) - int(box.west)
    nearest = work.column_chords[min(max(own_column, 0), columns - 1)]
    for start in range(0, rows, WIDTH):
        squared = load(work.row_chords, start) + load(work.row_factors, start) * nearest
        store(work.row_needs, start, minimum(_nodes_needed(settings, squared, tall, wide), WIDTH))
    has_inner_zone = work.inner_y > 0 and 0 <= own_row < rows and 0 <= own_column < columns
    if has_inner_zone:
        work.row_needs[own_row] = WIDTH

    row = 0
    while row < rows:
        cells_y, rule_y = _next_strip(pointer(work.row_needs, 0), row, rows)
        chord, factor = math.inf, math.inf
        for index in range(row, row + cells_y):
            chord, factor = min(chord, work.row_chords[index]), min(factor, work.row_factors[index])
        for start in range(0, columns, WIDTH):
            squared = chord + factor * load(work.column_chords, start)
            too_tall = settings.cell_ratio[WIDTH] ** 2 * tall + wide - squared
            needs = _nodes_needed(settings, squared, wide, tall)
            store(work.column_needs, start, if_positive(too_tall, TOO_NEAR, needs))
        if has_inner_zone and row == own_row:
            work.column_needs[own_column] = TOO_NEAR
        south, column = box.south + row, 0
        while column < columns:
            cells_x, rule_x = _next_strip(pointer(work.column_needs, 0), column, columns)
            west = box.west + column
            column += max(cells_x, 1)
            if cells_x == 0:
                for index in range(cells_y):
                    depth = push(work, depth, Box(south + index, south + index + 1, west, west + 1), state)
                continue
            queue_patch(work, Box(south, south + cells_y, west, west + cells_x), PATCH, rule_y, rule_x, False)
        row += cells_y
    return depth
