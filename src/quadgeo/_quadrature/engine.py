"""The engine from Python: prepare nested sheets once, then sum kernels over them at any points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array, Points
from quadgeo._jit.lanes import ALL_DIGITS, NINE_DIGITS, SEVEN_DIGITS, WIDTH
from quadgeo._jit.memory import BLOCK, aligned_zeros
from quadgeo._jit.threads import run_workers, worker_count
from quadgeo._kernels.parts import Part
from quadgeo._quadrature.coefficients import Sheet, nested_coefficients
from quadgeo._quadrature.emit import OUTPUT_SIZE
from quadgeo._quadrature.gaps import caps_with_gaps, region_has_gap
from quadgeo._quadrature.inner_zone import lift_weight
from quadgeo._quadrature.masks import Masks
from quadgeo._quadrature.records import KERNEL, NOT_TRACED, STATION, Records, Stencils, filled
from quadgeo._quadrature.rules import LONGEST_SPAN
from quadgeo._quadrature.settings import NO_BASE, Demands, settings_for
from quadgeo._quadrature.sheets import new_works, prepare_source
from quadgeo._quadrature.summation import sum_stations, survey_stations

# Down to this precision, smoothing kernels keep nine digits, or seven in the direct method's many far
# blocks. The run that checks a precision is always tighter than this, so it sees what that costs.
FEWER_DIGITS = 5e-7
# The direct method's few blocks near the point cost nothing beside the rest, so they are made more precise.
DIRECT_MARGIN = 16


@dataclass(frozen=True)
class Job:
    """One pass over the data: for each result, the parts of its kernel."""

    results: Sequence[Sequence[Part]]
    cap: float = math.pi
    centre_window: float = 0.0  # in cells: within it, cells act from their centres
    weighted: bool = False  # and with their planar weighting factors
    any_data: bool = False  # the sum is traced, for other data than the engine's own
    bases: tuple[float, float] = (NO_BASE, NO_BASE)
    _packed: dict[tuple[int, int], tuple[Records, Array]] = field(
        default_factory=dict, init=False, repr=False
    )

    @cached_property
    def parts(self) -> list[Part]:
        return [part for parts in self.results for part in parts]

    @cached_property
    def demands(self) -> Demands:
        parts = self.parts
        plain = all(part.strength != 0 or not part.singular for part in parts)
        order, degree = max(part.order for part in parts), max(part.degree for part in parts)
        return Demands(order, self.cap, degree, plain, self.centre_window, self.any_data, self.bases)

    def packed(self, digits: tuple[int, int]) -> tuple[Records, Array]:
        """The kernels and tables for the compiled code, given the digits of patches and stored blocks."""
        if digits not in self._packed:
            self._packed[digits] = self._pack(digits)
        return self._packed[digits]

    def _pack(self, digits: tuple[int, int]) -> tuple[Records, Array]:
        outputs = [output for output, parts in enumerate(self.results) for _ in parts]
        starts = np.cumsum([0, *(part.table.size for part in self.parts)])
        kernels = [
            filled(
                KERNEL,
                addresses=[
                    part.function.address,
                    *map(part.address, digits),
                    (part.weighted() if self.weighted and part.weighted else part.function).address,
                ],
                table=start,
                output=output,
                singularity=part.order + 1,
                strength=part.strength,
            )
            for part, start, output in zip(self.parts, starts, outputs, strict=False)
        ]
        return np.concatenate(kernels), np.concatenate([part.table for part in self.parts])


class Engine:
    """Nested sheets, ready to be summed. Where they overlap, the one with the smaller cells counts."""

    def __init__(
        self,
        sheets: Sequence[Sheet],
        *,
        smooth: bool,
        precision: float,
        centres: bool = False,
        direct: bool = False,
        tracing: bool = False,
    ) -> None:
        sheets = sorted(sheets, key=lambda sheet: round(math.log(sheet.row_step * sheet.column_step), 6))
        masks, tile = Masks(sheets), LONGEST_SPAN if tracing else WIDTH * direct
        self.sheets = sheets
        # Constant values are their own coefficients, whatever they would do over a pole.
        coefficients = nested_coefficients(sheets, smooth and not tracing)
        self.sources = [
            prepare_source(
                sheet,
                coefficients[index],
                masks,
                index,
                smooth=smooth,
                centres=centres,
                tile=tile,
                precision=precision,
                tracing=tracing,
            )
            for index, sheet in enumerate(sheets)
        ]
        self._direct = direct
        self.nodes_summed = 0
        self._counts = masks.counts
        self._geographic_masks = masks.records(range(len(sheets)), (0, 0, 1, 1), slack=1e-3)
        self.row_heights = np.array([sheet.row_step * sheet.semimajor_axis for sheet in sheets])
        self.height_range = (
            min(float(source.nodes["low"].min()) for source in self.sources),
            max(float(source.nodes["high"].max()) for source in self.sources),
        )

    def cells_of(self, points: Points, index: int) -> tuple[Array, Array]:
        """The points' y and x on one sheet."""
        sheet = self.sheets[index]
        eastward = np.radians((points.longitude - math.degrees(sheet.west)) % 360)
        return (np.radians(points.latitude) - sheet.south) / sheet.row_step, eastward / sheet.column_step

    def survey(self, points: Points, cap: float = math.pi) -> Records:
        """[sheet, point]: each point's place on each sheet, and what lies under it."""
        stations = np.zeros((len(self.sources), points.height.size), STATION)
        works = new_works(1)
        for index, (source, row) in enumerate(zip(self.sources, stations, strict=True)):
            row["y"], row["x"] = self.cells_of(points, index)
            row["height"] = points.height
            survey_stations(source, cap, row, works)
        return stations

    def ground(self, points: Points) -> Array:
        """The height of the surface under each point, or NaN where there are no data."""
        stations = self.survey(points)
        return np.fmax.reduce(np.where(stations["covered"], stations["ground"], np.nan))

    def cell_values(self, points: Points) -> Array:
        """The value of the constant cell under each point, or 0 where there are no data."""
        stations = self.survey(points)
        return np.nan_to_num(np.fmax.reduce(np.where(stations["covered"], stations["value"], np.nan)))

    def lacks_data(self, points: Points, cap: float | None) -> NDArray[np.bool_]:
        """Whether each point's cap has a gap; without a cap, whether the sheets have holes."""
        masks, works = self._geographic_masks, new_works(1)
        if cap is None:
            holes = self._counts.size > 0 and any(
                region_has_gap(masks, self._counts, sheet.region, works) for sheet in self.sheets
            )
            return np.full(points.height.size, holes)
        return caps_with_gaps(
            masks, self._counts, np.radians(points.longitude), np.radians(points.latitude), cap, works
        )

    def sum(self, job: Job, points: Points, precision: float) -> Array:
        """[result, component, point]."""
        stations = self.survey(points, job.cap)
        step, lifts = self.lift_steps(stations, job.demands.order, precision)
        lifted = np.flatnonzero(step > 0)
        if lifted.size == 0:
            return self.sum_stations(job, stations, precision)

        ground = np.where(stations["covered"], stations["ground"], -np.inf).max(axis=0)[lifted]
        place = (points.height[lifted] - ground) / step[lifted]
        results = np.zeros((len(job.results), 2, step.size))
        results[..., step == 0] = self.sum_stations(job, stations[:, step == 0], precision)
        raised = stations[:, lifted]
        for lift in range(lifts):
            raised["height"] = ground + (lift + 1) * step[lifted]
            results[..., lifted] += lift_weight(lift, lifts, place) * self.sum_stations(
                job, raised, precision
            )
        return results

    def lift_steps(self, stations: Records, order: int, precision: float) -> tuple[Array, int]:
        """For points with no room for an inner zone, the step of the heights that stand in for theirs.

        That is the case at a pole and at an edge in the data. A derivative of the data needs more room,
        since it is a difference of sums that grow as the inner zone shrinks.
        """
        least_room, step, lifts = (
            (0.02, 0.04, 6) if order > 0 else (0.0, max(min(precision**0.5 / 100, 1e-5), 1e-6), 2)
        )
        cramped = stations["room"] <= least_room * stations["scale"]
        steps = np.where(cramped, step * stations["scale"], np.inf).min(axis=0)
        clearance = stations["height"] - stations["ground"]
        needed = (cramped & stations["covered"] & (clearance >= 0) & (clearance < steps)).any(axis=0)
        return np.where(needed, steps, 0.0), lifts

    def sum_stations(
        self, job: Job, stations: Records, precision: float, stencils: Stencils = NOT_TRACED
    ) -> Array:
        """As `sum`, for surveyed points that need no lift. A traced sum goes to `stencils` instead."""
        fewer = (ALL_DIGITS, SEVEN_DIGITS) if self._direct else (NINE_DIGITS, NINE_DIGITS)
        kernels, tables = job.packed(fewer if precision >= FEWER_DIGITS else (ALL_DIGITS, ALL_DIGITS))
        if self._direct:
            precision /= DIRECT_MARGIN
        results = np.zeros((len(self.sources), 2 * len(job.results), stations.shape[1]))
        with worker_count() as workers:
            works = new_works(workers)
            sums = aligned_zeros(workers * len(job.results) * OUTPUT_SIZE).reshape(workers, -1)
            for source, row, out in zip(self.sources, np.ascontiguousarray(stations), results, strict=True):
                settings = settings_for(precision, job.demands, bool(source.layout["rough"][0]))
                arguments = (source, settings, kernels, tables, row, works, sums, out, stencils)
                run_workers(sum_stations, arguments, workers)
        self.nodes_summed += BLOCK * int(works["blocks"].sum())
        return results.sum(axis=0).reshape(len(job.results), 2, stations.shape[1])
