"""The rows of a table that can be used, with their coordinates and the further columns that a job needs."""

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, Rows, collected, diagnostic_of, errors_among, warn
from quadgeo._base.files import PathLike
from quadgeo._base.marks import as_real
from quadgeo._formats.tables.names import COORDINATES, PROJECTED
from quadgeo._formats.tables.read import read_table
from quadgeo._formats.tables.table import Table

INCOMPLETE_ROWS = Kind(
    "incomplete_rows",
    "{source}: {count} of {total} rows lack {what} and get no result{rows}"
    "{marks:?; {marks} marks a missing value}",
    UserWarning,
)
MARKED_CELLS = Kind(
    "marked_cells",
    "{source}: {marks} in {name} is taken to mark a missing value in {count} of {total} rows{rows}",
    UserWarning,
)
UNUSED_ROLE = Kind("unused_role", "{role} in {arg:columns} is not used: did you mean {close}?")
OFF_THE_GRID = Kind(
    "off_the_grid",
    "in {crs}, the stations lie at {stations}, all off {what} ({grid}): "
    "check {arg:crs}, its zone and its unit, and that easting and northing are not swapped",
)

_ABOVE_SEA_LEVEL = re.compile(
    r"(?i)ortho|normal|msl|asl|sea.?level|geoid|levell|n[ag]vd|cgvd|nzvd|ahd|dhhn|egm"
    r"|(?<![a-z])(m?rl|nap|odn|nhn|orth)(?![a-z])|orth.?h"
)
_ABOVE_ELLIPSOID = re.compile(r"(?i)(?<![a-z])(h|height|elev)?(ell|hae|elht)|ellip|geodetic|grs.?80")


@dataclass(frozen=True)
class Column:
    """A column that a job needs: the one that the user gives this `role`, or else has one of these names.

    With a `unit` it holds numbers, which are converted from the header's unit or the `stated_unit`.
    Without one it holds labels.
    """

    role: str
    usual_names: Sequence[str] = ()
    unit: str | None = None
    required: bool = True
    stated_unit: str | None = None

    def name_in(self, table: Table) -> str | None:
        return next((name for name in (self.role, *self.usual_names) if table.has(name)), None)


class HasAxes(Protocol):
    @property
    def longitude(self) -> Array: ...
    @property
    def latitude(self) -> Array: ...


@dataclass(frozen=True)
class Stations:
    """The usable `rows` of a table, their longitude, latitude and height, and their `values` by role."""

    table: Table
    rows: Rows
    coordinates: tuple[Array, Array, Array]
    values: dict[str, NDArray[Any]]
    has_height: bool

    def __len__(self) -> int:
        return self.rows.size

    @property
    def height_datum(self) -> str | None:
        """What the height's name or unit says it is above: "ellipsoid", "sea_level" or None."""
        found = self.table.roles["height"]
        name = f"{self.table.names[found[0]]} {self.table.units[found[0]]}" if len(found) == 1 else ""
        if _ABOVE_SEA_LEVEL.search(name):
            return "sea_level"
        return "ellipsoid" if _ABOVE_ELLIPSOID.search(name) else None

    def spread(self, values: ArrayLike) -> NDArray[Any]:
        """Values of the usable rows, on their last axis, for all rows. The others get NaN or no text."""
        given = np.asarray(values)
        is_text = given.dtype.kind in "UO"
        shape = (*given.shape[:-1], len(self.table))
        spread = np.full(shape, "", given.dtype) if is_text else np.full(shape, np.nan)
        spread[..., self.rows] = given
        return spread

    @contextmanager
    def numbering(self) -> Iterator[None]:
        """Warnings and errors about some of the usable rows name them by their places in the whole table."""
        if len(self) == len(self.table):
            yield
            return
        try:
            with collected() as found:
                yield
        except ValueError as error:
            if diagnostic_of(error).total != len(self):
                raise
            with errors_among(self.rows, len(self.table)):
                raise
        finally:
            for each in found:
                warn(each.among(self.rows, len(self.table)) if each.total == len(self) else each)

    def refuse_if_off(self, grids: Iterable[HasAxes], what: str) -> None:
        """Raise ValueError if eastings and northings put no station on any of the grids."""
        if not (self.table.is_projected and self.table.crs and len(self)):
            return
        longitude, latitude, _ = self.coordinates
        grids = list(grids)
        if not any(_lie_on(grid, longitude, latitude).any() for grid in grids):
            spans: dict[str, Any] = {
                "stations": _span(longitude, latitude),
                "grid": _span(grids[0].longitude, grids[0].latitude),
            }
            raise self.table.error(OFF_THE_GRID(crs=self.table.crs.name, what=what, **spans).exception())


def _lie_on(grid: HasAxes, longitude: Array, latitude: Array) -> NDArray[np.bool_]:
    (west, width), (south, depth) = (
        (axis.min() - step / 2, np.ptp(axis) + step)
        for axis in (grid.longitude, grid.latitude)
        for step in [np.ptp(axis) / max(axis.size - 1, 1)]
    )
    return ((longitude - west) % 360 <= width) & (latitude >= south) & (latitude <= south + depth)


def _span(longitude: Array, latitude: Array) -> str:
    ends = (dict.fromkeys(f"{end:.3f}" for end in (axis.min(), axis.max())) for axis in (longitude, latitude))
    return "longitude {}, latitude {}".format(*map(" to ".join, ends))


def read_stations(
    path: PathLike,
    wanted: Sequence[Column] = (),
    *,
    height: float | None = None,
    needs_height: bool = True,
    allow_missing: bool = True,
    **options: Any,
) -> Stations:
    """The rows of a table that have their coordinates and the required ones of the `wanted` columns.

    The others are named in one warning, or without `allow_missing` in an error. A `height` in metres replaces
    the table's, and unless the job `needs_height`, a table with none is at 0. The `options` are those of
    `read_table`.
    """
    table = read_table(path, further=[column.role for column in wanted if column.required], **options)
    _refuse_misspelling(table, [*COORDINATES, *PROJECTED, *(column.role for column in wanted)])
    has_height = height is not None or needs_height or table.has("height")
    coordinates = table.coordinates(height=height if has_height else 0.0, allow_missing=True)
    lacking = {name: np.isnan(values) for name, values in zip(COORDINATES, coordinates, strict=True)}
    if table.missing is None or not np.isnan(table.missing):
        lacking["longitude"] |= _without_a_fix(*coordinates[:2])
    values: dict[str, NDArray[Any]] = {}
    for column in wanted:
        if (name := column.name_in(table)) is None and not column.required:
            continue
        name = name or column.role
        if column.unit is None:
            values[column.role] = table.labels(name)
            gaps = values[column.role] == ""
        else:
            values[column.role] = table.measured(name, column.unit, column.stated_unit)
            gaps = np.isnan(values[column.role])
        if column.required:
            lacking[name] = gaps
        else:
            _warn_of_marks(table, name, gaps)
    rows = _usable_rows(table, lacking, allow_missing)
    longitude, latitude, heights = (axis[rows] for axis in coordinates)
    values = {
        role: as_real(kept[rows]) if kept.dtype.kind == "f" else kept[rows] for role, kept in values.items()
    }
    return Stations(table, rows, (longitude, latitude, as_real(heights)), values, has_height)


def _refuse_misspelling(table: Table, known: list[str]) -> None:
    """A role that nothing asks for is harmless, unless it was meant for one that takes another column."""
    for role in table.roles.keys() - {*known, *table.names}:
        for close in difflib.get_close_matches(role, known, n=1, cutoff=0.8):
            if table.roles.get(close) != table.roles[role]:
                raise UNUSED_ROLE(role=role, close=close).exception()


def _without_a_fix(longitude: Array, latitude: Array) -> NDArray[np.bool_]:
    """The points at exactly 0°, 0°, if all others lie close together and far off. Receivers write that."""
    at_zero = (longitude == 0) & (latitude == 0)
    others = np.array([longitude, latitude])[:, ~at_zero & ~np.isnan(longitude + latitude)]
    is_apart = others.shape[1] >= 3 and np.hypot(*others).min() > 3 * np.ptp(others, axis=1).max() + 1
    return at_zero & is_apart


def optional_numbers(table: Table, name: str) -> Array:
    """A column that may have gaps. The rows in which a mark is taken for one are named."""
    values = table.numbers(name, allow_missing=True)
    _warn_of_marks(table, name, np.isnan(values))
    return values


def _warn_of_marks(table: Table, name: str, gaps: NDArray[np.bool_]) -> None:
    if marked := _marked(table, name, gaps):
        facts: dict[str, Any] = {"source": table.source, "name": table.names[table.index(name)]}
        warn(MARKED_CELLS.at(list(marked), len(table), marks=_listed(marked.values()), **facts))


def _usable_rows(table: Table, lacking: dict[str, NDArray[np.bool_]], allow_missing: bool) -> Rows:
    unusable = np.any(list(lacking.values()), axis=0)
    lacking = {name: gaps for name, gaps in lacking.items() if gaps.any()}
    if not allow_missing:
        for name, gaps in lacking.items():
            table.refuse_missing(name, gaps, skippable=True)
    if lacking:
        names = (
            "a coordinate" if name in COORDINATES else table.names[table.index(name)] for name in lacking
        )
        marks = (cell for name, gaps in lacking.items() for cell in _marked(table, name, gaps).values())
        facts: dict[str, Any] = {"what": " or ".join(dict.fromkeys(names)), "marks": _listed(marks)}
        warn(INCOMPLETE_ROWS.at(np.flatnonzero(unusable), len(table), source=table.source, **facts))
    return np.flatnonzero(~unusable)


def _marked(table: Table, name: str, gaps: NDArray[np.bool_]) -> dict[int, str]:
    """The cells among the `gaps` that hold a number, by row."""
    cells = table.columns[table.index(name)]
    return {row: cells[row] for row in np.flatnonzero(gaps).tolist() if table.holds_mark(name, row)}


def _listed(marks: Iterable[str]) -> str:
    return " or ".join(list(dict.fromkeys(marks))[:3])
