"""Writing the formats of other programs through GDAL. Most are several files."""

import errno
import tempfile
from pathlib import Path

import numpy as np

from quadgeo._base.quantities import QUANTITIES
from quadgeo._formats.crs import radius_of
from quadgeo._formats.ellipsoids import is_earth
from quadgeo._formats.extras import import_extra
from quadgeo._formats.geotiff import profile_of
from quadgeo._formats.layers import layer_names
from quadgeo._formats.local import open_raster
from quadgeo._formats.offline import gdal_offline
from quadgeo._formats.overwriting import notes_on, put_in_place
from quadgeo._formats.record import GridRecord

_HOLE = -99999.0


def export(driver: str, dtype: str, record: GridRecord, path: Path) -> None:
    """Write one band. No older file is replaced before all the new ones are complete and read back."""
    rasterio = import_extra("rasterio", "geotiff")
    quantity, profile = QUANTITIES[str(record.quantity)], profile_of(record)
    if (record.values == _HOLE).any() or (np.abs(record.values) > np.finfo(np.float32).max / 4).any():
        raise ValueError(
            f"the format cannot hold these values: they are huge, or {_HOLE:g}, which marks its holes"
        )
    values = np.nan_to_num(record.values[::-1], nan=_HOLE).astype(dtype)
    # These formats know datums by name, not by their constants.
    if record.crs is None and record.ellipsoid and is_earth(record.ellipsoid.semimajor_axis):
        profile["crs"] = "EPSG:4326"
    with gdal_offline(rasterio._base), tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, path.name)
        try:
            with rasterio.open("", "w+", "MEM", count=1, dtype=dtype, nodata=_HOLE, **profile) as image:
                image.write(values, 1)
                image.descriptions, image.units = layer_names(quantity.name, record.is_error), [quantity.unit]
                import_extra("rasterio.shutil", "geotiff").copy(image, draft, driver=driver)
            # GDAL only logs some failures, and some formats bend the cells to fit.
            with open_raster(draft) as image:
                is_whole = np.allclose(image.read(1, masked=True).filled(_HOLE), values, rtol=1e-5, atol=1e-6)
                is_placed = record.crs is None or bool(image.crs and radius_of(image.crs.to_wkt()))
                moved = np.subtract(image.transform[:6], profile["transform"][:6]).reshape(2, 3)
                shift = np.abs(moved) @ [image.width, image.height, 1] / np.abs(image.res)
        except (ValueError, rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError) as error:
            raise OSError(errno.EIO, f"GDAL could not write it: {error}", str(path)) from None
        if not is_whole:
            raise OSError(errno.EIO, "GDAL did not write all the values: is the disk full?", str(path))
        if not is_placed:
            raise ValueError(f"{path}: the format has no words for this coordinate system: use netcdf")
        if shift.max() > 0.01:
            raise ValueError(f"{path}: the format cannot hold these cells, perhaps as they are not square")
        put_in_place(
            {path.with_name(part.name): part for part in Path(folder).iterdir()}, path, notes_on(path)
        )
