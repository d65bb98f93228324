"""The integral over constant cells, as plainly as it can be written: for each point, add up every cell.

A cell gets more Gauss-Legendre nodes the nearer it is, and next to the point it is halved until eight a side
will do. The square under a point on the surface, where the kernel is singular, has a closed form. All is in
double precision, and only the kernels' formulas are shared with the zones, which are held to this sum.

Lengths are in metres and angles in radians; y and x count north and east from the point. Values and results
are pairs: north and east, or a scalar and a spare.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import prange

from quadgeo._base.coordinates import Array
from quadgeo._engine.reference_geometry import (
    NODES,
    WEIGHTS,
    Cell,
    Figure,
    Pair,
    Piece,
    curvature_radii,
    haversine,
    node_at,
    parallels_inside_cap,
    point_at,
)
from quadgeo._jit.compile import compiled, entry_point
from quadgeo._kernels.integrands.blocks import Node
from quadgeo._kernels.integrands.single_node import Point

Formula = Callable[[Node], Pair]  # kernel times value times area

SQUARE = 1e-3  # half the singular square's side at most: taking it as flat costs this over the Earth's radius
LEAST_RISE = 1e-12  # ends the halving where that square has no room: on the edge of a cell, or at a pole
ON_EDGE = 1e-13  # an angle that only rounding tells from zero


class Cells(NamedTuple):
    values: Array  # [component, row, column], NaN in holes
    heights: Array  # [row, column]
    parallels: Array  # the cells' edges
    meridians: Array


class Integral(NamedTuple):
    semimajor_axis: float
    squared_eccentricity: float
    cap: float
    order: int  # how often the kernel differentiates the data: -1 for Stokes's, 0 for Poisson's
    strength: float  # next to the point the kernel is this times 1/L, or for order 0 times rise/L³


@entry_point(parallel=True)
def sum_over_cells(kernel: Formula, integral: Integral, cells: Cells, points: Array) -> Array:
    """[component, point], for points as rows of longitude, latitude and height."""
    results = np.empty((2, len(points)))
    for index in prange(len(points)):
        results[0, index], results[1, index] = sum_at_point(kernel, integral, cells, points[index])
    return results


@entry_point()
def sum_at_point(kernel: Formula, integral: Integral, cells: Cells, place: Array) -> Pair:
    longitude, latitude, height = place
    point = point_at(Figure(integral.semimajor_axis, integral.squared_eccentricity), latitude, height)
    total = np.zeros(2)
    pieces: list[Piece] = []
    for (row, column), ground in np.ndenumerate(cells.heights):
        value, rise = (cells.values[0, row, column], cells.values[-1, row, column]), height - ground
        if math.isnan(value[0] + value[1]):
            continue
        cell = Cell(value, ground, rise if rise < 0 else max(rise, LEAST_RISE))
        south, north = snap(cells.parallels[row] - latitude), snap(cells.parallels[row + 1] - latitude)
        west, east = wrap(cells.meridians[column] - longitude), wrap(cells.meridians[column + 1] - longitude)
        if west < east:
            pieces.append((south, north, west, east))
        else:  # The meridian opposite the point's runs through it.
            pieces.extend([(south, north, west, np.pi), (south, north, -np.pi, east)])
        while pieces:
            add_or_cut(total, kernel, integral, point, cell, pieces)
    return total[0], total[1]


@compiled
def add_or_cut(
    total: Array, kernel: Formula, integral: Integral, point: Point, cell: Cell, pieces: list[Piece]
) -> None:
    """Take the last of a cell's pieces, and add it to the total or put it back in parts."""
    south, north, west, east = piece = pieces.pop()
    figure, cap = Figure(integral.semimajor_axis, integral.squared_eccentricity), integral.cap

    def add_parallel(y: float, west: float, east: float, weight: float, count: int) -> None:
        for j in range(count):
            x, share = west + (east - west) * NODES[count, j], weight * (east - west) * WEIGHTS[count, j]
            first, second = kernel(node_at(figure, point, cell, y, x, share))
            total[0], total[1] = total[0] + first, total[1] + second

    # How far and how large it is, on the unit sphere. A parallel near a pole is short, but bends like any.
    y, x, tall = (south + north) / 2, (west + east) / 2, north - south
    cosine = point.cosine * math.cos(y) - point.sine * math.sin(y)
    chord = 2 * math.sqrt(min(haversine(y) + point.cosine * cosine * haversine(x), 1.0))
    distance = min(math.hypot(chord, max(cell.rise, LEAST_RISE) / figure.semimajor_axis), 2.0)
    size = max(tall, (east - west) * max(cosine + tall / 2, distance / 2))
    beyond_cap = 2 * math.asin(chord / 2) - cap

    half = min(SQUARE * point.cosine, figure.semimajor_axis * cap / 2)
    meridian, across = curvature_radii(figure, point.sine)
    dy, dx = half / (meridian + cell.height), half / ((across + cell.height) * point.cosine)

    if beyond_cap > size:
        return
    if 0 < cell.rise < half and south < -dy and dy < north and west < -dx and dx < east:
        total += singular_term(integral, half, cell.rise) * np.array(cell.value)
        pieces.extend([(south, -dy, west, east), (dy, north, west, east)])
        pieces.extend([(-dy, dy, west, -dx), (-dy, dy, dx, east)])
    elif distance < 2 * size and size == tall:
        pieces.extend([(south, y, west, east), (y, north, west, east)])
    elif distance < 2 * size:
        pieces.extend([(south, north, west, x), (south, north, x, east)])
    elif beyond_cap > -size and cap < np.pi:
        for y, start, stop, weight in parallels_inside_cap(point, cap, piece):
            add_parallel(y, start, stop, weight, 8)
    else:  # n nodes a side leave an error of about (3 distance/size)⁻²ⁿ, and e⁻²⁸ is 1e-12.
        count = math.ceil(14 / math.log(3 * distance / size))
        for i in range(count):
            add_parallel(south + tall * NODES[count, i], west, east, tall * WEIGHTS[count, i], count)


@compiled
def singular_term(integral: Integral, half: float, rise: float) -> float:
    """The kernel's leading term over a flat square under the point. Terms that are odd about it cancel."""
    solid_angle = 4 * math.atan2(half**2, rise * math.sqrt(2 * half**2 + rise**2))
    if integral.order == 0:
        return integral.strength * solid_angle
    return integral.strength * (8 * half * math.asinh(half / math.hypot(half, rise)) - rise * solid_angle)


@compiled
def wrap(angle: float) -> float:
    return snap((angle + np.pi) % (2 * np.pi) - np.pi)


@compiled
def snap(angle: float) -> float:
    return angle if abs(angle) > ON_EDGE else 0.0
