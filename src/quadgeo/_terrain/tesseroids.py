"""The compiled sum over the polar tesseroids around each point."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._engine.records import Records
from quadgeo._jit.compile import compiled, entry_point
from quadgeo._jit.threads import share_out
from quadgeo._terrain.averages import nested_mean
from quadgeo._terrain.rings import corner, cylinder, sideways

# What the sum gives: V/G, its first two derivatives upward, and its derivatives to the north and east.
VALUE, FIRST, SECOND, NORTH, EAST, RESULTS = range(6)
# A station: its place in radians and metres, and the ellipsoid's two radii of curvature there.
LONGITUDE, LATITUDE, HEIGHT, MERIDIAN, PRIME_VERTICAL = range(5)
# Below this, in kg/m³, a mean density is rounding in the tables.
NO_DENSITY = 1e-3
GAUSS_OFFSET = 0.5 / math.sqrt(3)


@compiled
def _column(frames: Records, tables: Array, x: float, y: float, side: float) -> tuple[float, float, float]:
    """The mean density, top and bottom."""
    _, density, top, bottom = nested_mean(frames, tables, x, y, side)
    return (density, top / density, bottom / density) if density > NO_DENSITY else (0.0, 0.0, 0.0)


@compiled
def _angles(distance: float) -> tuple[float, float]:
    return math.sin(distance), 2 * math.sin(0.5 * distance) ** 2


@compiled
def _sum_station(
    frames: Records, tables: Array, edges: Array, azimuths: Array, level: bool, station: Array, out: Array
) -> None:
    longitude, latitude, height = station[LONGITUDE], station[LATITUDE], station[HEIGHT]
    radius = math.sqrt(station[MERIDIAN] * station[PRIME_VERTICAL])
    r, stretch, sector = radius + height, radius / station[MERIDIAN], 2 * math.pi / len(azimuths)
    sine, cosine = math.sin(latitude), math.cos(latitude)

    out[NORTH] = out[EAST] = 0.0
    density, top, bottom = _column(frames, tables, longitude, latitude, 0.0)
    upper, lower = cylinder(r * edges[0], top - height), cylinder(r * edges[0], bottom - height)
    for order in range(3):
        out[order] = 2 * math.pi * density * (upper[order] - lower[order])

    for ring in range(edges.size - 1):
        middle, width = 0.5 * (edges[ring] + edges[ring + 1]), edges[ring + 1] - edges[ring]
        inner, outer = _angles(edges[ring]), _angles(edges[ring + 1])
        nodes = _angles(middle - GAUSS_OFFSET * width), _angles(middle + GAUSS_OFFSET * width)
        away, up = math.sin(middle), math.cos(middle)
        side = math.sqrt(width * away * sector)
        for index in range(len(azimuths)):
            # The normal turns faster where the ellipsoid is more curved than the sphere that stands for it.
            north, east = away * azimuths[index, 0] * stretch, away * azimuths[index, 1] / stretch
            outward, axial = up * cosine - north * sine, up * sine + north * cosine
            x, y = math.atan2(east, outward), math.atan2(axial, math.sqrt(east * east + outward * outward))
            density, top, bottom = _column(frames, tables, longitude + x, y, side)
            if density == 0:
                continue
            for weight, rise in ((density * sector, top - height), (-density * sector, bottom - height)):
                far, near = corner(r, outer[0], outer[1], rise), corner(r, inner[0], inner[1], rise)
                for order in range(3):
                    out[order] += weight * (far[order] - near[order])
                if level:
                    # The level pull has no closed form in ψ.
                    pull = 0.0
                    for node in nodes:
                        pull += node[0] * sideways(r, node[0], node[1], rise)
                    pull *= weight * width * math.sin(0.5 * sector) / sector
                    out[NORTH] += pull * azimuths[index, 0]
                    out[EAST] += pull * azimuths[index, 1]


@entry_point()
def _sum_stations(
    frames: Records,
    tables: Array,
    edges: Array,
    azimuths: Array,
    level: bool,
    stations: Array,
    out: Array,
    indices: NDArray[np.int64],
) -> None:
    sums = np.empty(RESULTS)  # neighbouring rows of `out` belong to other threads
    for index in indices:
        _sum_station(frames, tables, edges, azimuths, level, stations[index], sums)
        for result in range(RESULTS):
            out[index, result] = sums[result]


def sum_tesseroids(
    frames: Records, tables: Array, edges: Array, azimuths: Array, level: bool, stations: Array
) -> Array:
    """[station, result]. `azimuths` holds cosines and sines, and `level` asks for NORTH and EAST."""
    out = np.empty((len(stations), RESULTS))
    work = partial(_sum_stations, frames, tables, edges, azimuths, level, stations, out)
    share_out(work, np.arange(len(stations)))
    return out


@entry_point()
def surfaces_at(frames: Records, tables: Array, longitude: Array, latitude: Array) -> Array:
    """[top or bottom, point], interpolated; NaN where there are no masses."""
    out = np.full((2, longitude.size), np.nan)
    for index in range(longitude.size):
        density, top, bottom = _column(frames, tables, longitude[index], latitude[index], 0.0)
        if density:
            out[0, index], out[1, index] = top, bottom
    return out
