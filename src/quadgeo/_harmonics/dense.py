"""A model at points that lie much closer than its shortest wave, from a small table around them."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.ellipsoid import Ellipsoid
from quadgeo._harmonics.interpolation import best_weights, weights_at
from quadgeo._harmonics.lattice import ADDED_DEGREES, THICKNESS, levels_for
from quadgeo._harmonics.legendre import Index
from quadgeo._jit.compile import entry_point
from quadgeo._jit.lanes import WIDTH
from quadgeo._jit.memory import load, spread, store, total
from quadgeo._jit.threads import share_out

# The table's nodes on the shortest wave, for errors near 1e-9 from a stencil of WIDTH nodes.
NODES_PER_WAVE = 20
# It pays with this many points for each node, and for no fewer in all.
POINTS_PER_NODE, FEWEST_POINTS = 4, 50_000
_TILE = 4096


@cache
def _weights() -> Array:
    return best_weights(WIDTH, NODES_PER_WAVE, np.ones_like)


@entry_point()
def _look_up(table: Array, weights: Array, y: Array, x: Array, z: Array, out: Array, tiles: Index) -> None:
    """From a table [power of z, row, column], with the highest power first."""
    powers, rows, columns = table.shape
    across = np.empty(WIDTH)
    for tile in tiles:
        for point in range(tile, min(tile + _TILE, out.size)):
            row, column, found = int(y[point]), int(x[point]), spread(0.0)
            store(across, 0, weights_at(weights, 0, y[point] - row))
            for power in range(powers):
                term = spread(0.0)
                for step in range(WIDTH):
                    term += across[step] * load(table, (power * rows + row + step) * columns + column)
                found = found * z[point] + term
            out[point] = total(found * weights_at(weights, 0, x[point] - column))


def fill_from_table(
    out: Array,
    field: Callable[..., Array],
    degree: int,
    ellipsoid: Ellipsoid,
    longitude: Array,
    latitude: Array,
    height: Array,
) -> bool:
    """Fill `out` (component, point) with a `field` up to `degree`. False if a table would not pay."""
    if height.size < FEWEST_POINTS:
        return False
    low, high, radius = height.min(), height.max(), ellipsoid.semiminor_axis
    # Far out normal gravity vanishes, and a quantity divided by it is no longer smooth.
    if max(high, -low) > radius / 10 or (high - low) / radius * (degree + ADDED_DEGREES) > THICKNESS:
        return False
    if np.ptp(longitude) > 180:
        longitude = (longitude - longitude[0] + 180) % 360 + longitude[0] - 180
    step = 360 * (1 - ellipsoid.flattening) ** 3 / (NODES_PER_WAVE * (degree + ADDED_DEGREES))
    south, west = latitude.min(), longitude.min()
    parallels, meridians = (
        start + step * (np.arange(math.floor((axis.max() - start) / step) + WIDTH) + 1 - WIDTH // 2)
        for start, axis in ((south, latitude), (west, longitude))
    )
    levels = radius * levels_for(np.array([low, high]) / radius, degree)
    nodes = np.broadcast_arrays(meridians, parallels[:, None], levels[:, None, None])
    if POINTS_PER_NODE * nodes[0].size > height.size or np.abs(parallels).max() > 90:
        return False
    middle, half = (low + high) / 2, (high - low) / 2 or 1.0
    to_powers = np.linalg.inv(np.vander((levels - middle) / half))
    places = (latitude - south) / step, (longitude - west) / step, (height - middle) / half
    for values, row in zip(field(nodes).reshape(-1, *nodes[0].shape), out, strict=True):
        table = np.ascontiguousarray(np.einsum("pl,lyx->pyx", to_powers, values))
        share_out(partial(_look_up, table, _weights(), *places, row), np.arange(0, row.size, _TILE))
    return True
