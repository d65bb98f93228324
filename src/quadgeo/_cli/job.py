"""The path that computing commands share: points or a grid's nodes in, a table or grid files out."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._base.ellipsoid import Ellipsoid
from quadgeo._base.files import PathLike
from quadgeo._base.memory import check_memory
from quadgeo._base.quantities import QUANTITIES
from quadgeo._cli.outputs import check_output, grid_format, names_table
from quadgeo._formats.tables.stations import Column, Stations, read_stations
from quadgeo._formats.tables.write import stream_table, table_format, write_table
from quadgeo._grid.grid import Grid

MAX_NODES = 2**28

_PLACEHOLDER = "{target}"
_BYTES_FOR_A_NODE = 100
_BYTES_FOR_A_RESULT = 24


class PointJob:
    """Where results are wanted and where they go. Making one checks the outputs and reads the points.

    A command passes its `targets`, its other `inputs` and the values of `point_options`, computes at
    `coordinates`, and hands the results to `write`. For a table, `stations` holds its usable rows and the
    columns that are `wanted`; eastings with no CRS take that of the file `grid`. For a region, `axes` holds
    longitude and latitude.
    """

    def __init__(
        self,
        targets: Sequence[str],
        inputs: Iterable[PathLike | None],
        *,
        wanted: Sequence[Column] = (),
        grid: Path | None = None,
        points: Path | None = None,
        region: tuple[float, float, float, float] | None = None,
        spacing: tuple[float, float] | None = None,
        height: float | None = None,
        output: Path | None = None,
        format: str | None = None,
        **table_options: Any,
    ) -> None:
        if (points is None) == (region is None) or (region is None) != (spacing is None):
            raise ValueError("give either a table of POINTS, or --region with --spacing")
        results = sum(len(_columns_of(target)) for target in targets)
        self.axes = region_axes(region, spacing, results) if region and spacing else None
        self.height = height or 0.0
        self._output, self._format = None if output == Path("-") else output, format
        self._grid_files: dict[str, tuple[Path, str]] = {}
        if not names_table(self._output, format, of_grid=points is None):
            self._plan_grid_files(targets, format)
        inputs = [*inputs, points]
        self.outputs = [path for path, _ in self._grid_files.values()] or [*filter(None, [self._output])]
        for path in self.outputs:
            check_output(path, inputs)
        self.stations: Stations | None = None
        if points is not None:
            self.stations = read_stations(points, wanted, height=height, **table_options)
            self.coordinates: tuple[Array, ...] = self.stations.coordinates
        elif self.axes:
            self.coordinates = np.broadcast_arrays(self.axes[0], self.axes[1][:, None], self.height)
        if self._output and not self._grid_files and not format:
            rows = self.coordinates[0].size if self.stations is None else len(self.stations.table)
            table_format(self._output, rows)

    def _plan_grid_files(self, targets: Sequence[str], format: str | None) -> None:
        if self.axes is None:
            raise ValueError(
                "results at points are a table: name the output .csv, .xlsx, .geojson, .gpkg or .shp, "
                "or use --region for a grid"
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

    def numbering(self) -> AbstractContextManager[None]:
        """A block whose warnings and errors name points by their rows in the table, skipped rows included."""
        return nullcontext() if self.stations is None else self.stations.numbering()

    def refuse_if_off(self, grids: Iterable[Any], what: str) -> None:
        """Raise ValueError if a table's CRS puts all its points off these grids."""
        if self.stations is not None:
            self.stations.refuse_if_off(grids, what)

    def write(
        self,
        results: Mapping[str, NDArray[Any]],
        ellipsoid: Ellipsoid,
        metadata: Mapping[str, str] | None = None,
    ) -> None:
        """Write each target's values at `coordinates`. Grid files also keep `ellipsoid` and `metadata`."""
        table = None if self.stations is None else self.stations.table
        if self.axes and self._grid_files:
            nodes: dict = {"longitude": self.axes[0], "latitude": self.axes[1], "height": self.height}
            for target, (path, format) in self._grid_files.items():
                grid = Grid(results[target], quantity=target, ellipsoid=ellipsoid, metadata=metadata, **nodes)
                grid.save(path, format=format)
        elif self._output:
            write_table(self._output, table, self._columns(results), format=self._format)
        else:
            try:
                stream_table(sys.stdout.buffer, table, self._columns(results))
                sys.stdout.buffer.flush()
            except OSError as error:
                error.filename = "standard output"
                raise

    def _columns(self, results: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        columns: dict[str, NDArray[Any]] = {}
        for target, values in results.items():
            names = _columns_of(target)
            columns.update(zip(names, values if len(names) > 1 else [values], strict=True))
        if self.stations is not None:
            return {name: self.stations.spread(values) for name, values in columns.items()}
        nodes = (np.round(axis, 11) + 0.0 for axis in self.coordinates)
        return dict(zip(("longitude", "latitude", "height"), nodes, strict=True)) | columns


def _columns_of(target: str) -> tuple[str, ...]:
    return QUANTITIES[target].columns if target in QUANTITIES else (target,)


def _check_room(shape: tuple[int, int], results: int, remedy: str) -> None:
    needed = math.prod(shape) * (_BYTES_FOR_A_NODE + results * _BYTES_FOR_A_RESULT)
    check_memory(needed, f"a result on {shape[0]:,} x {shape[1]:,} nodes", remedy)


def region_axes(
    region: tuple[float, float, float, float], spacing: tuple[float, float], results: int = 1
) -> tuple[Array, Array]:
    """Longitudes and latitudes of the nodes from one limit to the other, if their `results` fit in memory."""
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
    _check_room((counts[1], counts[0]), results, "take a coarser --spacing, or the --region in parts")
    return np.linspace(*limits[0], counts[0]), np.linspace(*limits[1], counts[1])
