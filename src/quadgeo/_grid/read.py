"""Grids from files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from quadgeo._base.diagnostics import collected, in_context, merged, warn
from quadgeo._base.ellipsoid import Ellipsoid
from quadgeo._base.files import PathLike
from quadgeo._base.memory import check_memory
from quadgeo._formats.reading import open_grid_file
from quadgeo._formats.record import GridRecord
from quadgeo._formats.tiles import grid_files, tile_paths
from quadgeo._grid.grid import Grid
from quadgeo._grid.interpret import Stated, arguments_of, on_degrees, placed, settled
from quadgeo._grid.mosaic import Piece, mosaic
from quadgeo._grid.nodes import Nodes, noted_nodes, source_notes


@dataclass(frozen=True)
class FoundGrid:
    """A grid and its file's format. If its quantity is unknown, `label` stands in for that."""

    grid: Grid
    format: str
    label: str | None = None


def read_grid(
    path: PathLike,
    *,
    quantity: str | None = None,
    columns: Sequence[str] | None = None,
    variable: str | None = None,
    units: str | None = None,
    height: ArrayLike | None = None,
    ellipsoid: Ellipsoid | None = None,
    sampling: str | None = None,
    nodata: float | None = None,
    crs: Any = None,
) -> Grid:
    """Read a grid file, whose format is told from its content, or a set of tiles as one grid.

    It reads netCDF, HDF5, GeoTIFF, the usual formats of geoids, XYZ tables and, through GDAL, most other
    rasters, also when they are compressed or in an archive. A projected raster is resampled to longitude and
    latitude, and `Grid.nodes` keeps its own nodes. Only local files are read.

    Parameters
    ----------
    path : str or path
        A file, a folder of tiles, or a pattern such as `"srtm/*.hgt"`.
    quantity : str, optional
        What the values are, if the file does not say. One that contradicts the file is an error, unless
        `units` is given too. "geoid_height" and "height_anomaly" may stand for each other.
    columns : sequence of str, optional
        For a table with no header, such as `("latitude", "longitude", "value")`.
    variable : str, optional
        The netCDF variable, the band, or the number of the GRAVSOFT grid to read, if there are several.
    units : str, optional
        The unit of the stored values, such as "ft" or "m/s2", in place of the file's. If neither names one,
        they are taken to be in the quantity's unit. "m down" reads depths as negative heights.
    height : float or 2-D array, optional
        The height of the values in metres, in place of the file's. An array runs from south to north and
        from west to east.
    ellipsoid, sampling : optional
        As for `Grid`, in place of the file's.
    nodata : float, optional
        A value that marks holes, besides those that the file declares. Without it, a usual mark such as
        -9999 that lies far from all other values becomes a hole, with a warning. NaN turns that off.
    crs : str or int, optional
        The coordinate reference system, in place of the file's: a code such as "EPSG:32613", a PROJ string,
        well-known text, the name of a .prj file, or a CRS of pyproj or rasterio.

    Returns
    -------
    Grid
        In the quantity's unit, on ascending longitudes and latitudes.

    Raises
    ------
    ValueError
        If the file is damaged, too large or no grid, or is projected and has no coordinate system.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "dem.xyz")
    ...     _ = path.write_text("lon lat z\\n7 45 100\\n8 45 200\\n7 46 300\\n8 46 400\\n")
    ...     qg.read_grid(path, quantity="elevation", units="cm").values.tolist()
    [[1.0, 2.0], [3.0, 4.0]]
    """
    stated = Stated(quantity, units, height, ellipsoid, sampling, nodata, crs)
    return _read(path, columns, variable, stated, whatever=False).grid


def find_grid(
    path: PathLike, *, columns: Sequence[str] | None = None, variable: str | None = None, **options: Any
) -> FoundGrid:
    """`read_grid` for a look at a file, which need not say what it holds."""
    return _read(path, columns, variable, Stated(**options), whatever=True)


def _read(
    path: PathLike, columns: Sequence[str] | None, variable: str | None, stated: Stated, *, whatever: bool
) -> FoundGrid:
    origin, label, method = str(path), None, "spline"
    tiles: list[Piece] = []
    # The tiles' warnings are mostly alike.
    with collected() as found:
        for file, name in grid_files(path):
            choice: dict[str, Any] = {"columns": columns, "variable": variable, "quantity": stated.quantity}
            with open_grid_file(file, shown=name, **choice) as (format, source):
                record, own = source.window(slice(None), slice(None)), stated
                if whatever and not (stated.quantity or record.quantity):
                    unit = stated.units or record.unit
                    label = (record.other_quantity or "value") + (f" ({unit})" if unit else "")
                    # Any quantity in its own unit leaves the stored numbers as they are.
                    own = replace(stated, quantity="elevation", units="m")
                tiles += [Piece(*settled(part, own, origin), name) for part in _with_subgrids(record)]
                # Subgrids are published for PROJ's bilinear rule.
                method = "linear" if record.subgrids else method
            del record, source
            if len(tiles) > 1:
                needed = 2 * sum(tile.record.values.nbytes for tile in tiles)
                check_memory(
                    needed, f"{path}: joining its first {len(tiles)} tiles", "name fewer with a pattern"
                )
    for diagnostic in merged(found):
        warn(diagnostic)
    try:
        if len(tiles) > 1:
            format, record = f"{len(tiles)} tiles of {format}", mosaic(tiles, origin, method)
        else:
            record = on_degrees(*tiles.pop()[:2], origin)
        return FoundGrid(Grid(**arguments_of(record, stated)), format, label)
    except ValueError as error:
        raise in_context(f"{path}: ", error) from None
    except MemoryError:
        raise ValueError(f"{path}: the grid does not fit in the free memory") from None


def _with_subgrids(record: GridRecord) -> list[GridRecord]:
    """A record, after its subgrids, which need not repeat what it says of itself."""
    shared: dict[str, Any] = {"quantity": record.quantity, "unit": record.unit, "crs": record.crs}
    parts = [
        replace(part, **{key: getattr(part, key) or shared[key] for key in shared})
        for part in record.subgrids
    ]
    return [*parts, replace(record, subgrids=[])]


def read_nodes(path: PathLike, *, crs: Any = None, **options: Any) -> Nodes:
    """`read_grid(path).nodes`. The values of one projected GeoTIFF or netCDF file are not read for it."""
    choice = {name: options.get(name) for name in ("columns", "variable", "quantity")}
    files = tile_paths(path)
    if len(files) == 1 and next(grid_files(files[0]))[0] == files[0]:
        with open_grid_file(files[0], **choice) as (_, source), collected():
            header = source.window(slice(0, 0), slice(0, 0))
            record, system = placed(
                replace(header, longitude=source.longitude, latitude=source.latitude), crs
            )
        if system and (nodes := noted_nodes(source_notes(record, system))):
            return nodes
    with collected():
        return find_grid(path, crs=crs, **options).grid.nodes
