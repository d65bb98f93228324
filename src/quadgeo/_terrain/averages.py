"""Means of layers over boxes of any size, from summed-area tables.

The mean over a box of one cell is the bilinear interpolation, so one rule samples the DEM where the polar
grid is the finer and averages it where it is the coarser.
"""

import math
from collections.abc import Sequence

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._engine.records import Record, Records
from quadgeo._jit.compile import inlined, lean
from quadgeo._terrain.layers import Layer

# Each table sums four things: the area with data, the density, and it times the top and the bottom.
Sums = tuple[float, float, float, float]
FIELDS = 4
FRAME = np.dtype(
    [(name, float) for name in ("south", "middle", "row_step", "column_step", "turn")]
    + [(name, np.int64) for name in ("rows", "columns", "start")]
)


def summed_tables(layers: Sequence[Layer]) -> tuple[Records, Array]:
    """Where each of some nested layers lies, and all their tables in one array. No density is negative."""
    frames = np.zeros(len(layers), FRAME)
    tables = np.zeros(sum(FIELDS * math.prod(np.add(layer.cells.values.shape, 1)) for layer in layers))
    start = 0
    for index, layer in enumerate(layers):
        top, bottom = layer.surface(layer.top), layer.surface(layer.bottom)
        density = top.values[0] if top.uniform_value is None else 0 * top.values[0] + top.uniform_value
        rows, columns = density.shape
        table = tables[start : start + FIELDS * (rows + 1) * (columns + 1)].reshape(rows + 1, -1, FIELDS)
        table[1:, 1:, 0] = ~np.isnan(density)
        for field, factor in enumerate((1.0, top.height, bottom.height), start=1):
            table[1:, 1:, field] = np.nan_to_num(density * factor)
        table.cumsum(0, out=table).cumsum(1, out=table)
        middle = top.west + columns * top.column_step / 2
        frames[index] = (top.south, middle, top.row_step, top.column_step, top.turn, rows, columns, start)
        start += table.size
    return frames, tables


@inlined
def _plus(sums: Sums, factor: float, more: Sums) -> Sums:
    return (
        sums[0] + factor * more[0],
        sums[1] + factor * more[1],
        sums[2] + factor * more[2],
        sums[3] + factor * more[3],
    )


@inlined
def _up_to(frame: Record, tables: Array, y: float, x: float) -> Sums:
    """The sums south and west of a place, in cells."""
    y, x = min(max(y, 0.0), frame.rows), min(max(x, 0.0), frame.columns)
    row, column = min(int(y), frame.rows - 1), min(int(x), frame.columns - 1)
    sums = (0.0, 0.0, 0.0, 0.0)
    for up in range(2):
        for right in range(2):
            at = frame.start + FIELDS * ((row + up) * (frame.columns + 1) + column + right)
            share = (y - row if up else 1 - y + row) * (x - column if right else 1 - x + column)
            sums = _plus(sums, share, (tables[at], tables[at + 1], tables[at + 2], tables[at + 3]))
    return sums


@lean
def _box_mean(frame: Record, tables: Array, longitude: float, latitude: float, side: float) -> Sums:
    half = 0.5 * max(side, frame.row_step)
    south = (max(latitude - half, -0.5 * math.pi) - frame.south) / frame.row_step
    north = (min(latitude + half, 0.5 * math.pi) - frame.south) / frame.row_step
    sums = (0.0, 0.0, 0.0, 0.0)
    if north <= 0 or south >= frame.rows:
        return sums
    width = min(max(side / (frame.column_step * max(math.cos(latitude), 1e-12)), 1.0), frame.turn)
    x = ((longitude - frame.middle + math.pi) % (2 * math.pi) - math.pi) / frame.column_step
    share = 1 / (width * (north - south))
    for turns in range(-1, 2):
        west = x + 0.5 * (frame.columns - width) + turns * frame.turn
        east = west + width
        if east > 0 and west < frame.columns:
            upper = _plus(_up_to(frame, tables, north, east), -1.0, _up_to(frame, tables, north, west))
            lower = _plus(_up_to(frame, tables, south, east), -1.0, _up_to(frame, tables, south, west))
            sums = _plus(sums, share, _plus(upper, -1.0, lower))
    return sums


@lean
def nested_mean(frames: Records, tables: Array, longitude: float, latitude: float, side: float) -> Sums:
    """The means over a square of `side` radians, each layer filling what the finer ones leave."""
    sums = (0.0, 0.0, 0.0, 0.0)
    for index in range(frames.size):
        found = _box_mean(frames[index], tables, longitude, latitude, side)
        if found[0] > 1e-6:
            sums = _plus(sums, min((1 - sums[0]) / found[0], 1.0), found)
            if sums[0] > 1 - 1e-9:
                break
    return sums
