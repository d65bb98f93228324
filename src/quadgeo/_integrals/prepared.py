"""From a grid of one quantity of the field to another, at any points."""

import math
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array, Coordinates, Points, check_coordinates
from quadgeo._base.ellipsoid import si_factor
from quadgeo._base.errors import check_cap, check_choice, check_number
from quadgeo._base.quantities import OVER_NORMAL_GRAVITY, QUANTITIES, TENSOR_AXES
from quadgeo._engine.batching import Sum, chunks
from quadgeo._engine.engine import Engine, KernelSet
from quadgeo._integrals.cell_rules import Summation, of_ones, singularity_free, with_cell_rule
from quadgeo._integrals.driver import as_asked, evaluate, gathered
from quadgeo._integrals.few_points import FEW, OCTAVE_HEIGHT, FewPoints
from quadgeo._integrals.grids import (
    GridsLike,
    check_grids,
    find_gaps,
    surface_of,
    times_normal_gravity,
    warn_of_gaps,
)
from quadgeo._integrals.placement import (
    check_nodes,
    check_one_level_grid,
    check_placement,
    check_planar_factor,
    onto_surface,
)
from quadgeo._integrals.reference import check_reference_kernels, check_reference_source, reference_sums
from quadgeo._integrals.route import fft_sums, nodes_for_fft
from quadgeo._integrals.worst_points import Risk
from quadgeo._kernels.forms import KernelForm
from quadgeo._kernels.integrands.parts import Part
from quadgeo._kernels.integrands.spectra import tensor_from
from quadgeo._kernels.integrands.tabulated import Reach
from quadgeo._kernels.kernel import SOURCES, Kernel, form_of, kernels_for

QUADRATURES = ("spline", "glq", "analytic", "point")  # those that serve any family of kernels
METHODS = ("zones", "direct", "fft", "reference")
TOLERANCES = (1e-12, 0.1)

Target = str | Kernel
Targets = list[Any] | tuple[Target, ...]


class PreparedSource:
    """Grids to integrate, with the steps that other layers need one by one or do otherwise."""

    def __init__(
        self,
        grid: GridsLike,
        *,
        quadrature: str = "spline",
        method: str | None = None,
        tolerance: float = 1e-6,
        mirrored: bool = False,
    ) -> None:
        self._mirrored = mirrored
        self.grids = check_grids("grid", grid)
        self.quadrature = check_choice("quadrature", quadrature, (*QUADRATURES, "strang_van_hees"))
        self._method = None if method is None else check_choice("method", method, METHODS)
        self.tolerance = check_number("tolerance", tolerance, *TOLERANCES)
        self._quantity, self._ellipsoid = self.grids[0].quantity, self.grids[0].ellipsoid
        if self._method == "fft":
            check_one_level_grid(self.grids)
        if self._method == "reference":
            check_reference_source(self.grids, self.quadrature)
        self._engines: dict[tuple[bool, bool, bool], Engine] = {}
        self._risks: dict[Engine, Risk] = {}
        self._few_points = FewPoints(self.tolerance)

    def __getstate__(self) -> dict[str, Any]:
        # Engines are larger than their grids, and quicker to make than to send.
        return vars(self) | {"_engines": {}, "_risks": {}}

    def surface_height(self, longitude: ArrayLike, latitude: ArrayLike) -> Array:
        points = check_coordinates((longitude, latitude, 0.0))
        heights = np.empty(points.height.size)
        for place, part in chunks(points):
            heights[place] = self.engine(self._quantity in OVER_NORMAL_GRAVITY).ground(part)
        return points.shaped(heights)

    def integrate(
        self,
        coordinates: Coordinates,
        target: Target | Targets,
        *,
        cap: float | None = None,
        modification: Any = None,
        progress: bool = False,
    ) -> Any:
        kernels, cap = self.kernels_and_cap(target, modification, cap)
        points = check_coordinates(coordinates, copy=False)
        self.check_without_points(kernels, cap)
        if points.height.size == 0:
            return as_asked(target, gathered((), points, components_of_targets(kernels)), points)
        engine = self.placing_engine(kernels, cap)
        check_placement(engine, points, kernels, self.quadrature)
        if self._method == "fft":
            check_nodes(engine, points)
        results = self.results(kernels, points, cap, progress)
        self.warn_of_coverage(kernels, points, cap)
        return as_asked(target, results, points)

    def placing_engine(self, kernels: list[Kernel], cap: float | None) -> Engine:
        """That of the surface which the points must not be below."""
        return self.engine_for(kernels)

    def warn_of_coverage(self, kernels: list[Kernel], points: Points, cap: float | None) -> None:
        warn_of_gaps(find_gaps(self.engine_for(kernels), points, cap), points, cap)

    def results(
        self, kernels: list[Kernel], points: Points, cap: float | None, progress: bool
    ) -> list[Array]:
        """[component, point] for each target, in its unit, at points that have been checked."""
        results = self._sums(self.engine_for(kernels), kernels, points, cap, progress)
        for place, part in chunks(points):
            for kernel, result in zip(kernels, results, strict=True):
                result[:, place] *= self._unit_factor(kernel, part)
        left = iter(results)
        return [tensor_from(*islice(left, 3)) if parts[1:] else next(left) for parts in by_target(kernels)]

    def parts(self, form: KernelForm, reach: Reach) -> list[Part]:
        return form.parts(reach, self.tolerance)

    def placed(self, engine: Engine, points: Points) -> Points:
        return onto_surface(engine, points)

    def kernels_and_cap(
        self, target: Target | Targets, modification: Any, cap: float | None
    ) -> tuple[list[Kernel], float | None]:
        """The targets' checked kernels, and the cap: the one given, or else the first kernel's."""
        targets = list(target) if isinstance(target, list | tuple) else [target]
        cap = check_cap(cap)
        if cap is None and targets and isinstance(targets[0], Kernel):
            cap = form_of(targets[0]).cap
        return self._kernels(targets, modification, cap), cap

    def check_without_points(self, kernels: list[Kernel], cap: float | None) -> None:
        """Refuse now what `integrate` would refuse at any point."""
        for kernel in kernels:
            form_of(kernel).check_reach(math.radians(cap or 180))
            check_planar_factor(kernel, self.quadrature, self.grids)

    def engine_for(self, kernels: list[Kernel]) -> Engine:
        """The prepared grids as these kernels take them."""
        return self.engine(self._quantity in OVER_NORMAL_GRAVITY and kernels[0].source is not None)

    def _kernels(self, targets: list[Target], modification: Any, cap: float | None) -> list[Kernel]:
        if not targets:
            raise ValueError("target is an empty list")
        own = [isinstance(target, Kernel) and target.source is None for target in targets]
        if any(own) and not all(own):
            raise ValueError("kernels of your own and field quantities cannot be targets of one call")
        if all(own) and QUANTITIES[self._quantity].components:
            raise ValueError(f"a kernel of your own takes a grid of one component, not of {self._quantity}")
        if not any(own) and self._quantity not in SOURCES:
            raise ValueError(
                f"a grid of {self._quantity} is no source: the quantity must be one of {', '.join(SOURCES)}"
            )
        kernels = [
            kernel
            for target in targets
            for kernel in (
                [target]
                if isinstance(target, Kernel)
                else kernels_for(self._quantity, target, modification, cap)
            )
        ]
        for kernel in kernels:
            if kernel.source not in (None, self._quantity):
                raise ValueError(f"{kernel!r} does not take a grid of {self._quantity}")
        if modification is not None and any(isinstance(target, Kernel) for target in targets):
            raise ValueError("modification applies to named targets: give it to the Kernel itself")
        if self._method == "reference":
            check_reference_kernels(kernels)
        return kernels

    def engine(self, times_gravity: bool, *, ones: bool = False, exact: bool = False) -> Engine:
        """The prepared grids in their own unit, or times normal gravity, or with every value 1."""
        key = (times_gravity, ones, self.quadrature == "point" and not exact)
        if key not in self._engines:
            surfaces = []
            for grid in self.grids:
                values = times_normal_gravity(grid) if times_gravity else grid.values
                surfaces.append(replace(surface_of(grid, values, grid.height), mirrored=self._mirrored))
            self._engines[key] = Engine(
                of_ones(surfaces) if ones else surfaces,
                smooth=self.quadrature == "spline",
                centres=key[2],
                direct=self._method == "direct",
                precision=self.tolerance,
            )
        return self._engines[key]

    def _sums(
        self, engine: Engine, kernels: list[Kernel], points: Points, cap: float | None, progress: bool
    ) -> list[Array]:
        components = components_of(kernels)
        if self._method == "reference":
            return gathered(reference_sums(engine, kernels, points, cap, progress), points, components)
        radius, (low, high) = self._ellipsoid.semiaxes_mean_radius, engine.height_range
        lowest, highest = float(points.height.min()), float(points.height.max())
        ratios = (lowest - high) / (radius + lowest), (highest - low) / (radius + highest)
        reach = Reach(math.radians(cap or 180), radius, *ratios)
        parts = tuple(tuple(self.parts(form_of(kernel), reach)) for kernel in kernels)
        kernel_set = _kernel_set(parts, reach.cap, self.quadrature)
        by_points = self.summed(engine, kernel_set, Engine.sum)
        if points.height.size <= FEW and self._method in (None, "zones"):
            octaves = (
                math.frexp(1 + max(height - low, 0) / OCTAVE_HEIGHT)[1] for height in (lowest, highest)
            )
            sums = self._few_points.sums(by_points, points, (parts, cap, *octaves))
            return [found[:count] for found, count in zip(sums, components, strict=True)]
        if (nodes := nodes_for_fft(self._method, engine, kernel_set, points, self.tolerance)) is not None:
            batches = fft_sums(
                partial(self.summed, engine, kernel_set), points, nodes, self.tolerance, progress
            )
            return gathered(batches, points, components)
        direct = self._method == "direct"
        risk = None if direct else self._risks.setdefault(engine, Risk(engine))
        return evaluate(
            by_points,
            points,
            components,
            tolerance=self.tolerance,
            progress=progress,
            risk=risk,
            costly=direct,
        )

    def summed(self, engine: Engine, kernel_set: KernelSet, summation: Summation) -> Sum:
        """The kernel set's sum as a function of points and precision, under this source's quadrature."""
        if kernel_set.centre_window and kernel_set.demands.order >= 0 and self._quantity != "deflection":
            ruled, exact = (self.engine(False, ones=True, exact=exact) for exact in (False, True))
            summation = singularity_free(summation, ruled, exact)
        return lambda points, precision: summation(engine, kernel_set, self.placed(engine, points), precision)

    def _unit_factor(self, kernel: Kernel, points: Points) -> Array | float:
        if kernel.target is None:
            return 1.0
        from_source = QUANTITIES[self._quantity].to_si
        return from_source / si_factor(kernel.target, self._ellipsoid, points.latitude, points.height)


@lru_cache(maxsize=4)
def _kernel_set(parts: tuple[tuple[Part, ...], ...], cap: float, quadrature: str) -> KernelSet:
    """Kept, since packing it for the engine takes longer than one point's sum."""
    return with_cell_rule(KernelSet(parts, cap), quadrature)


def components_of(kernels: list[Kernel]) -> list[int]:
    """How many numbers each kernel gives at a point."""
    return [1 + form_of(kernel).target.horizontal for kernel in kernels]


def components_of_targets(kernels: list[Kernel]) -> list[int]:
    """How many numbers each of the targets that these kernels serve has at a point."""
    return [len(TENSOR_AXES) if parts[1:] else components_of(parts)[0] for parts in by_target(kernels)]


def by_target(kernels: list[Kernel]) -> list[list[Kernel]]:
    """The kernels of each target: one, or the parts of a tensor."""
    left = iter(kernels)
    return [[first, *islice(left, 2 * (first.target == "gradient_tensor"))] for first in left]
