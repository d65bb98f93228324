from pathlib import Path

import numpy as np
import pytest

import quadgeo as qg

NODES = {"longitude": [2, 2.5, 3], "latitude": [45, 45.25]}
CENTIMETRES = "45.25 2 400\n45.25 2.5 500\n45.25 3 600\n45 2 100\n45 3 300\n"


@pytest.mark.parametrize("suffix", ["h5", "nc", "tif", "gtx", "isg", "gri", "xyz", "csv"])
def test_a_bare_table_to_each_format(shell, suffix):
    Path("bare.dat").write_text(CENTIMETRES)
    shell.ok(f"convert bare.dat out.{suffix} --quantity geoid_height --units cm --columns lat,lon,value")
    grid = qg.read_grid(f"out.{suffix}", quantity="geoid_height")
    np.testing.assert_array_equal(grid.values, [[1, np.nan, 3], [4, 5, 6]])
    assert {name: getattr(grid, name).tolist() for name in NODES} == NODES


def test_a_grid_as_csv_has_commas(shell):
    qg.Grid(np.eye(2, 3), quantity="potential", **NODES).save("small.nc")
    shell.ok("convert small.nc -o small.csv")
    assert Path("small.csv").read_text().splitlines()[:2] == ["longitude,latitude,potential", "2.0,45.25,0.0"]


def test_the_source_surface_is_cut_from_a_wider_grid(shell):
    qg.Grid(np.eye(2, 3), quantity="potential", **NODES).save("small.nc")
    heights = np.arange(12.0).reshape(3, 4)
    qg.Grid(
        heights, longitude=[361.5, 362, 362.5, 363], latitude=[44.75, 45, 45.25], quantity="elevation"
    ).save("dem.nc")
    shell.ok("convert small.nc out.nc --source-height dem.nc")
    np.testing.assert_array_equal(qg.read_grid("out.nc").height, heights[1:, 1:])
    assert "a node on each" in shell.refuses("convert anomaly.h5 out.nc --source-height dem.nc")


@pytest.mark.parametrize("rows", ["Nîmes;4,3;43,8;50\n", "a;1;1;0\nb;2;1;0\nc;1;2;0\nd;2;2;0\n"])
def test_points_become_csv_even_if_they_lie_on_a_grid(shell, rows):
    Path("saved.txt").write_bytes(f"Survey\nname;lon;lat;h\n{rows}".encode("cp1252"))
    shell.ok("convert saved.txt out.csv")
    want = "name,lon,lat,h\n" + rows.replace("4,3;43,8", '"4,3";"43,8"').replace(";", ",")
    assert Path("out.csv").read_text("utf-8") == want


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("anomaly.h5", "name one file"),
        ("anomaly.h5 anomaly.h5", "would overwrite the input"),
        ("anomaly.h5 out.gtx", "cannot hold gravity_anomaly"),
        ("points.csv out.nc", "scattered points"),
        ("tiny.gfc out.csv", "quadgeo synth"),
    ],
)
def test_mistakes_get_one_line(shell, arguments, cause):
    assert cause in shell.refuses(f"convert {arguments}")


def test_feet_from_a_title_move_into_the_name(shell):
    Path("feet.csv").write_text("Elevations in feet\nlon,lat,Elev (NAVD88)\n9,45,1000\n")
    shell.ok("convert feet.csv again.csv")
    assert "304.8 in column" in shell.ok("info again.csv")
