"""The one place that tells grid formats apart, by their content."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from quadgeo._base.diagnostics import Kind, in_context
from quadgeo._base.files import PathLike, read_bytes
from quadgeo._formats import byn, esri, gdf, geotiff, gravsoft, hdf5, isg, netcdf3, noaa, surfer, xyz
from quadgeo._formats.cf.decode import CfGrid
from quadgeo._formats.record import GridRecord, GridSource, projected
from quadgeo._formats.tables.decoding import decode
from quadgeo._formats.text import HEAD

IS_A_MODEL = Kind(
    "is_a_model", "this is a spherical-harmonic model, not a grid: open it with {call:read_model}"
)

# Formats with a signature come before those that are known only by plausible numbers.
_BINARY_FORMATS = (
    ("Surfer binary", surfer.recognises_binary, surfer.read_binary),
    ("NGS .bin", noaa.recognises_ngs, noaa.read_ngs),
    ("BYN", byn.recognises, byn.read),
    ("GTX", noaa.recognises_gtx, noaa.read_gtx),
)
_TEXT_FORMATS = (
    ("Surfer text", surfer.recognises_text, surfer.read_text),
    ("ESRI ASCII", esri.recognises, esri.read),
    ("ISG", isg.recognises, isg.read),
    ("ICGEM .gdf", gdf.recognises, gdf.read),
)
_MODEL = re.compile(r"(?im)^[ \t]*(\w*gravity_constant\s|gfct?[ \t]+\d+[ \t]+\d+\s)")


@contextmanager
def open_grid_file(
    path: PathLike,
    *,
    columns: Sequence[str] | None = None,
    variable: str | None = None,
    quantity: str | None = None,
) -> Iterator[tuple[str, GridSource]]:
    """The name of a file's format and the grid in it. A ValueError in the block gains the file's name.

    `columns` are those of a table with no header. `variable`, or else `quantity`, picks one of several grids.
    """
    with ExitStack() as stack:
        data = None if is_plain_hdf5(Path(path)) else read_bytes(path)
        try:
            if data is None or data.startswith(hdf5.MAGIC):
                stream = stack.enter_context(Path(path).open("rb")) if data is None else io.BytesIO(data)
                dataset = stack.enter_context(hdf5.open_dataset(stream))
                yield "HDF5/netCDF-4", CfGrid(dataset, variable, quantity)
            elif netcdf3.recognises(data):
                yield "netCDF-3", CfGrid(netcdf3.read_dataset(data), variable, quantity)
            elif geotiff.recognises(data):
                yield "GeoTIFF", geotiff.read(data, variable, quantity)
            else:
                _refuse_projection_file(Path(path))
                yield _read_single_grid(data, columns)
        except xyz.NotAGridError as error:
            raise in_context(f"{path}: ", error, xyz.NotAGridError) from None
        except ValueError as error:
            raise in_context(f"{path}: ", error) from None
        except MemoryError:
            raise ValueError(f"{path}: the grid does not fit in the free memory") from None


def is_plain_hdf5(path: Path) -> bool:
    # A look at the start of a pipe would use it up.
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(hdf5.MAGIC)) == hdf5.MAGIC


def _refuse_projection_file(path: Path) -> None:
    """GIS programs put the coordinate system of the simpler formats in a .prj file beside them."""
    beside = (path.with_suffix("") if path.suffix in (".gz", ".xz") else path).with_suffix(".prj")
    if beside.is_file() and re.search(
        rb"(?i)PROJC(R)?S\[|^\s*Projection\s+(?!\s|GEOGRAPHIC)", read_bytes(beside)[:HEAD]
    ):
        raise projected(f"so says {beside.name}")


def _read_single_grid(data: bytes, columns: Sequence[str] | None) -> tuple[str, GridRecord]:
    for name, recognises_data, read_data in _BINARY_FORMATS:
        if recognises_data(data):
            return name, read_data(data)
    if data.startswith(b"PK\x03\x04"):
        raise ValueError("this is a zip archive or a spreadsheet: unpack it, or save it as CSV")
    try:
        text = decode(data)
    except ValueError as error:
        raise in_context("not a known binary grid format, and ", error) from None
    if not text or text.isspace():
        raise ValueError("the file is empty")
    for name, recognises_text, read_text in _TEXT_FORMATS:
        if recognises_text(text):
            return name, read_text(text)
    if _MODEL.search(text, 0, HEAD):
        raise IS_A_MODEL().exception()
    # The first row of a table of six columns could pass for a GRAVSOFT label.
    if columns is None and gravsoft.recognises(text):
        return "GRAVSOFT", gravsoft.read(text)
    del text
    return "XYZ", xyz.read(data, columns=columns)
