"""The steps that every terrain computation shares, from checked options to results in users' units."""

from collections.abc import Sequence, Sized

from quadgeo._base.coordinates import Array, Coordinates, check_coordinates
from quadgeo._base.ellipsoid import si_factor
from quadgeo._base.errors import check_cap, check_choice, check_number
from quadgeo._base.quantities import FIELD_QUANTITIES, QUANTITIES
from quadgeo._engine.batching import Sum
from quadgeo._integrals.driver import evaluate
from quadgeo._integrals.grids import find_gaps
from quadgeo._integrals.prepared import TOLERANCES
from quadgeo._integrals.worst_points import Risk
from quadgeo._terrain.columns import Face, column_sum
from quadgeo._terrain.masses import Masses
from quadgeo._terrain.stations import STATION_HEIGHTS, placed, report_coverage, report_dry_sea

# The named reductions are small, so this share of them is already far below any observation's error.
LOOSE_TOLERANCE = 1e-4

# Surfaces prepared for less are no quicker, and are slow to give more.
PREPARED = 1e-8
# A smooth surface is prepared this much more precisely than the tolerance, as it is at the default.
SMOOTH_MARGIN = 100

TargetNames = str | list[str] | tuple[str, ...]


def check_targets(target: TargetNames, choices: Sequence[str] = FIELD_QUANTITIES) -> list[str]:
    targets = list(target) if isinstance(target, list | tuple) else [target]
    if not targets:
        raise ValueError("target is an empty list")
    return [check_choice("target", name, choices) for name in targets]


def at_height_zero(coordinates: Coordinates) -> Coordinates:
    """``(longitude, latitude)``, or the same with a height, as points at height zero."""
    if isinstance(coordinates, Sized) and len(coordinates) == 2:
        return (*coordinates, 0.0)
    points = check_coordinates(coordinates)
    return points.shaped(points.longitude), points.shaped(points.latitude), 0.0


class StationSet:
    """Stations over some masses."""

    def __init__(
        self, masses: Masses, coordinates: Coordinates, cap: float | None, tolerance: float, progress: bool
    ) -> None:
        self.masses, self.cap, self.progress = masses, check_cap(cap), progress
        self.tolerance = check_number("tolerance", tolerance, *TOLERANCES)
        self.points = check_coordinates(coordinates)
        self.given_height = self.points.height
        self.ground = masses.under(self.points)

    @property
    def precision(self) -> float:
        """What to prepare surfaces for. A result can be far smaller than the columns that it is made of."""
        return min(self.tolerance / (SMOOTH_MARGIN if self.masses.smooth else 1), PREPARED)

    def place(self, station_height: str, *, on_ground: bool) -> None:
        """Settle the heights of the stations that disagree with the DEM."""
        ground = self.ground
        if not self.masses.water_given:
            report_dry_sea(self.points, ground.height)
        self.points = placed(
            self.points,
            ground.height,
            station_height,
            on_ground=on_ground,
            water_density=ground.water_density,
        )

    def place_on(self, surface: Array, station_height: str) -> None:
        """Put the stations on a surface whatever the option says, for a formula that holds only there."""
        check_choice("station_height", station_height, STATION_HEIGHTS)
        self.points = placed(self.points, surface, "dem", on_ground=True)

    def columns(self, faces: Sequence[Face], targets: Sequence[str], *, missing: str = "zero") -> list[Array]:
        """[component, point] of each target, for the columns of these faces. Gaps count as `missing`."""
        gaps = find_gaps(faces[0].engine, self.points, self.cap)
        report_coverage(self.points, self.ground.height, gaps, self.cap, missing=missing)
        return self.field(
            column_sum(faces, targets, self.cap), targets, self.tolerance, Risk(faces[0].engine)
        )

    def field(
        self, compute: Sum, targets: Sequence[str], tolerance: float | None, risk: Risk | None = None
    ) -> list[Array]:
        """[component, point] of each target, from a sum in SI units."""
        components = [len(QUANTITIES[target].columns) for target in targets]
        results = evaluate(
            compute, self.points, components, tolerance=tolerance, progress=self.progress, risk=risk
        )
        return [self.in_unit(target, result) for target, result in zip(targets, results, strict=True)]

    def in_unit(self, target: str, values: Array) -> Array:
        return values / si_factor(target, self.masses.ellipsoid, self.points.latitude, self.points.height)
