"""The thin layer of mass that would cause a field."""

import math

import numpy as np

from quadgeo._base.coordinates import Array, Coordinates, check_coordinates
from quadgeo._base.ellipsoid import meridian_position
from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT, MGAL
from quadgeo._boundary.global_model import ModelLike
from quadgeo._boundary.source import BoundedSource
from quadgeo._integrals.grids import GridsLike, check_values


def surface_density(
    grid: GridsLike,
    coordinates: Coordinates,
    *,
    cap: float | None = None,
    boundary: str | None = None,
    model: ModelLike = None,
    detrend: bool | None = None,
    quadrature: str = "spline",
    tolerance: float = 1e-6,
    progress: bool = False,
) -> Array:
    """The density of the thin, level layer through each point that has the grid's field outside it.

    From gravity anomalies this is the Green-Molodensky integral with its local term: degree n is
    (2n+1)/(n-1) Δgₙ/(4πG), and degrees 0 and 1 are left out. Any other source of `integrate` will do too.

    Parameters
    ----------
    grid : Grid, DataArray, path, or a list of them
        The source, in its quantity's unit. Of nested grids, the finest that has data counts at each place.
    coordinates : (longitude, latitude, height)
        Geodetic degrees, and metres above the ellipsoid. Scalars and arrays broadcast.
    cap : float, optional
        The radius, in degrees, of the circle around each point to integrate over. By default, all data.
    boundary, model, detrend : optional
        As for `integrate`: by default they are chosen from the data.
    quadrature : {"spline", "glq", "analytic", "point"}
        A spline through the data, or constant cells by one of the rules of `integrate`.
    tolerance : float
        The integration error allowed, as a share of the RMS of the gravity and the potential.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    array
        In kg/m², in the shape of the coordinates.

    Examples
    --------
    >>> import boule
    >>> sphere = boule.Sphere(name="Earth", radius=6371e3, geocentric_grav_const=3.986e14, angular_velocity=0)
    >>> axes = {"longitude": np.arange(0, 360, 5), "latitude": np.arange(-90, 91, 5)}
    >>> grid = qg.Grid(np.ones((37, 72)), **axes, quantity="gravity_disturbance", ellipsoid=sphere)
    >>> round(qg.surface_density(grid, (12.3, 45.6, 0)).item())
    11923

    References
    ----------
    Hirt, Featherstone and Claessens (2011), eq. 33. <https://doi.org/10.1007/s00190-011-0451-5>
    """
    source = BoundedSource(
        grid, boundary=boundary, model=model, detrend=detrend, quadrature=quadrature, tolerance=tolerance
    )
    check_values(source.grids)
    ellipsoid, points = source.grids[0].ellipsoid, check_coordinates(coordinates)
    radius = points.shaped(np.hypot(*meridian_position(ellipsoid, points.latitude, points.height)))
    # 4πG σₙ = (2n+1) Tₙ/r = 2 δgₙ - Tₙ/r
    field = source.integrate(coordinates, ["gravity_disturbance", "potential"], cap=cap, progress=progress)
    attraction = 2 * MGAL * field["gravity_disturbance"] - field["potential"] / radius
    return np.asarray(attraction / (4 * math.pi * GRAVITATIONAL_CONSTANT))
