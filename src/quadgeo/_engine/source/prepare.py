"""From data on a grid to the tree of weights that the compiled sum reads."""

import math
import threading

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._base.progress import batches
from quadgeo._engine.gauss_rules import projections
from quadgeo._engine.records import LAYOUT, WORK, BlockTree, Records, filled
from quadgeo._engine.settings import projected_ratio
from quadgeo._engine.source.block_weights import visit_branches
from quadgeo._engine.source.coefficients import Surface
from quadgeo._engine.source.masks import Masks
from quadgeo._engine.source.tree import binary_tree, flat_tiling
from quadgeo._engine.tuning import (
    ACROSS_KNOTS_PRECISION,
    CROWDED_LEAVES,
    HUGE_GRID,
    LEAF_BYTES,
    LEAF_LIMIT_OVER_MEAN,
    LEAST_LEAF_CELLS,
    LOOSE_PRECISION,
    TIER_ALLOWANCE,
    TIER_MARGIN,
    TIER_PRECISION,
    TYPICAL_TIERS,
)
from quadgeo._engine.zones.block_distance import tier_error
from quadgeo._jit.lanes import WIDTH
from quadgeo._jit.memory import BLOCK, aligned_zeros
from quadgeo._jit.threads import run_workers, worker_count

ROUGH_UNIT = 4

_kept = threading.local()


def new_works(count: int) -> Records:
    """Scratch space for so many threads."""
    return aligned_zeros(count * WORK.itemsize // 8).view(WORK)


def own_works(count: int) -> Records:
    """As `new_works`, but kept for the calling thread's next sums, so that small ones start quickly."""
    if len(getattr(_kept, "works", ())) < count:
        _kept.works = new_works(count)
    works: Records = _kept.works[:count]
    return works


def _tiers_needed(tree: BlockTree, precision: float) -> NDArray[np.int16]:
    """Enough tiers that a block's relief never keeps it further off than its width does."""
    branches, layout = tree.branches, tree.layout[0]
    latitude = layout["south"] + (branches["south"] + branches["north"]) / 2 * layout["row_step"]
    width = (branches["east"] - branches["west"]) * layout["column_step"] * np.abs(np.cos(latitude))
    side = np.maximum((branches["north"] - branches["south"]) * layout["row_step"], width)
    over_distance = 2 / ((projected_ratio(precision, -1) - 1) * side)
    relief, error = (branches["high"] - branches["low"]) / layout["semimajor_axis"], 1.0
    too_few = branches["tiers"] > 0
    needed = too_few.astype(np.int16)
    for tiers in range(1, WIDTH):
        error = tier_error(tiers, error, relief, over_distance, layout["columns"])
        too_few = too_few & (error > TIER_ALLOWANCE * precision)
        needed += too_few
    return needed


def _stored_span(precision: float, smooth: bool) -> float:
    """The cells along which the stored weights of a rough surface sample its data."""
    if smooth and precision >= LOOSE_PRECISION:
        return 2.0
    return 1.0 if precision > ACROSS_KNOTS_PRECISION else 0.5


def _data_size(surface: Surface) -> float:
    """The RMS of the data, from some thousands of them unless those are all zero."""
    if surface.uniform_value is not None:
        return abs(surface.uniform_value) or 1.0
    for step in 1 + math.isqrt(surface.values[0].size) // 100, 1:
        some = surface.values[:, ::step, ::step]
        if squares := np.nansum(some * some):
            return math.sqrt(squares / np.count_nonzero(~np.isnan(some[0])))
    return 1.0


def _rough_limit(limit: int, cells: int) -> int:
    """The most cells in a leaf of a rough surface. Its patches are up to four long, so it is made of such."""
    if cells <= HUGE_GRID:
        return int(2 ** round(math.log2(limit)))
    return math.ceil(limit * math.sqrt(cells / HUGE_GRID) / 128) * 128


def prepare_tree(
    surface: Surface,
    coefficients: Array,
    masks: Masks,
    index: int,
    *,
    smooth: bool,
    centres: bool,
    tile: int,
    precision: float,
    tracing: bool,
    stored_span: float | None,
    crowded: bool,
    columns: bool,
) -> BlockTree:
    """Prepare the surface at `index` of the masks. Those before it are finer, and replace it.

    `tile` rows, if not 0, make a flat tiling of blocks. For `tracing`, the values stand in for
    data however jagged.
    """
    components, rows, width = surface.values.shape
    rough = surface.rough
    layout = filled(
        LAYOUT,
        south=surface.south,
        row_step=surface.row_step,
        column_step=surface.column_step,
        turn=surface.turn,
        semimajor_axis=surface.semimajor_axis,
        squared_eccentricity=surface.squared_eccentricity,
        level=0.0 if rough else surface.height,
        stored_span=(stored_span or _stored_span(precision, smooth)) if rough else 0.5,
        data_size=_data_size(surface),
        uniform_value=surface.uniform_value or 0.0,
        components=components,
        planes=components if surface.uniform_value is None else 0,
        smooth=smooth,
        rough=rough,
        columns=columns,
        centres=centres and not tracing,
    )
    if tile:
        generations = flat_tiling(layout[0], rows, width, tile)
    else:
        leaf_bytes = BLOCK * 8 * components * (TYPICAL_TIERS if rough else 1)
        leaves = max(LEAF_BYTES * (CROWDED_LEAVES if crowded else 1), surface.values.nbytes) / leaf_bytes
        least = ROUGH_UNIT**2 if rough and surface.uniform_value is not None else LEAST_LEAF_CELLS
        limit = max(math.ceil(LEAF_LIMIT_OVER_MEAN * rows * width / leaves), least)
        limit, unit = (_rough_limit(limit, rows * width), ROUGH_UNIT) if rough else (limit, 1)
        generations = binary_tree(layout[0], rows, width, limit, unit)
    layout["roots"] = generations[0].size
    bounds = np.cumsum([0, *(generation.size for generation in generations)])
    tree = BlockTree(
        layout,
        coefficients,
        projections(smooth),
        masks.for_sums(index),
        masks.counts,
        np.concatenate(generations),
        np.zeros(0),
        np.arange(generations[0].size, dtype=np.int64),
    )
    del generations

    def visit_upward(tree: BlockTree, measuring: bool) -> None:
        for start, stop in zip(bounds[-2::-1], bounds[:0:-1], strict=True):
            for part in batches(stop - start, progress=False, first=4096):
                with worker_count() as workers:
                    span = int(start + part.start), int(start + part.stop)
                    run_workers(visit_branches, (tree, own_works(workers), *span, measuring), workers)

    visit_upward(tree, measuring=True)
    if rough:
        tree.branches["tiers"] = _tiers_needed(
            tree, max(min(precision, TIER_PRECISION), precision / TIER_MARGIN)
        )
    sizes = tree.branches["tiers"].astype(np.int64) * (components * BLOCK)
    tree.branches["weights"] = sizes.cumsum() - sizes
    # Kernels load a second component whether or not there is one.
    tree = tree._replace(weights=aligned_zeros(sizes.sum() + BLOCK))
    visit_upward(tree, measuring=False)
    if tracing:
        tree.branches["nearness"] = 1.0
        # A trace applies the rule of centres to stored blocks itself, so their weights must not have it.
        layout["centres"] = centres
    return tree
