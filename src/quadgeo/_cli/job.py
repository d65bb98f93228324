"""The path that computing commands share: points or a region in, a table or grid files out."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.ellipsoid import Ellipsoid
from quadgeo._base.files import PathLike
from quadgeo._base.quantities import QUANTITIES
from quadgeo._cli.outputs import check_output, grid_format, names_table
from quadgeo._formats.tables.read import read_table
from quadgeo._formats.tables.table import Table
from quadgeo._formats.tables.write import stream_table, write_table
from quadgeo._grid.grid import Grid

INCOMPLETE_ROWS = Kind(
    "incomplete_rows", "{count} of {total} rows lack a coordinate and get no result{rows}", UserWarning
)

MAX_NODES = 2**28

_PLACEHOLDER = "{target}"


class PointJob:
    """Where results are wanted and where they go. Making one checks the outputs and reads the points.

    A command passes its `targets`, its other `inputs` and the values of `point_options`, computes at
    `coordinates`, and hands the results to `write`. For a region, `axes` holds longitude and latitude.
    """

    def __init__(
        self,
        targets: Sequence[str],
        inputs: Iterable[PathLike | None],
        *,
        points: Path | None,
        columns: str | None,
        encoding: str | None,
        allow_missing: bool,
        region: tuple[float, float, float, float] | None,
        spacing: tuple[float, float] | None,
        height: float | None,
        output: Path | None,
        format: str | None,
    ) -> None:
        if (points is None) == (region is None) or (region is None) != (spacing is None):
            raise ValueError("give either a table of POINTS, or --region with --spacing")
        self.axes = region_axes(region, spacing) if region and spacing else None
        self.height = height or 0.0
        self._output = None if output == Path("-") else output
        self._grid_files: dict[str, tuple[Path, str]] = {}
        if not names_table(self._output, format, of_grid=points is None):
            self._plan_grid_files(targets, format)
        inputs = [*inputs, points]
        self.outputs = [path for path, _ in self._grid_files.values()] or [*filter(None, [self._output])]
        for path in self.outputs:
            check_output(path, inputs)
        self._table: Table | None = None
        if points is not None:
            self._table = read_table(points, columns=columns, encoding=encoding)
            given = np.array(self._table.coordinates(height=height, allow_missing=allow_missing))
            self._complete = ~np.isnan(given).any(axis=0)
            self.coordinates: tuple[Array, ...] = tuple(given[:, self._complete])
            if not self._complete.all():
                warn(INCOMPLETE_ROWS.at(np.flatnonzero(~self._complete), len(self._table)))
        elif self.axes:
            self.coordinates = np.broadcast_arrays(self.axes[0], self.axes[1][:, None], self.height)

    def _plan_grid_files(self, targets: Sequence[str], format: str | None) -> None:
        if self.axes is None:
            raise ValueError(
                "results at POINTS are a CSV table: name the output .csv, or use --region for a grid"
            )
        if self._output is None:
            raise ValueError(f"--format {format} needs a file: name one with -o")
        if min(axis.size for axis in self.axes) < 2:
            raise ValueError("a grid file needs at least two nodes each way: widen --region, or write .csv")
        if len(targets) > 1 and _PLACEHOLDER not in str(self._output):
            raise ValueError(
                f"a grid file holds one target: put {_PLACEHOLDER} in the output's name, or write .csv"
            )
        for target in targets:
            path = Path(str(self._output).replace(_PLACEHOLDER, target))
            self._grid_files[target] = path, grid_format(path, format, target, self.height)

    def write(
        self, results: Mapping[str, Array], ellipsoid: Ellipsoid, metadata: Mapping[str, str] | None = None
    ) -> None:
        """Write each target's values at `coordinates`. Grid files also keep `ellipsoid` and `metadata`."""
        if self.axes and self._grid_files:
            nodes: dict = {"longitude": self.axes[0], "latitude": self.axes[1], "height": self.height}
            for target, (path, format) in self._grid_files.items():
                grid = Grid(results[target], quantity=target, ellipsoid=ellipsoid, metadata=metadata, **nodes)
                grid.save(path, format=format)
        elif self._output:
            write_table(self._output, self._table, self._columns(results))
        else:
            stream_table(sys.stdout.buffer, self._table, self._columns(results))
            sys.stdout.buffer.flush()

    def _columns(self, results: Mapping[str, Array]) -> dict[str, Array]:
        columns: dict[str, Array] = {}
        for target, values in results.items():
            names = QUANTITIES[target].columns if target in QUANTITIES else (target,)
            columns.update(zip(names, values if len(names) > 1 else [values], strict=True))
        if self._table is None:
            nodes = (np.round(axis, 11) + 0.0 for axis in self.coordinates)
            return dict(zip(("longitude", "latitude", "height"), nodes, strict=True)) | columns
        rows = {name: np.full(len(self._table), np.nan) for name in columns}
        for name, values in columns.items():
            rows[name][self._complete] = values
        return rows


def region_axes(
    region: tuple[float, float, float, float], spacing: tuple[float, float]
) -> tuple[Array, Array]:
    """Longitudes and latitudes of the nodes from one limit to the other."""
    limits, counts = (region[:2], region[2:]), []
    for (low, high), step in zip(limits, spacing, strict=True):
        steps = (high - low) / step
        # A step such as 0.016667 is meant as the one that fits.
        if abs(steps - round(steps)) > min(0.25, 1e-4 * steps + 1e-6):
            raise ValueError(
                f"--region from {low:g} to {high:g} is not a whole number of steps of {step:g} degrees"
            )
        counts.append(round(steps) + 1)
    if math.prod(counts) > MAX_NODES:
        raise ValueError(
            f"--region and --spacing make {counts[1]} x {counts[0]} nodes; the limit is {MAX_NODES:,}"
        )
    return np.linspace(*limits[0], counts[0]), np.linspace(*limits[1], counts[1])
