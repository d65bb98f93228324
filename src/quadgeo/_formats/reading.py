"""The one place that tells grid formats apart, by their content."""

import io
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

from quadgeo._base.diagnostics import Kind, diagnostic_of, in_context
from quadgeo._base.files import PathLike, read_bytes
from quadgeo._formats import (
    byn,
    esri,
    gdal,
    gdf,
    geosoft,
    geotiff,
    grass,
    gravsoft,
    hdf5,
    isg,
    netcdf3,
    noaa,
    pgm,
    surfer,
    xyz,
)
from quadgeo._formats.appearance import looks_like
from quadgeo._formats.cf.dataset import Dataset
from quadgeo._formats.cf.decode import CfGrid
from quadgeo._formats.local import UnknownToGdalError
from quadgeo._formats.record import GridRecord, GridSource, NotAGridError
from quadgeo._formats.sidecars import apply_side_files, refuse_scale_beside, uncompressed_name
from quadgeo._formats.tables.decoding import decode
from quadgeo._formats.text import HEAD

IS_A_MODEL = Kind(
    "is_a_model", "this is a spherical-harmonic model, not a grid: open it with {call:read_model}"
)

# Formats with a signature come before those that are known only by plausible numbers.
_BINARY_FORMATS = (
    ("Surfer binary", surfer.recognises_binary, surfer.read_binary),
    ("GeographicLib .pgm", pgm.recognises, pgm.read),
    ("Geosoft .grd", geosoft.recognises, geosoft.read),
    ("NGS .bin", noaa.recognises_ngs, noaa.read_ngs),
    ("BYN", byn.recognises, byn.read),
    ("GTX", noaa.recognises_gtx, noaa.read_gtx),
)
_TEXT_FORMATS = (
    ("Surfer text", surfer.recognises_text, surfer.read_text),
    ("ESRI ASCII", esri.recognises, esri.read),
    ("GRASS ASCII", grass.recognises, grass.read),
    ("ISG", isg.recognises, isg.read),
    ("ICGEM .gdf", gdf.recognises, gdf.read),
)
_MODEL = re.compile(
    r"(?im)^[ \t]*(\w*gravity_constant\s|(gfct?|GRCOF2|GRCOEF)[ \t]+\d+[ \t]+\d+\s|earth_gravity_param *:)"
)
_COMPRESSED = (b"\x1f\x8b\x08", b"\xfd7zXZ\x00")
# By a word in what a file looks like.
_ADVICE = {
    "archive": "unpack it",
    "web page": "fetch the file again",
    "LFS": "run git lfs pull",
    "point cloud": "make a DEM of it first, as PDAL can",
    "XML": "give the raster that it describes. Only local files are read, not services",
    "picture": "get the grid that it was drawn from",
}
_TABLES = re.compile("workbook|shapefile|JSON|GeoPackage")


class _File:
    """A file that may be compressed or a pipe, read no further than it has to be."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path, self._stack = path, stack
        # A look at the start of a pipe would use it up.
        self.is_plain = path.is_file()
        if self.is_plain:
            with path.open("rb") as stream:
                self.head = stream.read(HEAD)
            self.is_plain = not self.head.startswith(_COMPRESSED)
        if not self.is_plain:
            self.head = self.data[:HEAD]
        self.name = path if self.is_plain else uncompressed_name(path)
        # Text has no control codes but for its layout, in any encoding.
        try:
            self.is_text = not re.search("[\0-\x08\x0e-\x19]", decode(self.head[:4096]))
        except ValueError:
            self.is_text = False

    @cached_property
    def data(self) -> bytes:
        return read_bytes(self.path)

    @cached_property
    def on_disk(self) -> Path:
        """The file as GDAL needs it: uncompressed, under its own name and with its side files."""
        if self.is_plain:
            return self.path
        folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        for side in self.path.parent.iterdir() if self.path.is_file() else ():
            if side.name.startswith(self.name.stem + ".") and side.is_file() and side.stat().st_size < 2**20:
                shutil.copyfile(side, folder / side.name)
        (folder / self.name.name).write_bytes(self.data)
        return folder / self.name.name


@contextmanager
def open_grid_file(
    path: PathLike,
    *,
    columns: Sequence[str] | None = None,
    variable: str | None = None,
    quantity: str | None = None,
    shown: str | None = None,
) -> Iterator[tuple[str, GridSource]]:
    """The name of a file's format and the grid in it. A ValueError in the block gains the file's name.

    `columns` are those of a table with no header. `variable`, or else `quantity`, picks one of several grids.
    Messages call the file `shown`.
    """
    stack, context, format = ExitStack(), f"{shown or path}: ", ""
    file = _File(Path(path), stack)
    try:
        with stack:
            format, source = _open(file, stack, columns, variable, quantity)
            yield format, source
    except ValueError as error:
        # Eastings with no CRS are no grid, but can still be described as points.
        lacks_crs = format == "XYZ" and diagnostic_of(error).kind == "no_crs"
        is_table = lacks_crs or isinstance(error, NotAGridError)
        raise in_context(context, error, NotAGridError if is_table else ValueError) from None
    except MemoryError:
        raise ValueError(f"{context}the grid does not fit in the free memory") from None


def is_plain_hdf5(path: Path) -> bool:
    """Whether a file is HDF5 that is neither compressed nor a pipe."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(hdf5.MAGIC)) == hdf5.MAGIC


def _open(
    file: _File, stack: ExitStack, columns: Sequence[str] | None, variable: str | None, quantity: str | None
) -> tuple[str, GridSource]:
    def through_gdal() -> tuple[str, GridSource]:
        return stack.enter_context(gdal.open_grid(file.on_disk, variable, quantity))

    def as_cf(dataset: Dataset) -> GridSource:
        if not any(
            {"scale_factor", "add_offset"} & set(each.attributes) for each in dataset.variables.values()
        ):
            refuse_scale_beside(file.path)
        return CfGrid(dataset, variable, quantity)

    head, suffix = file.head, file.name.suffix.lower()
    if not suffix and not file.is_text and (header := Path(f"{file.path}.ers")).is_file():
        return stack.enter_context(gdal.open_grid(header, variable, quantity))
    if head.startswith(hdf5.MAGIC) and suffix != ".bag":
        stream = stack.enter_context(file.path.open("rb")) if file.is_plain else io.BytesIO(file.data)
        return "HDF5/netCDF-4", as_cf(stack.enter_context(hdf5.open_dataset(stream)))
    if netcdf3.recognises(head):
        return "netCDF-3", as_cf(netcdf3.read_dataset(file.data))
    if geotiff.recognises(head) or (file.is_text and gdal.recognises_text(head, file.name)):
        return through_gdal()
    if suffix in gdal.SUFFIXES and not file.is_text and (suffix == ".hgt" or find_spec("rasterio")):
        with suppress(UnknownToGdalError):
            return through_gdal()
    if found := _read_own_format(file, columns, variable, quantity):
        apply_side_files(found[1], file.path, scaled=found[0] in ("BYN", "GeographicLib .pgm"))
        return found
    kind = looks_like(head)
    if find_spec("rasterio") and (kind is None or re.search("raster|picture|GeoPackage", kind)):
        with suppress(UnknownToGdalError):
            return through_gdal()
    raise _unknown(kind, suffix)


def _read_own_format(
    file: _File, columns: Sequence[str] | None, variable: str | None, quantity: str | None
) -> tuple[str, GridRecord] | None:
    for name, recognises_data, read_data in _BINARY_FORMATS:
        if recognises_data(file.head):
            return name, read_data(file.data)
    kind = looks_like(file.head)
    if kind and "workbook" in kind:
        return "XYZ", xyz.read(file.data, columns=columns)
    # A table may start with a station that is called P5 or PAR1.
    is_document = kind and re.search("PDF|XML|JSON|web page|LFS", kind)
    if is_document or (not file.is_text and (kind or b"\0" in file.head[:4096])):
        return None
    text = decode(file.data)
    if not text or text.isspace():
        raise ValueError("the file is empty")
    for name, recognises_text, read_text in _TEXT_FORMATS:
        if recognises_text(text):
            return name, read_text(text)
    if _MODEL.search(text, 0, HEAD):
        raise IS_A_MODEL().exception()
    # The first row of a table could pass for one of these labels.
    if columns is None and noaa.recognises_text(text):
        return "NGS or GSI text", noaa.read_text(text)
    if columns is None and gravsoft.recognises(text):
        return "GRAVSOFT", gravsoft.read(text, variable, quantity)
    del text
    return ("XYZ", xyz.read(file.data, columns=columns)) if file.is_text or b"\n" in file.head[:200] else None


def _unknown(kind: str | None, suffix: str) -> ValueError:
    if kind and _TABLES.search(kind):
        return NotAGridError(f"this looks like {kind}, not a grid: are the grid and the points swapped?")
    advice = next(
        (words for word, words in _ADVICE.items() if word in (kind or "")), "save it as GeoTIFF or netCDF"
    )
    if suffix == ".hgt":
        advice = "an SRTM tile must keep its name, such as N39W106.hgt, and its full size"
    elif kind is None or "raster" in kind:
        advice = f"if it is bare values, put its header (.hdr or .ers) beside it, or else {advice}"
        if not find_spec("rasterio"):
            advice += ". Many more formats are read after pip install 'quadgeo[geotiff]'"
    return ValueError(f"not a known binary grid format{f': it looks like {kind}' if kind else ''}; {advice}")
