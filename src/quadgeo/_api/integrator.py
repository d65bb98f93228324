"""`quadgeo.Integrator`: a source that is prepared once for many calls."""

from collections.abc import Sequence
from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from quadgeo._api.keywords import CallKeywords
from quadgeo._base.coordinates import Array, Coordinates
from quadgeo._boundary.source import BoundedSource
from quadgeo._grid.grid import Grid
from quadgeo._integrals.prepared import Target, Targets


class Integrator:
    """A source that is prepared on first use and then evaluated any number of times.

    The parameters are those of `quadgeo.integrate`. With ``boundary="exact"`` the first call solves for the
    field, and later ones use that solution.
    """

    def __init__(
        self,
        grid: Grid | Sequence[Grid],
        *,
        boundary: str = "level",
        detrend: bool = False,
        quadrature: str = "spline",
        method: str | None = None,
        tolerance: float = 1e-6,
    ) -> None:
        self._source = BoundedSource(
            grid,
            boundary=boundary,
            detrend=detrend,
            quadrature=quadrature,
            method=method,
            tolerance=tolerance,
        )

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
        """As `quadgeo.integrate`."""
        return self._source.integrate(
            coordinates, target, cap=cap, modification=modification, progress=progress
        )

    def surface_height(self, longitude: ArrayLike, latitude: ArrayLike) -> Array:
        """The height of the source surface between its nodes, as the integrals see it; NaN off the data."""
        return self._source.surface_height(longitude, latitude)
