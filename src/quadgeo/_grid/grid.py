"""Values of one quantity on an even grid of longitude and latitude."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Self

import boule
import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array, real_array
from quadgeo._base.diagnostics import in_context
from quadgeo._base.ellipsoid import Ellipsoid, check_ellipsoid
from quadgeo._base.errors import check_choice
from quadgeo._base.files import PathLike
from quadgeo._base.quantities import QUANTITIES
from quadgeo._formats import labelled
from quadgeo._formats.record import GridRecord
from quadgeo._formats.writing import write_record
from quadgeo._grid.axes import even_axis, step_of
from quadgeo._grid.interpret import Stated, grid_arguments

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Grid:
    """Values of one quantity on an even grid, global or regional. A grid cannot be changed.

    Parameters
    ----------
    values : array
        Shape (latitude, longitude), or (2, latitude, longitude) for deflections, in the quantity's
        unit. NaN and masked entries are holes.
    longitude, latitude : 1-D array
        Cell centres in geodetic degrees, evenly spaced, in either direction. Longitude may cross
        either seam. Both are stored ascending, and the values are reordered to match.
    quantity : str
        What the values are, such as "gravity_anomaly".
    height : float or 2-D array
        Height of the surface that the values lie on, in metres above the ellipsoid.
    ellipsoid : boule.Ellipsoid or boule.Sphere
    sampling : {"point", "mean"}
        Whether the values hold at the cell centres or are means over the cells.
    metadata : mapping of str to str, optional
        Notes that are saved with the grid.

    Examples
    --------
    >>> grid = Grid([[1, 2], [3, 4]], longitude=[179.5, -179.5], latitude=[46, 45], quantity="potential")
    >>> grid.longitude.tolist(), grid.latitude.tolist(), grid.values.tolist()
    ([179.5, 180.5], [45.0, 46.0], [[3.0, 4.0], [1.0, 2.0]])
    """

    values: Array
    _: KW_ONLY
    longitude: Array
    latitude: Array
    quantity: str
    height: float | Array
    ellipsoid: Ellipsoid
    sampling: str
    metadata: Mapping[str, str]

    def __init__(
        self,
        values: ArrayLike,
        *,
        longitude: ArrayLike,
        latitude: ArrayLike,
        quantity: str,
        height: ArrayLike = 0.0,
        ellipsoid: Ellipsoid = boule.GRS80,
        sampling: str = "point",
        metadata: Mapping[str, str] | None = None,
    ) -> None:
        quantity = check_choice("quantity", quantity, QUANTITIES)
        longitude, east_first = even_axis("longitude", longitude)
        latitude, north_first = even_axis("latitude", latitude)
        shape = (latitude.size, longitude.size)
        values = _checked_values(values, quantity, shape)
        height = _checked_height(height, values, shape)
        order = (..., slice(None, None, -1 if north_first else 1), slice(None, None, -1 if east_first else 1))
        vars(self).update(
            values=_frozen(values[order]),
            longitude=_frozen(longitude),
            latitude=_frozen(latitude),
            quantity=quantity,
            height=_frozen(height[order]) if height.ndim else float(height),
            ellipsoid=check_ellipsoid(ellipsoid),
            sampling=check_choice("sampling", sampling, ("point", "mean")),
            metadata={str(key): str(text) for key, text in (metadata or {}).items()},
        )

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write the grid. If that fails or is interrupted, an older file at `path` stays whole.

        Parameters
        ----------
        path : str or path
        format : {"hdf5", "netcdf", "geotiff", "gtx", "isg", "gravsoft", "xyz"}, optional
            By default the suffix decides: .h5, .nc, .tif, .gtx, .isg, .gri or .xyz. The first three keep
            everything. Where another cannot hold the grid, that is an error or a warning.
        """
        write_record(self._record(), path, format)

    def to_xarray(self) -> "xarray.DataArray":
        """A copy as a DataArray on ``latitude`` and ``longitude``, with ``height`` and ``crs`` coordinates.

        Deflections have a first dimension ``component``, labelled "xi" and "eta".
        """
        return labelled.to_data_array(self._record())

    @classmethod
    def from_xarray(
        cls,
        data: "xarray.DataArray | xarray.Dataset",
        *,
        quantity: str | None = None,
        variable: str | None = None,
        units: str | None = None,
        height: ArrayLike | None = None,
        ellipsoid: Ellipsoid | None = None,
        sampling: str | None = None,
        nodata: float | None = None,
    ) -> Self:
        """The grid in a DataArray or Dataset, which is understood like a netCDF file.

        The options are those of `read_grid`.
        """
        stated = Stated(quantity, units, height, ellipsoid, sampling, nodata)
        try:
            return cls(
                **grid_arguments(labelled.from_xarray(data, variable, quantity), stated, "xarray data")
            )
        except ValueError as error:
            raise in_context("xarray data: ", error) from None

    def _record(self) -> GridRecord:
        return GridRecord(**vars(self), unit=QUANTITIES[self.quantity].unit)

    def __setstate__(self, state: dict[str, object]) -> None:
        for item in state.values():
            if isinstance(item, np.ndarray):
                item.flags.writeable = False
        vars(self).update(state)

    def __repr__(self) -> str:
        return (
            f"<Grid of {self.quantity}, {self.latitude.size} x {self.longitude.size}: "
            f"latitude {self.latitude[0]:g} to {self.latitude[-1]:g} by {step_of(self.latitude):g}, "
            f"longitude {self.longitude[0]:g} to {self.longitude[-1]:g} by {step_of(self.longitude):g}>"
        )


def _frozen(array: Array) -> Array:
    copy = np.array(array, order="C")
    copy.flags.writeable = False
    return copy


def _checked_values(given: ArrayLike, quantity: str, shape: tuple[int, int]) -> Array:
    values = real_array("values", given)
    components = QUANTITIES[quantity].components
    expected = (len(components), *shape) if components else shape
    if values.shape != expected:
        axes = "component, latitude, longitude" if components else "latitude, longitude"
        hint = ": transpose them" if values.shape == expected[::-1] else ""
        raise ValueError(f"values have shape {values.shape}, but ({axes}) is {expected}{hint}")
    if np.isinf(values).any():
        raise ValueError("values hold infinities: mark missing cells with NaN")
    return values


def _checked_height(given: ArrayLike, values: Array, shape: tuple[int, int]) -> Array:
    height = real_array("height", given)
    if height.shape not in ((), shape):
        raise ValueError(f"height has shape {height.shape}, but must be a number or have shape {shape}")
    if np.isinf(height).any():
        raise ValueError("height holds infinities")
    if np.isnan(height).any() and (height.ndim == 0 or (np.isnan(height) & ~np.isnan(values)).any()):
        raise ValueError("height is NaN where there are values: it may be missing only in holes")
    return height
