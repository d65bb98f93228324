"""What GIS programs note in files beside a grid whose own format has no place for it."""

import re
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from quadgeo._base.files import read_bytes, uncompressed_name
from quadgeo._formats import ellipsoids
from quadgeo._formats.crs import radius_of
from quadgeo._formats.labels import label_record, unit_in_label
from quadgeo._formats.local import open_raster
from quadgeo._formats.record import GridRecord, equals_mark, with_holes
from quadgeo._formats.tables.decoding import decode
from quadgeo._formats.units import stated_unit


def _text_beside(path: Path, suffix: str, *, replacing: bool = False) -> str:
    plain = uncompressed_name(path)
    stems = [plain.stem, plain.name] if replacing else [path.name, plain.name]
    names = (path.with_name(stem + ending) for stem in stems for ending in (suffix, suffix.upper()))
    return next((decode(read_bytes(name)) for name in names if name.is_file() and name != path), "")


def _notes(path: Path) -> tuple[ElementTree.Element, ElementTree.Element, float, float, float]:
    """GDAL's .aux.xml, its first band, and that band's mark for holes, scale and offset."""
    try:
        notes = ElementTree.fromstring(_text_beside(path, ".aux.xml").strip() or "<none/>")
        band = next(iter(notes.findall("PAMRasterBand")), ElementTree.Element("none"))
        hole, scale, offset = (
            float(band.findtext(name) or default)
            for name, default in (("NoDataValue", "nan"), ("Scale", 1), ("Offset", 0))
        )
    except (ElementTree.ParseError, ValueError) as error:
        raise ValueError(f"its side file {path.name}.aux.xml is damaged: {error}") from None
    return notes, band, hole, scale, offset


def refuse_scale_beside(path: Path) -> None:
    """For a file that could state a scale and does not. GDAL ignores the side file's, so it may be stale."""
    *_, scale, offset = _notes(path)
    if (scale, offset) != (1, 0):
        raise ValueError(
            f"it states no scale, but {path.name}.aux.xml gives a scale of {scale:g} and an offset of "
            f"{offset:g}: remove that, or put them into the file with gdal_translate -a_scale -a_offset"
        )


def apply_side_files(record: GridRecord, path: Path, *, scaled: bool = False) -> None:
    """Add what a .prj, GDAL's .aux.xml and Geosoft's .xml say. `scaled` values need no scale or mark."""
    notes, band, hole, scale, offset = _notes(path)
    if len(band) and not scaled:
        record.values = with_holes(record.values, equals_mark(record.values, hole)) * scale + offset
    description = band.findtext("Description") or ""
    record.unit = stated_unit(band.findtext("UnitType")) or record.unit or unit_in_label(description)
    if description and not (record.quantity or record.other_quantity):
        label_record(record, [description], [description], ours=False)

    code = re.search(
        r'wellknown_epsg=(?:"|&quot;)(\d+)', _text_beside(path, ".xml").split("<georeference")[-1]
    )
    text = notes.findtext("SRS") or _text_beside(path, ".prj", replacing=True).strip()
    if re.match(r"(?i)Projection\s", text):
        heights = re.search(r"(?im)^Zunits\s+(FEET|METERS)", text)
        record.unit = record.unit or (heights[1] if heights else None)
        text = "" if re.match(r"(?i)Projection\s+GEOGRAPHIC", text) else _from_arc_info(text)
    if re.match("LOCAL_CS|ENGCRS", text):
        record.not_degrees = "its coordinate system is a local one"
    elif record.crs is None and (text or code):
        record.crs = text or f"EPSG:{code and code[1]}"
        if record.ellipsoid is None and (radius := radius_of(text)):
            ellipsoids.note_body(record, radius)


def _from_arc_info(text: str) -> str:
    """Well-known text for the keywords of an old .prj file, which GDAL reads only beside a raster."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cell.prj").write_text(text, "utf-8")
        Path(folder, "cell.asc").write_text("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n")
        with open_raster(Path(folder, "cell.asc")) as image:
            return str(image.crs.to_wkt()) if image.crs else "LOCAL_CS"
