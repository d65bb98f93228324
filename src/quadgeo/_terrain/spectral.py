"""The whole Earth's topography in spherical harmonics: from height coefficients, and to a `Model`."""

import math
import os
from collections.abc import Sequence

import boule
import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array, check_coordinates, finite_array
from quadgeo._base.ellipsoid import Ellipsoid, check_ellipsoid, meridian_position
from quadgeo._base.errors import check_choice, check_degree, check_number
from quadgeo._base.files import PathLike
from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT
from quadgeo._formats.record import check_shape
from quadgeo._grid.given import GridLike, as_grid, is_grid_like
from quadgeo._grid.grid import Grid
from quadgeo._harmonics.analysis import analyse, resolved_degree
from quadgeo._harmonics.model import Model, check_triangle
from quadgeo._harmonics.read import read_heights
from quadgeo._harmonics.record import MAX_DEGREE, degree_to_read
from quadgeo._harmonics.synthesis import synthesise_on_sphere
from quadgeo._terrain.masses import CRUST_DENSITY, SURFACES, Masses

HIGHEST_DEFAULT_DEGREE = 2160
# What a series in the height may leave out.
REMAINDER = 1e-7
# A DEM from few degrees still gets cells of a degree.
FEWEST_ROWS = 180


class GlobalMasses:
    """The masses under one global DEM, and the harmonics of the powers of their heights."""

    def __init__(
        self,
        dem: GridLike,
        density: float | GridLike,
        reference: float | GridLike,
        water_density: float | GridLike | None,
        surface: str,
    ) -> None:
        if not is_grid_like(dem):
            raise ValueError(f"dem must be one global Grid, not {type(dem).__name__}")
        self.cells = as_grid("dem", dem, "elevation")
        self._columns = check_choice("surface", surface, SURFACES) == "columns"
        self._resolved = resolved_degree(self.cells.longitude, self.cells.latitude)
        nowhere = check_coordinates(([], [], []))
        masses = Masses.under_stations(
            nowhere, self.cells, density, water_density, "columns", bottom=reference
        )
        if voids := np.count_nonzero(np.isnan(masses.grounds[0].height)):
            raise ValueError(f"harmonics need the whole globe, but the DEM has {voids} voids (NaN cells)")
        self._layers = [layer for (layer,) in masses.bodies()]
        self.relief = max(
            1.0, *(np.abs(face).max() for each in self._layers for face in (each.top, each.bottom))
        )

    def degree(self, name: str, wanted: int | None, for_columns: int) -> int:
        """The highest degree to analyse. A smooth surface has none beyond what its grid resolves."""
        highest = MAX_DEGREE if self._columns else self._resolved
        if wanted is None:
            return min(for_columns, highest, HIGHEST_DEFAULT_DEGREE)
        if check_degree(name, wanted) > highest:
            raise ValueError(f"{name} is {wanted}, but this DEM and surface give at most degree {highest}")
        return wanted

    def power(self, power: int, scale: Array | float) -> Array:
        """∫ ρ (h/scale)ᵖᵒʷᵉʳ⁻¹ dh up each cell, in kg/m²."""
        moments = (
            each.density * ((each.top / scale) ** power - (each.bottom / scale) ** power)
            for each in self._layers
        )
        return np.broadcast_to(sum(moments) * scale / power, self.cells.values.shape)

    def analyse(self, values: Array, degree: int, ellipsoid: Ellipsoid | None = None) -> Array:
        """[cosine or sine, degree, order] of values on the cells."""
        axes = self.cells.longitude, self.cells.latitude
        means = self.cells.sampling == "mean"
        return np.array(
            analyse(values, *axes, degree, blocks=self._columns, means=means, ellipsoid=ellipsoid)
        )


def topographic_model(
    dem: GridLike,
    *,
    max_degree: int | None = None,
    density: float | GridLike = CRUST_DENSITY,
    reference: float | GridLike = 0.0,
    water_density: float | GridLike | None = None,
    surface: str = "smooth",
) -> Model:
    """The potential of the whole Earth's topography, as a model that holds no normal field.

    The masses stand on the DEM's ellipsoid. The model gives their field above them. Inside them it gives
    that field continued downward, as every global model does, so the two can be subtracted.

    Parameters
    ----------
    dem : Grid, DataArray or path
        Elevations in metres over the whole globe, with no large voids. For height coefficients, see
        `dem_from_harmonics`.
    max_degree : int, optional
        The highest degree. By default the highest that the DEM resolves, and at most 2160.
    density, water_density : float or Grid, optional
        In kg/m³, as for `quadgeo.terrain_effect`.
    reference : float or Grid
        The height in metres at which the masses begin.
    surface : {"smooth", "columns"}
        The DEM as samples of a smooth surface, or as one flat-topped column for each cell.

    Returns
    -------
    Model
        In the GM and the semimajor axis of the DEM's ellipsoid.

    References
    ----------
    Tenzer and Gladkikh (2011), eqs. 19 to 25. Every term of eq. 23 is positive, and none is repeated.

    Examples
    --------
    A layer 1000 m thick attracts twice as much as a Bouguer plate.

    >>> axes = {"longitude": np.arange(0, 360, 30), "latitude": np.arange(-75, 90, 30)}
    >>> model = topographic_model(qg.Grid(np.full((6, 12), 1000), **axes, quantity="elevation"))
    >>> round(float(model.evaluate((0, 35, 1000), "gravity_disturbance")))
    224
    """
    masses = GlobalMasses(dem, density, reference, water_density, surface)
    cells, ellipsoid = masses.cells, masses.cells.ellipsoid
    degree = masses.degree("max_degree", max_degree, resolved_degree(cells.longitude, cells.latitude))
    radius = np.hypot(*meridian_position(ellipsoid, cells.latitude, 0.0))[:, None]
    # Up a column the mass of degree n grows as (1 + h/r)ⁿ⁺², which is a binomial series.
    n = np.arange(degree + 1.0)[:, None]
    total, binomial = np.zeros((2, degree + 1, degree + 1)), np.ones(n.shape)
    for power in range(1, degree + 4):
        total += binomial * masses.analyse(masses.power(power, radius), degree, ellipsoid)
        binomial *= (n + 3 - power) / power
        if binomial[-1, 0] * (masses.relief / radius.min()) ** power < REMAINDER:
            break
    gm, axis = ellipsoid.geocentric_grav_const, ellipsoid.semimajor_axis
    cosine, sine = total * 4 * math.pi * GRAVITATIONAL_CONSTANT * axis**2 / (gm * (2 * n + 1))
    return Model(
        cosine, sine, geocentric_grav_const=gm, radius=axis, normal_field="absent", name="topography"
    )


def dem_from_harmonics(
    heights: PathLike | ArrayLike | Sequence[ArrayLike],
    *,
    max_degree: int | None = None,
    spacing: float | None = None,
    ellipsoid: Ellipsoid = boule.GRS80,
) -> Grid:
    """A global DEM from the spherical harmonic coefficients of the heights.

    Parameters
    ----------
    heights : path, or array (2, degree, order)
        Fully (4π) normalised Cₙₘ and Sₙₘ in metres, or a file of them: a table of n, m, C, S such as
        SHTOOLS's srtmp300.msl, or an ICGEM file. Their latitudes are taken as geodetic.
    max_degree : int, optional
        Keep the coefficients to this degree only.
    spacing : float, optional
        The step in degrees, which must divide 180. By default there are four cells to the shortest wave,
        so that the grid also resolves the square of the height, and the step is at most 1°.
    ellipsoid : boule.Ellipsoid or boule.Sphere
        What the heights stand on.

    Returns
    -------
    Grid
        Elevations in metres, at the centres of cells from longitude 0 to 360.

    References
    ----------
    Tenzer and Gladkikh (2011), eq. 24.

    Examples
    --------
    >>> dem = dem_from_harmonics([[[100, 0], [20, 0]], np.zeros((2, 2))], spacing=60)
    >>> dem.values[:, 0].round(6).tolist()
    [70.0, 100.0, 130.0]
    """
    wanted = None if max_degree is None else check_degree("max_degree", max_degree)
    if isinstance(heights, str | os.PathLike):
        series = read_heights(heights, wanted)
    else:
        series = finite_array("heights", heights)  # type: ignore[arg-type]
        if series.shape[:1] != (2,):
            raise ValueError(f"heights must be a path or (cosine, sine), but have shape {series.shape}")
    cosine, sine = (check_triangle("each part of heights", part) for part in series)
    count = degree_to_read(len(cosine) - 1, wanted) + 1
    if cosine[0, 0] > check_ellipsoid(ellipsoid).semiminor_axis / 10:
        raise ValueError(f"the mean of heights is {cosine[0, 0]:.0f} m: these are radii, and not heights")
    rows = max(2 * count, FEWEST_ROWS) if spacing is None else _rows(spacing)
    check_shape(rows, 2 * rows)
    longitude = (np.arange(2 * rows) + 0.5) * 180 / rows
    latitude = longitude[:rows] - 90
    nodes = np.broadcast_arrays(longitude, latitude[:, None])
    values = synthesise_on_sphere(cosine[:count, :count], sine[:count, :count], *nodes)
    return Grid(values, longitude=longitude, latitude=latitude, quantity="elevation", ellipsoid=ellipsoid)


def _rows(spacing: float) -> int:
    rows = 180 / check_number("spacing", spacing, 1e-4, 90)
    if abs(rows - round(rows)) > 1e-4 * rows:
        raise ValueError(f"spacing must divide 180 degrees, but is {spacing:g}")
    return round(rows)
