"""Holding the worst point to the tolerance, and not only the RMS.

An even sample misses the few points near a spike or a hole's edge, whose errors can be tens of times the
others'. So the points are ranked by how near they are to rough data, and some of each rank are summed again
more precisely. All that rank as high as one that fails are then summed again too.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from quadgeo._base.coordinates import Array, Points
from quadgeo._engine.batching import Sum, chunks, sum_in_batches
from quadgeo._engine.engine import Engine
from quadgeo._engine.precision import tighter_than
from quadgeo._engine.tuning import PRECISION_STEP, TIGHTEST
from quadgeo._jit.tasks import mapped

# These are fitted to the cases of tests/integrals/test_worst_points.py, over many seeds.
# So many points are checked each time that the rank doubles.
CHECKED_PER_DOUBLING = 20
# And this share of the first, up to so many, one by one: beside a spike, the next point can be far worse.
CHECKED_SHARE, MOST_CHECKED = 0.06, 200
# A checked point fails at this many times the tolerance, since its neighbours can be far worse.
FAILING = 1.6
# Points are summed again down to this many times the rank of the last that failed.
RANK_MARGIN = 4
# The roughness is gathered over squares of so many cells, then of twice as many, and so on.
SQUARE = 4
# Rows of a grid are taken this many at a time.
STRIP = 16 * SQUARE

Rows = NDArray[np.intp]


class Risk:
    """How rough the data are near each place, beside elsewhere."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    @cached_property
    def _maps(self) -> list[Array]:
        maps = []
        for surface in self._engine.surfaces:
            planes = [surface.values, np.asarray(surface.height)[None]][: 1 + surface.rough]
            maps.append(_spread(np.sum([_roughness(each) for each in planes], axis=0), surface.periodic))
        return maps

    def ranked(self, points: Points) -> Rows:
        """The points' rows, those with the highest risk first."""
        risk = np.zeros(points.height.size)
        for index, (surface, nearby) in enumerate(zip(self._engine.surfaces, self._maps, strict=True)):
            y, x = self._engine.cells_of(points, index)
            # A point west of a grid is nearly a whole turn east of it.
            x[x > (surface.turn + surface.values.shape[2]) / 2] = 0
            row, column = (
                np.clip(at / SQUARE, 0, size - 1) for at, size in zip((y, x), nearby.shape, strict=True)
            )
            risk = np.maximum(risk, nearby[row.astype(int), column.astype(int)])
        return np.argsort(-risk.astype(np.float32), kind="stable")


def mend_worst(
    results: Sequence[Array], compute: Sum, risk: Risk, points: Points, precision: float, tolerance: float
) -> None:
    """Replace the results, [component, point] each, that `precision` leaves too far off."""
    allowed = [FAILING * tolerance * np.sqrt(np.einsum("cp,cp", each, each) / each.size) for each in results]

    def sum_again(rows: Rows, precision: float) -> Array:
        """Give by how many times its limit each point was off."""
        excess = np.zeros(rows.size)
        for some, sums in sum_in_batches(compute, points.take(rows), precision, progress=False):
            for result, better, limit in zip(results, sums, allowed, strict=True):
                errors = np.abs(result[:, rows[some]] - better[: len(result)]).max(axis=0)
                excess[some] = np.maximum(excess[some], errors / max(limit, 1e-300))
                result[:, rows[some]] = better[: len(result)]
        return excess

    for place, part in chunks(points):
        suspects, reached = place.start + risk.ranked(part), precision
        while suspects.size and reached > TIGHTEST:
            ranks = _checked_ranks(suspects.size)
            excess = sum_again(suspects[ranks], tighter_than(reached))
            if not (excess > 1).any():
                break
            count = RANK_MARGIN * (ranks[excess > 1].max() + CHECKED_PER_DOUBLING)
            suspects = np.delete(suspects[:count], ranks[ranks < count])
            reached = max(reached / (PRECISION_STEP * excess.max()), tighter_than(reached))
            sum_again(suspects, reached)


def _checked_ranks(count: int) -> Rows:
    doublings = np.arange(0, np.log2(count / CHECKED_PER_DOUBLING + 1), 1 / CHECKED_PER_DOUBLING)
    thinned = (CHECKED_PER_DOUBLING * (2**doublings - 1)).astype(np.intp).clip(max=count - 1)
    return np.union1d(np.arange(min(int(CHECKED_SHARE * count), MOST_CHECKED)), thinned)


def _squares(plane: Array, side: int) -> Array:
    """The sums over squares of cells."""
    for axis in (1, 0):
        plane = np.add.reduceat(plane, np.arange(0, plane.shape[axis], side), axis)
    return plane


def _roughness(planes: Array) -> Array:
    """The squared second differences in each square, over their mean. A hole's edge is a step."""

    def of_strip(start: int) -> Array:
        rows = np.arange(start - 1, min(start + STRIP, planes.shape[1]) + 1).clip(0, planes.shape[1] - 1)
        strip = np.pad(planes[:, rows], ((0, 0), (0, 0), (1, 1)), "edge")
        strip[np.isnan(strip)] = 0
        bend = np.diff(strip[..., 1:-1], 2, axis=1) + np.diff(strip[:, 1:-1], 2, axis=2)
        return _squares(np.einsum("cyx,cyx->yx", bend, bend), SQUARE)

    total = np.concatenate(mapped(of_strip, range(0, planes.shape[1], STRIP)))
    return total / max(total.mean(), 1e-300)


def _spread(roughness: Array, periodic: bool) -> Array:
    """For each square, the roughness around it, with what lies twice as far counting a sixteenth as much."""
    near = ndimage.uniform_filter(roughness, 3, mode=("constant", "wrap" if periodic else "constant"))
    if max(roughness.shape) <= 2:
        return near
    further = _spread(_squares(roughness, 2), periodic).repeat(2, 0).repeat(2, 1)
    return near + further[: near.shape[0], : near.shape[1]] / 16
