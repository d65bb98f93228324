"""Downward continuation: the field on a level surface whose Poisson integral explains the data."""

import math
from dataclasses import dataclass, replace

import numpy as np
from tqdm import tqdm

from quadgeo._base.coordinates import Array, check_coordinates
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.ellipsoid import si_factor
from quadgeo._base.errors import check_cap, check_choice, check_degree, check_number
from quadgeo._continuation.planar_inverse import PlanarInverse
from quadgeo._engine.batching import sum_in_batches
from quadgeo._engine.engine import Engine, KernelSet
from quadgeo._grid.axes import columns_per_turn, step_of
from quadgeo._grid.grid import Grid
from quadgeo._integrals.grids import surface_of
from quadgeo._integrals.placement import ROUNDING_DEPTH
from quadgeo._kernels.integrands.parts import closed_part
from quadgeo._kernels.integrands.spectra import FUNCTIONALS

UNSETTLED = Kind(
    "unsettled",
    "continue_down did not settle in {iterations} iterations: raise {arg:max_iterations} or {arg:noise} "
    "(residual {residual:.3g})",
    RuntimeWarning,
)
MISFIT = Kind(
    "misfit",
    "continue_down cannot fit the data to the {arg:noise} of {noise:.3g}: they hold more noise, or outliers "
    "(residual {residual:.3g})",
    RuntimeWarning,
)
LEVEL_TOO_HIGH = Kind(
    "level_too_high",
    "{arg:height} {height:g} m is above the lowest data, at {lowest:g} m: "
    "choose a level below them all, then go up with {call:integrate}",
)

CONTINUABLE = tuple(name for name, functional in FUNCTIONALS.items() if not functional.horizontal)
# Fixed, so that the integral is one linear operator in every iteration.
PRECISION = 1e-5
# No data are taken to be better than this share of their variation.
LEAST_NOISE = 3e-3
# The iteration ends when what it could still remove is this share of the noise.
SETTLED = 0.1
FEWEST_CELLS = 8


@dataclass(frozen=True)
class Continuation:
    """What `continue_down` found. Residuals and noise are in the grid's unit.

    Attributes
    ----------
    grid : Grid
        The field on the level surface, with the nodes and holes of the data.
    residuals : tuple of float
        The RMS of the data minus the field's Poisson integral: at the start, and after each iteration.
    noise : float
        The noise level used: the stated one, unless the data clearly hold more.
    converged : bool
        Whether the iteration settled, with a residual at the stated noise level.
    """

    grid: Grid
    residuals: tuple[float, ...]
    noise: float
    converged: bool

    @property
    def iterations(self) -> int:
        """How many times Poisson's integral was evaluated."""
        return len(self.residuals) - 1


def continue_down(
    grid: Grid,
    *,
    height: float = 0.0,
    noise: float,
    cap: float | None = None,
    max_iterations: int = 12,
    progress: bool = False,
) -> Continuation:
    """Continue data on a flight surface or the terrain down to a level surface.

    Parameters
    ----------
    grid : Grid
        Gravity anomalies or disturbances, potential, height anomalies or vertical gradients, at the
        grid's `height`. Holes are allowed.
    height : float
        Of the level surface, in metres above the ellipsoid. No datum may lie below it.
    noise : float
        The standard deviation of the grid's uncorrelated error, in its unit. Waves are damped as far as
        this noise hides them. Zero stands for 0.3% of the data's RMS about their trend.
    cap : float, optional
        A radius in degrees, beyond which a planar approximation stands in for Poisson's integral.
    max_iterations : int
        The most evaluations of the integral.
    progress : bool
        Whether to count the iterations on the terminal.

    Returns
    -------
    Continuation
        The level `grid`, and `iterations`, `residuals`, `noise` and `converged`.

    Warns
    -----
    RuntimeWarning
        If the residual does not come down to the stated noise.
    """
    height, noise = check_number("height", height), check_number("noise", noise, 0)
    max_iterations = check_degree("max_iterations", max_iterations, 1)
    poisson = _Poisson(grid, height, check_cap(cap))
    trend_below, data = poisson.without_trend()
    least = max(LEAST_NOISE * _rms(data), 1e-9 * _rms(trend_below), 1e-100)
    stated = max(noise, least)
    poisson.planar.tune(data, stated)
    goal = max(SETTLED * poisson.planar.noise, least / 3)
    field, residuals, settled = _iterate(poisson, data, goal, max_iterations, progress)

    # The margin is three standard deviations of the RMS of so many errors, and a tenth for the damping.
    reached = residuals[-1] <= stated * (1.1 + 3 / math.sqrt(2 * data.size))
    if not settled:
        warn(UNSETTLED(iterations=max_iterations, residual=residuals[-1]))
    elif not reached:
        warn(MISFIT(noise=stated, residual=residuals[-1]))
    level = poisson.level_grid(field, trend_below)
    return Continuation(level, tuple(residuals), poisson.planar.noise, reached and settled)


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))


def _iterate(
    poisson: "_Poisson", data: Array, goal: float, most: int, progress: bool
) -> tuple[Array, list[float], bool]:
    """Solve (A C Bᵀ + σ²) y = d, with A the true integral, by planar solutions for what is left of d.

    Each step is made orthogonal to the earlier ones (generalized conjugate residuals), which unlike
    GMRES allows the planar solutions to be inexact.
    """
    planar = poisson.planar
    weights, left, residuals = np.zeros(data.size), data, [_rms(data)]
    earlier: list[tuple[Array, Array]] = []
    with tqdm(unit=" iterations", disable=not progress, leave=False) as bar:
        while _rms(left) > goal and len(earlier) < most:
            step = planar.solve(left, max(0.5 * goal, 0.01 * _rms(left)))
            effect = poisson.upward(planar.field(step)) + planar.noise**2 * step
            for old_step, old_effect in earlier:
                overlap = effect @ old_effect
                step, effect = step - overlap * old_step, effect - overlap * old_effect
            size = np.linalg.norm(effect)
            step, effect = step / size, effect / size
            earlier.append((step, effect))
            weights, left = weights + (left @ effect) * step, left - (left @ effect) * effect
            residuals.append(_rms(left + planar.noise**2 * weights))
            bar.update()
    return planar.field(weights), residuals, _rms(left) <= goal


class _Poisson:
    """Poisson's integral from a level grid, which reaches beyond the data, to the data's nodes."""

    def __init__(self, grid: Grid, height: float, cap: float | None) -> None:
        self._grid, self._height, self._cap = _checked(grid, height), height, cap
        self._around = columns_per_turn(grid.longitude)
        self._columns = self._around or grid.longitude.size
        values = grid.values[:, : self._columns]
        known = ~np.isnan(values)
        heights = np.maximum(np.broadcast_to(grid.height, grid.values.shape)[:, : self._columns], height)
        longitude, latitude = np.meshgrid(grid.longitude[: self._columns], grid.latitude)
        self._data = values[known]
        self._points = points = check_coordinates((longitude[known], latitude[known], heights[known]))

        self._radius = grid.ellipsoid.semiaxes_mean_radius + height
        self._ratio = self._radius / (self._radius + points.height - height)
        # The kernel continues what is harmonic once multiplied by r. Other quantities differ by a power of r.
        below, above = (
            si_factor(grid.quantity, grid.ellipsoid, points.latitude, at) for at in (height, points.height)
        )
        self._scale = self._ratio ** (FUNCTIONALS[grid.quantity].order - 1) * below / above

        degree = math.radians(self._radius)
        narrowing = np.cos(np.radians(points.latitude)).mean()
        steps = (degree * step_of(grid.latitude), degree * step_of(grid.longitude) * narrowing)
        rows, columns = (
            max(size // 4, FEWEST_CELLS, min(math.ceil(4 * (points.height.max() - height) / step), 2 * size))
            for size, step in zip(values.shape, steps, strict=True)
        )
        clearance = np.where(known, heights - height, np.nan)
        self.planar = PlanarInverse(clearance, steps, (rows, 0 if self._around else columns))

    def without_trend(self) -> tuple[Array, Array]:
        """The data's level and tilt on the level surface, and the data without them.

        They are harmonics of degrees 0 and 1, so they come down exactly and hold beyond the border.
        """
        longitude, latitude = np.radians(self._points.longitude), np.radians(self._points.latitude)
        directions = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
        position = np.column_stack([*directions, np.sin(latitude)])
        centre = position.mean(axis=0)
        tangents = np.linalg.svd(centre[None])[2][1:]
        below = np.column_stack([np.ones(latitude.size), position @ tangents.T])
        above = below * self._scale[:, None] * self._ratio[:, None] ** np.array([2, 3, 3])
        factors = np.linalg.lstsq(above, self._data, rcond=1e-6)[0]
        return below @ factors, self._data - above @ factors

    def upward(self, field: Array) -> Array:
        """The integral of a field on the planar inverse's wider grid."""
        wide = self._wide_grid(field)
        engine = Engine([surface_of(wide, wide.values, self._height)], smooth=True, precision=PRECISION)
        gravity = FUNCTIONALS["gravity_disturbance"]
        kernel_set = KernelSet([[closed_part(gravity, gravity, 0)]], math.radians(self._cap or 180))
        result = np.empty(self._data.size)
        for indices, sums in sum_in_batches(
            lambda some, precision: engine.sum(kernel_set, some, precision),
            self._points,
            PRECISION,
            progress=False,
        ):
            result[indices] = sums[0, 0]
        if self._cap is not None:
            t = self._ratio
            rim = np.sqrt((1 - t) ** 2 + 4 * t * math.sin(kernel_set.cap / 2) ** 2)
            share_beyond = t * (1 - t**2) / 2 * (1 / rim - 1 / (1 + t))
            result += share_beyond * self.planar.mean_beyond(field, self._radius * kernel_set.cap)
        return result * self._scale

    def _wide_grid(self, field: Array) -> Grid:
        """As much of the field as fits on the globe."""
        grid, (rows, columns) = self._grid, self.planar.window
        latitude = grid.latitude[0] + (np.arange(field.shape[0]) - rows.start) * step_of(grid.latitude)
        step = step_of(grid.longitude)
        index = np.arange(field.shape[1]) - columns.start
        spare = max(math.floor((360 / step - self._columns) / 2) - 1, 0)
        kept = np.abs(latitude) < 90 + 1e-9, (index >= -spare) & (index < self._columns + spare)
        longitude = grid.longitude[0] + index[kept[1]] * step
        return Grid(
            field[np.ix_(*kept)],
            longitude=longitude - 360 * round(longitude.mean() / 360),
            latitude=latitude[kept[0]],
            quantity=grid.quantity,
            ellipsoid=grid.ellipsoid,
        )

    def level_grid(self, field: Array, trend: Array) -> Grid:
        """The field and the trend at the nodes of the data."""
        known = self.planar.known
        values = np.full(known.shape, np.nan)
        values[known] = field[self.planar.window][known] + trend
        columns = np.arange(self._grid.longitude.size) % self._columns
        return replace(self._grid, values=values[:, columns], height=self._height)


def _checked(grid: Grid, height: float) -> Grid:
    if not isinstance(grid, Grid):
        raise ValueError(f"grid must be a Grid, not {type(grid).__name__}")
    check_choice("quantity to continue", grid.quantity, CONTINUABLE)
    known = ~np.isnan(grid.values)
    rows, columns = (int(known.any(axis=axis).sum()) for axis in (1, 0))
    if min(rows, columns) < FEWEST_CELLS:
        raise ValueError(
            f"grid has data in {rows} rows and {columns} columns, but needs {FEWEST_CELLS} of each"
        )
    lowest = np.broadcast_to(grid.height, known.shape)[known].min()
    if lowest < height - ROUNDING_DEPTH:
        raise LEVEL_TOO_HIGH(height=height, lowest=lowest).exception()
    return grid
