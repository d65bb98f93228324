"""Several tiles as one grid."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._formats.crs import Crs
from quadgeo._formats.record import GridRecord, check_shape
from quadgeo._formats.spacing import step_of
from quadgeo._grid.axes import ROUNDING, even_axis
from quadgeo._grid.interpret import on_degrees
from quadgeo._grid.nodes import without_source
from quadgeo._grid.projection import on_axes

OVERLAP = Kind(
    "overlap",
    "{origin}: where tiles overlap they differ by up to {most:.3g}; the first by name counts",
    UserWarning,
)
JOINED = Kind(
    "joined",
    "{origin}: it holds grids on {kinds} different sets of nodes, which are interpolated onto the finest",
    UserWarning,
)


class Piece(NamedTuple):
    """A `settled` record, its CRS and its name."""

    record: GridRecord
    crs: Crs | None
    name: str


def mosaic(tiles: list[Piece], origin: str, method: str = "spline") -> GridRecord:
    """One record in degrees, with holes where there is no tile. The list is emptied, to free the memory.

    Tiles on one lattice are joined before any resampling, so that it leaves no seams.
    """
    kinds = {f"{tile.record.quantity}{' errors' * tile.record.is_error}" for tile in tiles}
    if len(kinds) > 1:
        raise ValueError(f"the tiles hold different things: {' and '.join(sorted(kinds))}")
    groups: list[list[Piece]] = []
    while tiles:
        tile = _ascending(tiles.pop(0), origin)
        if group := next((group for group in groups if _on_one_lattice(group[0], tile)), None):
            group.append(tile)
        else:
            groups.append([tile])
    parts = [on_degrees(*_pasted(group, origin), origin) for group in groups]
    if len(parts) == 1:
        return parts[0]
    warn(JOINED(origin=origin, kinds=len(parts)))
    parts.sort(key=lambda part: step_of(part.longitude) * step_of(part.latitude))
    parts = _side_by_side(parts)
    steps = [min(step_of(getattr(part, name)) for part in parts) for name in ("longitude", "latitude")]
    whole = _blank(parts, *steps, in_degrees=True)
    for part in parts:
        rows, columns = (
            np.flatnonzero(np.abs(axis - own.mean()) <= own.size * step_of(own) / 2)
            for axis, own in ((whole.latitude, part.latitude), (whole.longitude, part.longitude))
        )
        _fill(
            whole, on_axes(part, whole.longitude[columns], whole.latitude[rows], method), rows[0], columns[0]
        )
    return replace(whole, metadata=without_source(whole.metadata))


def _ascending(tile: Piece, origin: str) -> Piece:
    record, crs = tile.record, tile.crs
    if crs is None or any(record.skew):
        record, crs = on_degrees(record, crs, origin), None
    if crs is None:
        (longitude, east_first), (latitude, north_first) = (
            even_axis(name, getattr(record, name)) for name in ("longitude", "latitude")
        )
    else:
        longitude, latitude = np.sort(record.longitude), np.sort(record.latitude)
        east_first, north_first = step_of(record.longitude) < 0, step_of(record.latitude) < 0
    record = record.window(
        slice(None, None, -1 if north_first else 1), slice(None, None, -1 if east_first else 1)
    )
    return Piece(replace(record, longitude=longitude, latitude=latitude), crs, tile.name)


def _on_one_lattice(first: Piece, second: Piece) -> bool:
    if (first.crs and first.crs.text) != (second.crs and second.crs.text):
        return False
    for name in ("longitude", "latitude"):
        own, other = getattr(first.record, name), getattr(second.record, name)
        turns = 0 if first.crs else 360 * round((other[0] - own[0]) / 360)
        places = (other - turns - own[0]) / step_of(own)
        if np.abs(places - round(places[0]) - np.arange(other.size)).max() > 2 * ROUNDING:
            return False
    return True


def _side_by_side(records: list[GridRecord]) -> list[GridRecord]:
    """Records in degrees, moved by whole turns so that the widest gap between them is left outside."""
    wests = np.array([record.longitude[0] for record in records])
    around = np.sort(wests % 360)
    gaps = np.diff(around, prepend=around[-1] - 360)
    widest = max((record.longitude for record in records), key=np.ptp)
    if np.ptp(widest) > 270:
        start = widest[0] - (360 - np.ptp(widest)) / 2
    elif np.ptp(wests) <= 360 - gaps.max() + 1e-6:
        return records
    else:
        start = (around[gaps.argmax()] + 180) % 360 - 180
    turns = np.floor((wests - start + 1e-6) / 360)
    return [
        replace(record, longitude=record.longitude - 360 * turn)
        for record, turn in zip(records, turns, strict=True)
    ]


def _pasted(group: list[Piece], origin: str) -> tuple[GridRecord, Crs | None]:
    """Tiles on one lattice as one record, and their CRS. The list is emptied."""
    crs, names, records = group[0].crs, [tile.name for tile in group], [tile.record for tile in group]
    group.clear()
    if len(records) == 1:
        return records[0], crs
    records = records if crs else _side_by_side(records)
    steps = step_of(records[0].longitude), step_of(records[0].latitude)
    whole, most = _blank(records, *steps, in_degrees=crs is None), 0.0
    for name in names:
        record = records.pop(0)
        row = round((record.latitude[0] - whole.latitude[0]) / steps[1])
        column = round((record.longitude[0] - whole.longitude[0]) / steps[0])
        apart = _fill(whole, record, row, column)
        if np.count_nonzero(apart) > 0.5 * np.count_nonzero(~np.isnan(record.values)):
            raise ValueError(
                f"{name} covers the same ground as another file, with other values: if it is a mask or "
                "another product, name just the tiles with a pattern such as '*_dem.tif'"
            )
        most = max(most, apart.max(initial=0.0))
    if most:
        warn(OVERLAP(most, origin=origin))
    return whole, crs


def _blank(records: list[GridRecord], across: float, down: float, *, in_degrees: bool) -> GridRecord:
    """A record of holes that reaches round all, with the first one's nodes among its own."""
    axes = []
    for name, step, limit in (
        ("longitude", across, math.inf),
        ("latitude", down, 90 if in_degrees else math.inf),
    ):
        anchor, own = getattr(records[0], name)[0], [getattr(record, name) for record in records]
        low, high = max(min(axis[0] for axis in own), -limit), min(max(axis[-1] for axis in own), limit)
        start, stop = math.ceil((low - anchor) / step - 0.1), math.floor((high - anchor) / step + 0.1)
        axes.append((anchor, step, start, stop + 1))
    leading = records[0].values.shape[:-2]
    check_shape(math.prod(leading) * (axes[1][3] - axes[1][2]), axes[0][3] - axes[0][2])
    longitude, latitude = (anchor + step * np.arange(start, stop) for anchor, step, start, stop in axes)
    shape, heights = (latitude.size, longitude.size), [record.height for record in records]
    level = not any(isinstance(height, np.ndarray) for height in heights) and len(set(heights)) == 1
    return replace(
        records[0],
        values=np.full(leading + shape, np.nan),
        longitude=longitude,
        latitude=latitude,
        height=heights[0] if level else np.full(shape, np.nan),
        metadata=dict(set.intersection(*(set(record.metadata.items()) for record in records))),
    )


def _fill(whole: GridRecord, part: GridRecord, row: int, column: int) -> Array:
    """Put a part's values into the holes of the whole. Returns how far they differ where there were none."""
    place = slice(row, row + part.latitude.size), slice(column, column + part.longitude.size)
    target = whole.values[..., place[0], place[1]]
    holes = np.isnan(target)
    given, kept = part.values[~holes], target[~holes]
    np.copyto(target, part.values, where=holes)
    if isinstance(whole.height, np.ndarray):
        empty = holes.reshape(-1, *holes.shape[-2:]).all(axis=0)
        np.copyto(whole.height[place], 0.0 if part.height is None else part.height, where=empty)
    apart = np.abs(given - kept)
    return np.asarray(apart[apart > 1e-6 * np.abs(kept) + 1e-9])
