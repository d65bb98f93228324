"""The shape of the tree of blocks. It follows from the grid's size and place, not from its data."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quadgeo._engine.gauss_rules import LONGEST_SPAN
from quadgeo._engine.records import BRANCH, Record, Records
from quadgeo._engine.tuning import LARGEST_SIDE

Integers = NDArray[np.int64]


def _branches(sides: Integers) -> Records:
    branches = np.zeros(sides.shape[1], BRANCH)
    branches["south"], branches["north"], branches["west"], branches["east"] = sides
    return branches


def _widest_cosine(layout: Record, south: ArrayLike, north: ArrayLike) -> Any:
    equator = -layout["south"] / layout["row_step"]
    return np.cos(layout["south"] + np.clip(equator, south, north) * layout["row_step"])


def flat_tiling(layout: Record, rows: int, columns: int, side: int) -> list[Records]:
    """One generation of blocks, each as large on the ground as `side` by `side` cells are on the equator."""
    south = np.arange(0, rows, side)
    north = np.minimum(south + side, rows)
    widths = np.minimum(side / np.maximum(_widest_cosine(layout, south, north), 1e-3) + 0.5, LONGEST_SPAN)
    widths = widths.astype(int)
    counts = -(-columns // widths)
    south, north, widths, firsts = np.repeat([south, north, widths, counts.cumsum() - counts], counts, axis=1)
    west = (np.arange(firsts.size) - firsts) * widths
    sides = np.array([south, north, west, np.minimum(west + widths, columns)])
    # Blocks with the same columns come together, since a sum keeps only the sides of its latest blocks.
    return [_branches(sides[:, np.lexsort((west, widths))])]


def binary_tree(layout: Record, rows: int, columns: int, leaf_cells: int, unit: int = 1) -> list[Records]:
    """The generations of a tree that cuts each block in two across its longer side on the ground.

    As far as they can be, sides are multiples of `unit` cells, or of twice that.
    """
    sides = np.array([[0], [rows], [0], [columns]])
    generations: list[Records] = []
    count = 0
    while sides.size:
        south, north, west, east = sides
        tall, wide = north - south, east - west
        widest_cosine = _widest_cosine(layout, south, north)
        turn = wide * layout["column_step"]
        wider = turn * widest_cosine * (1 + turn / 2 * (1 - widest_cosine)) > tall * layout["row_step"]
        cut_x = (wide > 1) & (wider | (tall == 1))
        parents = np.flatnonzero((tall * wide > leaf_cells) | (np.maximum(tall, wide) > LONGEST_SPAN))
        generation = _branches(sides)
        count += generation.size
        generation["child"][parents] = count + 2 * np.arange(parents.size)
        generations.append(generation)

        sides = np.repeat(sides[:, parents], 2, axis=1)
        first = 2 * np.arange(parents.size)
        low_side = 2 * cut_x[parents]
        low, cells = sides[low_side, first], np.where(cut_x, wide, tall)[parents]
        angle = cells * np.where(low_side, layout["column_step"], layout["row_step"])
        pieces = np.maximum(np.ceil(angle / LARGEST_SIDE).astype(int), 2)
        middle = low + np.maximum(cells * (pieces // 2) // pieces, 1)
        multiple = np.where(cells > 2 * unit, 2 * unit, np.where(cells > unit, unit, 1)) if unit > 1 else 1
        middle = low + np.maximum(np.rint((middle - low) / multiple), 1).astype(int) * multiple
        sides[low_side + 1, first] = sides[low_side, first + 1] = middle
    return generations
