"""The Bouguer reduction: the spherical cap, and the terrain correction to it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array, Coordinates, finite_array
from quadgeo._base.errors import check_cap, check_choice, check_number
from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT, MGAL
from quadgeo._grid.grid import Grid
from quadgeo._terrain.columns import Face, face_engine, faces_of
from quadgeo._terrain.masses import CRUST_DENSITY, Dems, Masses, check_density
from quadgeo._terrain.planar import Relief, refuse_options
from quadgeo._terrain.rings import corner
from quadgeo._terrain.station_set import LOOSE_TOLERANCE, StationSet

MEAN_RADIUS = 6_371_000.0
# The outer edge of Hayford and Bowie's zone O, 166.735 km, in degrees.
BULLARD_CAP = math.degrees(166_735 / MEAN_RADIUS)


def curvature_correction(
    height: ArrayLike,
    *,
    density: float = CRUST_DENSITY,
    cap: float = BULLARD_CAP,
    radius: float = MEAN_RADIUS,
) -> Array:
    """Bullard B, in mGal: the attraction of a spherical cap up to `height`, on its top, minus the plate's.

    `cap` is in degrees, 166.735 km by default, and `radius` is the Earth's. The plate's attraction is 2πGρH.

    Examples
    --------
    >>> curvature_correction([1000, 6000]).round(2).tolist()
    [1.11, -3.91]
    """
    height = finite_array("height", height)
    radius, density = check_number("radius", radius, 1.0), _one_density(density)
    return plate_per_metre(density) * (_cap_thickness(height, cap, radius) - height)


def terrain_correction(
    dem: Dems,
    coordinates: Coordinates,
    *,
    density: float | Grid = CRUST_DENSITY,
    water_density: float | Grid | None = None,
    cap: float | None = None,
    station_height: str = "given",
    form: str = "rigorous",
    quadrature: str | None = None,
    tolerance: float = LOOSE_TOLERANCE,
    progress: bool = False,
) -> Array:
    """The attraction of terrain level with the station minus that of the DEM, in mGal.

    It is added to a simple Bouguer anomaly. Where there are no data, the terrain counts as level. The
    parameters are those of `quadgeo.terrain_effect`, and:

    Parameters
    ----------
    form : {"rigorous", "linear"}
        Newton's integral over columns on the curved Earth, or (Gρ/2) ∬ (H - H_P)²/l³ (Hirt et al. 2011,
        eqs. 56 and 58). That holds for gentle slopes and one density, and takes H_P from the DEM.
    quadrature : {"spline", "glq", "analytic", "point"}, optional
        For the linear form, as in `quadgeo.integrate`.

    Warns
    -----
    StationHeightWarning
        If stations are more than 1 m from the DEM's surface.
    """
    station_set = StationSet(Masses(dem, density, 0.0, water_density), coordinates, cap, tolerance, progress)
    if check_choice("form", form, ("rigorous", "linear")) == "rigorous":
        refuse_options(form, quadrature=quadrature)
        station_set.place(station_height, on_ground=True)
        return station_set.points.shaped(_rigorous(station_set))
    refuse_options(form, water_density=water_density)
    relief = Relief(station_set, quadrature)
    factor = GRAVITATIONAL_CONSTANT * relief.one_density(density) / 2 / MGAL
    station_set.place_on(relief.height(station_set.points), station_height)
    return station_set.points.shaped(factor * relief.differences(2))


def complete_bouguer(
    dem: Dems,
    coordinates: Coordinates,
    *,
    density: float = CRUST_DENSITY,
    water_density: float | Grid | None = None,
    cap: float = BULLARD_CAP,
    station_height: str = "given",
    tolerance: float = LOOSE_TOLERANCE,
    progress: bool = False,
) -> Array:
    """The plate plus Bullard B minus the terrain correction, in mGal: subtract it from a free-air anomaly.

    This is the attraction of the terrain within `cap` degrees, 166.735 km by default, with any part that the
    DEM lacks taken as level with the station. The parameters are those of `terrain_correction`, and
    `tolerance` applies to that part.
    """
    if isinstance(density, Grid):
        raise ValueError("a Bouguer cap has one density: for a Grid of them, use quadgeo.terrain_effect")
    station_set = StationSet(Masses(dem, density, 0.0, water_density), coordinates, cap, tolerance, progress)
    station_set.place(station_height, on_ground=True)
    thickness = _cap_thickness(
        station_set.points.height, cap, station_set.masses.ellipsoid.semiaxes_mean_radius
    )
    return station_set.points.shaped(plate_per_metre(density) * thickness - _rigorous(station_set))


def _rigorous(station_set: StationSet) -> Array:
    rock = face_engine(station_set.masses.rock(), station_set.precision)
    heights = np.append(station_set.points.height, rock.height_range)
    faces = [
        Face(rock, (heights.min(), heights.max())),
        *faces_of(station_set.masses.water(), station_set.precision),
    ]
    return -station_set.columns(faces, ["gravity_disturbance"])[0][0]


def _one_density(density: float) -> float:
    return check_number("density", check_density("density", density))


def plate_per_metre(density: float) -> float:
    return 2 * math.pi * GRAVITATIONAL_CONSTANT * density / MGAL


def _cap_thickness(height: Array, cap: float | None, radius: float) -> Array:
    """The thickness of the plate that attracts as the cap from zero to `height` does at that height."""
    angle = math.radians(check_cap(cap) or 180)
    outer = math.sin(angle), 2 * math.sin(angle / 2) ** 2

    def thickness(h: float) -> float:
        top, bottom = (corner(radius + h, *outer, z)[1] - corner(radius + h, 0, 0, z)[1] for z in (0.0, -h))
        return bottom - top

    return np.asarray(np.vectorize(thickness, otypes=[float])(height))
