"""What each way of treating the terrain removes from gravity and restores to the result."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from quadgeo._api.integrate import integrate
from quadgeo._base.coordinates import Array, Points
from quadgeo._base.ellipsoid import normal_gravity_si
from quadgeo._base.quantities import MGAL
from quadgeo._geoid.job import Job
from quadgeo._geoid.surfaces import extent, nodes_of, sample
from quadgeo._geoid.terrain import Terrain
from quadgeo._grid.axes import step_of
from quadgeo._grid.grid import Grid
from quadgeo._terrain.bouguer import level_earth_correction
from quadgeo._terrain.helmert import helmert_direct_effect, helmert_indirect_effect
from quadgeo._terrain.long_waves import filled, filtered, long_waves
from quadgeo._terrain.masses import Masses
from quadgeo._terrain.resample import on_cells
from quadgeo._terrain.residual import residual_terrain_effect
from quadgeo._terrain.station_set import StationSet
from quadgeo._terrain.stations import PLATE

# A share of effects that are some mGal and some centimetres.
TOLERANCE = 1e-3


class Untouched:
    """The masses stay, so the integral gives the quasigeoid. The other treatments override this."""

    surface = "quasigeoid"

    def __init__(self, terrain: Terrain | None) -> None:
        self._lowest = terrain.lowest if terrain else 0.0

    def attraction(self, points: Points, quantity: str, *, on_ground: bool) -> Array:
        """What to subtract from gravity, in mGal."""
        return np.zeros(points.height.size)

    def height_anomaly(self, ground: Points) -> Array:
        """What to add to the result, in metres."""
        return np.zeros(ground.height.size)

    def deflection(self, ground: Points) -> Array:
        """What to add to ξ and η on the ground, in arcseconds."""
        return np.zeros((2, ground.height.size))

    def model_points(self, points: Points) -> Points:
        """Where the model's gravity matches the reduced data."""
        return points

    def result_points(self, ground: Points) -> Points:
        """Where the model and the integral give the `surface`."""
        return ground

    def lowest_level(self) -> float:
        """How far down the integral is needed."""
        return self._lowest

    def for_integral(self, level: Grid) -> Grid:
        """The residuals as they are integrated."""
        return level


class _Removed(Untouched):
    def __init__(self, terrain: Terrain, cap: float | None, progress: bool) -> None:
        super().__init__(terrain)
        self._terrain, self._dems = terrain, terrain.dems
        self._options: dict[str, Any] = {"cap": cap, "tolerance": TOLERANCE, "progress": progress}
        self._options |= terrain.options

    def _on_top(self, points: Points) -> Points:
        """The points on top of the masses as they are summed. A station inside would feel rock above it."""
        under = Masses(self._dems, **self._terrain.options).under(points)
        tops = np.where(under.water_density > 0, np.maximum(under.height, 0), under.height)
        return points._replace(height=np.where(np.isnan(tops), points.height, tops))


class Residual(_Removed):
    """The terrain's waves that are too short for the model."""

    def __init__(self, terrain: Terrain, cap: float | None, progress: bool, degree: int) -> None:
        super().__init__(terrain, cap, progress)
        # It is the mass that must have no long waves, and a metre of sea lacks less of it than one of air.
        dem = filled(terrain.merged)
        at_sea = 1 - terrain.water_on(dem) / terrain.density_on(dem)
        as_rock = replace(dem, values=np.where(dem.values < 0, at_sea * dem.values, dem.values))
        # A running mean would leave long waves in the rest, and a modified kernel would lose them.
        smooth = long_waves(as_rock, degree, 2 * degree)
        reference = replace(dem, values=np.where(smooth < 0, smooth / at_sea, smooth))
        self._options["reference"] = reference
        # An outer DEM that holds no shorter waves than the model differs from that only by resampling.
        self._dems = self._dems[:1] + [
            replace(each, values=on_cells(reference, each, smooth=True) + 0 * each.values)
            if step_of(each.latitude) > 0.9 * 180 / degree
            else each
            for each in self._dems[1:]
        ]
        # A sum of nothing but rounding errors would be refined to no purpose.
        self._is_flat = len(self._dems) == 1 and np.ptp(dem.values) == 0

    def attraction(self, points: Points, quantity: str, *, on_ground: bool) -> Array:
        if not on_ground:
            return self._effect(points, quantity)
        at = self._on_top(points)
        # A station knows its own height better than the DEM does, and has that much more rock below it.
        plate = PLATE * self._terrain.density_at(points) * (points.height - at.height)
        return self._effect(at, quantity) + plate

    def height_anomaly(self, ground: Points) -> Array:
        return self._effect(ground, "height_anomaly")

    def deflection(self, ground: Points) -> Array:
        return super().deflection(ground) + self._effect(self._on_top(ground), "deflection")

    def _effect(self, points: Points, quantity: str) -> Array:
        if self._is_flat:
            return np.zeros(points.height.size)
        return residual_terrain_effect(
            self._dems, points[:3], quantity, station_height="given", **self._options
        )


class Helmert(_Removed):
    """The terrain condensed to sea level, for data that are then continued down to there.

    Condensation changes the potential outside by about πGρH². The model lacks that change, and a modified
    kernel would not take its long waves from the data. So they are removed and restored with the model.
    """

    surface = "geoid"
    _ends_with_dem = True

    def __init__(self, terrain: Terrain, cap: float | None, progress: bool, degree: int) -> None:
        super().__init__(terrain, cap, progress)
        self._change = _long_waves_of_change(terrain, degree, self._ends_with_dem)

    def attraction(self, points: Points, quantity: str, *, on_ground: bool) -> Array:
        at = self._on_top(points) if on_ground else points
        return -helmert_direct_effect(self._dems, at[:3], station_height="given", **self._options)

    def height_anomaly(self, ground: Points) -> Array:
        return helmert_indirect_effect(self._dems, ground[:2], **self._options) - sample(self._change, ground)

    def result_points(self, ground: Points) -> Points:
        return ground._replace(height=np.zeros(ground.height.size))

    def lowest_level(self) -> float:
        return 0.0

    def for_integral(self, level: Grid) -> Grid:
        # This is a disturbance. An anomaly would lack the secondary indirect effect, as the data do.
        gravity = replace(self._change, values=self._gravity_of_change())
        nodes = nodes_of(level.longitude, level.latitude)
        return replace(level, values=level.values + np.nan_to_num(nodes.shaped(sample(gravity, nodes))))

    def _gravity_of_change(self) -> Array:
        nodes = (self._change.longitude, self._change.latitude[:, None], 0.0)
        # The masses end with the DEM, so their potential does not go on beyond it as a trend.
        as_it_is: dict[str, Any] = {"boundary": "level", "model": False, "detrend": False}
        return integrate(self._change, nodes, "gravity_disturbance", tolerance=TOLERANCE, **as_it_is)


class Faye(Helmert):
    """The same for ground data, with the terrain correction for the direct effect and the way down."""

    # To the terrain correction, the land goes on beyond the DEM.
    _ends_with_dem = False

    def __init__(
        self, terrain: Terrain, cap: float | None, progress: bool, degree: int, correction: Grid | None
    ) -> None:
        super().__init__(terrain, cap, progress, degree)
        self._correction = correction

    def attraction(self, points: Points, quantity: str, *, on_ground: bool) -> Array:
        if self._correction is None:
            masses = Masses(self._dems, **self._terrain.options)
            cap, progress = self._options["cap"], self._options["progress"]
            return -level_earth_correction(StationSet(masses, self._on_top(points), cap, TOLERANCE, progress))
        correction = sample(self._correction, points)
        for index in np.flatnonzero(np.isnan(correction))[:1]:
            raise ValueError(
                f"terrain.correction spans {extent(self._correction)}, "
                f"and has no value at {points.describe(index)}"
            )
        return -correction

    def model_points(self, points: Points) -> Points:
        return self.result_points(points)

    def _gravity_of_change(self) -> Array:
        ellipsoid, latitude = self._change.ellipsoid, self._change.latitude[:, None]
        slope = filtered(self._change, lambda degrees: degrees / ellipsoid.semiaxes_mean_radius)
        return slope.values * normal_gravity_si(ellipsoid, latitude, 0.0) / MGAL


def _long_waves_of_change(terrain: Terrain, degree: int, ends: bool) -> Grid:
    """πGρH²/γ, smoothed but for the model's degrees. If it `ends`, it is zero beyond the DEM."""
    dem, axes = terrain.merged, {}
    for name, own in (("longitude", dem.longitude), ("latitude", dem.latitude)):
        step = max(min(30 / degree, 0.1), step_of(own))
        axis = np.arange(own[0] - 4 * step, own[-1] + 4.5 * step, step)
        axes[name] = axis[np.abs(axis) <= 90] if name == "latitude" else axis[axis < axis[0] + 360 - step]
    zeros = np.zeros((axes["latitude"].size, axes["longitude"].size))
    cells = Grid(zeros, **axes, quantity="elevation", ellipsoid=dem.ellipsoid)
    contrast = terrain.density_on(dem) - terrain.water_on(dem) * (dem.values < 0)
    squares = on_cells(replace(dem, values=contrast * dem.values**2), cells, smooth=False)
    squares = np.nan_to_num(squares) if ends else filled(replace(cells, values=squares)).values
    gamma = normal_gravity_si(dem.ellipsoid, cells.latitude[:, None], 0.0)
    change = gaussian_filter(squares, 0.7) * PLATE * MGAL / 2 / gamma
    return replace(cells, values=change, quantity="height_anomaly")


def choose_masses(
    job: Job, terrain: Terrain | None, correction: Grid | None, degree: int, progress: bool
) -> Untouched:
    """The treatment that the job asks for, with a model of this degree."""
    if terrain is None or job["terrain"]["method"] == "none":
        return Untouched(terrain)
    arguments = terrain, job["terrain"]["cap"], progress, degree
    if job["terrain"]["method"] == "residual":
        return Residual(*arguments)
    return Helmert(*arguments) if job["continuation"]["apply"] else Faye(*arguments, correction)
