"""What a file looks like, for the message that refuses it."""

import re

# The first match wins.
_SIGNATURES = {
    rb"II[*+]\0|MM\0[*+]": "a TIFF raster",
    rb"\x89HDF\r\n": "an HDF5 or netCDF-4 file",
    rb"CDF[\x01\x02\x05]": "a netCDF file",
    rb"\x0e\x03\x13\x01": "an HDF4 file",
    rb"EHFA_HEADER_TAG": "an Erdas Imagine raster",
    rb"DS[BR]B": "a Surfer grid",
    rb"GRIB": "a GRIB raster",
    rb"SQLite format 3\0": "a GeoPackage or another SQLite database",
    rb"\0\0\x27\x0a\0{20}": "a shapefile",
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook or another Office document",
    rb"PK\x03\x04.{26}(\[Content_Types|_rels/|xl/|docProps/|mimetype)": "a workbook or an Office document",
    rb"PK\x03\x04": "a zip archive",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!": "a RAR archive",
    rb"BZh\d1AY": "a bzip2 archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb"\x1f\x9d": "a Unix .Z archive",
    rb".{257}ustar": "a tar archive",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|P[56]\s": "a picture",
    rb"LASF": "a LAS or LAZ point cloud",
    rb"!CBD": "a Geosoft database",
    rb"PAR1": "a Parquet table",
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x7fELF|MZ\x90\0": "a program",
    rb"version https://git-lfs": "a Git LFS pointer that stands for a file not yet fetched",
    rb"(\xef\xbb\xbf)?\s*(?i:<!doctype html|<html)": "a web page, as a failed download leaves",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|[A-Za-z_]{3,}[ >].*(</|/>))": "an XML document",
    rb'(\xef\xbb\xbf)?\s*\{\s*"': "a JSON or GeoJSON document",
}


def looks_like(data: bytes) -> str | None:
    """A kind of file, such as "a PDF document", if its first bytes give one away."""
    return next(
        (kind for start, kind in _SIGNATURES.items() if re.match(start, data[:1024], re.DOTALL)), None
    )
