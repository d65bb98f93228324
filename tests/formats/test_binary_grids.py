import boule
import pytest
from fixtures.grids import assert_small
from fixtures.samples import BINARIES, byn, gtx, ngs, read, surfer6, surfer7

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
