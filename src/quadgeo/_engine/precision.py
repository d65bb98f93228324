"""How precisely a sum must run to meet a tolerance."""

from functools import cache

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.progress import batches
from quadgeo._engine.batching import Sum, neighbourly_order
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
    WORST_SAMPLED,
)

# The sample that checks the precision is spread over at most this many of the points.
POOL = 2**14


def tighter_than(precision: float) -> float:
    """A precision that can judge this one."""
    return max(min(precision, DEFAULT_PRECISION / PRECISION_STEP) / PRECISION_STEP, TIGHTEST)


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
        better = results(tighter)
        errors, size = results(precision) - better, share * np.linalg.norm(better, axis=(1, 2))
        values = count * np.maximum(better.any(axis=2).sum(axis=1), 1)
        worst = np.abs(errors).max(axis=(1, 2)) * np.sqrt(values)
        within = np.linalg.norm(errors, axis=(1, 2)) <= allowed * size
        return bool((within & (worst <= WORST_SAMPLED * tolerance * size)).all())

    precision = tolerance
    while precision > TIGHTEST:
        tighter = tighter_than(precision)
        if passes(precision, tighter):
            # The last step may have been longer than needed. Data that needed it get a wider margin.
            halfway = precision * PRECISION_STEP**0.5
            return (
                halfway if precision < tolerance and passes(halfway, tighter, HALF_STEP_SHARE) else precision
            )
        precision = max(precision / PRECISION_STEP, TIGHTEST)
    return precision
