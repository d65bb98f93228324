"""The order of the columns of a table with no header, as far as its numbers prove it."""

import re
from collections.abc import Sequence

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind
from quadgeo._base.marks import is_usual_mark
from quadgeo._formats.tables.numbers import HEMISPHERES, CellError, hemisphere, is_number, parse_angles

NO_HEADER = Kind("no_header", "the table has no header, and {reason}: give {arg:columns}, such as {examples}")

_WHOLE = re.compile(r"[+-]?\d+")


def guess_names(cells: list[list[str]], following: Sequence[str]) -> list[str]:
    """Names for the leading columns of a table with no header, as far as the numbers prove them."""
    leads = _possible_leads(cells)
    lead = leads[0]
    first, second = (_possible_axes(column) for column in cells[len(lead) : len(lead) + 2])
    room = len(cells) - len(lead) - 2
    # Further names are only likely if they account for every column.
    tail = following[: room if room == len(following) else min(room, 1)]
    orders = [[*lead, a, b, *tail] for a in first for b in second if a != b]
    if len(orders) == len(leads) == 1:
        return orders[0]
    if len(leads) > 1:
        reason = "its first column could be station numbers or degrees"
    elif orders:
        reason = "latitude and longitude could be either way round"
    else:
        reason = "its first columns are not degrees"
    pairs = ("lat,lon", "lon,lat") if first and second else ("lat,lon", "easting,northing")
    examples = " or ".join(",".join([*lead, pair, *tail]) for pair in pairs)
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
    sizes = sizes[sizes != sizes.max()] if sizes.size and is_usual_mark(sizes.max()) else sizes
    return [] if (sizes > 360.5).any() else ["longitude"] if (sizes > 90).any() else ["longitude", "latitude"]
