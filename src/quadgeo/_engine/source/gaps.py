"""Which points have a part of their cap that no grid covers, and how large a part."""

import math

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._engine.records import ALONG_X, ALONG_Y, Box, Record, Records
from quadgeo._engine.source.coverage import EMPTY, MIXED, box_at, cover_of_union, push, push_halves
from quadgeo._jit.compile import entry_point, inlined

# A cap is measured in this many strips, which gives its missing share to 1%.
STRIPS = 16
# A box is cut until not knowing how its grids overlap changes its strip's share by at most this.
OVERLAP_DOUBT = 1e-3


@inlined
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


@inlined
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


@inlined
def _cells_before(mask: Record, counts: NDArray[np.uint32], y: float, x: float) -> float:
    """The area with data south and west of a place, in cells."""
    if mask.counts < 0:
        return y * x
    row, column = min(int(y), mask.rows - 1), min(int(x), mask.columns - 1)
    below = mask.counts + row * (mask.columns + 1) + column
    above, up, right = below + mask.columns + 1, y - row, x - column
    lower = (1 - right) * counts[below] + right * counts[below + 1]
    return float((1 - up) * lower + up * ((1 - right) * counts[above] + right * counts[above + 1]))


@inlined
def _share_with_data(mask: Record, counts: NDArray[np.uint32], box: Box) -> float:
    rows, columns = (box.north - box.south) * mask.y_scale, (box.east - box.west) * mask.x_scale
    south, west = box.south * mask.y_scale + mask.y_offset, box.west * mask.x_scale + mask.x_offset
    west -= mask.turn * math.floor(west / mask.turn)
    south, north = max(south, mask.south), min(south + rows, mask.north)
    cells = 0.0
    for start in (west, west - mask.turn):
        left, right = max(start, 0.0), min(start + columns, float(mask.columns))
        if left < right and south < north:
            cells += _cells_before(mask, counts, north, right) - _cells_before(mask, counts, north, left)
            cells -= _cells_before(mask, counts, south, right) - _cells_before(mask, counts, south, left)
    return cells / (rows * columns) if cells > 0 else 0.0


@inlined
def _share_missing(masks: Records, counts: NDArray[np.uint32], strip: Box, work: Record) -> float:
    """Of a strip's area. Only where several grids each cover a part of it is it cut up."""
    missing, depth = 0.0, push(work, 0, strip, 0)
    while depth > 0:
        depth -= 1
        box, cuts = box_at(work, depth), int(work.states[depth])
        most = together = 0.0
        for index in range(masks.size):
            share = _share_with_data(masks[index], counts, box)
            most, together = max(most, share), together + share
        together = min(together, 1.0)
        if together - most > OVERLAP_DOUBT * 2**cuts:
            # Mostly along the strip, which is long and thin.
            if cuts % 3 == 2:
                depth = push_halves(work, depth, box, ALONG_Y, 0.5 * (box.south + box.north), cuts + 1)
            else:
                depth = push_halves(work, depth, box, ALONG_X, 0.5 * (box.west + box.east), cuts + 1)
        else:
            missing += (1 - 0.5 * (most + together)) / 2**cuts
    return missing


@entry_point()
def missing_shares(
    masks: Records, counts: NDArray[np.uint32], longitude: Array, latitude: Array, cap: float, works: Records
) -> Array:
    """The share of each cap's area that has no data, from strips along the parallels."""
    shares, halves, areas = np.zeros(longitude.size), np.zeros(STRIPS), np.zeros(STRIPS)
    edges, spacing = np.zeros(STRIPS + 1), np.zeros(STRIPS + 1)
    for strip in range(STRIPS + 1):
        spacing[strip] = math.sin(0.5 * math.pi * strip / STRIPS) ** 2
    for index in range(longitude.size):
        x, y = longitude[index], latitude[index]
        if index == 0 or y != latitude[index - 1]:
            south, north = max(y - cap, -0.5 * math.pi), min(y + cap, 0.5 * math.pi)
            edges[0], cosine, rim = south, math.cos(y), math.sin(0.5 * cap) ** 2
            for strip in range(STRIPS):
                edges[strip + 1] = south + (north - south) * spacing[strip + 1]
                middle = 0.5 * (edges[strip] + edges[strip + 1])
                across = math.cos(middle)
                haversine = (rim - math.sin(0.5 * (middle - y)) ** 2) / (cosine * across)
                halves[strip] = 2 * math.asin(math.sqrt(min(max(haversine, 0.0), 1.0)))
                areas[strip] = halves[strip] * across * (edges[strip + 1] - edges[strip])
        missing = whole = 0.0
        for strip in range(STRIPS):
            box = Box(edges[strip], edges[strip + 1], x - halves[strip], x + halves[strip])
            missing += areas[strip] * _share_missing(masks, counts, box, works[0])
            whole += areas[strip]
        shares[index] = missing / whole if whole > 0 else 1.0
    return shares


@entry_point()
def missing_share_of_region(masks: Records, counts: NDArray[np.uint32], region: Box, works: Records) -> float:
    step, missing = (region.north - region.south) / (4 * STRIPS), 0.0
    for strip in range(4 * STRIPS):
        box = Box(region.south + strip * step, region.south + (strip + 1) * step, region.west, region.east)
        missing += (math.sin(box.north) - math.sin(box.south)) * _share_missing(masks, counts, box, works[0])
    return missing / (math.sin(region.north) - math.sin(region.south))
