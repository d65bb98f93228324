"""Sums and differences of grids."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.ellipsoid import same_ellipsoid
from quadgeo._formats.labels import GEOIDS
from quadgeo._formats.record import GridRecord
from quadgeo._grid.axes import ROUNDING, columns_per_turn
from quadgeo._grid.interpolate import indices_on

_SURFACES = {*GEOIDS, "elevation"}


def combined(first: GridRecord, second: GridRecord, sign: float) -> dict[str, Any]:
    """What changes in the first grid when `sign` times the second is added to it."""
    quantities = {first.quantity, second.quantity}
    if len(quantities) > 1 and not quantities <= _SURFACES:
        raise ValueError(
            f"one grid holds {first.quantity} and the other {second.quantity}: "
            "if they do belong together, relabel one with dataclasses.replace(grid, quantity=...)"
        )
    columns = _same_columns(first, second)
    values = first.values + sign * second.values[..., columns]
    # Heights above the ellipsoid or the geoid do not depend on where they are held to be.
    if not quantities <= _SURFACES:
        height = np.asarray(second.height)
        apart = np.abs(np.asarray(first.height) - (height[:, columns] if height.ndim else height))
        if (apart > 1e-3).any():
            raise ValueError(f"the grids lie at heights up to {np.nanmax(apart):.6g} m apart")
    _check_references(first, second, are_surfaces=quantities <= _SURFACES)
    return {
        "values": values,
        "quantity": "elevation" if "elevation" in quantities else first.quantity,
        "metadata": dict(first.metadata.items() & second.metadata.items()),
    }


def _check_references(first: GridRecord, second: GridRecord, *, are_surfaces: bool) -> None:
    one, other = first.ellipsoid, second.ellipsoid
    assert one is not None and other is not None
    # Heights need only the same shape, as GRS80 and WGS84 have to 0.1 mm.
    apart = max(
        abs(getattr(one, axis) - getattr(other, axis)) for axis in ("semimajor_axis", "semiminor_axis")
    )
    if not (apart < 1e-3 if are_surfaces else same_ellipsoid(one, other)):
        raise ValueError(
            f"the grids refer to the ellipsoids {one.name} and {other.name}: "
            "if they do belong together, relabel one with dataclasses.replace(grid, ellipsoid=...)"
        )
    tides = [grid.metadata.get("tide_system", "") for grid in (first, second)]
    if len(set(re.findall("free|zero|mean", " ".join(tides).lower()))) > 1:
        raise ValueError(
            f"the grids are in the tide systems {' and '.join(tides)}: use normal.convert_tide_system on one"
        )


def _same_columns(first: GridRecord, second: GridRecord) -> NDArray[np.intp]:
    """The second grid's column for each of the first's. Global grids may start at different meridians."""
    rows, columns = indices_on(second.longitude, second.latitude, first.longitude, first.latitude)
    counts = [columns_per_turn(grid.longitude) or grid.longitude.size for grid in (first, second)]
    whole = np.rint(columns).astype(np.intp)
    if (
        (rows.size, counts[0]) != (second.latitude.size, counts[1])
        or max(np.abs(rows - np.arange(rows.size)).max(), np.abs(columns - whole).max()) > ROUNDING
        or whole.max() >= second.longitude.size
    ):
        raise ValueError("the grids are not on the same nodes: bring one to the other's with Grid.sample")
    return whole
