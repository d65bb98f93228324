"""Opening the files that commands are given."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.files import PathLike
from quadgeo._cli.options import Options
from quadgeo._formats.reading import open_grid_file
from quadgeo._formats.tables.read import read_table
from quadgeo._formats.tables.table import Table
from quadgeo._formats.xyz import NotAGridError
from quadgeo._grid.axes import columns_before_overlap, step_of
from quadgeo._grid.grid import Grid
from quadgeo._grid.interpret import Stated, grid_arguments
from quadgeo._grid.read import read_grid

if TYPE_CHECKING:
    from quadgeo._harmonics.model import Model


@dataclass(frozen=True)
class FoundGrid:
    """A grid and its file's format. If its quantity is unknown, `label` stands in for that."""

    grid: Grid
    format: str
    label: str | None = None


def height_file(options: Options) -> Path | None:
    """The file that --source-height names, if it is not a number."""
    try:
        float(options["height"] or 0)
    except ValueError:
        return Path(options["height"])
    return None


def load_grid(path: Path, options: Options) -> Grid:
    """A grid, read with the values of `grid_options`."""
    return _on_surface(read_grid(path, **with_level(options)), options)


def with_level(options: Options) -> Options:
    """The options with --source-height as a number, or as None if it names a file."""
    is_level = options["height"] and not height_file(options)
    return options | {"height": float(options["height"]) if is_level else None}


def _on_surface(grid: Grid, options: Options) -> Grid:
    surface = height_file(options)
    if surface is None:
        return grid
    return replace(grid, height=heights_on(grid, surface, "--source-height", options))


def heights_on(grid: Grid, path: Path, option: str, options: Options) -> Array:
    """The part of the grid of heights that `option` names which lies on the nodes of `grid`."""
    if not path.exists():
        raise ValueError(f"{option} {path} is neither a number nor a file")
    surface = read_grid(path, quantity="elevation", columns=options["columns"])
    places = []
    for name in ("latitude", "longitude"):
        axis, step = getattr(surface, name), step_of(getattr(surface, name))
        steps = ((getattr(grid, name) - axis[0] + step / 2) % 360 - step / 2) / step
        if np.abs(steps - np.rint(steps)).max() > 0.01 or steps.max() > axis.size - 0.5:
            raise ValueError(f"{option} must have a node on each of the grid's, but {surface} is not {grid}")
        places.append(np.rint(steps).astype(int))
    return surface.values[np.ix_(*places)]


def load_model(name: PathLike, options: Options) -> "Model":
    """A model, read with the values of `model_options`."""
    from quadgeo._harmonics.read import read_model

    given = dict(options)
    with suppress(TypeError, ValueError):
        given["epoch"] = float(given["epoch"])
    return read_model(name, **given)


def _is_model(path: Path) -> bool:
    from quadgeo._harmonics.read import holds_model

    return holds_model(path)


def open_any(path: Path, options: Options, encoding: str | None) -> FoundGrid | Table | None:
    """The grid or else the table in a file, told by content; None if it holds a model."""
    try:
        return _grid_or_table(path, options, encoding)
    except ValueError:
        if options["columns"] is None and _is_model(path):
            return None
        raise


def _grid_or_table(path: Path, options: Options, encoding: str | None) -> FoundGrid | Table:
    try:
        return _find_grid(path, options)
    except NotAGridError:
        if options["quantity"]:
            raise
    return read_table(path, columns=options["columns"], encoding=encoding)


def _find_grid(path: Path, options: Options) -> FoundGrid:
    stated, label = with_level(options), None
    selection = {name: stated.pop(name) for name in ("columns", "variable")}
    with open_grid_file(path, quantity=stated["quantity"], **selection) as (format, source):
        record = source.window(slice(None), slice(columns_before_overlap(source.longitude)))
        if not (stated["quantity"] or record.quantity):
            unit = stated["units"] or record.unit
            label = (record.other_quantity or "value") + (f" ({unit})" if unit else "")
            # Any quantity in its own unit leaves the stored numbers as they are.
            stated |= {"quantity": "elevation", "units": "m"}
        grid = Grid(**grid_arguments(record, Stated(**stated), str(path)))
    return FoundGrid(_on_surface(grid, options), format, label)
