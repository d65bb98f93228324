"""A table of points: its cells as typed, and their values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadgeo._base.coordinates import LONGITUDE_LIMIT, Array, check_angles
from quadgeo._base.diagnostics import Kind, in_context
from quadgeo._formats.tables.angles import read_angles
from quadgeo._formats.tables.names import COORDINATES, coordinate_factor, matching_columns
from quadgeo._formats.tables.numbers import CellError, parse_numbers

WHICH_COLUMN = Kind("which_column", "{problem} ({listed}): say which with {arg:columns} {name}=NAME")
NO_HEIGHT = Kind(
    "no_height",
    "no column is the height ({listed}): "
    "name one with {arg:columns} height=NAME, or give all points one with {arg:height}",
)


@dataclass(frozen=True)
class Table:
    """Columns of text under their `names`, with the `units` that the header states.

    `roles` gives the columns that are, or could be, the longitude, latitude and height, and those that the
    user named. `lines` holds each row's line in the file `source`, and `notes` the lines above the first row.
    """

    names: list[str]
    columns: list[list[str]]
    units: list[str]
    roles: dict[str, list[int]]
    lines: Sequence[int]
    notes: list[str]
    source: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        """Whether a column has this role or name."""
        return bool(self._candidates(name))

    def index(self, name: str) -> int:
        """The position of the one column with this role or name."""
        found = self._candidates(name)
        if len(found) == 1:
            return found[0]
        listed = ", ".join(self.names[index] for index in found or range(len(self.names)))
        problem = f"several columns could be the {name}" if found else f"no column is the {name}"
        raise self._error(WHICH_COLUMN(problem=problem, listed=listed, name=name).exception())

    def numbers(self, name: str, *, allow_missing: bool = False) -> Array:
        """The column with this role or name. Coordinates come in degrees and metres, others as they are.

        An empty cell, or one such as NaN or n/a, is a ValueError unless `allow_missing` makes it NaN.
        """
        index = self.index(name)
        try:
            values = self._parse(name, index)
            if not allow_missing and np.isnan(values).any():
                raise CellError(int(np.isnan(values).argmax()), "holds no value")
        except CellError as error:
            cell = self.columns[index][error.row][:60]
            raise self._error(error, f"line {self.lines[error.row]}: {self.names[index]} {cell!r} ") from None
        except ValueError as error:
            raise self._error(error) from None
        return values

    def coordinates(
        self, *, height: float | None = None, allow_missing: bool = False
    ) -> tuple[Array, Array, Array]:
        """Longitude, latitude and height of every row. A `height` in metres replaces the table's."""
        longitude, latitude = (self.numbers(axis, allow_missing=allow_missing) for axis in COORDINATES[:2])
        if height is not None:
            return longitude, latitude, np.full(len(self), height)
        if not self.has("height"):
            raise self._error(NO_HEIGHT(listed=", ".join(self.names)).exception())
        return longitude, latitude, self.numbers("height", allow_missing=allow_missing)

    def _candidates(self, name: str) -> list[int]:
        return self.roles[name] if name in self.roles else matching_columns(self.names, name)

    def _parse(self, name: str, index: int) -> Array:
        cells = self.columns[index]
        if name not in COORDINATES:
            return parse_numbers(cells, self._decimal_marks)
        if name == "height":
            return coordinate_factor(name, self.units[index]) * parse_numbers(cells, self._decimal_marks)
        degrees = read_angles(name, index, self.names, self.columns, self.units[index])
        for row in np.flatnonzero(np.abs(degrees) > (90 if name == "latitude" else LONGITUDE_LIMIT))[:1]:
            try:
                check_angles(name, degrees[row : row + 1])
            except ValueError as error:
                raise ValueError(f"line {self.lines[row]}: {error}") from None
        return degrees

    @cached_property
    def _decimal_marks(self) -> str:
        """The marks in the angles, which are too small to have thousands."""
        angles = "".join(
            "".join(self.columns[index]) for axis in COORDINATES[:2] for index in self.roles[axis]
        )
        return "".join(mark for mark in ".," if mark in angles) or "."

    def _error(self, error: ValueError, where: str = "") -> ValueError:
        return in_context(f"{self.source}: {where}" if self.source else where, error)
