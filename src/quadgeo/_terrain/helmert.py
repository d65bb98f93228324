"""Helmert's second condensation: the masses pressed into a layer at height zero."""

import math
from collections.abc import Sequence

import numpy as np

from quadgeo._base.coordinates import Array, Coordinates
from quadgeo._base.errors import check_choice
from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT
from quadgeo._grid.grid import Grid
from quadgeo._terrain.columns import Face, face_engine, faces_of
from quadgeo._terrain.masses import CRUST_DENSITY, Dems, Layer, Masses
from quadgeo._terrain.planar import Relief, refuse_options
from quadgeo._terrain.station_set import LOOSE_TOLERANCE, StationSet, at_height_zero

# The layer is columns this many metres deep. Thinner ones lose digits, and thicker ones are no layer.
# A power of two is added to a distance without rounding.
THICKNESS = 2.0**-8
# The indirect effect is a few centimetres, so this share of it is a few hundredths of a millimetre.
INDIRECT_TOLERANCE = 1e-3


def helmert_direct_effect(
    dem: Dems,
    coordinates: Coordinates,
    *,
    density: float | Grid = CRUST_DENSITY,
    water_density: float | Grid | None = None,
    cap: float | None = None,
    station_height: str = "given",
    tolerance: float = LOOSE_TOLERANCE,
    progress: bool = False,
) -> Array:
    """The attraction of the condensed layer minus that of the terrain, in mGal: add it to an anomaly.

    The layer keeps each column's mass. The parameters are those of `quadgeo.terrain_effect`. Stations may
    be on the ground or in the air, so only those that are moved are reported.
    """
    station_set = StationSet(Masses(dem, density, 0.0, water_density), coordinates, cap, tolerance, progress)
    station_set.place(station_height, on_ground=False)
    return -_terrain_minus_layer(station_set, "gravity_disturbance")


def helmert_indirect_effect(
    dem: Dems,
    coordinates: Coordinates,
    *,
    density: float | Grid = CRUST_DENSITY,
    water_density: float | Grid | None = None,
    cap: float | None = None,
    form: str = "rigorous",
    quadrature: str | None = None,
    tolerance: float = INDIRECT_TOLERANCE,
    progress: bool = False,
) -> Array:
    """The primary indirect effect, in metres: add it to the co-geoid to get the geoid.

    It is the potential of the terrain minus that of the layer at height zero, over normal gravity, and
    about -πGρH²/γ. The parameters are those of `quadgeo.terrain_effect`, and:

    Parameters
    ----------
    coordinates : (longitude, latitude)
        A third item, the height, is allowed and has no effect.
    form : {"rigorous", "planar"}
        Newton's integral over columns, or the series of Hirt et al. (2011, eq. 59), which holds for
        gentle slopes and one density.
    quadrature : {"spline", "glq", "analytic", "point"}, optional
        For the planar form, as in `quadgeo.integrate`.
    """
    masses = Masses(dem, density, 0.0, water_density)
    station_set = StationSet(masses, at_height_zero(coordinates), cap, tolerance, progress)
    if check_choice("form", form, ("rigorous", "planar")) == "rigorous":
        refuse_options(form, quadrature=quadrature)
        return _terrain_minus_layer(station_set, "height_anomaly")
    refuse_options(form, water_density=water_density)
    relief = Relief(station_set, quadrature)
    factor = -GRAVITATIONAL_CONSTANT * relief.one_density(density)
    potential = relief.integral(
        [relief.times(lambda height: height**3), relief.times(np.ones_like)],
        lambda height: (1 / 6, -(height**3) / 6),
        local=lambda height: math.pi * height**2,
    )
    return station_set.points.shaped(station_set.in_unit("height_anomaly", factor * potential))


def _terrain_minus_layer(station_set: StationSet, target: str) -> Array:
    bodies = station_set.masses.bodies()
    layers = [_condensed(body, station_set.precision) for body in bodies]
    (result,) = station_set.columns(faces_of(bodies, station_set.precision) + layers, [target])
    return station_set.points.shaped(result[0])


def _condensed(body: Sequence[Layer], precision: float) -> Face:
    thin = []
    for layer in body:
        radius = layer.cells.ellipsoid.semiaxes_mean_radius
        top, bottom = (h * (1 + h / radius + (h / radius) ** 2 / 3) for h in (layer.top, layer.bottom))
        thin.append(Layer(layer.cells, 0.0, -THICKNESS, layer.density * (top - bottom) / THICKNESS))
    return Face(face_engine(thin, precision), (-THICKNESS, -THICKNESS), -1)
