"""Writing GeoTIFF, and our own tag in it. Geoids follow PROJ's profile for geodetic grids."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from quadgeo._base.quantities import QUANTITIES
from quadgeo._formats import ellipsoids
from quadgeo._formats.cf.attributes import VERSION_ATTRIBUTE, version_of
from quadgeo._formats.crs import radius_of
from quadgeo._formats.extras import import_extra
from quadgeo._formats.labels import GEOIDS
from quadgeo._formats.layers import layer_names
from quadgeo._formats.offline import gdal_offline
from quadgeo._formats.record import GridRecord
from quadgeo._formats.spacing import step_of

# Holds as JSON what GeoTIFF has no place for.
_TAG = "quadgeo_grid"
_PROJ_GEOID_BAND = "geoid_undulation"


def recognises(data: bytes) -> bool:
    """Whether `data` is a TIFF or BigTIFF file."""
    return data.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def apply_tag(record: GridRecord, tags: Mapping[str, str]) -> None:
    """Put into the record of one of our own files what its tag says."""
    try:
        fields = json.loads(tags[_TAG])
        record.quantity, record.sampling = QUANTITIES[fields["quantity"]].name, fields["sampling"]
        record.ellipsoid, record.metadata = (
            ellipsoids.from_json(fields["ellipsoid"]),
            dict(fields["metadata"]),
        )
        record.height = float(fields["height"]) if record.height is None else record.height
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"the tag {_TAG} is damaged") from None


def profile_of(record: GridRecord) -> dict[str, Any]:
    """The size and place of a complete record, for rasterio. Its rows run from the north."""
    rasterio = import_extra("rasterio", "geotiff")
    ellipsoid, (x_per_row, y_per_column) = record.ellipsoid, record.skew
    assert ellipsoid is not None
    axes = (step_of(record.longitude), -x_per_row, y_per_column, -step_of(record.latitude))
    x = record.longitude[0] + x_per_row * (record.latitude.size - 1) - (axes[0] + axes[1]) / 2
    y = record.latitude[-1] - (axes[2] + axes[3]) / 2
    shape = f"+a={float(ellipsoid.semimajor_axis)!r} +f={float(ellipsoid.flattening)!r}"
    return {
        "width": record.longitude.size,
        "height": record.latitude.size,
        "crs": record.crs or f"+proj=longlat {shape}",
        "transform": rasterio.Affine(axes[0], axes[1] + 0.0, x, *axes[2:], y),
    }


def write(record: GridRecord, path: Path) -> None:
    """Write double-precision bands: the values or their components, and then the heights if they vary."""
    rasterio = import_extra("rasterio", "geotiff")
    quantity, ellipsoid = QUANTITIES[str(record.quantity)], record.ellipsoid
    assert ellipsoid is not None
    is_geoid, has_surface = (
        quantity.name in GEOIDS and not record.is_error,
        isinstance(record.height, np.ndarray),
    )
    layers = record.values.reshape(-1, *record.values.shape[-2:])
    names = (_PROJ_GEOID_BAND,) if is_geoid else layer_names(quantity.name, record.is_error)
    unit = "metre" if quantity.unit == "m" else quantity.unit
    bands = [(name, unit, layer) for name, layer in zip(names, layers, strict=True)]
    if has_surface:
        bands.append(("height", "metre", np.asarray(record.height)))
    fields = {
        "quantity": quantity.name,
        "height": None if has_surface else record.height,
        "ellipsoid": ellipsoids.to_json(ellipsoid),
        "sampling": record.sampling,
        "metadata": record.metadata,
    }
    tags = {
        VERSION_ATTRIBUTE: version_of(record),
        # GDAL would unescape anything that looks like an XML entity.
        _TAG: json.dumps(fields).replace("&", r"\u0026"),
        "AREA_OR_POINT": "Point" if record.sampling == "point" else "Area",
        **({"TYPE": "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL"} if is_geoid else {}),
    }
    profile = {
        "driver": "GTiff",
        "count": len(bands),
        "dtype": "float64",
        "nodata": np.nan,
        **profile_of(record),
    }
    storage = {"compress": "deflate", "predictor": 3, "interleave": "band", "bigtiff": "if_safer"}
    # Built in memory, because GDAL only logs a failure to write.
    with gdal_offline(rasterio._base), rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.MemoryFile() as memory:
        with memory.open(**profile, **storage, tiled=min(layers.shape[1:]) > 256) as image:
            image.update_tags(**tags)
            image.descriptions, image.units = [band[0] for band in bands], [band[1] for band in bands]
            for number, (_, _, layer) in enumerate(bands, start=1):
                image.write(layer[::-1], number)
        with memory.open() as image:
            if record.crs and not (image.crs and radius_of(image.crs.to_wkt())):
                raise ValueError("GeoTIFF has no words for this coordinate system: use netcdf")
        path.write_bytes(memory.getbuffer())
