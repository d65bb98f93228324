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
from quadgeo._terrain.rings import corner, cylinder, sideways, tilt_and_shear

# What the sum gives: V/G, its first two derivatives upward, and its derivatives to the north and east.
VALUE, FIRST, SECOND, NORTH, EAST = range(5)
# And for the tensor: nz and ez, nn - ee, twice en, and the trace.
NORTH_DOWN, EAST_DOWN, SHEAR, TWIST, TRACE, RESULTS = range(5, 11)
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
def _add_level_parts(
    r: float,
    nodes: tuple[tuple[float, float], tuple[float, float]],
    rise: float,
    weight: float,
    sector: float,
    azimuth: Array,
    level: int,
    out: Array,
) -> None:
    """Add one face of a tesseroid to the horizontal derivatives, which have no closed form in ψ."""
    pull = tilt = shear = 0.0
    for sine, versine in nodes:
        pull += sine * sideways(r, sine, versine, rise)
        if level > 1:
            found = tilt_and_shear(r, sine, versine, rise)
            tilt, shear = tilt + sine * found[0], shear + sine * found[1]
    once, twice = weight * math.sin(0.5 * sector) / sector, 0.5 * weight * math.sin(sector) / sector
    north, east = azimuth[0], azimuth[1]
    out[NORTH] += once * pull * north
    out[EAST] += once * pull * east
    out[NORTH_DOWN] += once * tilt * north
    out[EAST_DOWN] += once * tilt * east
    out[SHEAR] += twice * shear * (north * north - east * east)
    out[TWIST] += twice * shear * 2 * north * east


@compiled
def _sum_station(
    frames: Records, tables: Array, edges: Array, azimuths: Array, level: int, station: Array, out: Array
) -> None:
    longitude, latitude, height = station[LONGITUDE], station[LATITUDE], station[HEIGHT]
    radius = math.sqrt(station[MERIDIAN] * station[PRIME_VERTICAL])
    r, stretch, sector = radius + height, radius / station[MERIDIAN], 2 * math.pi / len(azimuths)
    sine, cosine = math.sin(latitude), math.cos(latitude)

    out.fill(0.0)
    density, top, bottom = _column(frames, tables, longitude, latitude, 0.0)
    upper, lower = cylinder(r * edges[0], top - height), cylinder(r * edges[0], bottom - height)
    for order in range(3):
        out[order] = 2 * math.pi * density * (upper[order] - lower[order])
    out[TRACE] = 4 * math.pi * density * (int(bottom > height) - int(top > height))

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
                    _add_level_parts(r, nodes, rise, weight * width, sector, azimuths[index], level, out)


@entry_point()
def _sum_stations(
    frames: Records,
    tables: Array,
    edges: Array,
    azimuths: Array,
    level: int,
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
    frames: Records, tables: Array, edges: Array, azimuths: Array, level: int, stations: Array
) -> Array:
    """[station, result]. `azimuths` has cosines and sines. `level` is 1 for the pull, 2 for the tensor."""
    out = np.empty((len(stations), RESULTS))
    work = partial(_sum_stations, frames, tables, edges, azimuths, level, stations, out)
    share_out(work, np.arange(len(stations)))
    return out


def tensor_of(sums: Array) -> Array:
    """[component, station] from [station, result]."""
    level, shear = sums[:, TRACE] - sums[:, SECOND], sums[:, SHEAR]
    diagonal = [(level - shear) / 2, (level + shear) / 2, sums[:, SECOND]]
    return np.array([*diagonal, sums[:, TWIST] / 2, sums[:, EAST_DOWN], sums[:, NORTH_DOWN]])


@entry_point()
def surfaces_at(frames: Records, tables: Array, longitude: Array, latitude: Array) -> Array:
    """[top or bottom, point], interpolated; NaN where there are no masses."""
    out = np.full((2, longitude.size), np.nan)
    for index in range(longitude.size):
        density, top, bottom = _column(frames, tables, longitude[index], latitude[index], 0.0)
        if density:
            out[0, index], out[1, index] = top, bottom
    return out
