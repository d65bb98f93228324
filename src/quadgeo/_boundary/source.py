"""A source with its boundary: taken as level with a word on what that costs, or solved once and kept."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.errors import BoundaryWarning, check_choice
from quadgeo._boundary.level_error import LevelError, level_of
from quadgeo._boundary.trend import NO_TREND, Border, can_restore
from quadgeo._engine.batching import chunks
from quadgeo._grid.grid import Grid
from quadgeo._integrals.grids import GridsLike
from quadgeo._integrals.placement import onto_surface
from quadgeo._integrals.prepared import PreparedSource, components_of
from quadgeo._kernels.completion import form_of
from quadgeo._kernels.form import KernelForm
from quadgeo._kernels.integrands.spectra import SHEAR, TILT
from quadgeo._kernels.kernel import Kernel

if TYPE_CHECKING:
    from quadgeo._boundary.exact import LayerSource, Solution

BOUNDARIES = ("level", "exact")

NEEDS_SPLINE = Kind(
    "exact_needs_spline",
    "{set:boundary=exact} needs {set:quadrature=spline}: no harmonic field is constant in each cell",
)
NEEDS_PAIR = Kind(
    "needs_pair", "{option} needs a quantity of the field as its target, and {kernel} belongs to none"
)
MODIFIED_TREND = Kind(
    "modified_trend", "{arg:detrend} restores the longest waves, which a modification is there to take out"
)
NO_BORDER = Kind("no_border", "{arg:detrend} takes the trend along a grid's border, and this grid has none")
FAR_ZONE_TWICE = Kind(
    "far_zone_twice",
    "the data still hold long waves, and {set:boundary=exact} corrects those for the ellipsoid. If "
    "Kernel.far_zone is to complete this integral, it counts that again, by up to a centimetre of the geoid: "
    "use {set:boundary=level} with it, or remove the model from the data and restore it",
    BoundaryWarning,
)
_EXACT, _DETREND = Kind("exact", "{set:boundary=exact}")(), Kind("detrend", "{arg:detrend}")()


class BoundedSource(PreparedSource):
    """What is behind `integrate` and `Integrator`."""

    def __init__(
        self, grid: GridsLike, *, boundary: str = "level", detrend: bool = False, **options: Any
    ) -> None:
        super().__init__(grid, **options)
        self._given, self._options = super().grids, options
        self._exact = check_choice("boundary", boundary, BOUNDARIES) == "exact"
        if not isinstance(detrend, bool | np.bool_):
            raise ValueError(f"detrend must be True or False, not {detrend!r}")
        self._detrend = bool(detrend)
        self._solved: tuple[Solution, list[LayerSource]] | None = None
        if self._exact and self.quadrature != "spline":
            raise NEEDS_SPLINE().exception()

    @cached_property
    def grids(self) -> tuple[Grid, ...]:
        """What is integrated: the given grids, without their trend if that is asked for."""
        if not self._detrend:
            return self._given
        if self._border.trend is None:
            raise NO_BORDER().exception()
        return tuple(map(self._border.trend.removed_from, self._given))

    def check_without_points(self, kernels: list[Kernel], cap: float | None) -> None:
        super().check_without_points(kernels, cap)
        for kernel in kernels:
            if (self._exact or self._detrend) and not (kernel.source and kernel.target):
                raise NEEDS_PAIR(option=_EXACT if self._exact else _DETREND, kernel=repr(kernel)).exception()
            if self._detrend and not can_restore(str(kernel.source), str(kernel.target)):
                raise NO_TREND(source=kernel.source, target=kernel.target).exception()
            if self._detrend and form_of(kernel).modification:
                raise MODIFIED_TREND().exception()

    def results(
        self, kernels: list[Kernel], points: Points, cap: float | None, progress: bool
    ) -> list[Array]:
        if self._needs_solving:
            results = self._of_layers(kernels, points, cap, progress)
        else:
            results = super().results(kernels, points, cap, progress)
        if kernels[0].source is None:
            return results
        if not self._exact:
            self._level_error.warn([form_of(kernel) for kernel in kernels], points, cap)
        elif self._needs_solving and any(self._overlaps_far_zone(form_of(each), cap) for each in kernels):
            warn(FAR_ZONE_TWICE())
        if cap is None:
            self._border.warn_of_points_beyond(points)
        for kernel, result in zip(kernels, results, strict=True):
            form = form_of(kernel)
            if self._detrend and self._border.trend:
                for place, part in chunks(points):
                    result[:, place] += self._border.trend.at(part, str(kernel.target), form.target)
            # The tensor's zz speaks for its other parts.
            elif cap is None and not form.modification and form.target not in (TILT, SHEAR):
                self._border.warn_of_trend(points, str(kernel.target), result)
        return results

    def prepare(self, kernels: list[Kernel], progress: bool) -> None:
        """Do the work that does not depend on the points."""
        self.engine_for(kernels)
        if self._needs_solving:
            self._solution(progress)

    def _overlaps_far_zone(self, form: KernelForm, cap: float | None) -> bool:
        """Whether an exact integral looks like one that a model's far zone is meant to complete."""
        incomplete = form.order < 0 and (cap is not None or form.modification is not None)
        if not incomplete or level_of(self._given) is None:
            return False
        return self._border.feels_ellipsoid or self._level_error.feels_ellipsoid(form)

    def _solution(self, progress: bool) -> "tuple[Solution, list[LayerSource]]":
        if self._solved is None:
            # The solver's parts of SciPy would cost every call their time and memory.
            from quadgeo._boundary.exact import LayerSource, solve

            solution, lowered = solve(self.grids, self.tolerance, progress), level_of(self.grids) is None
            layers = [LayerSource(nested, mirrored=lowered, **self._options) for nested in solution.layers]
            self._solved = solution, layers
        return self._solved

    @cached_property
    def _needs_solving(self) -> bool:
        return self._exact and (self._given[0].ellipsoid.flattening != 0 or level_of(self._given) is None)

    @cached_property
    def _border(self) -> Border:
        return Border(self._given)

    @cached_property
    def _level_error(self) -> LevelError:
        return LevelError(self.grids)

    def _of_layers(
        self, kernels: list[Kernel], points: Points, cap: float | None, progress: bool
    ) -> list[Array]:
        solution, layers = self._solution(progress)
        for doubt in solution.doubts:
            warn(doubt)
        points = onto_surface(self.engine_for(kernels), points)
        totals = [np.zeros((count, points.height.size)) for count in components_of(kernels)]
        for layer in layers:
            for total, result in zip(totals, layer.results(kernels, points, cap, progress), strict=True):
                total += result
        return totals
