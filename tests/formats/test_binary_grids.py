import struct

import boule
import numpy as np
import pytest
from fixtures.grids import assert_small, filled
from fixtures.samples import BINARIES, byn, geosoft, gtx, ngs, read, surfer6, surfer7
from numpy.testing import assert_allclose

from quadgeo._base import memory

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "data",
    [
        ngs(">"),
        byn("<", ">"),
        byn(">", ">", size=2),
        surfer6(),
        surfer7(version=2, blank=5.0),
        surfer7() + b"FLTI\0\0\0\0",
    ],
    ids=range(6),
)
def test_dialects(data):
    assert_small(read(data))


def test_byn_header_fields():
    grid = read(byn(kind=(4, 2), mean=1, ellipsoid=1), quantity=None)
    assert (grid.quantity, grid.sampling, grid.ellipsoid) == ("gravity_anomaly", "mean", boule.WGS84)
    assert read(byn()).metadata == {"tide_system": "zero_tide"}


@pytest.mark.parametrize("name", BINARIES)
@pytest.mark.parametrize("missing", [1, 4, 16])
def test_truncation_is_named(name, missing):
    with pytest.raises(ValueError, match="truncated"):
        read(BINARIES[name][:-missing])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gtx() + bytes(4), "does not match its header"),
        (gtx((2**31 - 1, 2**31 - 1)), "more than the limit"),
        (gtx((1000, 1000)), "need 4000040 bytes, but it has 88"),
        (byn(description=1), "error estimates"),
        (byn(kind=(2, 0)), "xi without eta"),
        (surfer7(rotation=30), "rotated"),
        (surfer6()[:30], "truncated"),
    ],
    ids=range(7),
)
def test_refusals(data, message):
    with pytest.raises(ValueError, match=message):
        read(data)


def test_a_grid_larger_than_memory_is_refused_from_its_header(monkeypatch):
    monkeypatch.setattr(memory, "usable_memory", lambda: 1e9)
    with pytest.raises(ValueError, match="GB of memory, and there are 1"):
        read(gtx((20_000, 20_000)))


def test_gtx_in_double_precision():
    assert_small(read(gtx()[:40] + filled(-88.8888).astype(">f8").tobytes()))


@pytest.mark.parametrize(
    ("limits", "step"), [((144, 162, 36, 63), 9), ((144e6, 144e6 + 500, 36e6, 36e6 + 750), 250)]
)
def test_the_limits_of_a_byn_file_show_which_way_they_are_scaled(limits, step):
    """Both start at 40°N 10°E: in thousands of seconds as GDAL has it, and in thousandths."""
    data = bytearray(byn())
    struct.pack_into("<4i2h", data, 0, *map(int, limits), step, step)
    struct.pack_into("<h", data, 50, 1)
    grid = read(bytes(data))
    assert (grid.latitude[0], grid.longitude[0], grid.values[0, 1]) == pytest.approx((40, 10, 2.25))


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    ("dtype", "compressed"), [("<f4", False), ("<f8", True), ("<i2", True), ("<u1", False)]
)
def test_geosoft_as_harmonica_reads_it(tmp_path, sense, dtype, compressed):
    (tmp_path / "a.grd").write_bytes(data := geosoft(sense, dtype, compressed))
    assert_small(read(data))
    theirs = pytest.importorskip("harmonica").load_oasis_montaj_grid(tmp_path / "a.grd")
    assert_allclose(np.where(theirs < -1e30, np.nan, theirs), read(data).values)


def test_a_rotated_geosoft_grid_lies_where_harmonica_puts_it(tmp_path):
    (tmp_path / "a.grd").write_bytes(data := geosoft(rotation=-30))
    theirs = pytest.importorskip("harmonica").load_oasis_montaj_grid(tmp_path / "a.grd")
    assert_allclose(read(data).nodes.coordinates(), [theirs.easting, theirs.northing])


def test_a_geoid_of_geographiclib():
    header = b"P5\n# Description WGS84 EGM96\n# Offset -108\n# Scale 0.5\n# Origin 90N 0E\n4 3\n65535\n"
    grid = read(header + np.arange(300, 312).astype(">u2").tobytes(), quantity=None)
    assert (grid.quantity, grid.ellipsoid.name, grid.longitude.tolist()) == (
        "geoid_height",
        "WGS84",
        [0, 90, 180, 270],
    )
    assert grid.values[:, 1].tolist() == [46.5, 44.5, 42.5]
