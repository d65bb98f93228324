"""Integrals over 1/l³ on a level surface, in which terrain enters only through powers of its height.

The kernel from the potential to the gravity disturbance is -1/(2π l³) there, and the engine gives its
finite part. An integrand that vanishes at the point, such as (H - H_P)², is a sum of fixed grids times
powers of H_P, and the finite parts of those add up to its integral.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, errors_among, warn
from quadgeo._base.errors import check_choice, check_number
from quadgeo._engine.batching import Sum
from quadgeo._engine.engine import Engine, KernelSet
from quadgeo._grid.axes import step_of
from quadgeo._grid.given import GridLike, is_grid_like
from quadgeo._grid.grid import Grid
from quadgeo._grid.nodes import void_share
from quadgeo._integrals.cell_rules import with_cell_rule
from quadgeo._integrals.driver import evaluate
from quadgeo._integrals.grids import Gaps, find_gaps
from quadgeo._integrals.placement import check_cell_centres
from quadgeo._integrals.prepared import QUADRATURES, PreparedSource
from quadgeo._kernels.integrands.parts import closed_part
from quadgeo._kernels.integrands.spectra import FUNCTIONALS
from quadgeo._terrain.layers import Field
from quadgeo._terrain.resample import cell_of
from quadgeo._terrain.spline import Spline
from quadgeo._terrain.station_set import StationSet
from quadgeo._terrain.stations import report_coverage

# In degrees: the step of the differences that give the spline's slope.
SLOPE_STEP = 1e-6
# In degrees. On a plane this steep, the linear terrain correction is 7% too large.
STEEPEST = 20.0
# In cells: the distances at which the terrain's slope is seen from a station.
SIGHT_LINES = (1, 2, 4, 8, 16, 32, 64)

NOT_OF_FORM = Kind("not_of_form", "{arg:{name}} does not apply to {set:form={form}}")
SMOOTH_CELLS = Kind("smooth_cells", "{set:surface=smooth} needs {set:quadrature=spline} in this form")
STEEP_GROUND = Kind(
    "steep_ground",
    "{count} of {total} stations are on ground steeper than {limit:g}°{rows}, up to {most:.0f}°, where a "
    "planar formula can be a tenth or more off: use {set:form=rigorous}, or for Molodensky's terms "
    "{set:boundary=exact}",
    UserWarning,
)
ONE_DENSITY = Kind(
    "one_density", "this form takes one {arg:density}: for a Grid of them, use {set:form=rigorous}"
)


def refuse_options(form: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise NOT_OF_FORM(name=name, form=form).exception()


def _power(origin: float, order: int, height: Array) -> Array:
    return (height - origin) ** order


def _seen_slope(dem: Grid, points: Points) -> Array:
    """In degrees: the slope of the plane that looks as steep from each point as the DEM does at its worst."""
    row, column, inside = cell_of(dem, points)
    (rows, columns), metres = dem.values.shape, math.radians(dem.ellipsoid.semiaxes_mean_radius)
    north = metres * step_of(dem.latitude)
    east = metres * step_of(dem.longitude) * np.cos(np.radians(dem.latitude[row]))
    here, worst = dem.values[row, column], np.zeros(row.size)
    for cells in SIGHT_LINES:
        squares = np.zeros(row.size)
        for way in -cells, cells:
            squares += np.nan_to_num((dem.values[(row + way).clip(0, rows - 1), column] - here) / north) ** 2
            squares += (
                np.nan_to_num((dem.values[row, (column + way).clip(0, columns - 1)] - here) / east) ** 2
            )
        worst = np.maximum(worst, np.sqrt(squares / 2) / cells)
    return np.where(inside, np.degrees(np.arctan(worst)), 0)


class Relief:
    """The DEM of a survey, seen from the surface under its stations."""

    def __init__(self, station_set: StationSet, quadrature: str | None, missing: str = "zero") -> None:
        self._station_set, self._dems, self._missing = station_set, station_set.masses.dems, missing
        self._quadrature = check_choice("quadrature", quadrature or "spline", QUADRATURES)
        self._smooth = self._quadrature == "spline"
        if station_set.masses.smooth and not self._smooth:
            raise SMOOTH_CELLS().exception()

    @cached_property
    def _splines(self) -> list[Spline]:
        return [Spline(dem, dem.values) for dem in self._dems]

    @cached_property
    def _cells(self) -> list[Grid]:
        """Where products are formed. They have shorter waves than the DEM's own cells can hold."""
        return [spline.halved() for spline in self._splines] if self._smooth else self._dems

    @staticmethod
    def one_density(density: float | GridLike) -> float:
        if is_grid_like(density):
            raise ONE_DENSITY().exception()
        return check_number("density", density)

    def height(self, points: Points) -> Array:
        """The DEM's height as the quadrature sees it, or NaN off the data."""
        if not self._smooth:
            return self._station_set.masses.under(points).height
        heights = np.full(points.height.size, np.nan)
        for dem, spline in zip(self._dems, self._splines, strict=True):
            row, column, inside = cell_of(dem, points)
            new = inside & np.isnan(heights) & ~np.isnan(dem.values[row, column])
            heights[new] = spline(points.longitude[new], points.latitude[new])
        return heights

    def squared_slope(self) -> Array:
        """tan²β of the spline through a single DEM, at the stations."""
        points, (spline,) = self._station_set.points, self._splines
        step = math.radians(SLOPE_STEP) * self._station_set.masses.ellipsoid.semiaxes_mean_radius
        latitude = np.clip(points.latitude, -90 + 1e3 * SLOPE_STEP, 90 - 1e3 * SLOPE_STEP)
        total = np.zeros(latitude.size)
        for east, north in (SLOPE_STEP / np.cos(np.radians(latitude)), 0.0), (0.0, SLOPE_STEP):
            heights = [spline(points.longitude + k * east, latitude + k * north) for k in (-1, 0, 1)]
            # One side may lie in a void.
            total += np.fmin(*np.diff(heights, axis=0) ** 2)
        return total / step**2

    def times(self, function: Callable[[Array], Array], weights: Array | float = 1.0) -> list[Grid]:
        """A function of the height, times `weights`, as a source for the engine."""
        return [
            replace(
                dem,
                values=np.where(np.isnan(dem.values), np.nan, function(dem.values) * weights),
                quantity="potential",
                height=0.0,
                sampling="point",
            )
            for dem in self._cells
        ]

    def differences(self, power: int, weights: Array | float = 1.0, *, report: bool = True) -> Array:
        """∬ (H - H_P)ᵖᵒʷᵉʳ weights/l³ dx dy at each station. Weights are on a single DEM's cells."""
        # The terms cancel less when heights count from their middle.
        middle = float(np.nanmean(np.concatenate([dem.values.ravel() for dem in self._dems])))
        if isinstance(weights, np.ndarray) and self._smooth:
            weights = Spline(self._dems[0], weights).halved().values
        orders = range(power + 1)
        return self.integral(
            [self.times(partial(_power, middle, order), weights) for order in orders],
            lambda height: [
                math.comb(power, order) * (middle - height) ** (power - order) for order in orders
            ],
            report=report,
        )

    def integral(
        self,
        sources: Sequence[Sequence[Grid]],
        factors: Callable[[Array], Sequence[Field]],
        *,
        local: Callable[[Array], Field] = np.zeros_like,
        report: bool = True,
    ) -> Array:
        """local(H_P) + ∬ Σ factors(H_P) · sources / l³ dx dy at each station; NaN off the DEM."""
        station_set = self._station_set
        points = station_set.points._replace(height=np.zeros(station_set.points.height.size))
        covered = ~np.isnan(self.height(points))
        points = points.take(np.flatnonzero(covered))
        results = np.full(covered.size, np.nan)
        gaps = Gaps()
        if covered.any():
            with errors_among(np.flatnonzero(covered), covered.size):
                sums, engine = self._finite_parts(sources, points)
            # The halved cells of a projected DEM no longer know that its empty corners are no voids.
            if report and (
                station_set.cap or any(void_share(dem.values, dem.metadata) for dem in self._dems)
            ):
                gaps = find_gaps(engine, station_set.points, station_set.cap)

            def compute(some: Points, precision: float) -> Array:
                height = self.height(some)
                terms = (f * part(some, precision) for f, part in zip(factors(height), sums, strict=True))
                return np.asarray(local(height) - 2 * math.pi * sum(terms))

            (found,) = evaluate(
                compute, points, [1], tolerance=station_set.tolerance, progress=station_set.progress
            )
            results[covered] = found[0]
        if report:
            report_coverage(
                station_set.points,
                results,
                gaps,
                station_set.cap if covered.any() else None,
                fate=" and get NaN",
                missing=self._missing,
            )
            slopes = np.fmax.reduce([_seen_slope(dem, station_set.points) for dem in self._dems])
            if (rows := np.flatnonzero(slopes > STEEPEST)).size:
                warn(STEEP_GROUND.at(rows, slopes.size, slopes[rows], limit=STEEPEST))
        return results

    def _finite_parts(self, sources: Sequence[Sequence[Grid]], points: Points) -> tuple[list[Sum], Engine]:
        """The sum for each source, and the engine of the first."""
        station_set, quadrature = self._station_set, self._quadrature
        # Extrapolated, the products of a rough DEM would swing widely in the cells along its border.
        prepared = [
            PreparedSource(grids, quadrature=quadrature, tolerance=station_set.precision, mirrored=True)
            for grids in sources
        ]
        engines = [each.engine(False) for each in prepared]
        if not self._smooth:
            check_cell_centres(engines[0], points, quadrature)
        part = closed_part(FUNCTIONALS["potential"], FUNCTIONALS["gravity_disturbance"], 0)
        kernel_set = with_cell_rule(KernelSet([[part]], math.radians(station_set.cap or 180)), quadrature)
        # These sums nearly cancel, so no one of them can judge the error of sharing its far zones.
        sums = [
            each.summed(engine, replace(kernel_set, sharing=False), Engine.sum)
            for each, engine in zip(prepared, engines, strict=True)
        ]
        return sums, engines[0]
