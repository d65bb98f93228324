"""Our files in GDAL and PROJ, and GDAL's files here."""

import sys

import boule
import numpy as np
import pytest
from fixtures.grids import VALUES, assert_small, filled, small
from numpy.testing import assert_allclose

from quadgeo import Grid, read_grid

rasterio = pytest.importorskip("rasterio")

AREAS = {
    "France": (np.arange(-5, 8.01, 0.25), np.arange(42, 51.01, 1 / 3)),
    "date line": (np.arange(170, 190.01, 0.5), np.arange(-50, -29.9, 0.5)),
    "past 180": (np.arange(250, 260.01, 0.5), np.arange(30, 40.1, 0.25)),
}


def plane(longitude, latitude):
    return 0.1 * longitude - 0.7 * latitude


def geoid(area, **options):
    longitude, latitude = AREAS[area]
    values = plane(*np.meshgrid(longitude, latitude))
    return Grid(values, longitude=longitude, latitude=latitude, quantity="height_anomaly", **options)


def proj_heights(path, longitude, latitude):
    """Heights above the geoid of points 100 m above the ellipsoid."""
    pyproj = pytest.importorskip("pyproj")
    shift = pyproj.Transformer.from_pipeline(f'+proj=vgridshift +grids="{path}"')
    return shift.transform((longitude + 180) % 360 - 180, latitude, np.full(longitude.shape, 100.0))[2]


def through_gdal(path, bands, tags=None, **changes):
    profile = {
        "driver": "GTiff",
        "crs": "EPSG:4326",
        "transform": rasterio.Affine(0.5, 0, 9.75, 0, -0.25, 45.625),
        "dtype": bands[0].dtype,
    }
    labels = {
        name: changes.pop(name) for name in ("scales", "offsets", "units", "descriptions") if name in changes
    }
    with rasterio.open(path, "w", width=4, height=3, count=len(bands), **profile | changes) as image:
        image.write(np.stack(bands)[:, ::-1])
        image.update_tags(**tags or {})
        for name, value in labels.items():
            setattr(image, name, value)
    return path


@pytest.mark.parametrize("area", AREAS)
@pytest.mark.parametrize(("suffix", "sampling"), [(".gtx", "point"), (".tif", "point"), (".tif", "mean")])
def test_proj_applies_our_geoid(tmp_path, rng, area, suffix, sampling):
    path = tmp_path / f"geoid{suffix}"
    geoid(area, sampling=sampling).save(path)
    longitude, latitude = (rng.uniform(axis[0], axis[-1], 50) for axis in AREAS[area])
    assert_allclose(
        proj_heights(path, longitude, latitude), 100 - plane(longitude, latitude), rtol=0, atol=1e-5
    )


@pytest.mark.parametrize("suffix", [".gtx", ".tif"])
def test_proj_closes_our_global_grid_and_skips_its_holes(tmp_path, suffix):
    values = np.tile(np.arange(36.0), (19, 1))
    values[5, 5] = np.nan
    grid = Grid(
        values, longitude=10 * np.arange(36), latitude=np.arange(-90, 91, 10), quantity="geoid_height"
    )
    grid.save(tmp_path / f"globe{suffix}")
    heights = proj_heights(tmp_path / f"globe{suffix}", np.array([-5.0, 180, 45]), np.array([20.0, 0, -40]))
    assert_allclose(100 - heights, [17.5, 18, 4], atol=1e-6)


@pytest.mark.parametrize("area", ["France", "date line"])
@pytest.mark.parametrize("name", ["{}.tif", "{}.gtx", "{}.isg", "{}.nc", "NETCDF:{}.h5"])
def test_gdal_finds_our_values_at_their_places(tmp_path, area, name):
    name = name.format(tmp_path / "geoid")
    geoid(area).save(name.removeprefix("NETCDF:"))
    with rasterio.open(name) as image:
        assert image.crs.is_geographic
        assert image.shape == geoid(area).values.shape
        rows, columns = np.indices(image.shape).reshape(2, -1)
        assert_allclose(image.read(1).ravel(), plane(*np.array(image.xy(rows, columns))), rtol=0, atol=1e-5)


@pytest.mark.parametrize("suffix", [".tif", ".gtx", ".isg", ".nc"])
def test_gdal_sees_our_holes(tmp_path, suffix):
    small().save(tmp_path / f"grid{suffix}")
    with rasterio.open(tmp_path / f"grid{suffix}") as image:
        assert_allclose(image.read(1, masked=True).filled(-1)[::-1], filled(-1))


@pytest.mark.parametrize("pixels", ["Area", "Point"])
def test_geotiff_of_either_registration(tmp_path, pixels):
    path = through_gdal(tmp_path / "grid", [filled(-1)], {"AREA_OR_POINT": pixels}, nodata=-1)
    assert_small(read_grid(path, quantity="elevation"))


def test_geotiff_of_scaled_integers_in_another_unit(tmp_path):
    labels = {"scales": [25], "offsets": [100], "units": ["cm"], "descriptions": ["geoid_undulation"]}
    grid = read_grid(through_gdal(tmp_path / "grid", [np.int16(filled(0) * 4 - 4)], nodata=-4, **labels))
    assert_small(grid)
    assert grid.quantity == "geoid_height"


@pytest.mark.parametrize("layout", [{}, {"bigtiff": "yes", "endianness": "big"}])
def test_a_geotiff_cut_in_the_fields_at_its_end_does_not_lose_its_scale(tmp_path, layout):
    path = through_gdal(tmp_path / "grid", [4 * VALUES], scales=[0.25], **layout)
    assert_small(read_grid(path, quantity="elevation"))
    data = path.read_bytes()
    for missing in range(2, 400, 9):
        path.write_bytes(data[:-missing])
        with pytest.raises(ValueError, match="truncated"):
            read_grid(path, quantity="elevation")


def test_one_of_several_bands(tmp_path):
    path = through_gdal(tmp_path / "grid", [VALUES, 2 * VALUES], descriptions=["first", "second"])
    for variable in ("second", "2"):
        assert_small(read_grid(path, quantity="elevation", variable=variable), factor=2)
    with pytest.raises(ValueError, match="several grids"):
        read_grid(path, quantity="elevation")


@pytest.mark.parametrize("driver", ["AAIGrid", "GSAG", "GSBG", "GS7BG", "netCDF"])
def test_other_formats_as_gdal_writes_them(tmp_path, driver):
    from rasterio._err import CPLE_IllegalArgError
    from rasterio.shutil import copy

    with rasterio.Env() as gdal:
        if driver not in gdal.drivers():
            pytest.skip(f"this GDAL has no {driver}")
    source = through_gdal(tmp_path / "source", [filled(-1)], nodata=-1)
    try:
        copy(source, tmp_path / "grid", driver=driver)
    except CPLE_IllegalArgError as error:  # some releases read past the last row when they write GS7BG
        pytest.skip(f"this GDAL cannot write {driver}: {error}")
    assert_small(read_grid(tmp_path / "grid", quantity="elevation"))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"crs": "EPSG:32632"}, "projected.*UTM zone 32N.*look like degrees"),
        ({"transform": rasterio.Affine(30, 0, 5e5, 0, -30, 5e6), "crs": None}, "names no coordinate system"),
        ({"transform": rasterio.Affine(30, 0, 5e5, 0, -30, 5e6)}, "CRS is in degrees, but"),
        ({"transform": None, "crs": None}, "not georeferenced"),
    ],
)
def test_geotiff_refusals(tmp_path, changes, message):
    with pytest.raises(ValueError, match=message):
        read_grid(through_gdal(tmp_path / "grid", [VALUES], **changes), quantity="elevation")


def test_a_geotiff_of_another_body_is_not_put_on_the_earth(tmp_path):
    moon, rock = (
        through_gdal(tmp_path / str(radius), [VALUES], crs=f"+proj=longlat +R={radius}")
        for radius in (1737400, 9e4)
    )
    assert read_grid(moon, quantity="elevation").ellipsoid == boule.Moon2015
    assert read_grid(rock, quantity="elevation", ellipsoid=boule.Moon2015).ellipsoid == boule.Moon2015
    with pytest.raises(ValueError, match="unknown body of radius 90000 m: settle it with ellipsoid"):
        read_grid(rock, quantity="elevation")


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(ImportError, match=r"quadgeo\[geotiff\]"):
        small().save(tmp_path / "grid.tif")
    assert not list(tmp_path.iterdir())
