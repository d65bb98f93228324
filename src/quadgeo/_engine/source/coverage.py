"""Where the data are: borders, holes and finer grids, and how to cut a box that straddles them."""

import math

import numpy as np
from numpy.typing import NDArray

from quadgeo._engine.records import ALONG_X, ALONG_Y, Box, Record, Records
from quadgeo._jit.compile import inlined, lean

EMPTY, FULL, MIXED = range(3)

# One of the above and, for MIXED, the axis and place of a cut that helps.
Verdict = tuple[int, int, float]


@inlined
def push(work: Record, depth: int, box: Box, state: int) -> int:
    """Put a box on the stack and return the new depth."""
    for side in range(4):
        work.boxes[depth, side] = box[side]
    work.states[depth] = state
    return depth + 1


@inlined
def push_halves(work: Record, depth: int, box: Box, axis: int, cut: float, state: int) -> int:
    """Push the two parts of a box, or drop one that rounding has left too small to cut."""
    south, north, west, east = box
    if axis == ALONG_Y and south < cut < north:
        return push(
            work, push(work, depth, Box(cut, north, west, east), state), Box(south, cut, west, east), state
        )
    if axis == ALONG_X and west < cut < east:
        return push(
            work, push(work, depth, Box(south, north, cut, east), state), Box(south, north, west, cut), state
        )
    return depth


@inlined
def box_at(work: Record, depth: int) -> Box:
    return Box(work.boxes[depth, 0], work.boxes[depth, 1], work.boxes[depth, 2], work.boxes[depth, 3])


@inlined
def _cells_with_data(
    mask: Record, counts: NDArray[np.uint32], low: int, high: int, first: int, last: int
) -> int:
    below, above = mask.counts + low * (mask.columns + 1), mask.counts + high * (mask.columns + 1)
    first, last = min(first, mask.columns), min(last, mask.columns)
    return int(counts[above + last] - counts[below + last]) - int(
        counts[above + first] - counts[below + first]
    )


@lean
def cover_of_mask(mask: Record, counts: NDArray[np.uint32], box: Box) -> Verdict:
    """Whether one grid has data in a box."""
    slack, turn = mask.slack, mask.turn
    south, north = box.south * mask.y_scale + mask.y_offset, box.north * mask.y_scale + mask.y_offset
    x_offset = mask.x_offset - turn * math.floor((box.west * mask.x_scale + mask.x_offset + slack) / turn)
    west, east = box.west * mask.x_scale + x_offset, box.east * mask.x_scale + x_offset
    wraps = east > turn + slack
    if (
        north <= mask.south + slack
        or south >= mask.north - slack
        or (west >= mask.columns - slack and not wraps)
    ):
        return EMPTY, 0, 0.0

    low, first = max(math.floor(south + slack), 0), math.floor(west + slack)
    high = max(min(math.ceil(north - slack), mask.rows), low + 1)
    last = max(math.ceil(east - slack), first + 1)
    found = (high - low) * (last - first)
    if mask.counts >= 0:
        found = _cells_with_data(mask, counts, low, high, first, last)
        if wraps:
            found += _cells_with_data(mask, counts, low, high, 0, math.ceil(east - turn - slack))
        if found == 0:
            return EMPTY, 0, 0.0

    regional = mask.columns < turn
    if south < mask.south - slack:
        axis, cut = ALONG_Y, mask.south
    elif north > mask.north + slack:
        axis, cut = ALONG_Y, mask.north
    elif regional and west < mask.columns - slack and east > mask.columns + slack:
        axis, cut = ALONG_X, float(mask.columns)
    elif regional and wraps:
        axis, cut = ALONG_X, turn
    elif found == (high - low) * (last - first):
        return FULL, 0, 0.0
    elif high - low > last - first:
        axis, cut = ALONG_Y, float((low + high) // 2)
    else:
        axis, cut = ALONG_X, float((first + last) // 2)
    if axis == ALONG_Y:
        return MIXED, axis, (cut - mask.y_offset) / mask.y_scale
    return MIXED, axis, (cut - x_offset) / mask.x_scale


@lean
def cover_of_union(masks: Records, start: int, counts: NDArray[np.uint32], box: Box) -> Verdict:
    """Whether any of the grids from `start` on has data in a box."""
    verdict = (EMPTY, 0, 0.0)
    for index in range(start, masks.size):
        found = cover_of_mask(masks[index], counts, box)
        if found[0] == FULL:
            return found
        if found[0] == MIXED:
            verdict = found
    return verdict


@inlined
def cover_of(masks: Records, counts: NDArray[np.uint32], box: Box) -> Verdict:
    """Whether the first grid has data in a box that none of the others replaces."""
    own = cover_of_mask(masks[0], counts, box)
    if own[0] == EMPTY or masks.size == 1:
        return own
    finer = cover_of_union(masks, 1, counts, box)
    if finer[0] == FULL:
        return EMPTY, 0, 0.0
    return own if finer[0] == EMPTY else finer
