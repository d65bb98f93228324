"""A lidar DEM in UTM: the time and peak memory of a fresh process that reads it and sums its terrain."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

WEST, NORTH, CRS = 740e3, 4372e3, "EPSG:32613"


def ground(x, y):
    return 2000 + 80 * np.sin(x / 310) * np.cos(y / 170) + np.sin(x / 3 + y / 4)


def write_dem(path, side):
    """Cells of 1 m in single precision, 1.8 degrees from true north."""
    import rasterio

    corner, along = rasterio.Affine(1, 0, WEST, 0, -1, NORTH), np.arange(side) + 0.5
    with rasterio.open(path, "w", "GTiff", side, side, 1, CRS, corner, "float32", tiled=True) as image:
        for first in range(0, side, 1024):
            rows = along[first : first + 1024, None]
            window = (first, first + rows.size), (0, side)
            image.write(ground(WEST + along, NORTH - rows).astype("f4"), 1, window=window)


def peak_mb():
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def measure(path, side):
    import pyproj

    import quadgeo as qg

    start = time.perf_counter()
    dem = qg.read_grid(path, quantity="elevation")
    figures = {"read_seconds": time.perf_counter() - start, "read_peak_mb": peak_mb()}
    x, y = np.random.default_rng(1).uniform(0.1, 0.9, (2, 100)) * [[side], [-side]] + [[WEST], [NORTH]]
    places = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(x, y)
    heights = dem.sample(places)
    start = time.perf_counter()
    qg.terrain_effect(dem, (*places, heights), "gravity_disturbance", surface="smooth")
    figures |= {"terrain_seconds": time.perf_counter() - start, "peak_mb": peak_mb()}
    return figures | {
        "grid_mb": dem.values.nbytes / 1e6,
        "worst_mm": 1e3 * np.abs(heights - ground(x, y)).max(),
    }


@pytest.mark.parametrize("side", [2000, pytest.param(10_000, marks=pytest.mark.long)])
def test_lidar_dem(case, tmp_path, side):
    pytest.importorskip("pyproj")

    def in_a_fresh_process(side):
        write_dem(tmp_path / "dem.tif", side)
        command = [sys.executable, __file__, tmp_path / "dem.tif", str(side)]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)

    in_a_fresh_process(100)  # compiles, if need be
    case.note(**case.time(lambda: in_a_fresh_process(side), rounds=1).result)
    case.at_most("worst_mm", 1)
    case.at_most("read_peak_mb", 3 * case.figures["grid_mb"] + 500)
    case.at_most("peak_mb", 6000)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
