"""Results as UTF-8 CSV."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import BinaryIO

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.files import PathLike, atomic_write
from quadgeo._formats.tables.numbers import is_number
from quadgeo._formats.tables.table import Table

COLUMN_TAKEN = Kind(
    "column_taken", "the table already has a column {name}, so the new one is {free}", UserWarning
)

_ROWS_AT_ONCE = 50_000
_FORMULA_STARTS = tuple("=+-@\t\r＝＋－＠")
# Any start of a formula but for the sign of a plain number, in cells that each follow a zero byte.
_SUSPECT = re.compile(r"\0(?:[=@\t\r＝＋－＠]|[+-](?!\d+(?:[.,]\d*)?\0))")


def write_table(path: PathLike, table: Table | None, results: Mapping[str, Array]) -> None:
    """Write, atomically, the columns of `table` as they were typed and then those of `results`."""
    with atomic_write(path) as temporary, temporary.open("wb") as stream:
        stream_table(stream, table, results)


def stream_table(stream: BinaryIO, table: Table | None, results: Mapping[str, Array]) -> None:
    """Write the same to an open binary stream. NaN leaves its cell empty."""
    names, columns = (list(table.names), table.columns) if table is not None else ([], [])
    for name in results:
        names.append(_unused(name, names))
    numbers = [np.ravel(values) for values in results.values()]
    stream.write(_csv([[name] for name in as_text(names)]))
    for rows in _blocks(len(columns[0]) if columns else numbers[0].size):
        block = [as_text(column[rows]) for column in columns] + [_digits(values[rows]) for values in numbers]
        stream.write(_csv(block))


def as_text(cells: Sequence[str]) -> Sequence[str]:
    """The cells, with an apostrophe before any that a spreadsheet would run as a formula."""
    if not _SUSPECT.search("\0" + "\0".join(cells) + "\0"):
        return cells
    return ["'" + cell if _is_formula(cell) else cell for cell in cells]


def _is_formula(cell: str) -> bool:
    return cell.startswith(_FORMULA_STARTS) and cell.strip("+-") != "" and not is_number(cell)


def _unused(name: str, taken: list[str]) -> str:
    if name not in taken:
        return name
    free = next(new for count in range(2, len(taken) + 3) if (new := f"{name}_{count}") not in taken)
    warn(COLUMN_TAKEN(name=name, free=free))
    return free


def _blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + _ROWS_AT_ONCE) for start in range(0, count, _ROWS_AT_ONCE))


def _digits(values: Array) -> list[str]:
    cells = list(map(repr, values.tolist()))
    return ["" if cell == "nan" else cell for cell in cells] if np.isnan(values).any() else cells


def _csv(columns: Sequence[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*columns, strict=True))
    return text.getvalue().encode()
