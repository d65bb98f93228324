"""Checkpoints that the commands wrote before they were stopped, after 100 of 200 points.

Those of version 1 are from quadgeo 0.1.0. None is ever written again.
"""

import shutil
import zlib
from dataclasses import dataclass
from pathlib import Path

import boule
import numpy as np
import pytest
from click.testing import CliRunner
from tiled import rough, scattered

from quadgeo._api.integrate import Integration
from quadgeo._base.coordinates import check_coordinates
from quadgeo._cli.main import main
from quadgeo._large_jobs.fingerprint import Fingerprint
from quadgeo._large_jobs.windows import InputGrids

STORED = Path(__file__).with_name("stored")
COMMANDS = {
    "integrate": "integrate grid.csv points.csv --quantity gravity_anomaly -t height_anomaly --cap 1",
    "modified": "integrate grid.csv points.csv --quantity gravity_anomaly -t height_anomaly -t potential "
    "--cap 1 --modification wong-gore:20+vanicek-kleusberg:40+meissl",
    "terrain": "terrain grid.csv points.csv -t gravity_disturbance --cap 1 --density 2500",
}


def write_inputs(folder):
    cells = [f"{x / 4},{40 + y / 4},{(7 * x + 13 * y) % 50}" for x in range(21) for y in range(21)]
    points = [f"{0.125 + k % 20 / 4},{40.25 + k // 20 / 2},100" for k in range(200)]
    (folder / "grid.csv").write_text("\n".join(["lon,lat,value", *cells, ""]))
    (folder / "points.csv").write_text("\n".join(["lon,lat,height", *points, ""]))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", COMMANDS)
def test_a_stored_checkpoint_resumes(name, version, tmp_path, monkeypatch):
    if version == 1 and zlib.crc32(repr(boule.GRS80).encode()) != 0xD2B8B7A8:
        pytest.skip("the key of version 1 holds Boule's description of GRS80, which differs in this release")
    for module in "integrate", "terrain_effect":
        monkeypatch.setattr(f"quadgeo._api.{module}.TILE_POINTS", 50)
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)
    shutil.copy(STORED / f"{name}-version-{version}.checkpoint", "resumed.csv.checkpoint")
    resumed, fresh = (
        CliRunner().invoke(main, [*COMMANDS[name].split(), "-o", out]) for out in ("resumed.csv", "fresh.csv")
    )
    said, *warned = resumed.stderr.splitlines()
    assert said.endswith("100 of 200 points were done")
    found, expected = (np.loadtxt(out, delimiter=",", skiprows=1) for out in ("resumed.csv", "fresh.csv"))
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)
    if version == 1:
        assert any("before the run was resumed" in line and "counts as zero" in line for line in warned)
    else:
        assert [line.split()[2:5] for line in warned] == [fresh.stderr.split()[2:5]]


@pytest.mark.parametrize("version", [1, 2])
def test_a_key_outlives_a_move_and_a_new_option(version):
    later = dataclass(frozen=True)(
        type("Integration", (Integration,), {"__annotations__": {"novelty": int}, "novelty": 0})
    )
    grid, points = rough(np.arange(9.0), np.arange(9.0)), check_coordinates(scattered(3, 0, 8, 0, 8))
    now, same, other = (
        Fingerprint(each, InputGrids.of([grid]), points)(version)
        for each in (Integration(["potential"]), later(["potential"]), later(["potential"], novelty=1))
    )
    assert now == same != other
