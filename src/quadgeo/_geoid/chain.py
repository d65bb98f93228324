"""Remove, grid, continue down, integrate and restore."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from quadgeo._api.integrate import Integrator
from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import ignoring
from quadgeo._base.errors import BoundaryWarning, CoverageWarning
from quadgeo._continuation.downward import Continuation, continue_down
from quadgeo._geoid.gravity_files import GravityFile
from quadgeo._geoid.gridding import gridded
from quadgeo._geoid.inputs import JobInputs
from quadgeo._geoid.integral import ResidualIntegral, boundary_for
from quadgeo._geoid.job import Job
from quadgeo._geoid.masses import Untouched, choose_masses
from quadgeo._geoid.observations import check_against_model, check_without_dem, observations
from quadgeo._geoid.reference import ReferenceModel, in_tide_system
from quadgeo._geoid.settings import naming
from quadgeo._geoid.surfaces import covers, sample
from quadgeo._geoid.terrain import Terrain, terrain_of
from quadgeo._grid.grid import Grid
from quadgeo._kernels.kernel import Kernel
from quadgeo._kernels.modifications.kinds import Band, BandLimit, Modification, Sjoberg, steps_of
from quadgeo._kernels.modifications.parse import parse_modification
from quadgeo._normal.reductions import geoid_minus_quasigeoid
from quadgeo._terrain.long_waves import filled
from quadgeo._terrain.masses import CRUST_DENSITY

# Beyond this many degrees, downward continuation is planar.
CONTINUATION_CAP = 0.5


class Chain:
    """The residual gravity of a job, from which `heights` and `deflections` give the result anywhere.

    `files` hold the residuals, `stages` each file's values after each removal, and `gridded` their one grid.
    """

    def __init__(self, job: Job, inputs: JobInputs, nodes: Grid, progress: bool) -> None:
        self._job, self._nodes, self._progress = job, nodes, progress
        self.quantity, self.is_flown = (
            inputs.gravity[0].quantity,
            all(file.is_flown for file in inputs.gravity),
        )
        self.reference = ReferenceModel(inputs.model, job.ellipsoid, job["result"]["geoid_potential"])
        self.tide_system = job["result"]["tide_system"] or inputs.model.tide_system
        with naming("integral.modification"):
            options = {"modification": self._modification(), "cap": job["integral"]["cap"]}
            self._kernel = cache(partial(Kernel, self.quantity, **options))
            self.kernel = self._kernel("height_anomaly")

        self._terrain = terrain_of(job, inputs, nodes)
        terrains = [self._felt_by(file) for file in inputs.gravity]
        if not job["gridding"]:
            self._terrain = terrains[0]
        self.surface = self._terrain and self._terrain.surface
        given = [
            observations(job, file, nodes, terrain, self.reference)
            for file, terrain in zip(inputs.gravity, terrains, strict=True)
        ]
        if not self._terrain:
            tables = [file for file in given if not (file.grid or file.is_flown)]
            check_without_dem([file.points.height for file in tables], self.is_flown)
        choose = partial(choose_masses, job, correction=inputs.correction, degree=inputs.model.max_degree)
        self._masses = choose(self._terrain, progress=progress)
        self.stages: list[dict[str, Array]] = []
        self.files = [
            self._residuals(file, self._masses if own is self._terrain else choose(own, progress=progress))
            for file, own in zip(given, terrains, strict=True)
        ]

        self.gridded = gridded(job, self.files, nodes, self._terrain, progress)
        self.continuation = self._continue_down() if job["continuation"]["apply"] else None
        source = self.gridded.grid
        on_ground = not self.continuation and self._masses.surface == "quasigeoid"
        self.boundary = job["integral"]["boundary"] or (boundary_for(source) if on_ground else "level")
        if self.continuation:
            source = self.continuation.grid
        elif self.boundary == "level":
            source = replace(source, height=0.0)
        self._integral = ResidualIntegral(
            self._masses.for_integral(source), self.boundary, options["cap"], progress
        )

    def _modification(self) -> Modification | None:
        model, stated = self.reference.model, self._job["integral"]["modification"]
        modification = parse_modification(
            stated, model=model, quantity=self.quantity, ellipsoid=self.reference.ellipsoid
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
        return modification

    def _felt_by(self, file: GravityFile) -> Terrain | None:
        """Cell means lack the gravity of the terrain within their cells."""
        if self._terrain and file.grid and file.grid.sampling == "mean":
            return self._terrain.averaged(file.grid)
        return self._terrain

    def _residuals(self, file: GravityFile, masses: Untouched) -> GravityFile:
        points, values = file.points, file.values
        model, terrain = self._removed(masses, points, file.quantity, on_ground=not file.is_flown)
        degree, biased = self.reference.model.max_degree, bool(file.stated["bias"])
        check_against_model(file.label, points, values, model, terrain, degree, biased)
        self.stages.append({"data": values, "less the model": values - model})
        if terrain.any():
            self.stages[-1]["less model and terrain"] = values - model - terrain
        return replace(file, values=values - model - terrain)

    def _removed(self, masses: Untouched, points: Points, quantity: str, *, on_ground: bool) -> list[Array]:
        """The gravity of the model and of the terrain."""
        model = self.reference.gravity(masses.model_points(points), quantity)
        return [model, masses.attraction(points, quantity, on_ground=on_ground)]

    def _continue_down(self) -> Continuation:
        noise, grid = self._job["continuation"]["noise"], self.gridded.grid
        if noise is None:
            noise = np.nanmedian(self.gridded.error() if self.gridded.error else self.files[0].noise)
        level = min(self._masses.lowest_level(), np.nanmin(grid.height))
        options: dict[str, Any] = {
            "cap": CONTINUATION_CAP,
            "model": False,
            "detrend": False,
            "progress": self._progress,
        }
        return continue_down(grid, height=level, noise=noise, **options)

    def on_ground(self, places: Points) -> Points:
        """The places at the height of the DEM, or else of the ground data. NaN off it or the gravity grid."""
        if self._terrain:
            height = self._terrain.height(places)
        else:
            height = (
                np.zeros(places.height.size) if self.is_flown else np.maximum(self._data_surface(places), 0)
            )
        return places._replace(height=np.where(covers(self._nodes, places), height, np.nan))

    def _data_surface(self, points: Points) -> Array:
        grid = self.gridded.grid
        heights = np.where(np.isnan(grid.values), np.nan, grid.height)
        return sample(filled(replace(self._nodes, values=heights)), points)

    def heights(self, ground: Points) -> dict[str, Array]:
        """The terms of the result in metres, which add up to it."""
        at = self._masses.result_points(ground)
        terms = {
            "model": self.reference.restored(at, self.kernel),
            "terrain": self._masses.height_anomaly(ground),
            "integral": self._integrated(at, self.kernel)[0],
        }
        surface = self._job["result"]["surface"]
        if self._masses.surface != surface:
            terms[f"to the {surface}"] = (1 if surface == "geoid" else -1) * self.separation(ground)
        return terms | self.conventions(self.reference, at)

    def conventions(self, reference: ReferenceModel, points: Points) -> dict[str, Array]:
        """The terms that bring a model's height anomalies to the job's degree 0 and tide system."""
        terms = {"zero degree": reference.zero_degree(points)} if self._job["result"]["zero_degree"] else {}
        systems, zeros = (reference.model.tide_system, self.tide_system), np.zeros(points.height.size)
        return terms | {"tide system": in_tide_system(zeros, points, self._job.quantity, *systems)}

    def deflections(self, ground: Points) -> Array:
        """ξ and η on the ground, in arcseconds."""
        kernel = self._kernel("deflection")
        restored = self.reference.restored(ground, kernel) + self._masses.deflection(ground)
        return restored + self._integrated(ground, kernel)

    def _integrated(self, points: Points, kernel: Kernel) -> Array:
        if not self.continuation and self.boundary == "level":
            # The residuals are taken to lie at each point's own level.
            points = points._replace(height=np.zeros(points.height.size))
        return self._integral.at(points, kernel)

    def separation(self, ground: Points) -> Array:
        """The geoid minus the quasigeoid, in metres."""
        if not ground.height.any():
            return ground.height
        if self.continuation:
            level = self.continuation.grid
            at = ground._replace(height=np.maximum(ground.height, level.height))
            with ignoring(CoverageWarning), ignoring(BoundaryWarning):
                left = Integrator(level, model=False, tolerance=1e-3).integrate(at[:3], self.quantity)
        else:
            at = ground._replace(height=self._data_surface(ground))
            left = np.nan_to_num(sample(self.gridded.grid, at))
        anomaly = left + sum(self._removed(self._masses, at, self.quantity, on_ground=True))
        if self.quantity == "gravity_disturbance":
            anomaly -= self.reference.free_air_change(at, self.reference.sea_level(at))
        # The Bouguer anomaly is smooth, so it holds for ground that is higher or lower than the data.
        height = np.maximum(at.height, 1.0)
        density = self._terrain.density_at(at) if self._terrain else CRUST_DENSITY
        options = {"density": density, "ellipsoid": self._job.ellipsoid}
        return geoid_minus_quasigeoid((*at[:2], height), anomaly, **options) * ground.height / height
