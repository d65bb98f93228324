"""From the cells of a map projection to cells of longitude and latitude."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._formats.crs import Crs
from quadgeo._formats.record import GridRecord, check_shape
from quadgeo._formats.spacing import mercator_rows, step_of
from quadgeo._grid.axes import columns_per_turn
from quadgeo._grid.interpolate import NO_JOINS, Joins, indices_on, interpolate, within
from quadgeo._grid.nodes import CORNERS, DATUM_SHIFT, source_notes, without_source
from quadgeo._numerics.levels import levels_with_shares

# New cells are made in squares of this side, so that nothing but the two rasters takes memory.
_BLOCK = 512
# In a block the projection is a polynomial through _NODES each way, if that is right to _EXACT of a cell.
_NODES, _EXACT = 8, 1e-5
# A spline through the new cells follows rough ground ten times better if they are this much finer than
# they have to be. They are, as far as that makes no more than _AFFORDABLE of them.
_FINER, _AFFORDABLE = 1.5, 2**25
# Fewer cells than this are not worth starting Numba's threads for.
_MANY = 2**23
# A raster that was itself projected from longitude and latitude comes back with a ragged rim this wide.
_RIM = 4


class _Placement:
    """Where a raster lies: from its fractional rows and columns to degrees, and back."""

    def __init__(self, record: GridRecord, crs: Crs | None) -> None:
        x, y = record.longitude, record.latitude
        self.shape, self._crs = (y.size, x.size), crs
        self._origin = np.array([x[0], y[0]], dtype=np.float64)
        self._matrix = np.array([[record.skew[0], step_of(x)], [step_of(y), record.skew[1]]])
        if not np.linalg.det(self._matrix):
            raise ValueError("the cells have no area")
        self._middle = self._on_map(*(np.array(self.shape)[:, None] - 1) / 2)[0, 0]
        self._period = 0.0
        self.probes = self._probes()

    def _on_map(self, rows: Array, columns: Array) -> Array:
        return np.asarray(self._origin[:, None] + self._matrix @ np.array([rows, columns]))

    def _projected(self, longitude: Array, latitude: Array) -> Array:
        places = self._crs.from_geographic(longitude, latitude) if self._crs else (longitude, latitude)
        x, y = np.broadcast_arrays(*places)
        if self._period:
            x = x - self._period * np.rint((x - self._middle) / self._period)
        return np.array([x, y])

    def indices(self, longitude: Array, latitude: Array) -> Array:
        """[row or column, ...] of places whose coordinates broadcast."""
        offsets = np.moveaxis(self._projected(longitude, latitude), 0, -1) - self._origin
        return np.asarray(np.moveaxis(offsets @ np.linalg.inv(self._matrix).T, -1, 0))

    def _probes(self) -> Array:
        """[longitude or latitude, place]: a lattice over the raster, and then its outline."""
        inner, along, ends = np.linspace(0, 1, 35)[1:-1], np.linspace(0, 1, 257), np.array([0.0, 1.0])
        lattices = [np.meshgrid(*pair) for pair in ((inner, inner), (along, ends), (ends, along))]
        shares = np.hstack([np.reshape(lattice, (2, -1)) for lattice in lattices])
        places = self._on_map(*(shares * np.array(self.shape)[:, None] - 0.5))
        degrees = np.array(self._crs.to_geographic(*places, quietly=True)) if self._crs else places
        cell = math.sqrt(abs(np.linalg.det(self._matrix)))
        # A cylindrical map may run on past the meridian where its projection starts again.
        east, north = np.abs(self._projected(*degrees) - places)
        jumps = east[(north < cell) & (east > cell)]
        if jumps.size and np.ptp(jumps) < 1e-5 * jumps[0]:
            self._period = float(np.median(jumps))
        # The shifts of a datum there and back may differ by metres.
        found = np.hypot(*(self._projected(*degrees) - places)) < max(cell, 1e-2 * np.ptp(places[0]))
        self.fills_its_frame = bool(found.mean() > 0.98)
        self.inner_count = int(found[: inner.size**2].sum())
        if self.inner_count < 4:
            raise ValueError(f"the raster lies off the globe in {self._crs.name if self._crs else 'degrees'}")
        return np.asarray(degrees[:, found])

    def steps(self) -> tuple[float, float]:
        """The largest steps of longitude and latitude whose cells hold all the waves that the raster can."""
        longitude, latitude = self.probes[:, : self.inner_count]
        here, nudge = self.indices(longitude, latitude), -1e-5 * np.where(latitude < 0, -1, 1)
        rates = np.abs(
            [
                self.indices(longitude + nudge, latitude) - here,
                self.indices(longitude, latitude + nudge) - here,
            ]
        )
        rates /= 1e-5
        steps = 1 / np.array([_nearly_largest(each.sum(axis=0)) for each in rates])
        # Turned by the projection, a new cell must still fit inside one of the raster's.
        steps /= max(1.0, _nearly_largest(np.tensordot(steps, rates, 1).max(axis=0)))
        return float(steps[0]), float(steps[1])

    def limits(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        longitude, latitude = np.sort(self.probes[0] % 360), self.probes[1]
        gaps = np.diff(longitude, append=longitude[0] + 360)
        west = (longitude[(gaps.argmax() + 1) % gaps.size] + 180) % 360 - 180
        # Between the probes the outline bulges a little, and the globe's edge lies between those inside.
        slack = 1e-4 if self.fills_its_frame else 0.05
        width, reach = 360 - gaps.max(), slack * np.ptp(latitude)
        south, north = max(latitude.min() - reach, -90), min(latitude.max() + reach, 90)
        poles = within(self.shape, *self.indices(np.array(west + width / 2), np.array([-90.0, 90.0])))
        if poles.any() or width * (1 + 2 * slack) > 345:
            return -180.0, 180.0, -90.0 if poles[0] else south, 90.0 if poles[1] else north
        return west - slack * width, west + (1 + slack) * width, south, north

    def block(self, longitude: Array, latitude: Array) -> Array:
        """[row or column, latitude, longitude] for two even axes."""
        if min(longitude.size, latitude.size) > 2 * _NODES:
            nodes, checks = chebyshev.chebpts1(_NODES), np.linspace(-1, 1, _NODES + 1)
            known, truth = (
                self.indices(
                    np.interp(at, (-1, 1), longitude[[0, -1]]),
                    np.interp(at, (-1, 1), latitude[[0, -1]])[:, None],
                )
                for at in (nodes, checks)
            )
            check, down, across = (
                np.transpose([share for _, share in levels_with_shares(np.arange(float(count)), _NODES)])
                for count in (checks.size, latitude.size, longitude.size)
            )
            if np.abs(check @ known @ check.T - truth).max() < _EXACT:
                return np.asarray(down @ known @ across.T)
        return self.indices(longitude, latitude[:, None])


def _nearly_largest(rates: Array) -> float:
    """Seams and the edges of world maps must not set the size of all cells."""
    return float(min(1.005 * np.nanpercentile(rates, 98), 4 * np.nanmedian(rates)))


def _centres(low: float, high: float, step: float) -> Array:
    count = max(math.ceil((high - low) / step), 2)
    count += count % 2 if high - low == 360 else 0
    return low + (np.arange(count) + 0.5) * (high - low) / count


def on_geographic_cells(record: GridRecord, crs: Crs | None) -> GridRecord:
    """A record on even axes of `crs`, or on rotated ones in degrees, resampled to longitude and latitude."""
    placement = _Placement(record, crs)
    (west, east, south, north), (across, down) = placement.limits(), placement.steps()
    # Means over smaller cells would be rougher than the ones given.
    room = (
        1.0
        if record.sampling == "mean"
        else math.sqrt(_AFFORDABLE * across * down / ((east - west) * (north - south)))
    )
    finer = min(max(room, 1.0), _FINER)
    planes = _planes(record)
    check_shape(
        math.ceil(len(planes) * (north - south) / down * finer), math.ceil((east - west) / across * finer)
    )
    longitude, latitude = _centres(west, east, across / finer), _centres(south, north, down / finer)
    resampled = np.empty((len(planes), latitude.size, longitude.size))
    outside = np.empty(resampled.shape[1:], bool)

    def fill(rows: slice, blocks: list[Array], numbers: Iterable[int]) -> None:
        for number in numbers:
            columns = slice(number * _BLOCK, (number + 1) * _BLOCK)
            outside[rows, columns] = ~within(placement.shape, *blocks[number])
            for new, old in zip(resampled, planes, strict=True):
                new[rows, columns] = interpolate(old, blocks[number][0], blocks[number][1])

    for first in range(0, latitude.size, _BLOCK):
        rows = slice(first, first + _BLOCK)
        # In this thread, since pyproj crashes in Numba's.
        parts = np.split(longitude, range(_BLOCK, longitude.size, _BLOCK))
        work = partial(fill, rows, [placement.block(part, latitude[rows]) for part in parts])
        if resampled.size > _MANY:
            from quadgeo._jit.threads import share_out

            share_out(work, np.arange(len(parts), dtype=np.int64))
        else:
            work(range(len(parts)))

    rows, columns, corners = _data_and_corners(np.logical_or.reduce(np.isnan(resampled)), outside)
    notes = without_source(record.metadata) | source_notes(record, crs) | {CORNERS: corners}
    if crs:
        notes[DATUM_SHIFT] = crs.datum_shift(*placement.probes[:, placement.inner_count // 2])
    return _with_planes(record, resampled, longitude, latitude, notes).window(rows, columns)


def _data_and_corners(holes: NDArray[np.bool_], outside: NDArray[np.bool_]) -> tuple[slice, slice, str]:
    """The rows and columns that hold data, and how many of their cells are empty only because of the turn."""
    spans = []
    for axis in (1, 0):
        filled = np.flatnonzero(~holes.all(axis=axis))
        spans.append(slice(filled[0], filled[-1] + 1) if filled.size > 1 else slice(None))
    holes, outside = holes[*spans], outside[*spans]
    inner = (slice(_RIM, -_RIM),) * 2
    voids = np.count_nonzero(holes[inner] & ~outside[inner])
    return spans[0], spans[1], f"{np.count_nonzero(holes) - voids} of {holes.size}"


def on_even_rows(record: GridRecord) -> GridRecord:
    """A record whose rows are even in Mercator's projection, on even latitudes. Any other as it is."""
    row_at = mercator_rows(record.latitude)
    if row_at is None:
        return record
    south, north = float(record.latitude.min()), float(record.latitude.max())
    latitude = np.linspace(
        south, north, math.ceil((north - south) / np.abs(np.diff(record.latitude)).min()) + 1
    )
    planes = _on_lattice(
        record, row_at(latitude), np.arange(float(record.longitude.size)), "spline", NO_JOINS
    )
    return _with_planes(record, planes, record.longitude, latitude, record.metadata)


def on_axes(record: GridRecord, longitude: Array, latitude: Array, method: str) -> GridRecord:
    """A record on even, ascending degrees, interpolated at the nodes of other axes."""
    rows, columns = indices_on(record.longitude, record.latitude, longitude, latitude)
    planes = _on_lattice(record, rows, columns, method, Joins(columns_per_turn(record.longitude)))
    return _with_planes(record, planes, longitude, latitude, record.metadata)


def _on_lattice(record: GridRecord, rows: Array, columns: Array, method: str, joins: Joins) -> Array:
    planes = _planes(record)
    check_shape(len(planes) * rows.size, columns.size)
    resampled = np.empty((len(planes), rows.size, columns.size))
    for first in range(0, rows.size, _BLOCK):
        down, across = np.broadcast_arrays(rows[first : first + _BLOCK, None], columns)
        for new, old in zip(resampled, planes, strict=True):
            new[first : first + _BLOCK] = interpolate(old, down, across, method, joins)
    return resampled


def _planes(record: GridRecord) -> list[Array]:
    """The values' components, and then the heights if they vary."""
    heights = [record.height] if isinstance(record.height, np.ndarray) else []
    return [*record.values.reshape(-1, *record.values.shape[-2:]), *heights]


def _with_planes(
    record: GridRecord, planes: Array, longitude: Array, latitude: Array, metadata: dict[str, str]
) -> GridRecord:
    return replace(
        record,
        values=planes[0] if record.values.ndim == 2 else planes[: len(record.values)],
        height=planes[-1] if isinstance(record.height, np.ndarray) else record.height,
        longitude=longitude,
        latitude=latitude,
        metadata=metadata,
        crs=None,
        skew=(0.0, 0.0),
        not_degrees=None,
    )
