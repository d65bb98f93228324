"""Every command reads the same record of observations, and each one's output is the next one's input."""

import csv
import io
import json
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import boule
import numpy as np
import pytest

import quadgeo as qg
from quadgeo._formats.tables.read import read_table

PLACE, GRAVITY = (-19.0, 65.0), 982_200.0
# EGM2008's geoid is 67 m above the ellipsoid in the middle of Iceland.
GEOID = float(qg.read_model("EGM2008").evaluate((*PLACE, 0), "height_anomaly"))
AXES = {"longitude": np.arange(-19.5, -18.49, 0.02), "latitude": np.arange(64.8, 65.21, 0.01)}
PLATE = 0.111969


@pytest.fixture(autouse=True)
def grids(shell):
    qg.Grid(np.full((41, 51), 500), **AXES, quantity="elevation").save("dem.nc")
    qg.Grid(np.full((41, 51), 66), **AXES, quantity="geoid_height").save("geoid.nc")


def rows(shell, command):
    result = shell(command)
    assert result.exit_code == 0, result.stderr
    return list(csv.DictReader(io.StringIO(result.stdout)))


def table(header, *cells, title=""):
    Path("in.csv").write_text(f"{title}lon,lat,g,{header}\n{','.join(map(str, (*PLACE, GRAVITY, *cells)))}\n")


def anomaly(row):
    """Its name, and the height at which Boule's normal gravity gives it."""
    name = "free_air_anomaly" if "free_air_anomaly" in row else "gravity_disturbance"
    normal = GRAVITY + float(row["atmospheric_correction"]) - float(row[name])
    levels = np.arange(0, 1000.0, 10)
    return name, round(np.interp(-normal, -boule.GRS80.normal_gravity((0, PLACE[1], levels)), levels), 1)


@pytest.mark.parametrize(
    ("header", "cells", "title", "options", "kind"),
    [
        ("h,H", (566, 500), "", "", "ellipsoidal"),
        ("h,H", (566, 500), "", "--heights orthometric", "orthometric"),
        ("h,H", (566, 500), "", "--columns height=H", "orthometric"),
        ("gps_alt,elev_msl", (566, 500), "", "", "ellipsoidal"),
        ("height_msl,height_geometric", (500, 566), "", "", "orthometric"),
        ("height_msl,height_geometric", (500, 566), "", "--heights Ellipsoid", "ellipsoidal"),
        ("h_WGS84", (566,), "", "", "ellipsoidal"),
        ("height", (566,), "# Heights are in metres above the GRS80 ellipsoid\n", "", "ellipsoidal"),
        ("h", (500,), "# Ellipsoid: GRS80. Heights above mean sea level\n", "", "orthometric"),
        ("height,vertical_datum", (566, "ellipsoid"), "", "", "ellipsoidal"),
        ("height", (566,), "", "--crs EPSG:4979", "ellipsoidal"),
        ("h", (500,), "", "--crs EPSG:4326+3855", "orthometric"),
        ("h", (500,), "", "--heights sea_level", "orthometric"),
    ],
)
def test_reduce_and_sample_agree_on_the_kind(shell, header, cells, title, options, kind):
    if "--crs" in options:
        pytest.importorskip("pyproj")
    table(header, *cells, title=title)
    (reduced,) = rows(shell, f"reduce in.csv {options}")
    assert anomaly(reduced) == (
        ("gravity_disturbance", 566) if kind == "ellipsoidal" else ("free_air_anomaly", 500)
    )
    name, height = ("orthometric_height", 500) if kind == "ellipsoidal" else ("ellipsoidal_height", 566)
    assert float(rows(shell, f"sample geoid.nc in.csv {options}")[0][name]) == pytest.approx(height)


@pytest.mark.parametrize(
    "first", ["reduce in.csv", "sample geoid.nc in.csv", "synth EGM2008 in.csv -t potential"]
)
@pytest.mark.parametrize("output", ["out.csv", "out.geojson"])
def test_a_stated_kind_is_not_lost_in_the_output(shell, first, output):
    table("elevation", 566)
    assert shell(f"{first} --heights ellipsoidal -o {output}").exit_code == 0
    assert anomaly(rows(shell, f"reduce {output}")[0]) == ("gravity_disturbance", 566)


def test_a_lone_h_needs_a_dem_to_show_its_kind(shell):
    table("h", 503)
    assert "--heights ellipsoidal" in shell.refuses("reduce in.csv")
    assert shell("reduce in.csv --dem dem.nc --cap 0.1 -o out.csv").exit_code == 0
    assert float(rows(shell, "sample geoid.nc out.csv")[0]["ellipsoidal_height"]) == pytest.approx(569)
    table("h", 566)
    assert "--heights ellipsoidal" in shell("reduce in.csv --dem dem.nc --cap 0.1").stderr


def test_a_table_with_both_kinds_is_its_own_geoid(shell):
    table("h,H", 564, 500)
    (row,) = rows(shell, "reduce in.csv --datum geoid")
    assert (anomaly(row), row["geoid_height"]) == (("free_air_anomaly", 500), "64.0")


def test_geojson_is_ellipsoidal(shell):
    point = {"type": "Point", "coordinates": [*PLACE, 566]}
    Path("in.json").write_text(
        json.dumps({"type": "Feature", "geometry": point, "properties": {"g": GRAVITY}})
    )
    assert anomaly(rows(shell, "reduce in.json")[0]) == ("gravity_disturbance", 566)


def test_stations_meet_the_dem_and_the_model_in_their_kinds(shell):
    def found(command, name, height):
        table(name, height)
        return float(rows(shell, f"{command} in.csv -t potential")[0]["potential"])

    for command in "terrain --cap 0.1 dem.nc", "synth EGM2008":
        levelled = found(command, "height_msl", 900)
        assert found(command, "h_ell", 900 + GEOID) == pytest.approx(levelled, rel=1e-7)
        assert found(command, "h_ell", 900) != pytest.approx(levelled, rel=1e-5)
    # A DEM that does not say so may be ellipsoidal too, which stations on it show.
    assert found("terrain --cap 0.1 dem.nc", "h_ell", 500) == found("terrain --cap 0.1 dem.nc", "height", 500)


@pytest.mark.parametrize("way", ["crs", "name", "option"])
def test_an_ellipsoidal_dem_is_brought_to_sea_level(shell, way):
    rasterio, xarray = pytest.importorskip("rasterio"), pytest.importorskip("xarray")
    if way == "name":
        named = {"standard_name": "height_above_reference_ellipsoid", "units": "m"}
        dem = xarray.DataArray(np.full((41, 51), 566.0), dict(reversed(AXES.items())), name="z", attrs=named)
        dem.to_netcdf("gnss.dem")
    else:
        corner = rasterio.Affine(0.02, 0, -19.51, 0, -0.01, 65.205)
        crs = "EPSG:4979" if way == "crs" else "EPSG:4326"
        with rasterio.open("gnss.dem", "w", "GTiff", 51, 41, 1, crs, corner, "float32") as file:
            file.write(np.full((41, 51), 566.0), 1)
    if way != "option":
        assert shell("sample gnss.dem --quantity elevation --like dem.nc -o copy.tif").exit_code == 0
        assert qg.read_grid("copy.tif").metadata["heights"] == "ellipsoidal"
    table("height_msl", 900)
    options = "--dem gnss.dem --cap 0.1 --platform airborne" + " --grid-crs 4979" * (way == "option")
    assert float(rows(shell, f"reduce in.csv {options}")[0]["dem_height"]) == pytest.approx(
        566 - GEOID, abs=0.02
    )
    (row,) = rows(shell, f"reduce in.csv {options} --geoid geoid.nc --datum sea_level")
    assert float(row["bouguer_plate"]) == pytest.approx(500 * PLATE, abs=1e-3)


def test_nested_dems_of_two_kinds_meet_at_sea_level():
    axes = {"longitude": np.arange(-19.05, -18.949, 0.005), "latitude": np.arange(64.98, 65.021, 0.002)}
    geoid = qg.read_model("EGM2008").grid("height_anomaly", **axes).values
    fine = qg.Grid(500 + geoid, **axes, quantity="elevation", metadata={"heights": "ellipsoidal"})
    nested, level = (
        qg.terrain_effect(dems, (*PLACE, 900), "gravity_disturbance", cap=0.1)
        for dems in ([fine, "dem.nc"], "dem.nc")
    )
    assert nested == pytest.approx(level, abs=0.01)


@pytest.mark.parametrize(
    ("text", "options", "excess"),
    [
        ("g_Potsdam\n{},{}", "", 14),
        ("gravity,gravity_datum\n{},{},Potsdam", "", 14),
        ("gravity\n{},{}", "--gravity-datum potsdam", 14),
        ("gravity (Potsdam)\n{},{}", "--gravity-datum IGSN71", 0),
    ],
)
def test_gravity_on_the_potsdam_datum(shell, text, options, excess):
    Path("in.csv").write_text("lon,lat,H," + text.format("-19,65,500", GRAVITY + excess))
    assert anomaly(rows(shell, f"reduce in.csv {options}")[0]) == ("free_air_anomaly", 500)


def test_a_title_that_speaks_of_potsdam_is_asked_about(shell):
    table("H", 500, title="Tied to Potsdam in 1962\n")
    assert "--gravity-datum potsdam" in shell.refuses("reduce in.csv")


class TestCoordinateSystems:
    @pytest.fixture
    def pyproj(self):
        return pytest.importorskip("pyproj")

    def places(self, shell, name, options):
        assert shell(f"convert {name} out.csv {options}").exit_code == 0
        with Path("out.csv").open() as file:
            return np.array(
                [[float(row[axis]) for axis in ("longitude", "latitude")] for row in csv.DictReader(file)]
            )

    @pytest.mark.parametrize("as_defined", [True, False])
    @pytest.mark.parametrize(
        ("code", "place"),
        [(23700, (19.0, 47.5)), (31467, (9.2, 48.8)), (5186, (127.0, 37.5)), (2053, (28.2, -25.7))],
    )
    def test_the_area_shows_which_way_x_points(self, shell, pyproj, code, place, as_defined):
        east, north = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(*place)
        Path("in.csv").write_text("X,Y,H\n" + (f"{north},{east},5" if as_defined else f"{east},{north},5"))
        Path("in.prj").write_text(pyproj.CRS(code).to_wkt("WKT1_GDAL"))
        for crs in code, "in.prj":
            assert self.places(shell, "in.csv", f"--crs {crs}")[0] == pytest.approx(place, abs=1e-6)

    @pytest.mark.parametrize(("code", "place"), [(2180, (19.9, 50.06)), (6677, (139.7, 35.7))])
    def test_x_is_asked_about_where_both_ways_fit(self, shell, pyproj, code, place):
        east, north = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(*place)
        Path("in.csv").write_text(f"X,Y,H\n{north},{east},5")
        assert "X points north" in shell.refuses(f"convert in.csv out.csv --crs {code}")
        found = self.places(shell, "in.csv", f"--crs {code} --columns northing=X,easting=Y")
        assert found[0] == pytest.approx(place, abs=1e-6)

    def test_points_beyond_a_datum_shift_get_their_neighbours(self, shell, pyproj):
        """Sapper Hill 1943 has one shift, for the Falklands, and this track runs out to sea."""
        track = np.column_stack([np.arange(-59, -56, 0.25), np.full(12, -51.7)])
        np.savetxt("in.csv", track, delimiter=",", header="lon,lat", comments="")
        shift = pyproj.transformer.TransformerGroup(4292, 4326, always_xy=True).transformers[0]
        with pytest.warns(UserWarning) as caught:
            found = read_table("in.csv", crs="4292").coordinates(height=0)
        assert any("does not cover" in str(each.message) for each in caught)
        np.testing.assert_allclose(found[:2], shift.transform(*track.T), rtol=0, atol=2e-4)
        assert np.abs(found[0] - track[:, 0]).min() > 5e-4

    @pytest.mark.parametrize("srs", [None, 0, -1])
    def test_a_geopackage_with_no_crs_takes_the_option(self, shell, pyproj, srs):
        pyogrio = pytest.importorskip("pyogrio")
        point = np.array([struct.pack("<BI2d", 1, 1, 300.0, 50.0)], object)
        with pytest.warns(UserWarning, match="crs"):
            pyogrio.raw.write("in.gpkg", point, [np.ones(1)], ["H"], geometry_type="Point")
        if srs is not None:
            with closing(sqlite3.connect("in.gpkg")) as file, file:
                for name in "gpkg_contents", "gpkg_geometry_columns":
                    file.execute(f"update {name} set srs_id = {srs}")
        place = pyproj.Transformer.from_crs(6677, 4326, always_xy=True).transform(300, 50)
        assert self.places(shell, "in.gpkg", "--crs 6677")[0] == pytest.approx(place, abs=1e-7)


def test_the_output_of_reduce_is_gridded_as_it_is(shell, rng):
    """Ships give the sea floor as their height, and the true free-air anomaly is one smooth wave."""
    longitude, latitude = rng.uniform((-19.4, 64.85), (-18.6, 65.15), (80, 2)).T
    truth, height = 20 * np.sin(4 * longitude), np.where(longitude < -19, -2000, 0)
    gravity = boule.GRS80.normal_gravity((0, latitude, 0)) + truth - 0.874
    stations = np.column_stack([longitude, latitude, height, gravity])
    np.savetxt("in.csv", stations, delimiter=",", header="lon,lat,height,g", comments="")
    assert shell("reduce in.csv --negative-heights depth -o reduced.csv").exit_code == 0
    assert "rows of simple_bouguer_anomaly" in shell("grid reduced.csv --no-errors -o bouguer.nc").stderr
    assert shell("grid reduced.csv --quantity gravity_anomaly --no-errors -o free.nc").exit_code == 0
    grid = qg.read_grid("free.nc")
    assert (grid.height, grid.metadata["heights"]) == (0, "orthometric")
    assert np.abs(grid.values - 20 * np.sin(4 * grid.longitude))[1:-1, 1:-1].max() < 0.5
