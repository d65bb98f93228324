"""Which points have a part of their cap that no grid covers."""

import math

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._engine.records import Box, Record, Records
from quadgeo._engine.source.coverage import EMPTY, MIXED, box_at, cover_of_union, push, push_halves
from quadgeo._jit.compile import compiled, entry_point


@compiled
def _distance(box: Box, longitude: float, latitude: float) -> float:
    """The least spherical distance from a point to a box in radians."""
    middle, half = 0.5 * (box.west + box.east), 0.5 * (box.east - box.west)
    turn = max(abs((middle - longitude + math.pi) % (2 * math.pi) - math.pi) - half, 0.0)
    foot = math.atan2(math.sin(latitude), math.cos(latitude) * math.cos(turn))
    least = 1.0
    for parallel in (box.south, box.north, min(max(foot, box.south), box.north)):
        across = math.cos(parallel) * math.cos(latitude) * math.sin(0.5 * turn) ** 2
        least = min(least, math.sin(0.5 * (parallel - latitude)) ** 2 + across)
    return 2 * math.asin(math.sqrt(max(least, 0.0)))


@compiled
def _has_gap(
    masks: Records, counts: NDArray[np.uint32], region: Box, circle: tuple[float, float, float], work: Record
) -> bool:
    longitude, latitude, radius = circle
    depth = push(work, 0, region, 0)
    while depth > 0:
        depth -= 1
        box = box_at(work, depth)
        kind, axis, cut = cover_of_union(masks, 0, counts, box)
        if kind in (EMPTY, MIXED) and _distance(box, longitude, latitude) < radius * (1 - 1e-9):
            if kind == EMPTY:
                return True
            depth = push_halves(work, depth, box, axis, cut, 0)
    return False


@entry_point()
def caps_with_gaps(
    masks: Records, counts: NDArray[np.uint32], longitude: Array, latitude: Array, cap: float, works: Records
) -> NDArray[np.bool_]:
    """For masks whose coordinates are latitude and longitude in radians."""
    found = np.zeros(longitude.size, np.bool_)
    # A box as thin as the slack would pass for empty.
    bound = max(cap, 4 * masks[-1].slack / masks[-1].y_scale)
    for index in range(longitude.size):
        x, y = longitude[index], latitude[index]
        reach = math.asin(math.sin(bound) / math.cos(y)) if abs(y) + bound < 0.5 * math.pi else math.pi
        region = Box(max(y - bound, -0.5 * math.pi), min(y + bound, 0.5 * math.pi), x - reach, x + reach)
        found[index] = _has_gap(masks, counts, region, (x, y, cap), works[0])
    return found


@entry_point()
def region_has_gap(masks: Records, counts: NDArray[np.uint32], region: Box, works: Records) -> bool:
    return _has_gap(masks, counts, region, (0.0, 0.0, 4.0), works[0])
