"""Where there is sea, if the user names no water.

Ground below zero is sea, except in a basin that is no deeper than dry land can be, and that is closed or has
stations standing on its floor. The DEMs are held as runs of cells along their rows, so a file need not fit
in memory, and every tile gets the verdict on the whole.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from quadgeo._base.coordinates import Array, Indices, Mask, Points
from quadgeo._formats.ellipsoids import is_earth
from quadgeo._grid.axes import Positions, cell_of, step_of
from quadgeo._grid.grid import Grid
from quadgeo._terrain.resample import on_cells

SEA_DENSITY = 1030.0
# In metres: polders lie less than this below zero, and DEMs of low coasts dip as far by error alone.
SHALLOW = 10.0
# The Dead Sea's shore is 430 m below zero, and some DEMs have its floor, at 728 m. No trench reaches 11.5 km.
LOWEST_SHORE, DEEPEST_BASIN, DEEPEST_SEA = 450.0, 750.0, 11_500.0
# In kg/m³. A lesser density is that of ice, or a contrast, such as the sea's own of 1640.
LIGHTEST_TERRAIN = 1700.0
# A reference is the other face of a layer if less than this share of the volume lies on one side of it.
ONE_SIDED = 0.05

# A cell's level is how many of these depths it exceeds. Neighbouring levels differ by about half.
DEPTHS = np.array([0, SHALLOW / 2, *np.geomspace(SHALLOW, DEEPEST_BASIN, 11), DEEPEST_SEA])
VOID, LAND, FLAT, DEEP, NO_FLOOR = -1, 0, 2, DEPTHS.size - 1, DEPTHS.size
# Steps east and north.
WAYS = np.array([way for way in itertools.product((-1, 0, 1), repeat=2) if any(way)])


class Runs(NamedTuple):
    """Runs of cells with one value. `starts` count the cells row by row. One more value is that off them."""

    longitude: Array
    latitude: Array
    starts: Indices
    values: NDArray[Any]

    @classmethod
    def of_levels(cls, strips: Iterable[Grid]) -> Self:
        """For a DEM in strips of whole rows, from the south."""
        latitudes, starts, values, count = [], [], [], 0
        for strip in strips:
            levels = _levels(strip.values)
            new = np.ones(levels.shape, bool)
            new[:, 1:] = levels[:, 1:] != levels[:, :-1]
            latitudes.append(strip.latitude)
            starts.append(count + np.flatnonzero(new))
            values.append(levels[new])
            count += levels.size
        values.append(np.array([VOID], np.int8))
        return cls(strip.longitude, np.hstack(latitudes), np.hstack(starts), np.hstack(values))

    def at(self, places: Positions) -> Indices:
        row, column, inside = cell_of(self, places)
        found = np.searchsorted(self.starts, row * self.longitude.size + column, "right") - 1
        return np.where(inside, found, self.starts.size)

    def beside(self, runs: Indices, east: Any, north: Any) -> tuple[Array, Array]:
        """The places a step from the runs' western ends, or from their eastern ones if it goes east."""
        ends = np.append(self.starts[1:], self.latitude.size * self.longitude.size) - 1
        row, column = np.divmod(np.where(east > 0, ends[runs], self.starts[runs]), self.longitude.size)
        return self.stepped((self.longitude[column], self.latitude[row]), east, north)

    def stepped(self, places: Positions, east: Any, north: Any) -> tuple[Array, Array]:
        return places[0] + east * step_of(self.longitude), places[1] + north * step_of(self.latitude)


class Lowlands:
    """One DEM's runs, joined into basins, and into flats: the parts of basins that are `SHALLOW`."""

    def __init__(self, strips: Iterable[Grid]) -> None:
        self.runs = runs = Runs.of_levels(strips)
        level, own = runs.values, np.flatnonzero(runs.values[:-1] != LAND)
        neighbours = [runs.at(runs.beside(own, *way)) for way in WAYS]
        pairs = np.array([np.tile(own, len(WAYS)), np.concatenate(neighbours)], np.int32)
        low = level > LAND
        self.basin, self.flat, voids = (
            _joined(level.size, pairs[:, among[pairs].all(axis=0)])
            for among in (low, low & (level <= FLAT), level == VOID)
        )
        self.deep = _total(self.basin, level >= DEEP) > 0
        # A basin's rim is where it meets the border, or voids that reach the border.
        rim = np.flatnonzero(low[pairs].any(axis=0) & (voids == voids[-1])[pairs].any(axis=0))
        self.rim = np.where(low[pairs[0, rim]], pairs[0, rim], pairs[1, rim])
        self.beyond_rim = runs.beside(pairs[0, rim], *WAYS[rim // max(own.size, 1)].T)

    def is_cut(self, places: Positions) -> Mask:
        """Whether each place is in a basin that reaches the border, and may be dry or not."""
        return (np.isin(self.basin, self.basin[self.rim]) & ~self.deep)[self.runs.at(places)]


@dataclass(frozen=True)
class Sea:
    """A sea beside dry basins. Each DEM's runs hold 1 for the sea, 0 for a dry basin, or else -1."""

    dems: list[Runs]
    density: float = SEA_DENSITY

    def on(self, cells: Grid, wanted: Mask) -> float | Array:
        """The water's density in the `wanted` cells. The finest DEM that is below zero there decides."""
        rows, columns = np.nonzero(wanted & ~(cells.values < -DEEPEST_BASIN))
        found = np.full(rows.size, -1)
        for dem in self.dems:
            left = np.flatnonzero(found < 0)
            found[left] = dem.values[dem.at((cells.longitude[columns[left]], cells.latitude[rows[left]]))]
        wet = np.where(cells.values < -DEEPEST_BASIN, np.int8(1), np.int8(-1))
        wet[rows, columns] = found
        if not ((wet == 0).any() and (wet == 1).any()):
            return self.density * (not (wet == 0).any())
        if (found < 0).any():
            wet = wet[tuple(ndimage.distance_transform_cdt(wet < 0, "taxicab", False, True))]
        return np.where(wet > 0, self.density, 0.0)


Water = float | Grid | Sea


class Basins:
    """The lowlands of nested DEMs, finest first. `choice` tells what `water` made of them, if anything."""

    def __init__(self, dems: Sequence[Lowlands]) -> None:
        self.dems, self.choice = dems, ""
        self._firsts = np.cumsum([0, *(dem.basin.size for dem in dems)])[:-1]

    def water(
        self, stations: Points, *, afloat: Mask | None = None, density: float = SEA_DENSITY
    ) -> float | Sea:
        """A survey, which knows its stations that are `afloat`, also shows that a closed basin is sea."""
        level = np.hstack([[], *(dem.runs.values for dem in self.dems)])
        if not (low := level > LAND).any() or (level == NO_FLOOR).any():
            return self.none() if low.any() else 0.0
        numbered, deep = zip(self.dems, self._firsts, strict=True), np.hstack([dem.deep for dem in self.dems])
        basin, flat = np.hstack([np.array([dem.basin, dem.flat]) + first for dem, first in numbered])
        links, is_open = self._across_borders(level.size)
        whole = _joined(level.size, basin[links])[basin]

        votes, on_flats = self._votes(stations, afloat, level, deep), level <= FLAT
        own, all_votes, of_flat = (
            _total(groups, votes * among).clip(0 if afloat is None else -np.inf)
            for groups, among in ((basin, ~on_flats), (whole, ~on_flats), (flat, on_flats))
        )
        dry = (_total(whole, deep) == 0) & np.where(all_votes, all_votes > 0, _total(whole, is_open) == 0)
        # A polder may touch the sea where a DEM misses the dike, so its stations speak only for the flats.
        dry = np.where(of_flat, of_flat > 0, dry | (~deep & (own > 0)))
        sea = f"sea of {density:g} kg/m³"
        if dry[low].all() or not dry[low].any():
            self.choice = "dry land" if dry[low].all() else sea
            return 0.0 if dry[low].all() else density
        self.choice = f"{sea}, but for basins that are closed or have stations standing dry in them"
        wet = np.split(np.where(low, ~dry, -1).astype(np.int8), self._firsts[1:])
        return Sea([dem.runs._replace(values=own) for dem, own in zip(self.dems, wet, strict=True)], density)

    def none(self) -> float:
        self.choice = "under no water, since these masses are no topography of the Earth"
        return 0.0

    def _across_borders(self, count: int) -> tuple[Indices, Mask]:
        """Pairs of runs in different DEMs that meet, and the runs beyond which no DEM has data."""
        links, is_open = [np.zeros((2, 0), np.intp)], np.zeros(count, bool)
        numbered = list(zip(self.dems, self._firsts, strict=True))
        for dem, first in numbered:
            unknown = np.full(dem.rim.size, True)
            for other, start in ((other.runs, start) for other, start in numbered if other is not dem):
                unknown &= other.values[other.at(dem.beyond_rim)] == VOID
                # A coarse DEM may put the coast a cell away.
                for way in (0, 0), *WAYS:
                    found = other.at(other.stepped(dem.beyond_rim, *way))
                    links.append(np.array([first + dem.rim, start + found])[:, other.values[found] > LAND])
            is_open[first + dem.rim[unknown]] = True
        return np.hstack(links), is_open

    def _votes(self, stations: Points, afloat: Mask | None, level: NDArray[Any], deep: Mask) -> Array:
        """For each run, the stations that stand on it less those that float over it."""
        afloat = np.zeros(stations.height.size, bool) if afloat is None else afloat
        rows = np.flatnonzero(afloat | (stations.height <= 1))
        stations, afloat = stations.take(rows), afloat[rows]
        under = np.array([dem.runs.at(stations) for dem in self.dems]) + self._firsts[:, None]
        own, floor = _levels(stations.height), level[under]
        floats = afloat | ((stations.height >= -1) & (floor > FLAT))
        stands = ~floats & (own > LAND) & (floor > LAND) & (np.abs(own - floor) <= 1)
        # If some are on a sea floor, or give its depth as their height, then any may.
        stands &= not (stands & (own > FLAT) & (deep[under] | (stations.height < -LOWEST_SHORE))).any()
        return np.bincount(under.ravel(), (1.0 * stands - floats).ravel(), level.size).astype(float)


def is_topography(dem: Grid, density: float | Grid = np.inf, reference: float | Grid = 0.0) -> bool:
    """Whether the masses are the Earth's own rock up to its surface, rather than a layer or a contrast."""
    heaviest = np.fmax.reduce(density.values, axis=None) if isinstance(density, Grid) else density
    if heaviest < LIGHTEST_TERRAIN or not is_earth(dem.ellipsoid.semimajor_axis):
        return False
    if not isinstance(reference, Grid):
        return reference >= 0
    # The reference of residual terrain is below zero at sea, but it runs through the DEM.
    bottom = on_cells(reference, dem, smooth=True)
    above, below = (np.nansum(np.maximum(sign * (dem.values - bottom), 0)) for sign in (1, -1))
    return not (bottom < 0).any() or bool(min(above, below) > ONE_SIDED * (above + below))


def _levels(heights: Array) -> NDArray[np.int8]:
    levels = -np.isnan(heights).view(np.int8)
    for depth in DEPTHS[-np.fmin.reduce(heights, axis=None, initial=0) > DEPTHS]:
        levels += heights < -depth
    return levels


def _joined(count: int, pairs: NDArray[Any]) -> Indices:
    """A label for each of so many things, which those that `pairs` connect share."""
    graph = sparse.coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)


def _total(groups: Indices, values: NDArray[Any]) -> Array:
    """For each thing, the sum over its group."""
    return np.bincount(groups, values)[groups].astype(float)
