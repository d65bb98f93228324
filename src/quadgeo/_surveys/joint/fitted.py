"""A solution at the points that are asked for: values, errors, and the limits to warn of."""

from collections.abc import Callable

import numpy as np
from tqdm import tqdm

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.quantities import QUANTITIES
from quadgeo._surveys.joint.bands import DESCENT
from quadgeo._surveys.joint.functionals import FAR_REACHING, GRAVITY_ONLY, feet_of
from quadgeo._surveys.joint.layout import GRAVITY, Layout, working_points
from quadgeo._surveys.joint.lone import LocalWaves
from quadgeo._surveys.joint.readings import Readings
from quadgeo._surveys.joint.screening import Roughness
from quadgeo._surveys.joint.slope import TerrainSlope
from quadgeo._surveys.joint.solution import SIMULATIONS, Solution
from quadgeo._surveys.survey import SURFACE_QUANTITIES

_RISES = "the gravity rises by {slope:.3g} mGal for each metre of the stations' heights"
TAKEN_AS_GROUND = Kind(
    "taken_as_ground",
    _RISES
    + ". The points seem to lie on the ground, so they get that slope: give {arg:on_ground} to be sure",
    UserWarning,
)
FOLLOWS_TERRAIN = Kind(
    "follows_terrain",
    _RISES
    + ", so the terrain holds short waves that the stations miss. Only gravity on the ground gets them, "
    "and other results are worse than their errors say: remove the terrain first",
    UserWarning,
)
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
# The slope with height is told of if it explains this share of what the stations' neighbours miss.
NOTABLE_SLOPE = 0.25
# And long waves that are left to a model, if they hold this many mGal.
NOTABLE_LONG_WAVES = 1.0
POINTS_AT_ONCE = 2**15


class Fit:
    """The field of the values, with the slope that they have with the terrain, if any."""

    def __init__(self, layout: Layout, solution: Solution, roughness: Roughness, lone: Readings) -> None:
        self.layout, self.solution, self.roughness = layout, solution, roughness
        data, statistics = solution.data, solution.statistics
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

    def evaluate(self, points: Points, quantity: str, on_ground: bool | None, progress: bool) -> Array:
        sloping = self._gets_slope(points, quantity, on_ground)
        self._warn_if_deep(points, quantity)
        bands = self.solution.statistics.bands
        left_out = np.sqrt(bands.variances[bands.levels == GRAVITY_ONLY].sum())
        if quantity in FAR_REACHING and left_out > NOTABLE_LONG_WAVES:
            warn(LEFT_TO_MODEL(left_out, length=self.layout.longest_wave / 1e3, quantity=quantity))

        def values(target: list[Array], part: Points) -> Array:
            return self._values(target, self.layout.relief(part) if sloping else None)

        return self._each_component(points, quantity, values, progress)

    def error(self, points: Points, quantity: str, progress: bool) -> Array:
        def deviation(target: list[Array], _: Points) -> Array:
            variance = self.solution.variance(target, far_reaching=quantity in FAR_REACHING)
            return np.sqrt(variance * self._variance_factor(target, quantity))

        return self._each_component(points, quantity, deviation, progress)

    def error_samples(self, points: Points, quantity: str) -> Array:
        def samples(target: list[Array], _: Points) -> Array:
            return self.solution.simulated_errors(target).T * np.sqrt(self._variance_factor(target, quantity))

        return self._each_component(points, quantity, samples, False, SIMULATIONS)

    def _each_component(
        self,
        points: Points,
        quantity: str,
        compute: Callable[[list[Array], Points], Array],
        progress: bool,
        *extra: int,
    ) -> Array:
        """An array (component if there are any, *extra, point), in parts so that memory stays flat."""
        count, components = points.height.size, QUANTITIES[quantity].components
        result = np.empty((len(components) or 1, *extra, count))
        for start in tqdm(range(0, count, POINTS_AT_ONCE), unit=" parts", disable=not progress, leave=False):
            rows = slice(start, start + POINTS_AT_ONCE)
            part = points.take(rows)
            targets = self.layout.frame.functionals(*working_points(part, quantity))
            result[..., rows] = [compute(target, part) for target in targets]
        return result if components else result[0]

    def _variance_factor(self, target: list[Array], quantity: str) -> Array | float:
        """The potential's error gathers from a wide area, and those of its derivatives from nearby."""
        if quantity in ("potential", "height_anomaly"):
            return self.roughness.overall
        return self.roughness(feet_of(target[0]))

    def _gets_slope(self, points: Points, quantity: str, on_ground: bool | None) -> bool:
        if self.slope is None or not points.height.size:
            return False
        if on_ground and quantity in GRAVITY:
            return True
        sloping = False
        if on_ground is None and quantity in GRAVITY and np.ptp(points.height):
            sloping = bool(
                np.median(np.abs(self.layout.relief(points))) < 1.5 * self.solution.data.relief.std()
            )
        if self.slope.share > NOTABLE_SLOPE:
            warn((TAKEN_AS_GROUND if sloping else FOLLOWS_TERRAIN)(slope=self.slope.overall))
        return sloping

    def _warn_if_deep(self, points: Points, quantity: str) -> None:
        bands, frame = self.solution.statistics.bands, self.layout.frame
        if quantity in SURFACE_QUANTITIES or not points.height.size:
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
