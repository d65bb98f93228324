"""Where the nodes of `reference` lie, as the point sees them. The zones have a geometry of their own.

y and x are a node's latitude and longitude minus the point's. Everything is built from those differences, so
that it keeps its digits however near the node is.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from quadgeo._jit.compile import compiled
from quadgeo._kernels.integrands.blocks import Node, dot
from quadgeo._kernels.integrands.single_node import Point

Pair = tuple[float, float]
Piece = tuple[float, float, float, float]  # of a cell: south, north, west, east

# Row n has the Gauss-Legendre rule of n nodes on [0, 1]. The last is for the bands of a cap's edge.
NODES, WEIGHTS = np.zeros((2, 25, 24))
for n in range(1, len(NODES)):
    NODES[n, :n], WEIGHTS[n, :n] = (leggauss(n)[0] + 1) / 2, leggauss(n)[1] / 2


class Figure(NamedTuple):
    semimajor_axis: float
    squared_eccentricity: float


class Cell(NamedTuple):
    value: Pair
    height: float
    rise: float  # of the point above it


@compiled
def node_at(figure: Figure, point: Point, cell: Cell, y: float, x: float, share: float) -> Node:
    """The node y north and x east of the point, which stands for `share` of latitude times longitude.

    Vectors are outward from the Earth's axis in the point's meridian, east, and along the axis.
    """
    axis, eccentricity = figure
    # Each drop is the point's value minus the node's.
    sine_drop = 2 * haversine(y) * point.sine - math.sin(y) * point.cosine
    cosine_drop = 2 * haversine(y) * point.cosine + math.sin(y) * point.sine
    sine, cosine = point.sine - sine_drop, point.cosine - cosine_drop
    meridian, across = curvature_radii(figure, sine)
    own = curvature_radii(figure, point.sine)[1]
    across_drop = eccentricity * sine_drop * (point.sine + sine) * (own * across / axis) ** 2 / (own + across)

    axis_distance, turn_sine, turn_cosine = (across + cell.height) * cosine, math.sin(x), math.cos(x)
    outward = (across + cell.height) * cosine_drop + (across_drop + cell.rise) * point.cosine
    axial = (across * (1 - eccentricity) + cell.height) * sine_drop
    axial += (across_drop * (1 - eccentricity) + cell.rise) * point.sine
    offset = (outward + 2 * haversine(x) * axis_distance, -axis_distance * turn_sine, axial)
    normal = (cosine * turn_cosine, cosine * turn_sine, sine)

    radius = across * math.hypot(cosine, (1 - eccentricity) * sine) + cell.height
    squared, above = dot(offset, offset), dot(offset, normal)
    point_radius_squared = squared + radius * (radius + 2 * above)
    area = (meridian + cell.height) * axis_distance * share
    north, east = area * cell.value[0], area * cell.value[1]
    return Node(
        offset=offset,
        distance_squared=squared,
        above=above,
        normal=normal,
        radius=radius,
        inverse_radius=1 / math.sqrt(point_radius_squared),
        length_squared=squared / point_radius_squared,
        u=(squared + radius * above) / point_radius_squared,
        height=cell.height,
        curvature_radius=(meridian + across) / 2 + cell.height,
        value=north,
        vector=(
            -north * sine * turn_cosine - east * turn_sine,
            -north * sine * turn_sine + east * turn_cosine,
            north * cosine,
        ),
        point=point,
    )


@compiled
def point_at(figure: Figure, latitude: float, height: float) -> Point:
    sine, cosine = math.sin(latitude), math.sin(np.pi / 2 - abs(latitude))  # which is 0 at a pole
    across = curvature_radii(figure, sine)[1]
    outward, axial = (across + height) * cosine, (across * (1 - figure.squared_eccentricity) + height) * sine
    return Point(sine, cosine, outward, 1 / math.hypot(outward, axial))


@compiled
def curvature_radii(figure: Figure, sine: float) -> Pair:
    """The ellipsoid's, in the meridian and across it."""
    squared = 1 - figure.squared_eccentricity * sine**2
    across = figure.semimajor_axis / math.sqrt(squared)
    return across * (1 - figure.squared_eccentricity) / squared, across


@compiled
def haversine(angle: float) -> float:
    return math.sin(angle / 2) ** 2


@compiled
def parallels_inside_cap(point: Point, cap: float, piece: Piece) -> list[tuple[float, float, float, float]]:
    """A rule for the part of a piece within the cap: y, west, east and weight of each parallel.

    The parallels end on the cap's edge, and lie in bands between the latitudes where their length has a kink.
    """
    south, north, west, east = piece
    latitude, kinks = math.atan2(point.sine, point.cosine), [south, north]
    for x in (west, east, 0.0, np.pi):
        # This meridian passes the point so far aside, and the cap reaches so far along it, if at all.
        nearest = math.atan2(point.sine, point.cosine * math.cos(x)) - latitude
        aside = math.asin(point.cosine * math.sin(x))
        along = 2 * np.arcsin(np.sqrt((haversine(cap) - haversine(aside)) / math.cos(aside)))
        for crossing in (nearest - along, nearest + along):
            y = (crossing + np.pi) % (2 * np.pi) - np.pi
            if south < y < north:
                kinks.insert(sum([kink < y for kink in kinks]), y)

    parallels = []
    for band in range(len(kinks) - 1):
        tall = kinks[band + 1] - kinks[band]
        for i, node in enumerate(NODES[-1]):
            # At the cap's tips the length goes as a square root of y, which is smooth in this variable.
            y = kinks[band] + tall * haversine(np.pi * node)
            weight = tall * np.pi / 2 * math.sin(np.pi * node) * WEIGHTS[-1, i]
            reach = (haversine(cap) - haversine(y)) / (point.cosine * math.cos(latitude + y))
            reach = 2 * math.asin(math.sqrt(min(max(reach, 0.0), 1.0)))
            if max(west, -reach) < min(east, reach):
                parallels.append((y, max(west, -reach), min(east, reach), weight))
    return parallels
