"""Where surfaces have data, in the form that `coverage` reads."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from quadgeo._engine.records import MASK, Records, filled
from quadgeo._engine.source.coefficients import Surface


class Masks:
    """Where each of several surfaces has data."""

    def __init__(self, surfaces: Sequence[Surface]) -> None:
        self._surfaces = surfaces
        known = [np.logical_and.reduce(~np.isnan(surface.values)) for surface in surfaces]
        parts = [own & each.part for own, each in zip(known, surfaces, strict=True) if each.part is not None]
        self.counts, starts = _summed_areas(known + parts)
        self._starts, others = starts[: len(surfaces)], iter(starts[len(surfaces) :])
        self._part_starts = [
            start if surface.part is None else next(others)
            for start, surface in zip(self._starts, surfaces, strict=True)
        ]
        self.has_holes = max(self._starts) >= 0

    def for_sums(self, index: int) -> Records:
        """In the cells of one surface: the part of it that is summed, then the finer ones that replace it."""
        surface = self._surfaces[index]
        frame = (surface.south, surface.west, surface.row_step, surface.column_step)
        masks = self._records([index, *range(index)], frame, slack=1e-8)
        masks["counts"][0] = self._part_starts[index]
        return masks

    def geographic(self) -> Records:
        """All the surfaces, in radians of latitude and longitude."""
        return self._records(range(len(self._surfaces)), (0, 0, 1, 1), slack=1e-3)

    def _records(
        self, order: Sequence[int], frame: tuple[float, float, float, float], slack: float
    ) -> Records:
        """The masks for coordinates with this origin and these steps: south, west, row, column."""
        frame_south, frame_west, frame_row, frame_column = frame
        masks = []
        for index in order:
            surface = self._surfaces[index]
            region, (rows, columns) = surface.region, surface.values.shape[1:]
            masks.append(
                filled(
                    MASK,
                    y_scale=frame_row / surface.row_step,
                    y_offset=(frame_south - surface.south) / surface.row_step,
                    x_scale=frame_column / surface.column_step,
                    x_offset=(frame_west - region.west) / surface.column_step,
                    south=max((region.south - surface.south) / surface.row_step, 0),
                    north=min((region.north - surface.south) / surface.row_step, rows),
                    turn=surface.turn,
                    slack=slack,
                    rows=rows,
                    columns=columns,
                    counts=self._starts[index],
                )
            )
        return np.concatenate(masks)


def _summed_areas(masks: Sequence[NDArray[np.bool_]]) -> tuple[NDArray[np.uint32], list[int]]:
    """The summed-area tables in one array, and where each starts, or -1 for a mask that is all true."""
    sizes = [0 if mask.all() else (mask.shape[0] + 1) * (mask.shape[1] + 1) for mask in masks]
    starts = [sum(sizes[:index]) if size else -1 for index, size in enumerate(sizes)]
    counts = np.zeros(sum(sizes), np.uint32)
    for mask, start, size in zip(masks, starts, sizes, strict=True):
        if size:
            table = counts[start : start + size].reshape(mask.shape[0] + 1, -1)
            table[1:, 1:] = mask
            table.cumsum(0, out=table).cumsum(1, out=table)
    return counts, starts
