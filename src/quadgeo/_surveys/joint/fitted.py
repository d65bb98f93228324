"""A solution at the points that are asked for: values, errors, and the limits to warn of."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.quantities import QUANTITIES
from quadgeo._surveys.joint.bands import DESCENT
from quadgeo._surveys.joint.estimation import estimate
from quadgeo._surveys.joint.functionals import FAR_REACHING, GRAVITY_ONLY, feet_of
from quadgeo._surveys.joint.layout import GRAVITY, Layout, working_points
from quadgeo._surveys.joint.lone import LocalWaves, lone_stations
from quadgeo._surveys.joint.noise import Statistics
from quadgeo._surveys.joint.readings import Readings
from quadgeo._surveys.joint.screening import Roughness
from quadgeo._surveys.joint.slope import TerrainSlope
from quadgeo._surveys.joint.solution import SIMULATIONS, Solution
from quadgeo._surveys.joint.whitening import MOST_EXACT
from quadgeo._surveys.survey import SURFACE_QUANTITIES

LEFT_TO_MODEL = Kind(
    "long_waves_left_out",
    "the gravity differs from the {arg:model} by about {most:.2g} mGal in waves longer than {length:.0f} km. "
    "Satellites know those better, so they are left out of the {quantity}: check the surveys' datum, and "
    "remove the terrain",
    UserWarning,
)
TOO_DEEP = Kind(
    "below_sources",
    "{count} of {total} points{rows} lie so far below the observations that the field's shortest waves, with "
    "up to {most:.2g} mGal on the ground, are not continued all the way down to them",
    UserWarning,
)

# Bands that are not continued to a point are told of if they hold this share of the gravity's variance.
NOTABLE_SHARE = 0.02
# And long waves that are left to a model, if they hold this many mGal.
NOTABLE_LONG_WAVES = 1.0
# Means of neighbouring readings take their place if that leaves at most this share of them.
WORTH_MERGING = 0.8
POINTS_AT_ONCE = 2**15


class Request(NamedTuple):
    """A quantity at points. In a `levelled` fit, points `on_ground` are levelled like the stations."""

    points: Points
    quantity: str
    levelled: bool
    on_ground: bool

    @property
    def sloping(self) -> bool:
        return self.on_ground and self.quantity in GRAVITY


class Fit:
    """The field of the values, with the slope that they have with the terrain, if any."""

    def __init__(
        self, layout: Layout, data: Readings, statistics: Statistics, scores: Array, progress: bool
    ) -> None:
        """`scores` are the readings' misses, in standard deviations."""
        self.layout, self.roughness = layout, Roughness(data.feet, scores)
        self.noise_factors = statistics.noise.factors
        is_lone = lone_stations(data, layout, statistics.bands)
        lone, data = data.subset(np.flatnonzero(is_lone)), data.subset(np.flatnonzero(~is_lone))
        if data.size > MOST_EXACT:
            merged = data.merged(statistics.bands, self.noise_factors)
            if merged.size < WORTH_MERGING * data.size:
                data, statistics = merged, estimate(merged, layout)
        self.solution = solution = Solution(data, statistics, progress)
        self.slope = TerrainSlope(data, statistics) if statistics.slope_variance else None
        self._weights = solution.weights(
            np.column_stack([data.values, data.relief][: 2 if self.slope else 1])
        )
        weights = self._weights @ np.array([[1.0], [-self.slope.overall]]) if self.slope else self._weights
        self.biases = statistics.noise.biases(data, weights[:, 0], layout.bias_series)
        self._local: LocalWaves | None = None
        if lone.size:
            self._local = LocalWaves(layout, lone.functionals, self.residuals(lone))

    def residuals(self, data: Readings) -> Array:
        return data.values - self._values([data.functionals], data.relief) - self.biases[data.bias]

    def _values(self, target: list[Array], relief: Array | None) -> Array:
        """The field at a target, which lies on the ground if it has a `relief`."""
        if self.slope is None or relief is None:
            values = self.solution.field(self._weights[:, :1])(target)[:, 0]
        else:
            values, known_relief = self.solution.field(self._weights)(target).T
            values += self.slope(feet_of(target[0])) * (relief - known_relief)
        return values + self._local(target) if self._local else values

    def evaluate(self, request: Request, progress: bool) -> Array:
        self._warn_if_deep(request)
        bands = self.solution.statistics.bands
        left_out = np.sqrt(bands.variances[bands.levels == GRAVITY_ONLY].sum())
        if request.quantity in FAR_REACHING and left_out > NOTABLE_LONG_WAVES:
            warn(LEFT_TO_MODEL(left_out, length=self.layout.longest_wave / 1e3, quantity=request.quantity))
        return self._each_component(
            request,
            lambda target, relief: self._values(target, relief if request.sloping else None),
            progress,
        )

    def error(self, request: Request, progress: bool) -> Array:
        def deviation(target: list[Array], _: Array) -> Array:
            variance = self.solution.variance(target, far_reaching=request.quantity in FAR_REACHING)
            return np.sqrt(variance * self._variance_factor(target, request.quantity))

        return self._each_component(request, deviation, progress)

    def error_samples(self, request: Request) -> Array:
        def samples(target: list[Array], _: Array) -> Array:
            factor = self._variance_factor(target, request.quantity)
            return self.solution.simulated_errors(target).T * np.sqrt(factor)

        return self._each_component(request, samples, False, SIMULATIONS)

    def _each_component(
        self, request: Request, compute: Callable[[list[Array], Array], Array], progress: bool, *extra: int
    ) -> Array:
        """``compute(target, relief)`` in parts, as an array (component if any, *extra, point)."""
        count, components = request.points.height.size, QUANTITIES[request.quantity].components
        result = np.empty((len(components) or 1, *extra, count))
        for start in tqdm(range(0, count, POINTS_AT_ONCE), unit=" parts", disable=not progress, leave=False):
            rows = slice(start, start + POINTS_AT_ONCE)
            points = request.points.take(rows)
            relief = self.layout.relief(points) if request.on_ground else np.zeros(points.height.size)
            targets = self.layout.frame.functionals(*working_points(points, request.quantity))
            if request.levelled:
                targets = [[self.layout.levelled(part, relief) for part in target] for target in targets]
            result[..., rows] = [compute(target, relief) for target in targets]
        return result if components else result[0]

    def _variance_factor(self, target: list[Array], quantity: str) -> Array | float:
        """The potential's error gathers from a wide area, and those of its derivatives from nearby."""
        if quantity in ("potential", "height_anomaly"):
            return self.roughness.overall
        return self.roughness(feet_of(target[0]))

    def _warn_if_deep(self, request: Request) -> None:
        bands, frame, (points, quantity, *_) = self.solution.statistics.bands, self.layout.frame, request
        if quantity in SURFACE_QUANTITIES or request.on_ground or not points.height.size:
            return
        # Valleys may lie as far below the smooth ground as the stations themselves do.
        lowest = self.solution.data.functionals[bands.levels].min(axis=1)
        levels = frame.levels(points, quantity)
        missed = np.zeros(points.height.size)
        for depth, variance, row, low in zip(
            bands.depths, bands.variances, bands.levels, lowest, strict=True
        ):
            missed += variance * (levels[row] < min(low, 0.0) - DESCENT * depth)
        if (rows := np.flatnonzero(missed > NOTABLE_SHARE * bands.variances.sum())).size:
            warn(TOO_DEEP.at(rows, missed.size, np.sqrt(missed[rows])))
