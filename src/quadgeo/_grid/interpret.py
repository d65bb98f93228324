"""From what a file says and what its user says, to the arguments of a Grid."""

import numbers
from dataclasses import dataclass
from typing import Any

import boule
import numpy as np
from numpy.typing import ArrayLike

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.ellipsoid import Ellipsoid
from quadgeo._base.errors import check_choice
from quadgeo._base.quantities import QUANTITIES
from quadgeo._formats.holes import equals_mark, undeclared_marks, with_holes
from quadgeo._formats.labels import GEOIDS
from quadgeo._formats.record import GridRecord
from quadgeo._formats.units import parse_unit, unit_factor

DOUBT = Kind("doubt", "{origin}: {doubt}. The {arg:{option}} option settles this.", UserWarning)
_OVERRULE = "If the label is wrong, give both the quantity and the units"


@dataclass(frozen=True)
class Stated:
    """What a user says of a grid, as `read_grid` describes it. None leaves it to the file."""

    quantity: str | None = None
    units: str | None = None
    height: ArrayLike | None = None
    ellipsoid: Ellipsoid | None = None
    sampling: str | None = None
    nodata: float | None = None

    def __post_init__(self) -> None:
        if self.quantity is not None:
            check_choice("quantity", self.quantity, QUANTITIES)
        if self.units is not None and not (isinstance(self.units, str) and parse_unit(self.units)):
            raise ValueError(f"unknown units {self.units!r}: use a spelling such as m, cm, mGal or m/s2")
        if self.nodata is not None and not isinstance(self.nodata, numbers.Real):
            raise ValueError(f"nodata must be a number, not {self.nodata!r}")


def grid_arguments(record: GridRecord, stated: Stated, origin: str) -> dict[str, Any]:
    """The arguments of a Grid in its quantity's own unit. Warnings start with `origin`."""
    quantity = _quantity(record, stated)
    values, doubts = _without_marks(record, stated.nodata)
    if QUANTITIES[quantity].components and values.ndim == 2:
        raise ValueError("a deflection needs both xi and eta, but there is one grid")
    if unit := stated.units or record.unit:
        try:
            factor = unit_factor(unit, QUANTITIES[quantity].unit)
        except ValueError as error:
            raise ValueError(f"cannot read {quantity}: {error}. {_OVERRULE}") from None
        values = values if factor == 1 else values * factor
    for option, doubt in (record.doubts | doubts).items():
        if getattr(stated, option) is None:
            warn(DOUBT(origin=origin, doubt=doubt, option=option))
    height = next(given for given in (stated.height, record.height, 0.0) if given is not None)
    if stated.height is not None and np.ndim(height) == 2:
        # The user's heights are laid out like the Grid's values, not like the file's.
        height = np.flip(np.asanyarray(height), _descending(record))
    return {
        "values": values,
        "longitude": record.longitude,
        "latitude": record.latitude,
        "quantity": quantity,
        "height": height,
        "ellipsoid": stated.ellipsoid or record.ellipsoid or boule.GRS80,
        "sampling": stated.sampling or record.sampling or "point",
        "metadata": record.metadata,
    }


def _descending(record: GridRecord) -> tuple[int, ...]:
    axes = record.latitude, np.unwrap(record.longitude, period=360)
    return tuple(index for index, axis in enumerate(axes) if axis[-1] < axis[0])


def _quantity(record: GridRecord, stated: Stated) -> str:
    if stated.quantity and stated.units:
        return stated.quantity
    if record.other_quantity:
        raise ValueError(f"it holds {record.other_quantity}, which is none of {', '.join(QUANTITIES)}")
    named = {record.quantity, stated.quantity} - {None}
    if not named:
        raise ValueError(f"it does not say what it holds: give the quantity, one of {', '.join(QUANTITIES)}")
    if len(named) > 1 and named != set(GEOIDS):
        raise ValueError(f"it holds {record.quantity}, not {stated.quantity}. {_OVERRULE}")
    return str(stated.quantity or record.quantity)


def _without_marks(record: GridRecord, nodata: float | None) -> tuple[Array, dict[str, str]]:
    """The values with NaN for the user's mark, or else for any evident one, which raises a doubt."""
    values = record.values
    if nodata is not None:
        return with_holes(values, equals_mark(values, nodata)), {}
    marks = [] if record.native else undeclared_marks(values)
    if not marks:
        return values, {}
    holes = np.isin(values, marks)
    listed = " and ".join(f"{mark:.7g}" for mark in marks)
    return with_holes(values, holes), {"nodata": f"{listed} in {holes.sum()} cells is taken to mark holes"}
