"""The sum over the order, which carries a ring's Fourier series to the points on it."""

import math
from functools import partial

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._harmonics.legendre import Complex, Index
from quadgeo._harmonics.parallels import Groups
from quadgeo._jit.compile import entry_point, fused, inlined, lean
from quadgeo._jit.memory import aligned_zeros
from quadgeo._jit.threads import share_out

_TILE = 256
_COSINE, _SINE, _REAL, _IMAGINARY, _WORK_SIZE = (_TILE * row for row in range(5))
_UNROLL = 4


@inlined
def fourier_coefficient(sums: Complex, weights: Complex, order: int) -> complex:
    """One order of a ring's `sums` (order, term), with the terms added up by their `weights`."""
    # Numba's own product of complex numbers is slow to compile, since it provides for infinities.
    x = y = 0.0
    for term in range(weights.size if order >= 0 and order < len(sums) else 0):
        a, b = weights[term], sums[order, term]
        x, y = x + a.real * b.real - a.imag * b.imag, y + a.real * b.imag + a.imag * b.real
    return complex(x, y)


@lean
def _horner(sums: Complex, weights: Complex, work: Array, count: int) -> None:
    """Leave Σ aₘ exp(imλ) for each point in the work array."""
    for lane in range(count):
        work[_REAL + lane] = work[_IMAGINARY + lane] = 0.0
    for m in range((len(sums) - 1) // _UNROLL * _UNROLL, -1, -_UNROLL):
        a = (
            fourier_coefficient(sums, weights, m + 3),
            fourier_coefficient(sums, weights, m + 2),
            fourier_coefficient(sums, weights, m + 1),
            fourier_coefficient(sums, weights, m),
        )
        for lane in range(count):
            cosine, sine = work[_COSINE + lane], work[_SINE + lane]
            x, y = work[_REAL + lane], work[_IMAGINARY + lane]
            for step in range(_UNROLL):
                x, y = x * cosine + (a[step].real - y * sine), x * sine + (a[step].imag + y * cosine)
            work[_REAL + lane], work[_IMAGINARY + lane] = x, y


@fused
def _sum_tile(
    sums: Complex, weights: Complex, nodes: Array, longitude: Array, height: Array, out: Array
) -> None:
    """Add the values at a few points of one group, whose rings lie at the heights `nodes`, to `out`."""
    count = longitude.size
    work, lagrange = aligned_zeros(_WORK_SIZE), np.empty(count)
    for lane in range(count):
        angle = math.radians(longitude[lane] % 360)
        work[_COSINE + lane], work[_SINE + lane] = math.cos(angle), math.sin(angle)
    for ring in range(nodes.size):
        lagrange.fill(1.0)
        for other in range(nodes.size):
            node, slope = nodes[other], 1 / (nodes[ring] - nodes[other])
            for lane in range(count if other != ring else 0):
                lagrange[lane] *= (height[lane] - node) * slope
        for component in range(weights.shape[1]):
            _horner(sums[ring], weights[ring, component], work, count)
            for lane in range(count):
                out[lane, component] += lagrange[lane] * work[_REAL + lane]


@entry_point()
def _sum_tiles(
    sums: Complex, weights: Complex, nodes: Array, longitude: Array, height: Array, out: Array, tiles: Index
) -> None:
    for tile in range(len(tiles)):
        a, b, c, d = tiles[tile, 0], tiles[tile, 1], tiles[tile, 2], tiles[tile, 3]
        _sum_tile(sums[a:b], weights[a:b], nodes[a:b], longitude[c:d], height[c:d], out[c:d])


def sum_orders(sums: Complex, weights: Complex, groups: Groups, longitude: Array, height: Array) -> Array:
    """Values (component, point) at ``groups.points``, which index `longitude` and `height`.

    `sums` is (ring, order, term) and `weights` is (ring, component, term).
    """
    edges = groups.point_edges
    counts = -(-np.diff(edges) // _TILE)
    group = np.repeat(np.arange(counts.size), counts)
    start = edges[group] + _TILE * (np.arange(group.size) - (np.cumsum(counts) - counts)[group])
    stop = np.minimum(start + _TILE, edges[group + 1])
    tiles = np.column_stack([groups.ring_edges[group], groups.ring_edges[group + 1], start, stop])
    out = np.zeros((groups.points.size, weights.shape[1]))
    longitude, height = longitude[groups.points], height[groups.points]
    share_out(partial(_sum_tiles, sums, weights, groups.height, longitude, height, out), tiles)
    return out.T
