"""The user's word on which column is which."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from quadgeo._formats.tables.names import (
    ANGLES,
    COORDINATES,
    PROJECTED,
    coordinate_columns,
    matching_columns,
    split_unit,
)


@dataclass(frozen=True)
class ColumnChoice:
    """Names for the leading columns `in_order`, or the header's name for each role in `by_name`.

    `units` are those given with a role, as in "height_ft=ELEV".
    """

    in_order: tuple[str, ...] = ()
    by_name: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, columns: Sequence[str] | None) -> "ColumnChoice":
        """From ``("id", "lat", "lon")`` or ``("height=GPS_Z",)``, or the same joined by commas."""
        if columns is None:
            return cls()
        given = columns.split(",") if isinstance(columns, str) else columns
        if not isinstance(given, Sequence) or not all(isinstance(entry, str) for entry in given):
            raise ValueError(f"columns must be a sequence of names, not {columns!r}")
        entries = [entry.strip() for entry in given]
        pairs = [[part.strip() for part in entry.split("=", 1)] for entry in entries if "=" in entry]
        if not pairs:
            return cls._in_order(entries)
        if len(pairs) < len(entries):
            raise ValueError("columns must be either names in order or ROLE=NAME pairs, not both")
        return cls(
            by_name={role_of(role): name for role, name in pairs},
            units={role_of(role): unit for role, _ in pairs if (unit := split_unit(role)[1])},
        )

    @classmethod
    def _in_order(cls, entries: list[str]) -> "ColumnChoice":
        names = tuple("" if entry in ("-", "_") else entry for entry in entries)
        is_projected = all(coordinate_columns(names, axis) for axis in PROJECTED)
        for axis in PROJECTED if is_projected else ANGLES:
            if len(coordinate_columns(names, axis)) != 1:
                raise ValueError(f"columns {','.join(entries)} must name the {axis} once")
        return cls(in_order=names)

    def candidates(self, header: Sequence[str], coordinate: str) -> list[int]:
        """The columns of a header that could be a coordinate."""
        if coordinate in self.by_name:
            return matching_columns(header, self.by_name[coordinate])
        return coordinate_columns(header, coordinate)

    def names(self, coordinate: str) -> bool:
        """Whether the user said which column this coordinate is."""
        return coordinate in self.by_name or bool(coordinate_columns(self.in_order, coordinate))


def role_of(name: str) -> str:
    """A coordinate under any of its names, or else the name in lower case and without its unit."""
    bare, unit = split_unit(name)
    # N is the usual name of a geoid's height.
    for coordinate in (*COORDINATES, *PROJECTED) if bare != "n" else ():
        if coordinate_columns([name], coordinate):
            return coordinate
    return (re.sub(rf"(?i)[\W_]+{re.escape(unit)}\W*$", "", name) if unit else name).lower()
