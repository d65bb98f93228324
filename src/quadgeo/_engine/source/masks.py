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
        tables = [_summed_area(np.logical_and.reduce(~np.isnan(surface.values))) for surface in surfaces]
        sizes = np.array([table.size for table in tables])
        self._starts = np.where(sizes > 0, sizes.cumsum() - sizes, -1)
        self.counts = np.concatenate(tables)

    def records(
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


def _summed_area(has_data: NDArray[np.bool_]) -> NDArray[np.uint32]:
    if has_data.all():
        return np.zeros(0, np.uint32)
    table = np.pad(has_data, ((1, 0), (1, 0))).astype(np.uint32)
    return table.cumsum(0, out=table).cumsum(1, out=table).ravel()
