"""From a sum and a tolerance to results at all points."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._engine.batching import Batch, Sum, sum_in_batches
from quadgeo._engine.precision import sufficient_precision
from quadgeo._engine.tuning import SAMPLE_RANGE
from quadgeo._integrals.worst_points import Risk, mend_worst


def evaluate(
    compute: Sum,
    points: Points,
    components: Sequence[int],
    *,
    tolerance: float | None,
    progress: bool,
    risk: Risk | None = None,
    costly: bool = False,
) -> list[Array]:
    """[component, point] for each result of `compute`. A sum with a fixed rule takes no `tolerance`.

    With the data's `risk`, the worst point is held to the tolerance too.
    """
    precision = 0.0
    if tolerance is not None and points.height.size:
        precision = sufficient_precision(compute, points, tolerance, costly=costly)
    results = gathered(sum_in_batches(compute, points, precision, progress=progress), points, components)
    # Fewer points were all in the sample.
    if tolerance is not None and risk and points.height.size > SAMPLE_RANGE[0]:
        mend_worst(results, compute, risk, points, precision, tolerance)
    return results


def gathered(batches: Iterable[Batch], points: Points, components: Sequence[int]) -> list[Array]:
    """[component, point] for each result, from batches that cover the points."""
    results = [np.empty((count, points.height.size)) for count in components]
    for indices, sums in batches:
        for result, found in zip(results, sums, strict=True):
            result[:, indices] = found[: len(result)]
    return results


def as_asked(target: Any, results: Sequence[Array], points: Points) -> Any:
    """One array in the shape of the coordinates, or for a list of targets a dict of them."""
    shaped = [points.shaped(result if len(result) > 1 else result[0]) for result in results]
    return dict(zip(target, shaped, strict=True)) if isinstance(target, list | tuple) else shaped[0]
