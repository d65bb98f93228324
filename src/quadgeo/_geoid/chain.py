"""Remove, grid, continue down, integrate and restore."""

from dataclasses import replace

import numpy as np

from quadgeo._api.integrator import Integrator
from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import ignoring
from quadgeo._base.errors import BoundaryWarning, CoverageWarning
from quadgeo._continuation.downward import Continuation, continue_down
from quadgeo._geoid.inputs import JobInputs
from quadgeo._geoid.job import Job
from quadgeo._geoid.masses import choose_masses
from quadgeo._geoid.observations import ground_height, integrated_quantity, observations
from quadgeo._geoid.plausibility import check_against_model
from quadgeo._geoid.reference import Reference, in_tide_system
from quadgeo._geoid.surfaces import coarsened, covers, filled, sample
from quadgeo._geoid.wording import naming
from quadgeo._grid.grid import Grid
from quadgeo._kernels.kernel import Kernel
from quadgeo._kernels.modifications.kinds import Band, BandLimit, Sjoberg, steps_of
from quadgeo._kernels.modifications.parse import parse_modification
from quadgeo._normal.reductions import geoid_minus_quasigeoid
from quadgeo._surveys.gridding import Collocation, collocate
from quadgeo._terrain.resample import on_cells

# A share of the residual geoid, which is decimetres.
TOLERANCE = 1e-4
# Beyond this many degrees, downward continuation is planar.
CONTINUATION_CAP = 0.5


class Chain:
    """The residual gravity of a job, from which `heights` gives the result anywhere.

    `stages` holds the data after each removal, and `residual` their grid on the data's own surface.
    """

    def __init__(self, job: Job, inputs: JobInputs, nodes: Grid, progress: bool) -> None:
        self._job, self._nodes, self._progress = job, nodes, progress
        self.quantity = integrated_quantity(job)
        self.reference = Reference(inputs.model, job.ellipsoid, job["result"]["geoid_potential"])
        self.tide_system = job["result"]["tide_system"] or inputs.model.tide_system
        with naming("integral.modification"):
            self._kernel = self._checked_kernel()
        self._dem = inputs.dem
        if inputs.dem and isinstance(inputs.gravity, Grid) and inputs.gravity.sampling == "mean":
            self._dem = coarsened(inputs.dem, nodes)
        self.data = observations(job, inputs.gravity, nodes, self._dem, self.reference)
        self._masses = choose_masses(job, self._dem, inputs.correction, inputs.model.max_degree, progress)

        model, terrain = self._removed(self.data.points, on_ground=not job["gravity"]["airborne"])
        self.left = left = self.data.values - model - terrain
        self.stages = {"data": self.data.values, "less the model": self.data.values - model}
        if terrain.any():
            self.stages["less model and terrain"] = left
        check_against_model(self.data.points, (self.data.values - model, left), inputs.model.max_degree)
        self.collocation: Collocation | None = None
        if isinstance(inputs.gravity, Grid):
            self.residual = self._as_grid(left, inputs.gravity.sampling)
        else:
            self.collocation = self._collocate(left)
            self.residual = self.collocation.grid
        self.continuation = self._continue_down() if job["continuation"]["apply"] else None
        self._level = self.continuation.grid if self.continuation else replace(self.residual, height=0.0)
        self._integrator = Integrator(self._masses.for_integral(self._level), tolerance=TOLERANCE)

    def _checked_kernel(self) -> Kernel:
        model, stated = self.reference.model, self._job["integral"]
        modification = parse_modification(
            stated["modification"], model=model, quantity=self.quantity, ellipsoid=self.reference.ellipsoid
        )
        for step in steps_of(modification):
            # Sjöberg's kernels weigh that loss, and a band limit leaves nothing to the model.
            if isinstance(step, Sjoberg | BandLimit):
                continue
            if isinstance(step, Band) and step.degree > model.max_degree:
                raise ValueError(
                    f"{step.degree} is above the model's degree, {model.max_degree}, "
                    "so the degrees between them would come from nowhere"
                )
        return Kernel(self.quantity, "height_anomaly", modification=modification, cap=stated["cap"])

    def _removed(self, points: Points, *, on_ground: bool) -> tuple[Array, Array]:
        """The gravity of the model and of the terrain."""
        model = self.reference.gravity(self._masses.model_points(points), self.quantity)
        return model, self._masses.attraction(points, self.quantity, on_ground=on_ground)

    def _as_grid(self, values: Array, sampling: str) -> Grid:
        layers = np.full((2, *self._nodes.values.shape), np.nan)
        layers.reshape(2, -1)[:, self.data.used] = values, self.data.points.height
        stated = {"quantity": self.quantity, "ellipsoid": self._job.ellipsoid, "sampling": sampling}
        return replace(self._nodes, values=layers[0], height=layers[1], **stated)

    def _collocate(self, values: Array) -> Collocation:
        stated, nodes, surface = self._job["gridding"], self._nodes, None
        if self._dem and not self._job["gravity"]["airborne"]:
            # Stations keep to the valleys, and the grid must stand for the whole ground.
            surface = on_cells(self._dem, nodes, smooth=True)
        return collocate(
            self.data.points[:3],
            values,
            longitude=nodes.longitude,
            latitude=nodes.latitude,
            quantity=self.quantity,
            noise=self._job["gravity"]["noise"],
            height=surface,
            max_distance=stated["max_distance"],
            outlier_threshold=stated["outlier_threshold"],
            ellipsoid=self._job.ellipsoid,
        )

    def _continue_down(self) -> Continuation:
        noise = self._job["continuation"]["noise"]
        if noise is None:
            gridded = self.collocation
            noise = np.nanmedian(gridded.error.values) if gridded else self._job["gravity"]["noise"]
        level = min(self._masses.lowest_level(), np.nanmin(self.residual.height))
        return continue_down(
            self.residual, height=level, noise=noise, cap=CONTINUATION_CAP, progress=self._progress
        )

    def ground(self, points: Points) -> Array:
        """The height of the ground above sea level: the DEM's, or else that of ground data. NaN off both."""
        if self._dem:
            return sample(self._dem, points)
        if self._job["gravity"]["airborne"]:
            return ground_height(None, points)
        return np.maximum(self._data_surface(points), 0)

    def _data_surface(self, points: Points) -> Array:
        heights = np.where(np.isnan(self.residual.values), np.nan, self.residual.height)
        return sample(filled(replace(self._nodes, values=heights)), points)

    def heights(self, places: Points) -> dict[str, Array]:
        """The terms of the result in metres, which add up to it. NaN off the gravity grid or the DEM."""
        places = places._replace(height=self.ground(places))
        inside = np.flatnonzero(covers(self._nodes, places) & ~np.isnan(places.height))
        terms = {}
        for name, values in self._terms(places.take(inside)).items():
            terms[name] = np.full(places.height.size, np.nan)
            terms[name][inside] = values
        return terms

    def _terms(self, ground: Points) -> dict[str, Array]:
        job, reference = self._job, self.reference
        at = self._masses.result_points(ground)
        # Residuals that were not continued are taken to lie at each point's own level.
        above = np.maximum(at.height, self._level.height) if self.continuation else 0.0
        options = {"cap": job["integral"]["cap"], "progress": self._progress}
        terms = {
            "model": reference.height_anomaly(at, self._kernel),
            "terrain": self._masses.height_anomaly(ground),
            "integral": self._integrator.integrate((*at[:2], above), self._kernel, **options),
        }
        if self._masses.surface != job["result"]["surface"]:
            sign = 1 if job["result"]["surface"] == "geoid" else -1
            terms["to the " + job["result"]["surface"]] = sign * self._separation(ground)
        if job["result"]["zero_degree"]:
            terms["zero degree"] = reference.zero_degree(at)
        systems = reference.model.tide_system, self.tide_system
        terms["tide system"] = in_tide_system(np.zeros(at.height.size), at, job.quantity, *systems)
        return terms

    def _separation(self, ground: Points) -> Array:
        """The geoid minus the quasigeoid."""
        if not ground.height.any():
            return ground.height
        if self.continuation:
            at = ground._replace(height=np.maximum(ground.height, self._level.height))
            with ignoring(CoverageWarning), ignoring(BoundaryWarning):
                left = Integrator(self._level, tolerance=1e-3).integrate(at[:3], self.quantity)
        else:
            at = ground._replace(height=self._data_surface(ground))
            left = np.nan_to_num(sample(self.residual, at))
        anomaly = left + sum(self._removed(at, on_ground=True))
        if self.quantity == "gravity_disturbance":
            anomaly -= self.reference.free_air_change(at, self.reference.sea_level(at))
        # The Bouguer anomaly is smooth, so it holds for ground that is higher or lower than the data.
        height = np.maximum(at.height, 1.0)
        options = {"density": self._masses.density, "ellipsoid": self._job.ellipsoid}
        return geoid_minus_quasigeoid((*at[:2], height), anomaly, **options) * ground.height / height
