"""The fits of surveys whose gravity may follow the terrain, and which of them serves some points.

Collocation takes the field to be independent of where the stations are. If gravity rises with their heights,
it would buy that slope with the vertical gradients of huge long waves that cancel on the ground, and the
geoid would be metres off. So such stations are *levelled*: moved to the ground's long waves. Flights over
them observe the true vertical gradients, and then the stations do better at their own heights.
"""

import math
from functools import cached_property

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._surveys.joint.fitted import Fit, Request
from quadgeo._surveys.joint.layout import Layout
from quadgeo._surveys.joint.readings import Readings
from quadgeo._surveys.joint.screening import screen

FOLLOWS_TERRAIN = Kind(
    "follows_terrain",
    "the gravity changes by about {slope:.2g} mGal for each metre of the stations' heights, so the terrain "
    "holds short waves that the stations miss. These results may be worse than their errors say",
    UserWarning,
)

# A slope of this many mGal/m is strong: a third of that of free-air anomalies.
STRONG_SLOPE = 0.04


class Fits:
    """`ground` is the fit to the readings that are no `outliers`."""

    def __init__(self, layout: Layout, data: Readings, threshold: float, progress: bool) -> None:
        statistics, self.outliers, scores = screen(data, layout, threshold)
        self.layout, self._progress, self._slope = layout, progress, math.sqrt(statistics.slope_variance)
        data = data.subset(np.flatnonzero(~self.outliers))
        self._usual_relief = math.sqrt((data.relief**2).sum() / max(np.count_nonzero(data.relief), 1))
        self._levelled = self._slope > 0 and not layout.is_overflown
        self._data = self._placed(data)
        if self._slope and not all(layout.on_terrain):
            # Other surveys see the terrain too, so there is no slope apart from the field.
            self.ground = self._without_slope
        else:
            self.ground = Fit(layout, self._data, statistics, scores[~self.outliers], progress)

    @cached_property
    def _without_slope(self) -> Fit:
        data = self._data._replace(relief=np.zeros(self._data.size))
        statistics, _, scores = screen(data, self.layout, math.inf)
        return Fit(self.layout, data, statistics, scores, self._progress)

    def _placed(self, data: Readings) -> Readings:
        if not self._levelled:
            return data
        return data._replace(functionals=self.layout.levelled(data.functionals, data.relief))

    def residuals(self, data: Readings) -> Array:
        return self.ground.residuals(self._placed(data))

    def ask(self, points: Points, quantity: str, on_ground: bool | None) -> tuple[Fit, Request]:
        """The fit that serves some points, and what to ask it."""
        if self._levelled and on_ground is None and points.height.size:
            typical = np.median(np.abs(self.layout.relief(points)))
            on_ground = bool(np.ptp(points.height) and typical < 1.5 * self._usual_relief)
        request = Request(
            points, quantity, levelled=self._levelled, on_ground=bool(self._levelled and on_ground)
        )
        # What a strong slope leaves is smooth, and with that covariance the whole values would swing wildly.
        return (
            self._without_slope if self._slope > STRONG_SLOPE and not request.sloping else self.ground,
            request,
        )

    def evaluate(self, points: Points, quantity: str, on_ground: bool | None, progress: bool) -> Array:
        fit, request = self.ask(points, quantity, on_ground)
        if self._slope > STRONG_SLOPE and not fit.slope:
            warn(FOLLOWS_TERRAIN(slope=self._slope))
        return fit.evaluate(request, progress)
