"""Running a sum over many points: in what order, in what batches, and how precisely."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.progress import batches
from quadgeo._engine.tuning import (
    COSTLY_SAMPLE,
    DEFAULT_PRECISION,
    HALF_STEP_SHARE,
    LEAST_SAMPLE_SHARE,
    MOST_SAMPLE_SHARE,
    POINTS_PER_SAMPLED,
    PRECISION_STEP,
    SAMPLE_RANGE,
    SAMPLE_SCATTER,
    TIGHTEST,
)

# From points and a precision to [result, component, point].
Sum = Callable[[Points, float], Array]
# The indices of some points, and that array for them.
Batch = tuple[NDArray[np.intp], Array]

# Points are sorted, located and summed this many at a time, so that memory does not grow with them.
CHUNK = 2**17
# The sample that checks the precision is spread over at most this many of the points.
POOL = 2**14


def chunks(points: Points) -> Iterator[tuple[slice, Points]]:
    for start in range(0, points.height.size, CHUNK):
        part = slice(start, start + CHUNK)
        yield part, points.take(part)


def neighbourly_order(points: Points) -> NDArray[np.intp]:
    """The order of at most CHUNK points along a Z-curve, on which one uses nearly the blocks of the last."""
    keys = np.zeros(points.height.size, np.uint64)
    for place, degrees in enumerate((points.longitude % 360, points.latitude + 90)):
        bits = (degrees * 2**14).astype(np.uint64)
        for shift in (16, 8, 4, 2, 1):
            bits = (bits | bits << np.uint64(shift)) & np.uint64((2**64 - 1) // (2**shift + 1))
        keys |= bits << np.uint64(place)
    # A key takes 46 bits. Sorting it with its index below is several times faster than a stable argsort.
    return (np.sort(keys * np.uint64(CHUNK) + np.arange(keys.size, dtype=np.uint64)) % CHUNK).astype(np.intp)


def sufficient_precision(compute: Sum, points: Points, tolerance: float, *, costly: bool = False) -> float:
    """The precision at which a sample of the points meets `tolerance`, judged against a tighter run.

    The engine's own bounds hold against the size of the data. A result can be far smaller than that,
    as short waves are at altitude, and then it takes more. A `costly` sum makes do with a small sample.
    """
    pool = points.take(slice(None, None, -(-points.height.size // POOL)))
    wanted = int(np.clip(pool.height.size // POINTS_PER_SAMPLED, *SAMPLE_RANGE))
    if costly and pool.height.size > SAMPLE_RANGE[0]:
        wanted = COSTLY_SAMPLE
    count = min(pool.height.size, wanted)
    sample = pool.take(
        neighbourly_order(pool)[((np.arange(count) + 0.5) * pool.height.size / count).astype(int)]
    )
    # A sample's error is uncertain, the more so the smaller it is.
    certain = 1.0 if count == points.height.size else max(1 - SAMPLE_SCATTER / count**0.5, LEAST_SAMPLE_SHARE)
    allowed = tolerance * min(certain, MOST_SAMPLE_SHARE)

    @cache
    def results(precision: float) -> Array:
        parts = (sample.take(batch) for batch in batches(count, progress=False, first=32))
        return np.concatenate([compute(part, precision) for part in parts], axis=-1)

    def passes(precision: float, tighter: float, share: float = 1.0) -> bool:
        better = results(max(tighter, TIGHTEST))
        error, size = (np.linalg.norm(sums, axis=(1, 2)) for sums in (results(precision) - better, better))
        return bool((error <= share * allowed * size).all())

    precision = tolerance
    while precision > TIGHTEST:
        tighter = min(precision, DEFAULT_PRECISION / PRECISION_STEP) / PRECISION_STEP
        if passes(precision, tighter):
            # The last step may have been longer than needed. Data that needed it get a wider margin.
            halfway = precision * PRECISION_STEP**0.5
            return (
                halfway if precision < tolerance and passes(halfway, tighter, HALF_STEP_SHARE) else precision
            )
        precision = max(precision / PRECISION_STEP, TIGHTEST)
    return precision


def sum_in_batches(compute: Sum, points: Points, precision: float, *, progress: bool) -> Iterator[Batch]:
    """The indices of each batch of points, and its results."""
    order, ordered = np.zeros(0, np.intp), 0
    for batch in batches(points.height.size, progress=progress):
        start = batch.start
        while start < batch.stop:
            if start == ordered:
                order = start + neighbourly_order(points.take(slice(start, start + CHUNK)))
                ordered += order.size
            stop = min(batch.stop, ordered)
            indices = order[start % CHUNK :][: stop - start]
            yield indices, compute(points.take(indices), precision)
            start = stop
