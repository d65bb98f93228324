"""Whatever a user gives in place of a grid, as a Grid."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from quadgeo._base.diagnostics import Kind
from quadgeo._base.files import PathLike
from quadgeo._formats.labelled import is_labelled
from quadgeo._grid.grid import Grid
from quadgeo._grid.read import read_grid

if TYPE_CHECKING:
    from xarray import DataArray, Dataset
else:
    # xarray is optional and slow to import, but annotations must resolve.
    DataArray, Dataset = type("DataArray", (), {}), type("Dataset", (), {})

GridLike: TypeAlias = Grid | PathLike | DataArray | Dataset

NOT_A_GRID = Kind("not_a_grid", "{arg:{name}} must be a Grid, a DataArray or a path, not {kind}")
HOLDS_ERRORS = Kind(
    "holds_errors", "{arg:{name}} holds the errors (standard deviations) of {quantity}, not the values"
)


def is_grid_like(given: object) -> bool:
    """Whether `as_grid` takes it, as opposed to a number or a plain array."""
    return isinstance(given, Grid | str | os.PathLike) or is_labelled(given)


def as_grid(name: str, given: object, quantity: str | None = None) -> Grid:
    """The argument `name` as a Grid of data. A file or an array is taken to hold `quantity`."""
    if isinstance(given, str | os.PathLike):
        given = read_grid(given, quantity=quantity)
    elif is_labelled(given):
        given = Grid.from_xarray(given, quantity=quantity)  # type: ignore[arg-type]
    if not isinstance(given, Grid):
        raise NOT_A_GRID(name=name, kind=type(given).__name__).exception()
    if given.is_error:
        raise HOLDS_ERRORS(name=name, quantity=given.quantity).exception()
    return given


def as_grids(name: str, given: GridLike | Sequence[GridLike], quantity: str | None = None) -> list[Grid]:
    """`as_grid` for one grid or a list of them."""
    items = given if isinstance(given, list | tuple) else [given]
    if not items:
        raise NOT_A_GRID(name=name, kind="an empty list").exception()
    return [as_grid(name, item, quantity) for item in items]
