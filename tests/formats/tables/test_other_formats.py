"""Workbooks and GIS files. What we write is read back by the library itself, and the other way round."""

import json
import struct
import warnings
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

from quadgeo._formats.tables.read import parse_table, read_table
from quadgeo._formats.tables.write import write_table

TYPED = "name,lon,lat,h,H\n007,350.5,45.25,1200,1150.5\n=A1,,,,\nZürich,8.5,47.5,400,\n"
RESULT = {"gravity_disturbance": np.array([-0.125, np.nan, 3.0])}


def typed():
    return parse_table(TYPED.encode())


def points(path, **options):
    return np.transpose(read_table(path, **options).coordinates(allow_missing=True))


@pytest.fixture
def book(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def save(**sheets):
        made = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = made.create_sheet(name)
            for row in rows:
                sheet.append(row)
            sheet["B4"].number_format = "000"
        made.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def test_the_sheet_of_points_is_found_and_read_as_shown(book):
    path = book(
        notes=[["Readings"], [1, 2], [3, 4]],
        survey=[
            ["Survey of 2024"],
            [],
            [None, "Station", "Date", "Lat", "Lon", "Height\n(ft)"],
            [None, 7, datetime(2024, 5, 1), timedelta(hours=45, minutes=30), 10.125, 1.125],
            [None, "B", None, "46,5", "11,5", "2,5"],
        ],
    )
    np.testing.assert_allclose(points(path), [[10.125, 45.5, 1.125 * 0.3048], [11.5, 46.5, 2.5 * 0.3048]])
    assert read_table(path).columns[:2] == [["007", "B"], ["2024-05-01", ""]]


def test_several_sheets_of_points_are_asked_about(book):
    path = book(May=[["lon", "lat", "h"], [1, 2, 3]], June=[["lon", "lat", "h"], [4, 5, "=2*3"]])
    with pytest.raises(ValueError, match=r"several sheets could hold the points \(May, June\)"):
        read_table(path)
    assert points(path, sheet="may").tolist() == [[1, 2, 3]]
    with pytest.raises(ValueError, match=r"sheet June, row 2: h '=2\*3' is not a number"):
        points(path, sheet="June")
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match="workbook cannot be read"):
        read_table(path)


def test_a_workbook_holds_numbers_and_text_but_no_formula(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    write_table(tmp_path / "out.xlsx", typed(), RESULT)
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [cell.value for cell in sheet[2]] == ["007", 350.5, 45.25, 1200, 1150.5, -0.125]
    assert (sheet["A3"].value, sheet["A3"].data_type, sheet["F3"].value) == ("=A1", "s", None)


def geojson(path, *places, crs=None, **properties):
    features = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": place and {"type": "Point", "coordinates": place},
        }
        for place in places
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return path


def test_geojson_places_come_from_the_geometry(tmp_path):
    path = tmp_path / "in.json"
    found = points(geojson(path, [10, 45, 300], None, longitude=3, X=1, Y=2))
    np.testing.assert_array_equal(found, [[10, 45, 300], [np.nan] * 3])
    assert points(geojson(path, [10, 45, 0], elev_ft=1000)).tolist() == [[10, 45, 304.8]]
    with pytest.raises(ValueError, match=r"could be the height \(elevation, height\)"):
        points(geojson(path, [10, 45, 300], elevation=250))
    with pytest.raises(ValueError, match="is a link, which is not followed"):
        points(geojson(path, [10, 45], crs={"type": "link", "properties": {"href": "local.prj"}}))
    with pytest.raises(ValueError, match="projected coordinates"):
        points(geojson(path, [500000, 0, 3]))
    path.write_text(geojson(path, [[1, 2], [3, 4]]).read_text().replace("Point", "LineString"))
    with pytest.raises(ValueError, match="feature 1 is a LineString"):
        points(path)


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp"])
def test_gdal_reads_what_is_written(tmp_path, suffix):
    pyogrio = pytest.importorskip("pyogrio")
    path = tmp_path / f"out{suffix}"
    with warnings.catch_warnings(record=True, action="always") as caught:
        write_table(path, typed(), RESULT)
    assert ["H as H_2" in str(each.message) for each in caught] == [True] * (suffix != ".geojson")
    about, _, shapes, fields = pyogrio.raw.read(path)
    assert (about["crs"], shapes[1]) == ("EPSG:4326", None)
    assert struct.unpack("<2d", shapes[0][5:]) == (-9.5, 45.25)
    assert fields[0].tolist() == ["007", "=A1", "Zürich"]
    np.testing.assert_array_equal(fields[-1], RESULT["gravity_disturbance"])
    np.testing.assert_array_equal(points(path), [[-9.5, 45.25, 1200], [np.nan] * 3, [8.5, 47.5, 400]])


def write_layer(path, **options):
    shapes = np.array([struct.pack("<BI3d", 1, 1001, 500000, 0, 120.5)], object)
    options |= {"geometry_type": "Point Z", "crs": "EPSG:32632"}
    pytest.importorskip("pyogrio").raw.write(path, shapes, [np.array([12])], ["station"], **options)


def test_a_shapefile_brings_its_crs_and_keeps_it(tmp_path):
    write_layer(tmp_path / "in.shp")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("in.*"):
            archive.write(part, f"survey/{part.name.upper()}")
    for name in "in.shp", "all.zip":
        np.testing.assert_allclose(points(tmp_path / name), [[9, 0, 120.5]], atol=1e-9)
    write_table(tmp_path / "out.gpkg", read_table(tmp_path / "in.shp"), {})
    about, _, shapes, _ = pytest.importorskip("pyogrio").raw.read(tmp_path / "out.gpkg")
    assert (about["crs"], struct.unpack("<2d", shapes[0][5:])) == ("EPSG:32632", (500000, 0))
    (tmp_path / "in.dbf").unlink()
    with pytest.raises(ValueError, match=r"needs its \.dbf"):
        read_table(tmp_path / "in.shp")


def test_layers_are_asked_about(tmp_path):
    for layer in "May", "June":
        write_layer(tmp_path / "in.gpkg", layer=layer)
    with pytest.raises(ValueError, match="several layers"):
        read_table(tmp_path / "in.gpkg")
    assert read_table(tmp_path / "in.gpkg", sheet="June").columns[0] == ["12"]


def test_a_shortened_name_keeps_its_feet(tmp_path):
    pytest.importorskip("pyogrio")
    with pytest.warns(UserWarning, match="elevation_ft as elevati_ft"):
        write_table(tmp_path / "out.shp", parse_table(b"lon,lat,elevation_ft\n1,2,1000"), {})
    assert points(tmp_path / "out.shp", columns="height=elevati_ft").tolist() == [[1, 2, 304.8]]


def test_a_shapefile_in_degrees_keeps_the_unit_of_its_heights(tmp_path):
    shape = np.array([struct.pack("<BI3d", 1, 1001, -105.25, 39.5, 3937)], object)
    options = {"geometry_type": "Point Z", "crs": "EPSG:4269+6360"}
    pytest.importorskip("pyogrio").raw.write(tmp_path / "in.shp", shape, [np.arange(1)], ["id"], **options)
    assert read_table(tmp_path / "in.shp").numbers("height") == pytest.approx([1200])


def test_a_zipped_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "points.zip", "w") as archive:
        archive.writestr("points.csv", "lon,lat,h\n9,47,120\n")
        archive.writestr("__MACOSX/._points.csv", b"\0\5")
    np.testing.assert_array_equal(points(tmp_path / "points.zip"), [[9, 47, 120]])


def test_depths_stay_depths_in_the_output(tmp_path):
    (tmp_path / "in.csv").write_text("lon,lat,z\ndeg,deg,m down\n9,47,120\n")
    write_table(tmp_path / "out.csv", read_table(tmp_path / "in.csv"), {})
    np.testing.assert_array_equal(points(tmp_path / "out.csv"), [[9, 47, -120]])
