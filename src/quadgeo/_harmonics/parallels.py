"""Groups of points that can share the sums over the degree, which are nearly all of the work.

Points on one parallel at one height share one ring. Where a parallel's points have many heights, the
field is so smooth in height that a few rings at Chebyshev nodes give it to rounding error.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._harmonics.legendre import LANES, Index

# With k nodes, exp(zx) on -1..1 is interpolated to 2 (z/2)ᵏ / k!, which is 1e-15 at z = _REACH[k - 1].
# More nodes would span heights over which the field changes by so much that rounding errors grow.
_REACH = np.array([2 * (5e-16 * math.factorial(k)) ** (1 / k) for k in range(1, 24)])

# The number of rings times orders that are summed at once, which bounds memory and the wait for Ctrl-C.
_PIECE_SIZE = 2**19


class Groups(NamedTuple):
    """Group g holds ``points[point_edges[g]:point_edges[g + 1]]``, and the rings likewise."""

    points: Index
    point_edges: Index
    ring_edges: Index
    latitude: Array
    height: Array

    def pieces(self, degree: int) -> Iterator["Groups"]:
        """The same groups, a bounded number of rings at a time."""
        limit = LANES * min(max(2, round(_PIECE_SIZE / LANES / (degree + 1))), 128)
        start = 0
        while start < self.ring_edges.size - 1:
            stop = int(np.searchsorted(self.ring_edges, self.ring_edges[start] + limit, side="right")) - 1
            points, rings = self.point_edges[start : stop + 1], self.ring_edges[start : stop + 1]
            yield Groups(
                self.points[points[0] : points[-1]],
                points - points[0],
                rings - rings[0],
                self.latitude[rings[0] : rings[-1]],
                self.height[rings[0] : rings[-1]],
            )
            start = stop


def group_exactly(latitude: Array, level: Array) -> Groups:
    """One group, with one ring, for each distinct pair of latitude and level."""
    points = np.lexsort((level, latitude))
    latitude, level = latitude[points], level[points]
    starts = np.flatnonzero(_changes(latitude) | _changes(level))
    edges = np.append(starts, points.size)
    return Groups(points, edges, np.arange(edges.size), latitude[starts], level[starts])


def rings_needed(degree: int, relief: Array | float, radius: float) -> Index:
    """How many heights give the field to rounding error over a range of `relief` metres."""
    # The k-th derivative of r⁻ⁿ has the factor n (n+1) ... (n+k-1), hence the degrees added.
    return np.asarray(np.searchsorted(_REACH, (degree + 30) * relief / (2 * radius)) + 1)


def count_rings(latitude: Array, height: Array, degree: int, radius: float) -> tuple[int, int]:
    """About how many rings `group_points` makes, and at how many of them each point is summed."""
    parallels, heights = np.unique(latitude).size, np.unique(height).size
    nodes = int(rings_needed(degree, np.ptp(height), radius))
    if nodes < min(heights, latitude.size / parallels) and nodes <= _REACH.size:
        return parallels * nodes, nodes
    return min(parallels * heights, latitude.size), 1


def group_points(latitude: Array, height: Array, degree: int, radius: float) -> Groups:
    """Group points for a field of `degree` around a body of `radius`, so that they need few rings."""
    exact = group_exactly(latitude, height)
    new_parallel = _changes(exact.latitude)
    first = np.flatnonzero(new_parallel)
    distinct = np.diff(first, append=new_parallel.size)
    low, high = exact.height[first], exact.height[first + distinct - 1]
    nodes = rings_needed(degree, high - low, radius)
    # Far out normal gravity vanishes, and a quantity divided by it is no longer smooth.
    near = np.maximum(high, -low) < radius / 10
    merged = (nodes < distinct) & (nodes <= _REACH.size) & near
    if not merged.any():
        return exact
    kept = np.flatnonzero(new_parallel | ~np.repeat(merged, distinct))
    parallel = np.cumsum(new_parallel[kept]) - 1
    counts = np.where(merged, nodes, 1)[parallel]
    ring_edges = np.append(0, np.cumsum(counts))
    group = np.repeat(np.arange(kept.size), counts)
    node = np.cos(np.pi * (np.arange(group.size) - ring_edges[group] + 0.5) / counts[group])
    owner = parallel[group]
    between = ((high + low)[owner] + (high - low)[owner] * node) / 2
    return Groups(
        exact.points,
        np.append(exact.point_edges[kept], latitude.size),
        ring_edges,
        exact.latitude[kept[group]],
        np.where(merged[owner], between, exact.height[kept[group]]),
    )


def _changes(values: Array) -> np.ndarray:
    return np.append(True, values[1:] != values[:-1])
