"""No output costs an input, another output, or anything else that its file holds."""

import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pytest
from fixtures.rasters import write_raster

import quadgeo as qg

pyogrio, pyproj, openpyxl = map(pytest.importorskip, ("pyogrio", "pyproj", "openpyxl"))

CELLS = (1000, 0, 495e3, 0, -1000, 5004e3)
VRT = """<VRTDataset rasterXSize="9" rasterYSize="9"><SRS>EPSG:32632</SRS>
<GeoTransform>495000, 1000, 0, 5004000, 0, -1000</GeoTransform><VRTRasterBand dataType="Float32" band="1">
<SimpleSource><SourceFilename relativeToVRT="1">{}</SourceFilename></SimpleSource>
</VRTRasterBand></VRTDataset>"""
POINT = struct.pack("<BI2d", 1, 1, 9, 45)
SAMPLE = "sample utm.asc st.csv --quantity elevation"
SYNTH = "synth EGM2008 -t potential --degrees 2:4"
NODES = f"{SYNTH} --region 0/1/0/1 --spacing 0.5"


@pytest.fixture
def files(shell):
    Path("tiles").mkdir()
    drivers = {
        "utm.asc": "AAIGrid",
        "raw.bil": "EHdr",
        "tiles/a.tif": "GTiff",
        "r.grd": "RRASTER",
        "e.ers": "ERS",
    }
    for name, driver in drivers.items():
        write_raster(Path(name), np.full((9, 9), 500, "f4"), CELLS, "EPSG:32632", driver)
    Path("inner.vrt").write_text(VRT.format("tiles/a.tif"))
    Path("outer.vrt").write_text(VRT.format("inner.vrt"))
    Path("zone.prj").write_text(pyproj.CRS(32632).to_wkt())
    Path("st.csv").write_text("lon,lat,height,bouguer\n9,45.15,500,1\n9.01,45.14,500,2\n9.02,45.16,500,4\n")
    Path("dem.csv").write_text("lon,lat,elevation\n9,45,1\n10,45,1\n9,46,1\n10,46,1\n")
    Path("twin.csv").hardlink_to("st.csv")
    shell.ok("convert st.csv shape.shp")
    return shell


@pytest.mark.parametrize(
    ("command", "lost"),
    [
        (f"{SAMPLE} -o utm.shp", "utm.prj"),
        (f"{SAMPLE} -o utm.prj", "utm.prj"),
        (f"{SAMPLE} -o twin.csv", "st.csv"),
        (f"{SAMPLE} --grid-crs zone.prj -o zone.shp", "zone.prj"),
        (f"{SYNTH} shape.shp -o shape.cpg", "shape.cpg"),
        ("grid st.csv --like dem.csv -o o.nc --residuals dem.csv", "dem.csv"),
        ("grid st.csv --spacing 0.01 --height dem.csv --residuals dem.csv", "dem.csv"),
        ("convert raw.bil raw.hdr --format xyz --quantity elevation", "raw.hdr"),
        ("convert r.grd r.gri --quantity elevation", "r.gri"),
        ("convert e.ers e --quantity elevation", "e"),
        ("convert outer.vrt tiles/a.tif --quantity elevation", "a.tif"),
        ("convert tiles tiles/a.tif --quantity elevation", "a.tif"),
        ("convert tiles/*.tif tiles/a.tif --quantity elevation", "a.tif"),
    ],
)
def test_whatever_is_read_is_guarded(files, command, lost):
    message = files.refuses(command)
    assert "would overwrite the input" in message and f"{lost}: choose another" in message


def test_outputs_are_guarded_against_each_other(files):
    for output, residuals in ("o.asc", "o.shp"), ("o.xyz", "o_error.xyz"), ("o.csv", "tiles/../O.csv"):
        assert "need the same file" in files.refuses(f"grid st.csv -o {output} --residuals {residuals}")


def test_the_side_files_of_a_dataset_that_is_not_read_stay_too(files):
    assert "would replace utm.prj" in files.refuses(f"{SYNTH} st.csv -o utm.shp")
    assert "would replace raw.hdr" in files.refuses(f"{NODES} -o raw --format envi")
    for suffix in ".shp", ".shx", ".dbf":
        Path(f"shape{suffix}").rename(f"utm{suffix}")
    assert "would replace utm.prj" in files.refuses(f"{SAMPLE} -o utm.shp")


def test_an_output_replaces_its_own_side_files(files):
    for command in (
        "convert st.csv st.shp",
        f"{SYNTH} st.csv -o st.shp",
        f"{NODES} -o a.asc",
        "convert a.asc a.bil",
    ):
        files.ok(command)
    assert "potential" in pyogrio.read_info("st.shp")["fields"]


def add_layer(name, kind="Point", shape=POINT):
    shapes = np.array([shape], object)
    pyogrio.raw.write(
        "project.gpkg", shapes, [np.array([7])], ["a"], layer=name, geometry_type=kind, crs="EPSG:4326"
    )


def test_a_geopackage_gains_a_layer_and_keeps_its_others(files):
    write_raster(Path("map.gpkg"), np.full((9, 9), 500, "f4"), CELLS, "EPSG:32632", "GPKG")
    Path("map.gpkg").rename("project.gpkg")
    files.ok("convert st.csv project.gpkg")
    add_layer("wells")
    files.ok(f"{SYNTH} points.csv -o project.gpkg")
    assert sorted(pyogrio.list_layers("project.gpkg")[:, 0]) == ["project", "wells"]
    assert pyogrio.read_info("project.gpkg", "project")["features"] == 2
    assert pyogrio.raw.read("project.gpkg", "wells")[3][0].tolist() == [7]
    assert np.nanmax(qg.read_grid("project.gpkg", quantity="elevation").values) == pytest.approx(500)


def test_a_geopackage_that_is_open_or_has_other_shapes_under_the_name_is_refused(files):
    add_layer("Project", "LineString", b"\1" + struct.pack("<2I4d", 2, 2, 9, 45, 10, 46))
    assert "holds the layer Project" in files.refuses("convert st.csv project.gpkg")
    with closing(sqlite3.connect("project.gpkg")) as gis:
        gis.executescript("PRAGMA journal_mode=WAL; CREATE TABLE edit (a)")
        assert "has it open" in files.refuses("convert st.csv project.gpkg")


def test_a_workbook_with_other_sheets_is_not_replaced(files):
    for _ in range(2):
        files.ok("convert st.csv book.xlsx")
    book = openpyxl.load_workbook("book.xlsx")
    book.create_sheet("notes")
    book.save("book.xlsx")
    assert "holds 2 sheets" in files.refuses("convert st.csv book.xlsx")


def test_a_file_of_several_grids_or_groups_is_not_replaced(files):
    from scipy.io import netcdf_file

    for _ in range(2):
        files.ok(NODES.replace("potential", "deflection") + " --height 9 -o a.h5")
    for name in "a.h5", "b.h5":
        with h5py.File(name, "a") as file:
            file.create_group("survey")
    with netcdf_file("c.nc", "w") as file:
        file.createDimension("x", 2)
        for name in "free_air", "bouguer":
            file.createVariable(name, "f", ("x", "x"))[:] = 1
    for name, held in ("a.h5", "survey/"), ("b.h5", "survey/"), ("c.nc", "free_air"):
        assert held in files.refuses(f"{NODES} -o {name}")
    with pytest.raises(ValueError, match=r"survey/.* would be lost"):
        qg.read_grid("anomaly.h5").save("a.h5")
