"""The thin layer of mass that would cause a field."""

import math
from collections.abc import Sequence

import numpy as np

from quadgeo._base.coordinates import Array, Coordinates, check_coordinates
from quadgeo._base.ellipsoid import meridian_position
from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT, MGAL
from quadgeo._boundary.source import BoundedSource
from quadgeo._grid.grid import Grid
from quadgeo._integrals.grids import check_grids


def surface_density(
    grid: Grid | Sequence[Grid],
    coordinates: Coordinates,
    *,
    cap: float | None = None,
    boundary: str = "level",
    quadrature: str = "spline",
    tolerance: float = 1e-6,
    progress: bool = False,
) -> Array:
    """The density, in kg/m², of the level layer through each point that has the grid's field outside it.

    From gravity anomalies this is the Green-Molodensky integral (Hirt et al. 2011, eq. 33) with its local
    term: degree n is (2n+1)/(n-1) Δgₙ/(4πG), and degrees 0 and 1 are left out. Any other source of
    `integrate` will do too, and the parameters are those of `integrate`.
    """
    ellipsoid = check_grids("grid", grid)[0].ellipsoid
    points = check_coordinates(coordinates)
    radius = points.shaped(np.hypot(*meridian_position(ellipsoid, points.latitude, points.height)))
    # 4πG σₙ = (2n+1) Tₙ/r = 2 δgₙ - Tₙ/r
    field = BoundedSource(grid, boundary=boundary, quadrature=quadrature, tolerance=tolerance).integrate(
        coordinates, ["gravity_disturbance", "potential"], cap=cap, progress=progress
    )
    attraction = 2 * MGAL * field["gravity_disturbance"] - field["potential"] / radius
    return np.asarray(attraction / (4 * math.pi * GRAVITATIONAL_CONSTANT))
