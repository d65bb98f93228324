import warnings

import numpy as np
import pytest

from quadgeo._base.coordinates import check_coordinates
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._formats.tables.observations import WantedColumn, read_observations

GRAVITY = WantedColumn("gravity", ("g", "observed"), "mGal")
# On the central meridian of UTM zone 32, the northing is 0.9996 of the meridian's arc to 45° on WGS84.
NORTHING = 0.9996 * 4_984_944.378
FOOT = 1200 / 3937


@pytest.fixture
def read(tmp_path):
    def stations(text, *wanted, **options):
        (tmp_path / "points.csv").write_text(text, "utf-8")
        return read_observations(tmp_path / "points.csv", wanted, **options)

    with warnings.catch_warnings(action="error"):
        yield stations


@pytest.mark.parametrize(
    "mark", ["-9999.99", "-99999", "9999999", "-999", "-1e32", "1.70141e+38", "*", "-32768"]
)
@pytest.mark.parametrize("column", range(4))
def test_a_mark_in_any_column_costs_only_its_row(read, mark, column):
    rows = [
        ["10.1", "45.1", "300", "980500.1"],
        ["10.2", "45.2", "350", "980490"],
        ["10.3", "45.3", "5", "980600"],
    ]
    rows[1][column] = mark
    text = "lon,lat,h,g\n" + "".join(",".join(row) + "\n" for row in rows)
    with pytest.warns(UserWarning, match=r"1 of 3 rows lack .* \(index 1\)"):
        stations = read(text, GRAVITY)
    np.testing.assert_array_equal(stations.spread(stations.values["gravity"]), [980500.1, np.nan, 980600])
    with pytest.raises(ValueError, match=r"line 3: .*allow_missing"):
        read(text, GRAVITY, allow_missing=False)


def test_a_trench_and_a_hill_stay_real(read):
    for heights in [-9999, -9800, -9650], [2, 5, 999]:
        text = "lon,lat,h\n" + "".join(f"142,11,{height}\n" for height in heights)
        assert read(text).coordinates[2].tolist() == heights
    stations = read("lon,lat,h\n142,11,-9999\n142,11,0\n", missing=np.nan)
    assert check_coordinates(stations.coordinates).height == pytest.approx([-9999, 0], rel=1e-15)


@pytest.mark.parametrize(("title", "missing"), [("", -1234), ("# NODATA = -1234\n", None)])
def test_a_stated_mark(read, title, missing):
    with pytest.warns(UserWarning, match="-1234 marks a missing value"):
        assert len(read(f"{title}lon,lat,h\n1,2,-1234\n1,2,-1200\n", missing=missing)) == 1


def test_optional_columns_and_heights(read):
    wanted = (
        WantedColumn("depth", unit="m", required=False),
        WantedColumn("line", required=False),
        WantedColumn("x", required=False),
    )
    with pytest.warns(UserWarning, match=r"-9999 in Depth \(ft\) is taken to mark .* \(index 0\)"):
        stations = read("lon,lat,Depth (ft),LINE\n1,2,-9999,007\n1,2,100,*\n", *wanted, needs_height=False)
    assert (stations.has_height, list(stations.values)) == (False, ["depth", "line"])
    np.testing.assert_array_equal(stations.values["depth"], [np.nan, 30.48])
    assert stations.values["line"].tolist() == ["007", ""]


@pytest.mark.parametrize(
    ("name", "cell", "columns"),
    [
        ("g_um_s2", "9805001", None),
        ("Observed (m/s²)", "9.805001", None),
        ("gravity_uGal_IGSN71", "980500100", None),
        ("Gravity (mGal, IGSN71)", "980500.1", None),
        ("Gravity (IGSN71)", "980500.1", None),
        ("g (nm/s2)", "9805001000", None),
        ("reading", "980.5001", "gravity_Gal=reading"),
        ("reading", "9.805001", "gravity (m/s2)=reading"),
    ],
)
def test_values_come_in_the_unit_wanted(read, name, cell, columns):
    stations = read(f"lon;lat;h;{name}\n1.5;2;3;{cell}\n", GRAVITY, columns=columns)
    assert stations.values["gravity"] == pytest.approx([980500.1], rel=1e-14)


def test_a_table_with_no_header_is_expected_to_end_in_what_is_wanted(read):
    with pytest.raises(ValueError, match="such as lat,lon,height,gravity or"):
        read("-34.39 17.7 589.5 979724.79\n", GRAVITY)
    with pytest.warns(UserWarning, match="latitude,longitude,height,gravity"):
        assert read("-34.39 117.7 589.5 979724.79\n", GRAVITY).values["gravity"] == 979724.79


def test_a_misspelt_role(read):
    with pytest.raises(ValueError, match="hieght in columns is not used: did you mean height"):
        read("lon,lat,h,top\n1,2,3,4\n", columns="hieght=top")


def test_a_receiver_with_no_fix(read):
    text = "lon,lat,h\n176.1,-38,0\n0,0,0\n176.2,-38,0\n176.3,-38,0\n"
    with pytest.warns(UserWarning, match=r"lack a coordinate .*\(index 1\)"):
        assert read(text).rows.tolist() == [0, 2, 3]
    with pytest.raises(ValueError, match=r"line 3: lon '0' marks a missing value.*missing nan"):
        read(text, allow_missing=False)
    assert len(read(text, missing=np.nan)) == 4
    read("lon,lat,h\n10,-38,0\n0,0,0\n90,45,0\n176.3,-38,0\n")


def test_later_warnings_count_the_skipped_rows(read):
    with pytest.warns(UserWarning):
        stations = read("lon,lat,h\n1,,0\n1,2,0\n1,3,0\n")
    steep = Kind("steep", "{count} of {total}{rows}", UserWarning).at([1], 2)
    with pytest.warns(UserWarning, match=r"1 of 3 \(index 2\)"), stations.numbering():
        warn(steep)


class TestProjected:
    @pytest.fixture(autouse=True)
    def pyproj(self):
        pytest.importorskip("pyproj")

    @pytest.mark.parametrize(
        ("text", "columns"),
        [
            (f"name,easting,northing,h\nA,500000,{NORTHING},7", None),
            (f"Survey\nN E H\n{NORTHING} 500000 7", None),
            (f"UTM_E,UTM_N,lon,lat,h\n500000,{NORTHING},1,2,7", None),
            (f"x_km,y_km,z\n500,{NORTHING / 1e3},7", None),
            (f"Rechtswert;Hochwert;Höhe\n500.000,0;{NORTHING};7".replace("4982950.", "4.982.950,"), None),
            (f"A 500000 {NORTHING} 7", "id,easting,northing,height"),
            (f"u,v,h\n500000,{NORTHING},7", "x=u,y=v"),
        ],
    )
    def test_eastings_and_northings(self, read, text, columns):
        stations = read(text, crs="EPSG:32632", columns=columns)
        np.testing.assert_allclose(np.ravel(stations.coordinates), [9, 45, 7], atol=1e-7)

    def test_the_grids_own_crs_serves_only_eastings(self, read):
        stations = read(f"x,y,h\n500000,{NORTHING},7", grid_crs=lambda: "EPSG:32632")
        np.testing.assert_allclose(np.ravel(stations.coordinates), [9, 45, 7], atol=1e-7)
        assert np.ravel(read("x,y,h\n9,45,7", grid_crs=pytest.fail).coordinates).tolist() == [9, 45, 7]

    def test_feet(self, read):
        crs, row = "+proj=utm +zone=32 +datum=WGS84 +units=us-ft", f"{500000 / FOOT},{NORTHING / FOOT},1000"
        stations = read(f"E (ft),N (ft),Elev (ft)\n{row}", crs=crs)
        np.testing.assert_allclose(np.ravel(stations.coordinates), [9, 45, 304.8], atol=1e-7)
        with pytest.raises(ValueError, match="eastings and northings are in feet"):
            read(f"E,N,Elev\n{row}", crs=crs)
        stations = read(f"E,N,Elev\n500000,{NORTHING},1000", crs="EPSG:32632+6360")
        assert stations.coordinates[2] == pytest.approx([1000 * FOOT])

    def test_faults(self, read):
        with pytest.raises(ValueError, match=r"x and y are projected coordinates.* crs"):
            read(f"x,y,h\n500000,{NORTHING},7")
        with pytest.raises(ValueError, match="if easting and northing change places"):
            read(f"x,y,h\n{NORTHING},500000,7", crs="EPSG:32632")
        with pytest.raises(ValueError, match=r"line 3: .* is in Zone 33T, not in .* zone 32N"):
            read(f"Zone,x,y,h\n32T,500000,{NORTHING},7\n33T,500000,{NORTHING},7", crs="EPSG:32632")
        assert read("lon,lat,h\n9,45,7", crs="EPSG:32632").coordinates[0] == 9

    def test_points_beyond_the_area_must_go_on_from_it(self, read):
        def table(*eastings):
            return "x,y,h\n" + "".join(f"{1e3 * km},{NORTHING},7\n" for km in eastings)

        assert read(table(*range(500, 1700, 200)), crs="EPSG:32632").coordinates[0][-1] > 21
        for eastings, count in ((1640,), "1 of 1"), ((500, 510, 1640), "1 of 3"):
            with pytest.raises(ValueError, match=f"{count} points .* far outside the area"):
                read(table(*eastings), crs="EPSG:32632")
        assert read(table(1640), crs="+proj=utm +zone=32 +datum=WGS84").coordinates[0] > 23


@pytest.mark.parametrize("heading", ["RL", "Elev_NAP", "GPSOrthHgt", "z\ndeg,deg,m MSL"])
def test_more_ways_to_say_above_sea_level(tmp_path, heading):
    (tmp_path / "points.csv").write_text(f"lon,lat,{heading}\n5.1,52.3,12\n")
    assert read_observations(tmp_path / "points.csv").heights == "orthometric"


@pytest.mark.parametrize(
    ("cell", "seconds"), [("45005.5", 45005.5), ("12:30:05.5", 45005.5), ("1970-01-02T12:30:05Z", 131405)]
)
def test_platform_line_and_time(read, cell, seconds):
    found = read(f"lon,lat,H,Platform,Line,Time\n1,2,-900,Marine,007,{cell}\n1,2,-5,ground,8,\n")
    assert (found.platform.tolist(), found.line.tolist()) == (["ship", "land"], ["007", "8"])
    np.testing.assert_array_equal(found.time, [seconds, np.nan])
    assert found.coordinates[2].tolist() == [0, -5]
