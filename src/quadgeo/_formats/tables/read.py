"""From a file to a Table."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, in_context, warn
from quadgeo._base.files import PathLike, read_bytes
from quadgeo._formats.tables.body import read_body
from quadgeo._formats.tables.choice import ColumnChoice
from quadgeo._formats.tables.decoding import check_guessed_text, decode
from quadgeo._formats.tables.layout import find_layout
from quadgeo._formats.tables.names import COORDINATES, coordinate_columns, matching_columns, split_unit
from quadgeo._formats.tables.numbers import HEMISPHERES, CellError, hemisphere, is_number, parse_angles
from quadgeo._formats.tables.table import Table

COLUMNS_GUESSED = Kind(
    "columns_guessed", "the table has no header: reading it as {arg:columns} {guess}", UserWarning
)
NO_NAMES = Kind("no_names", "there is no header to take names from: give {arg:columns} the columns in order")
NO_HEADER = Kind("no_header", "the table has no header, and {reason}: give {arg:columns}, such as {examples}")

_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WHOLE = re.compile(r"[+-]?\d+")


def read_table(path: PathLike, *, columns: Sequence[str] | None = None, encoding: str | None = None) -> Table:
    """Read a table of points, compressed or not. See `parse_table`."""
    data = read_bytes(path)
    try:
        table = parse_table(data, columns=columns, encoding=encoding)
        if encoding is None:
            check_guessed_text(data, [table.names, *table.columns])
    except ValueError as error:
        raise in_context(f"{path}: ", error) from None
    return replace(table, source=str(path))


def parse_table(
    data: bytes, *, columns: Sequence[str] | None = None, encoding: str | None = None, third: str = "height"
) -> Table:
    """The table that `data` holds, in any usual encoding and layout.

    `columns` names the columns in order, as ``("id", "latitude", "longitude", "height")``, or picks them from
    the header, as ``("height=GPS_Z", "gravity=FA")``. With neither header nor `columns`, longitude and
    latitude are told apart if the numbers allow only one reading, and the next column is called `third`.
    """
    choice = ColumnChoice.parse(columns)
    if data.startswith(_SPREADSHEETS):
        raise ValueError("this is a spreadsheet or an archive, not text: save the table as CSV")
    text = decode(data, encoding)
    lines = text.split("\n")
    layout = find_layout(lines, choice)
    body = read_body(lines, layout, quoted='"' in text)
    cells = [body.column(index) for index in range(layout.width)]
    header = list(layout.header or [""] * layout.width)
    while len(cells) > 2 and not header[-1] and not any(cells[-1]):
        del header[-1], cells[-1]
    labels = _labels(header, cells, choice, third)
    names = [
        typed or label or f"column{at + 1}"
        for at, (typed, label) in enumerate(zip(header, labels, strict=True))
    ]
    stated = body.units or [""] * layout.width
    units = [
        split_unit(label)[1] or split_unit(name)[1] or unit.strip("()[]")
        for label, name, unit in zip(labels, names, stated, strict=False)
    ]
    roles = _roles(names, labels, choice)
    if body.survey_lines and not matching_columns(names, "line"):
        names, cells, units = [*names, "line"], [*cells, body.survey_line_column()], [*units, ""]
    notes = lines[: body.lines[0] - 1 if body.lines else layout.start]
    return Table(names, cells, units, roles, body.lines, notes)


def _labels(header: list[str], cells: list[list[str]], choice: ColumnChoice, third: str) -> list[str]:
    """The name that decides each column's role."""
    if len(choice.in_order) > len(cells):
        raise ValueError(f"columns names {len(choice.in_order)} columns, but the table has {len(cells)}")
    if choice.in_order:
        return [*choice.in_order, *header[len(choice.in_order) :]]
    if any(header):
        return header
    if choice.by_name:
        raise NO_NAMES().exception()
    guess = _guess(cells, third)
    if third == "height":
        warn(COLUMNS_GUESSED(guess=",".join(guess)))
    return guess + [""] * (len(cells) - len(guess))


def _roles(names: list[str], labels: list[str], choice: ColumnChoice) -> dict[str, list[int]]:
    roles = {role: matching_columns(names, name) for role, name in choice.by_name.items()}
    for role, name in choice.by_name.items():
        if not roles[role]:
            raise ValueError(f"no column is called {name!r}: the header has {', '.join(names)}")
    for axis in COORDINATES:
        roles.setdefault(axis, coordinate_columns(choice.in_order, axis) or coordinate_columns(labels, axis))
    return {name: [at] for at, name in enumerate(choice.in_order) if name} | roles


def _guess(cells: list[list[str]], third: str) -> list[str]:
    """Names for the leading columns of a table with no header, as far as the numbers prove them."""
    leads = _possible_leads(cells)
    lead = leads[0]
    first, second = (_possible_axes(column) for column in cells[len(lead) : len(lead) + 2])
    tail = [third][: len(cells) - len(lead) - 2]
    orders = [[*lead, a, b, *tail] for a in first for b in second if a != b]
    if len(orders) == len(leads) == 1:
        return orders[0]
    if len(leads) > 1:
        reason = "its first column could be station numbers or degrees"
    elif orders:
        reason = "latitude and longitude could be either way round"
    else:
        reason = "its first columns are not degrees"
    examples = " or ".join(",".join([*lead, pair, *tail]) for pair in ("lat,lon", "lon,lat"))
    raise NO_HEADER(reason=reason, examples=examples).exception()


def _possible_leads(cells: list[list[str]]) -> list[list[str]]:
    """What may come before the coordinates: nothing, or a name or number as in a GRAVSOFT list."""
    top = [column[:100] for column in cells[:3]]
    if len(cells) < 3:
        return [[]]
    if sum(map(is_number, top[0])) <= len(top[0]) / 2:
        return [["id"]]
    whole = [all(map(_WHOLE.fullmatch, column)) for column in top]
    if not whole[0] or len(set(cells[0])) < len(cells[0]):
        return [[]]
    if any(len(cell) > 3 and cell[0] != "-" for cell in top[0]) or (len(cells) > 3 and not any(whole[1:])):
        return [["id"]]
    return [["id"], []] if len(cells) > 3 or not any(whole[1:]) else [[]]


def _possible_axes(column: list[str]) -> list[str]:
    letter = hemisphere(column[0]) if column else ""
    if letter:
        return [axis for axis, letters in HEMISPHERES.items() if letter in letters]
    try:
        sizes: Array = np.abs(parse_angles(column, "longitude"))
    except CellError:
        return ["longitude", "latitude"]
    return [] if (sizes > 360.5).any() else ["longitude"] if (sizes > 90).any() else ["longitude", "latitude"]
