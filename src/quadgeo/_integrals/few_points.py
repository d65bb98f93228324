"""Calls for a few points at a time, which should not judge the tolerance again and again.

They are summed far more precisely than they are likely to need. The first ones are judged against a still
tighter run. Later ones pass unjudged as long as their results are large beside the errors found then.
"""

from collections.abc import Hashable

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._engine.batching import Sum
from quadgeo._engine.precision import tighter_than
from quadgeo._engine.tuning import MOST_SAMPLE_SHARE, TIGHTEST

FEW = 16
# Fitted to white noise, where nine single points in ten then pass unjudged, for a third more time in the sum.
TIGHTER = 256
# After so many points, the next one's error is unlikely to be more than MARGIN times their worst.
JUDGED, MARGIN = 16, 3.0
# In metres. Errors are alike within each doubling of the points' height above this.
OCTAVE_HEIGHT = 100.0
KINDS_KEPT = 32


class FewPoints:
    """The errors that one source's sums have shown."""

    def __init__(self, tolerance: float) -> None:
        self._allowed, self._precision = MOST_SAMPLE_SHARE * tolerance, max(tolerance / TIGHTER, TIGHTEST)
        self._seen: dict[Hashable, tuple[int, Array | float]] = {}

    def sums(self, compute: Sum, points: Points, kind: Hashable) -> Array:
        """[result, component, point]. Calls of one `kind` have like errors."""
        precision, count = self._precision, points.height.size
        sums = compute(points, precision)
        judged, worst = self._seen.get(kind, (0, 0.0))
        if judged >= JUDGED and self._within(MARGIN * worst, sums):
            return sums
        while precision > TIGHTEST:
            tighter = tighter_than(precision)
            better = compute(points, tighter)
            errors = np.linalg.norm(sums - better, axis=1).max(axis=1)
            if precision == self._precision:
                self._seen = self._seen if len(self._seen) < KINDS_KEPT else {}
                self._seen[kind] = judged + count, np.maximum(worst, errors)
            if self._within(errors, better):
                break
            precision, sums = tighter, better
        return sums

    def __getstate__(self) -> dict[str, object]:
        # The kinds hold compiled kernels.
        return {**vars(self), "_seen": {}}

    def _within(self, errors: Array | float, sums: Array) -> bool:
        return bool((errors**2 * sums.shape[2] <= self._allowed**2 * (sums * sums).sum(axis=(1, 2))).all())
