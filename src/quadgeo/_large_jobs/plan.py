"""Dividing points into tiles, and choosing between a window for each tile and the whole grids."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quadgeo._base.coordinates import Array, Indices, Points
from quadgeo._large_jobs.calculation import PARALLEL_TILE_POINTS, Needs
from quadgeo._large_jobs.windows import InputGrids, Region

# A tile's windows hold at most this many cells, or this many times those of a single point.
WINDOW_CELLS = 2**22
WINDOW_GROWTH = 2.5
# What starting a tile costs, and what a point costs, in cells prepared.
TILE_COST = 2**16
POINT_COST = 128
TILES_PER_WORKER = 4
FEWEST_POINTS = 64


class PointTile(NamedTuple):
    """Some points, and the windows that they need. With none, they need the whole grids."""

    indices: Indices
    windows: InputGrids | None = None


def plan(points: Points, wanted: Indices, inputs: InputGrids, needs: Needs, workers: int) -> list[PointTile]:
    """Tiles that hold each of the `wanted` points once. `workers` is 0 for this process alone."""
    if wanted.size == 0:
        return []
    splitter = _Splitter(points, inputs, needs, wanted.size / (TILES_PER_WORKER * workers or 1))
    tiles: list[PointTile] = []
    if needs.cap is not None and (workers or inputs.files):
        tiles = list(splitter.split(wanted, needs.cap))
    sizes = [tile.windows.size for tile in tiles if tile.windows]
    fits = not inputs.files or inputs.size <= max(WINDOW_CELLS, 2 * max(sizes, default=0))
    if not tiles or (fits and sum(sizes) >= max(workers, 1) * inputs.size):
        tiles = list(splitter.split(wanted, None))
    # A point below the source surface should stop the job at its start.
    lowest = int(np.argmin([points.height[tile.indices].min() for tile in tiles]))
    tiles.insert(0, tiles.pop(lowest))
    return tiles


def _unbroken(longitude: Array) -> Array:
    """Longitudes that jump only in the widest gap between them."""
    taken = np.flatnonzero(np.bincount(np.floor(longitude).astype(int) % 360))
    start = taken[np.diff(taken, prepend=taken[-1] - 360).argmax()]
    return start + (longitude - start) % 360


class _Splitter:
    """Halves a set of points across its longer side until each part makes a tile."""

    def __init__(self, points: Points, inputs: InputGrids, needs: Needs, share: float) -> None:
        self._longitude, self._latitude = _unbroken(points.longitude), points.latitude
        self._inputs, self._needs = inputs, needs
        self._by_parallels = needs.by_parallels is not None and needs.by_parallels(points)
        self._tile_points = PARALLEL_TILE_POINTS if self._by_parallels else needs.tile_points
        self._share = max(share, FEWEST_POINTS)

    def split(self, indices: Indices, cap: float | None) -> Iterator[PointTile]:
        x, y = self._longitude[indices], self._latitude[indices]
        box = Region(x.min(), x.max(), y.min(), y.max())
        windows, most, too_wide = None, self._tile_points, False
        if cap is not None:
            windows = self._windows(box, cap)
            polemost = np.abs(y).argmax()
            single = self._windows(Region(*x[[polemost] * 2], *y[[polemost] * 2]), cap).size
            limit = min(max(WINDOW_CELLS, WINDOW_GROWTH * single), indices.size * (single + TILE_COST))
            most, too_wide = max(most, single // POINT_COST), windows.size > limit
        parts = math.ceil(indices.size / min(most, self._share))
        if parts == 1 and not too_wide:
            yield PointTile(np.sort(indices), windows)
            return
        width = (box.east - box.west) * math.cos(math.radians(np.abs(y).min()))
        by_rows = box.north - box.south > (0 if self._by_parallels and not too_wide else width)
        along = y if by_rows else x
        if parts > 1:
            count = indices.size * (parts // 2) // parts
        else:
            count = int(np.clip(np.count_nonzero(along < (along.min() + along.max()) / 2), 1, along.size - 1))
        halves = np.split(indices[np.argpartition(along, count)], [count])
        del x, y, along
        for half in halves:
            yield from self.split(half, cap)

    def _windows(self, box: Region, cap: float) -> InputGrids:
        return self._inputs.around(box.with_caps(cap), self._needs.margin)
