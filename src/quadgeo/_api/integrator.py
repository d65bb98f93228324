"""`quadgeo.Integrator`: a source that is prepared once for many calls."""

from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from quadgeo._api.keywords import CallKeywords
from quadgeo._base.coordinates import Array, Coordinates
from quadgeo._boundary.global_model import ModelLike
from quadgeo._boundary.source import BoundedSource
from quadgeo._integrals.grids import GridsLike, check_values
from quadgeo._integrals.prepared import Target, Targets


class Integrator:
    """A grid that is prepared once, and then integrated to any points in any number of calls.

    Where the field must be solved for, the first call does that, and later ones use its solution.

    Parameters
    ----------
    grid : Grid, DataArray, path, or a list of them
        The source, in its quantity's unit. Of nested grids, the finest that has data counts at each place.
        Files are read whole.
    boundary : str, optional
        "exact" or "level", as for `integrate`. By default the field is solved for where that matters.
    model : Model, path or False, optional
        A global model to remove and restore. By default EGM2008, if a regional grid follows it.
    detrend : bool, optional
        Whether the level and tilt at a regional grid's border go on beyond it. By default the data tell.
    quadrature : {"spline", "glq", "analytic", "strang_van_hees", "point"}
        A spline through the data, or constant cells by one of the rules of `integrate`.
    method : str, optional
        "zones", "direct", "fft" or "reference", as for `integrate`. By default the quicker of zones and FFT.
    tolerance : float
        The integration error allowed, as a share of the result's RMS.

    Examples
    --------
    >>> import boule
    >>> sphere = boule.Sphere(name="Earth", radius=6371e3, geocentric_grav_const=3.986e14, angular_velocity=0)
    >>> axes = {"longitude": np.arange(0, 360, 5), "latitude": np.arange(-90, 91, 5)}
    >>> grid = qg.Grid(np.ones((37, 72)), **axes, quantity="gravity_disturbance", ellipsoid=sphere)
    >>> source = qg.Integrator(grid)
    >>> [source.integrate((12.3, 45.6, up), "potential").round(3).item() for up in (0, 6371e3)]
    [63.71, 31.855]
    """

    def __init__(
        self,
        grid: GridsLike,
        *,
        boundary: str | None = None,
        model: ModelLike = None,
        detrend: bool | None = None,
        quadrature: str = "spline",
        method: str | None = None,
        tolerance: float = 1e-6,
    ) -> None:
        self._source = BoundedSource(
            grid,
            boundary=boundary,
            model=model,
            detrend=detrend,
            quadrature=quadrature,
            method=method,
            tolerance=tolerance,
        )
        check_values(self._source.grids)

    @overload
    def integrate(
        self, coordinates: Coordinates, target: Target, **options: Unpack[CallKeywords]
    ) -> Array: ...
    @overload
    def integrate(
        self, coordinates: Coordinates, target: Targets, **options: Unpack[CallKeywords]
    ) -> dict[Any, Array]: ...
    def integrate(
        self,
        coordinates: Coordinates,
        target: Target | Targets,
        *,
        cap: float | None = None,
        modification: Any = None,
        progress: bool = False,
    ) -> Any:
        """Integrate the grid to another quantity, at points on or above it.

        Parameters
        ----------
        coordinates : (longitude, latitude, height)
            Geodetic degrees, and metres above the ellipsoid. Scalars and arrays broadcast.
        target : str, Kernel, or a list of them
            What to compute. The names and their units are those of `quadgeo.integrate`.
        cap : float, optional
            The radius, in degrees, of the circle around each point to integrate over. By default, all data.
        modification : optional
            A kernel modification, such as ``WongGore(120)``.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        array, or for a list of targets a dict of arrays
            In the target's unit and the coordinates' shape. The components of a deflection or of the tensor
            are on a leading axis.

        Examples
        --------
        >>> import boule
        >>> sphere = boule.Sphere(name="E", radius=6371e3, geocentric_grav_const=4e14, angular_velocity=0)
        >>> axes = {"longitude": np.arange(0, 360, 5), "latitude": np.arange(-90, 91, 5)}
        >>> grid = qg.Grid(np.ones((37, 72)), **axes, quantity="gravity_disturbance", ellipsoid=sphere)
        >>> qg.Integrator(grid).integrate((12.3, 45.6, 0), "potential").round(2).item()
        63.71
        """
        return self._source.integrate(
            coordinates, target, cap=cap, modification=modification, progress=progress
        )

    def surface_height(self, longitude: ArrayLike, latitude: ArrayLike) -> Array:
        """The height of the data's surface between its nodes, as the integrals see it.

        Use it for points that are to lie on that surface.

        Parameters
        ----------
        longitude, latitude : float or array
            Geodetic degrees. They broadcast.

        Returns
        -------
        array
            Metres above the ellipsoid, in the shape of the coordinates. It is NaN where there are no data.

        Examples
        --------
        >>> axes = {"longitude": np.arange(0, 360, 5), "latitude": np.arange(-90, 91, 5)}
        >>> grid = qg.Grid(np.ones((37, 72)), **axes, quantity="gravity_disturbance", height=4000)
        >>> qg.Integrator(grid).surface_height(12.3, 45.6).item()
        4000.0
        """
        return self._source.surface_height(longitude, latitude)
