"""Eastings and northings in tables, and results on the nodes of a projected raster."""

from pathlib import Path

import numpy as np
import pytest

import quadgeo as qg

pyproj = pytest.importorskip("pyproj")
rasterio = pytest.importorskip("rasterio")

SYNTH = "synth tiny.gfc --ellipsoid sphere"
TO_DEGREES = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform
PIXELS = rasterio.Affine(1000, 0, 690e3, 0, -1000, 5010e3)
EASTING, NORTHING = np.meshgrid(690.5e3 + 1e3 * np.arange(30), 5009.5e3 - 1e3 * np.arange(20))


def ground(easting, northing):
    return 1000 + 0.01 * (easting - 690e3) - 0.02 * (northing - 5e6)


@pytest.fixture(autouse=True)
def dem(shell):
    settings = {"width": 30, "height": 20, "count": 1, "dtype": "float64", "transform": PIXELS}
    for name, crs in ("utm.tif", "EPSG:32632"), ("bare.tif", None):
        with rasterio.open(name, "w", crs=crs, **settings) as raster:
            raster.write(ground(EASTING, NORTHING), 1)
    Path("utm.csv").write_text("name,x,y,h\nA,703210,5001234,3000\n")


def test_eastings_take_the_option_or_the_grids_own_crs(shell, field):
    table = shell.table(f"{SYNTH} utm.csv --crs EPSG:32632 -t potential")
    assert float(*table["potential"]) == pytest.approx(field(*TO_DEGREES(703210, 5001234), 3000)["potential"])
    for grid in "utm.tif", "bare.tif --grid-crs 32632":
        assert float(*shell.table(f"sample {grid} utm.csv")["value"]) == pytest.approx(
            ground(703210, 5001234)
        )


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"{SYNTH} utm.csv -t potential", "name their coordinate system with --crs"),
        ("integrate anomaly.h5 utm.csv -t potential", "name their coordinate system with --crs"),
        ("terrain bare.tif utm.csv -t potential", "--grid-crs"),
        (
            "terrain utm.tif utm.csv --crs EPSG:32633 -t potential",
            "zone 33N, the stations lie at longitude 17",
        ),
        ("sample utm.tif utm.csv --crs UTM", "is not known"),
        (f"{SYNTH} --like utm.tif --height 0 -t height_anomaly -o out.gtx", "only longitudes and latitudes"),
        (f"{SYNTH} --like utm.tif -t potential -o utm.tif", "would overwrite the input"),
    ],
)
def test_mistakes_get_one_line(shell, command, cause):
    assert cause in shell.refuses(command)


def test_results_lie_exactly_on_the_raster(shell, field):
    assert "give --height utm.tif" in shell(f"{SYNTH} --like utm.tif -t potential -o out.tif").stderr
    shell.ok(f"{SYNTH} --like utm.tif --height utm.tif -t potential -o out.tif")
    with rasterio.open("out.tif") as raster:
        assert (raster.crs.to_epsg(), raster.transform.almost_equals(PIXELS)) == (32632, True)
        want = field(*TO_DEGREES(EASTING, NORTHING), ground(EASTING, NORTHING))["potential"]
        np.testing.assert_allclose(raster.read(1), want, rtol=1e-6)
    table = shell.table(f"{SYNTH} --like utm.tif --height 0 -t potential")
    assert (table["easting"][0], table["northing"][0]) == ("690500.0", "4990500.0")


def test_the_nodes_of_a_dem_lie_on_its_ground_and_keep_its_holes(shell, field):
    dem = qg.Grid([[100, np.nan], [3000, 400]], longitude=[10, 11], latitude=[45, 46], quantity="elevation")
    dem.save("dem.nc")
    shell.ok(f"{SYNTH} --like dem.nc -t potential -o out.nc")
    want = field(dem.longitude, dem.latitude[:, None], dem.values)["potential"]
    np.testing.assert_allclose(qg.read_grid("out.nc").values, want, rtol=1e-9)


def test_convert_adds_degrees_to_a_table_and_can_keep_a_raster_projected(shell):
    shell.ok("convert utm.csv out.csv --crs 32632")
    place = Path("out.csv").read_text().splitlines()[1].split(",")[-2:]
    assert np.float64(place) == pytest.approx(TO_DEGREES(703210, 5001234), abs=1e-12)
    shell.ok("convert utm.tif out.tif --quantity elevation --like utm.tif")
    with rasterio.open("out.tif") as raster:
        assert raster.transform.almost_equals(PIXELS)
        np.testing.assert_allclose(raster.read(1), ground(EASTING, NORTHING), atol=0.01)
    assert "is for points" in shell.refuses("convert anomaly.h5 out.geojson")
