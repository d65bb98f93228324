"""The residual terrain model: the DEM minus a smooth reference surface."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array, Coordinates, check_coordinates
from quadgeo._base.quantities import TARGETS
from quadgeo._grid.given import GridLike
from quadgeo._grid.grid import Grid
from quadgeo._integrals.driver import as_asked
from quadgeo._terrain.columns import faces_of
from quadgeo._terrain.harmonic_correction import Shape, excess_under, shape_of
from quadgeo._terrain.masses import CRUST_DENSITY, Dems, Masses, check_field
from quadgeo._terrain.station_set import LOOSE_TOLERANCE, StationSet, TargetNames, check_targets
from quadgeo._terrain.stations import PLATE, PLATE_TARGETS


def residual_terrain_effect(
    dem: Dems,
    coordinates: Coordinates,
    target: TargetNames,
    *,
    reference: float | GridLike,
    density: float | GridLike = CRUST_DENSITY,
    water_density: float | GridLike | None = None,
    cap: float | None = None,
    station_height: str | None = None,
    surface: str = "smooth",
    tolerance: float = LOOSE_TOLERANCE,
    progress: bool = False,
) -> Any:
    """The field of the terrain that a global model lacks: the masses between a smooth reference and the DEM.

    A station at a depth d below the reference is inside the reference's masses, while a global model gives
    their field continued down from outside. The harmonic correction, which is included, makes the two agree.
    Under a level reference it is -4πGρd in the attraction, -2πGρd² in the potential and -4πGρ in the vertical
    gradient. It follows the reference's slope and curvature, and so changes deflections and the tensor too.

    Parameters
    ----------
    dem : Grid, path, or a list of them
        Elevations in metres. Of nested grids, the finest that has data counts at each place.
    coordinates : (longitude, latitude, height)
        Geodetic degrees, and metres above the surface that the DEM counts from.
    target : str or list of str
        Any target of `quadgeo.terrain_effect`.
    reference : float or Grid
        The smooth surface in metres, as from `reference_surface`.
    density, water_density : float or Grid
        Of the rock, and of the water below height zero, in kg/m³. By default the sea is found from the DEM.
    cap : float, optional
        The radius to sum to, in degrees. By default, all data.
    station_height : str, optional
        As in `quadgeo.terrain_effect`. By default "plate", unless plainly in the air or underground.
    surface : {"smooth", "columns"}
        The terrain as a spline through the heights, or as flat-topped columns.
    tolerance : float
        The integration error allowed, as a share of the result's RMS.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    array, or for a list of targets a dict of arrays
        In the units and shapes of `quadgeo.terrain_effect`.

    Examples
    --------
    Level ground 100 m below the reference lacks a plate of that thickness.

    >>> axis = np.linspace(-2, 2, 21)
    >>> dem = qg.Grid(np.full((21, 21), 900), longitude=axis, latitude=axis, quantity="elevation")
    >>> effect = qg.terrain.residual_terrain_effect(dem, (0, 0, 900), "gravity_disturbance", reference=1000)
    >>> round(float(effect))
    -11
    """
    targets = check_targets(target, TARGETS)
    reference = check_field("reference", reference, "elevation")
    points = check_coordinates(coordinates)
    masses = Masses.under_stations(points, dem, density, water_density, surface, smoothed=reference)
    station_set = StationSet(masses, points, cap, tolerance, progress)
    station_set.place(station_height)
    corrections = _harmonic_corrections(station_set, reference, targets)
    results = station_set.columns(faces_of(masses.bodies(), station_set.precision), targets)
    for name, result, correction in zip(targets, results, corrections, strict=True):
        result += station_set.in_unit(name, correction)
        if station_set.plated and name in PLATE_TARGETS:
            result += _continued_plate(station_set)
    return as_asked(target, results, station_set.points)


def _harmonic_corrections(
    station_set: StationSet, reference: float | Grid, targets: Sequence[str]
) -> list[Array]:
    """For the reference's rock, and its water from height zero down to it."""
    ground, points = station_set.ground, station_set.points
    radius = station_set.masses.ellipsoid.semiaxes_mean_radius + points.height

    def depth(level: Array | float) -> Array:
        return np.fmax(level - points.height, 0)

    top = shape_of(reference, points, depth(ground.reference))
    water = np.where(ground.reference < 0, ground.water_density, 0.0)
    excesses = (
        excess_under(top, depth(ground.reference), ground.density - water, radius),
        excess_under(Shape.level(radius.size), depth(0.0), water, radius),
    )
    return [-np.sum([excess.of(name, radius) for excess in excesses], axis=0) for name in targets]


def _continued_plate(station_set: StationSet) -> Array:
    """`plate_attraction` with its harmonic correction, the same on both sides of the reference."""
    ground, given, moved = station_set.ground, station_set.given_height, station_set.points.height
    water = ground.water_density * (np.minimum(given, 0) - np.minimum(moved, 0))
    return np.nan_to_num(PLATE * (ground.density * (given - moved) + water))
