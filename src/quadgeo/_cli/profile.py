"""Profiles for `quadgeo plot`: a table's columns against the distance along its rows."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Rows
from quadgeo._base.quantities import MEAN_RADIUS
from quadgeo._formats.tables.names import split_unit
from quadgeo._formats.tables.table import Table
from quadgeo._pictures import new_figure, quantity_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES = 10
_FEWEST_POINTS = 10
# How much longer than the way between its ends a track may be, to count as one line.
_MOST_WINDING = 1.2


def survey_lines(table: Table, wanted: tuple[str, ...]) -> dict[str, Rows]:
    """The rows of each `wanted` line, or of every line. A table with no column "line" is one line."""
    if not (wanted or table.has("line")):
        return {"": np.arange(len(table))}
    labels = table.labels("line")
    known = list(dict.fromkeys(labels.tolist()))
    for name in wanted:
        if name not in known:
            raise ValueError(f"{table.source} has no line {name!r}: its lines are {_some(known)}")
    return {name: np.flatnonzero(labels == name) for name in wanted or known}


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_LINES]) + " ..." * (len(names) > _MOST_LINES)


def distance_along(longitude: Array, latitude: Array) -> Array:
    """Kilometres from the first point through each of the others, and NaN where a point has no place."""
    placed = ~np.isnan(longitude + latitude)
    x, y = np.radians(longitude[placed]), np.radians(latitude[placed])
    chords = np.linalg.norm(np.diff([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)]), axis=0)
    distance = np.full(longitude.shape, np.nan)
    distance[placed] = np.append(0, np.cumsum(2 * np.arcsin(np.minimum(chords / 2, 1))))[: placed.sum()]
    return distance * MEAN_RADIUS / 1e3


def is_one_line(longitude: Array, latitude: Array) -> bool:
    """Whether the points follow each other along a nearly straight track, of which a map shows little."""
    placed = np.flatnonzero(~np.isnan(longitude + latitude))
    if placed.size < _FEWEST_POINTS:
        return False
    ends = placed[[0, -1]]
    direct = distance_along(longitude[ends], latitude[ends])[-1]
    return bool(0 < distance_along(longitude, latitude)[ends[1]] < _MOST_WINDING * direct)


def profile_figure(
    longitude: Array, latitude: Array, lines: Mapping[str, Rows], columns: Mapping[str, Array], title: str
) -> "Figure":
    """The `columns`, by their labels, along each of the `lines`."""
    if len(lines) > _MOST_LINES:
        raise ValueError(f"the table has {len(lines)} lines ({_some(list(lines))}): choose with --line")
    panels = _panels(list(columns), share=len(lines) == 1)
    figure, all_axes = new_figure(title, len(panels))
    figure.set_size_inches(9, 1.5 + 2.2 * len(panels))
    for axes, labels in zip(all_axes, panels, strict=True):
        for line, rows in lines.items():
            distance = distance_along(longitude[rows], latitude[rows])
            for label in labels:
                name = f"line {line}" if len(lines) > 1 else quantity_label(label)
                axes.plot(
                    distance, columns[label][rows], ".-" if rows.size < 100 else "-", label=name, lw=1.2
                )
        axes.set_ylabel(_unit(labels[0]) if len(labels) > 1 else quantity_label(labels[0]), parse_math=False)
        axes.ticklabel_format(useOffset=False)
        axes.set_xmargin(0.01)
        axes.grid(alpha=0.3)
        if len(labels) > 1 or (len(lines) > 1 and axes is all_axes[0]):
            for text in axes.legend(fontsize="small").get_texts():
                text.set_parse_math(False)
        if axes is not all_axes[0]:
            axes.sharex(all_axes[0])
        axes.label_outer()
    all_axes[-1].set_xlabel(_way(longitude, latitude, lines), parse_math=False)
    return figure


def _panels(labels: list[str], *, share: bool) -> list[list[str]]:
    """Columns that state the same unit `share` a panel, so that they can be compared. Height has its own."""
    panels: dict[str, list[str]] = {}
    for label in labels:
        unit = _unit(label) if share and label != "height (m)" else ""
        panels.setdefault(unit.lower() or label, []).append(label)
    return list(panels.values())


def _unit(label: str) -> str:
    return split_unit(quantity_label(label))[1]


def _way(longitude: Array, latitude: Array, lines: Mapping[str, Rows]) -> str:
    (name, rows), *others = lines.items()
    placed = rows[~np.isnan(longitude + latitude)[rows]]
    if others or not placed.size:
        return "distance along each line (km)"
    start, end = (_place(longitude[at], latitude[at]) for at in placed[[0, -1]])
    return f"distance along {f'line {name}' if name else 'the line'} (km), from {start} to {end}"


def _place(longitude: float, latitude: float) -> str:
    north, east = "S" if latitude < 0 else "N", "W" if longitude < 0 else "E"
    return f"{abs(latitude):.3f}°{north} {abs(longitude):.3f}°{east}"
