"""The nodes that a command computes at: those of a region or of a grid file, each at its height."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, collected, warn
from quadgeo._base.memory import check_memory
from quadgeo._base.regions import node_counts
from quadgeo._cli.inputs import load_any_grid, with_level
from quadgeo._cli.options import Options
from quadgeo._formats.tables.names import metres_in
from quadgeo._grid.grid import Grid
from quadgeo._grid.nodes import Nodes
from quadgeo._grid.read import read_nodes

NO_GROUND = Kind(
    "no_ground", "{path} has no height at {lacking:,} of {nodes:,} nodes, which get no result", UserWarning
)

MAX_NODES = 2**28


class Footprint(NamedTuple):
    """The bytes that a command holds at its peak for each node, and for each component of a result there."""

    node: int
    result: int

    def of(self, results: int) -> int:
        return self.node + results * self.result


# From the growth of the peak between regions of up to four million nodes. A synthesis needs least.
SYNTHESIS, SAMPLING, SUMMATION = Footprint(25, 8), Footprint(49, 8), Footprint(86, 16)


@dataclass(frozen=True)
class PlacedNodes:
    """`nodes` at a `height`, and the `coordinates` of those that are `usable`: all, if that is None."""

    nodes: Nodes
    height: float | Array
    coordinates: tuple[Array, ...]
    usable: NDArray[np.bool_] | None = None

    @classmethod
    def of(cls, nodes: Nodes, height: float | Array) -> "PlacedNodes":
        coordinates = np.broadcast_arrays(*_places(nodes), height)
        if not (nodes.crs or np.ndim(height)):
            return cls(nodes, height, coordinates)
        usable = ~np.isnan(sum(coordinates))
        if not usable.any():
            raise ValueError("no node has a height: does the DEM cover them?")
        if usable.all():
            return cls(nodes, height, coordinates)
        return cls(nodes, height, tuple(axis[usable] for axis in coordinates), usable)

    def spread(self, values: Array) -> Array:
        """Values at `coordinates`, for all nodes."""
        if self.usable is None:
            return values
        spread = np.full(values.shape[:-1] + self.nodes.shape, np.nan)
        spread[..., self.usable] = values
        return spread

    def columns(self) -> dict[str, Array]:
        """The nodes as a table."""
        places = np.broadcast_arrays(*_places(self.nodes), self.height)
        columns = dict(zip(("longitude", "latitude", "height"), places, strict=True))
        if self.nodes.crs:
            columns = dict(zip(("easting", "northing"), self.nodes.map_coordinates(), strict=True)) | columns
        return {name: np.round(values, 11) + 0.0 for name, values in columns.items()}


def _places(nodes: Nodes) -> tuple[Array, Array]:
    return nodes.coordinates() if nodes.crs or any(nodes.skew) else (nodes.x, nodes.y[:, None])


def region_nodes(region: list[float], spacing: list[float], node_bytes: int) -> Nodes:
    """The nodes from one limit to the other, if `node_bytes` for each fit in memory."""
    try:
        counts = node_counts(region, spacing)
    except ValueError as error:
        raise ValueError(f"--region {error}") from None
    if math.prod(counts) > MAX_NODES:
        raise ValueError(
            f"--region and --spacing make {counts[1]} x {counts[0]} nodes; the limit is {MAX_NODES:,}"
        )
    _check_room((counts[1], counts[0]), node_bytes, "take a coarser --spacing, or the --region in parts")
    return Nodes(np.linspace(region[0], region[1], counts[0]), np.linspace(region[2], region[3], counts[1]))


def nodes_like(path: Path, options: Options, node_bytes: int) -> Nodes:
    """Those of a grid file, which is read with the values of `grid_options`."""
    nodes = read_nodes(path, **with_level(options))
    _check_room(nodes.shape, node_bytes, "take a coarser grid, or a part of it")
    return nodes


def _check_room(shape: tuple[int, int], node_bytes: int, remedy: str) -> None:
    check_memory(math.prod(shape) * node_bytes, f"a result on {shape[0]:,} x {shape[1]:,} nodes", remedy)


def on_dem(nodes: Nodes, dem: Grid, path: Path) -> Array:
    """The heights of a DEM at the nodes."""
    height = _sampled(dem, nodes)
    if 0 < (lacking := int(np.isnan(height).sum())) < height.size:
        warn(NO_GROUND(path=str(path), lacking=lacking, nodes=height.size))
    return height


def own_surface(nodes: Nodes, path: Path, options: Options) -> float | Array:
    """The heights of a grid file's nodes: its values if it is a DEM, and else those of its surface."""
    with collected() as doubts:
        found = load_any_grid(path, options)
    # With options, it is the command's own grid, whose doubts are told when that reads it.
    for doubt in () if options else doubts:
        warn(doubt)
    if found.label is not None and found.format != "GTX" and not np.any(found.grid.height):
        unit = re.fullmatch(r"value(?: \((.*)\))?", found.label)
        if unit and (not unit[1] or metres_in(unit[1])):
            raise ValueError(
                f"{path} does not say whether it is a DEM: to put the nodes on its ground "
                f"give --height {path}, and else --height 0"
            )
    if found.label is None and found.grid.quantity == "elevation":
        return _sampled(found.grid, nodes)
    return surface_at(found.grid, nodes)


def surface_at(grid: Grid, nodes: Nodes) -> float | Array:
    """The height at which a grid's values hold, at other nodes."""
    if isinstance(grid.height, float):
        return grid.height
    return _sampled(replace(grid, values=grid.height, quantity="elevation", height=0.0), nodes)


def _sampled(grid: Grid, nodes: Nodes) -> Array:
    longitude, latitude = np.broadcast_arrays(*_places(nodes))
    # On a grid's own nodes, the spline would only add rounding.
    is_own = not nodes.crs and all(map(np.array_equal, (nodes.x, nodes.y), (grid.longitude, grid.latitude)))
    if is_own:
        return grid.values
    on_globe = ~np.isnan(longitude)
    values = np.full(grid.values.shape[:-2] + nodes.shape, np.nan)
    values[..., on_globe] = grid.sample((longitude[on_globe], latitude[on_globe]))
    return values


def save_on(nodes: Nodes, grid: Grid, path: Path, format: str) -> None:
    """Write a grid at the nodes that it was resampled from."""
    height = surface_at(grid, nodes)
    values = np.where(np.isnan(height), np.nan, _sampled(grid, nodes))
    kept = {"ellipsoid": grid.ellipsoid, "metadata": grid.metadata, "format": format}
    nodes.save(path, values, quantity=grid.quantity, height=height, **kept)
