from pathlib import Path

import numpy as np
import pytest
from fixtures.grids import small

import quadgeo as qg


def facts(shell, arguments):
    return {line[:14].strip(): line[15:] for line in shell.ok(f"info {arguments}").splitlines()[1:]}


def test_a_grid(shell):
    nodes = {"longitude": [179.5, 180, -179.5], "latitude": [45, 45 + 1 / 60]}
    qg.Grid([[1, 7, np.nan], [-1, -7, 5]], quantity="vertical_gradient", height=300, **nodes).save("small.nc")
    told = facts(shell, "small.nc")
    assert told["quantity"] == "vertical gradient (Eötvös)"
    assert told["longitude"] == "179.5 to 180.5 by 0.5 (30')"
    assert (told["values"], told["holes"]) == ("-7 to 7, mean 1, RMS 5", "1")
    assert told["height"] == "300 m above GRS80"
    shell.ok(f"synth tiny.gfc {told['nodes']} -t potential -o same.nc --normal-field present")
    np.testing.assert_allclose(qg.read_grid("same.nc").latitude, nodes["latitude"], rtol=1e-11)


def test_a_grid_that_names_no_quantity(shell):
    Path("bare.xyz").write_text("lon lat z(cm)\n0 0 1\n1 0 2\n0 1 3\n1 1 4\n")
    told = facts(shell, "bare.xyz")
    assert (told["quantity"], told["values"][:6]) == ("unknown: value (cm)", "1 to 4")


def test_models(shell):
    assert facts(shell, "tiny.gfc")["model"] == "TINY to degree 2"
    assert facts(shell, "EGM2008")["tide system"] == "tide_free"
    Path("bare.txt").write_text("0 0 1 0\n1 0 0 0\n1 1 0 0\n2 0 0 0\n2 1 0 0\n2 2 1e-6 0\n")
    assert facts(shell, "bare.txt --gm 3.986e14 --radius 6378137")["radius"] == "6378137 m"


def test_tables(shell):
    told = facts(shell, "points.csv")
    assert (told["table"], told["latitude"]) == ("2 rows", "-24.8 to 45.2 in column lat")
    Path("line.csv").write_text("lon,lat,h\n0,1,5\n1,2,5\n2,3,5\n")
    assert facts(shell, "line.csv")["table"] == "3 rows"


@pytest.mark.parametrize("name", ["cut.gri", "cut.isg", "cut.h5"])
def test_a_truncated_grid_is_not_taken_for_something_else(shell, name):
    qg.Grid(np.eye(20), longitude=np.arange(20), latitude=np.arange(20), quantity="geoid_height").save(name)
    Path(name).write_bytes(Path(name).read_bytes()[:-900])
    with pytest.raises(ValueError) as caught:
        qg.read_grid(name, quantity="geoid_height")
    assert " ".join(str(caught.value).split()) in shell.refuses(f"info {name}")


def test_a_missing_file(shell):
    assert "absent.nc: No such file" in shell.refuses("info absent.nc")


def test_bad_files_do_not_stop_the_others(shell):
    Path("empty.nc").touch()
    small().save("good.nc")
    result = shell("info empty.nc good.nc lost.tif")
    assert result.exit_code == 2
    assert result.stdout.startswith("good.nc")
    assert [line.count("error") for line in result.stderr.splitlines()] == [1, 1]
