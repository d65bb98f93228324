"""Jobs for a process of their own. Each imports what it needs, since that counts too."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent


def run(job, *arguments, python=sys.executable, ahead=(), **environment):
    """Call one of the functions below in a new process, with the folders `ahead` first on its path."""
    path = os.pathsep.join(
        map(str, [*ahead, HERE.parent / "tests", *filter(None, [os.getenv("PYTHONPATH")])])
    )
    done = subprocess.run(
        [python, __file__, job.__name__, json.dumps(arguments)],
        env=os.environ | {"PYTHONPATH": path} | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def first_call(target):
    """A disturbance of 1 mGal on the whole sphere, whose potential is known."""
    start = time.perf_counter()
    from integrals.truth import GLOBE, R, grid_of
    from numba.core.event import install_recorder

    import quadgeo as qg

    with install_recorder("numba:compile") as recorder:
        found = qg.integrate(grid_of(1.0, *GLOBE), (12.3, 45.6, 0), target)
    return {
        "seconds": time.perf_counter() - start,
        "compilations": len(recorder.buffer) // 2,
        "error": abs(float(found) / {"potential": 1e-5 * R, "gravity_anomaly": -1}[target] - 1),
        "package": qg.__file__,
    }


def peak_memory(rows, count, variant):
    """Megabytes: the most that the process held, and the grid's values."""
    import numpy as np
    from integrals.truth import grid_of
    from workloads import global_axes

    import quadgeo as qg

    rng, (longitude, latitude) = np.random.default_rng(5), global_axes(rows)

    def pattern():
        return np.outer(np.cos(np.radians(latitude)) ** 4, np.sin(np.radians(4 * longitude)))

    values, quantity = pattern(), "height_anomaly" if variant == "height_anomaly" else "gravity_anomaly"
    if variant == "holes":
        values[rows // 4 : rows // 2, : rows // 2] = np.nan
    if variant == "deflection":
        values, quantity = np.stack([values, values]), variant
    grid = grid_of(
        values, longitude, latitude, quantity, 1000 + 900 * pattern() if variant == "uneven" else 0.0
    )
    del values
    points = rng.uniform(0, 360, count), rng.uniform(-89, 89, count), rng.uniform(2000, 3000, count)
    options = {"method": variant} if variant in ("direct", "fft") else {}
    if variant == "uneven":
        options = {"boundary": "level"}  # test_boundary.py has the solve
    if variant == "fft":
        points = longitude, latitude[:, None], 0.0
    found = qg.integrate(grid, points, "potential", tolerance=1e-3 if variant == "loose" else 1e-6, **options)
    assert np.isfinite(found).all()
    return {"peak_mb": _peak_mb(), "grid_mb": grid.values.nbytes / 1e6}


def _peak_mb():
    # getrusage would report the parent's peak, which a child inherits.
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def exact_boundary(side):
    """Seconds and megabytes to solve for gravity that is as rough as the relief under it."""
    import warnings
    from dataclasses import replace

    from workloads import fractal, on_relief

    import quadgeo as qg

    warnings.simplefilter("error", RuntimeWarning)
    _, grid, points = on_relief(side)
    grid = replace(grid, values=0.1 * (grid.height - grid.height.mean()) + 3 * fractal(side, 7))
    start = time.perf_counter()
    qg.integrate(grid, points, "deflection", model=False)
    return {"seconds": time.perf_counter() - start, "peak_mb": _peak_mb()}


def terrain_tile(job, side, count):
    """Stations on a DEM of one degree. For the reduction, it lies in a regional one of 15″."""
    from dataclasses import replace

    from test_terrain import mountains, stations

    import quadgeo as qg

    tile = mountains(side, side, 1 / side)
    region, points = mountains(1440, 1440, 1 / 240), stations(tile, count)
    region = replace(region, longitude=region.longitude - 2.5, latitude=region.latitude - 2.5)
    start = time.perf_counter()
    if job == "reduction":
        qg.terrain.reduce_gravity(points, 980_000 + 0 * points[0], dem=[tile, region])
    else:
        qg.terrain_effect(tile, points, "gravity_disturbance")
    return {"seconds": time.perf_counter() - start, "peak_mb": _peak_mb()}


def first_geoid_job(folder):
    start = time.perf_counter()
    import quadgeo as qg

    qg.compute_geoid(next(Path(folder).glob("*.toml")))
    return {"seconds": time.perf_counter() - start}


def race(path, count):
    """Hirt's experiment from a file, in turn with the plain loop."""
    from workloads import first, worldwide
    from yardsticks import Stopwatch, plain_loop, take_turns

    import quadgeo as qg

    grid, points = qg.read_grid(path), worldwide(count)
    qg.integrate(grid, first(2, points), "potential")
    ours, plain = Stopwatch(lambda: qg.integrate(grid, points, "potential"), count), plain_loop(grid, points)
    take_turns(ours, plain)
    return {"ours": ours.per_point, "plain": plain.per_point, "found": ours.result[:2000].tolist()}


def geoidlab_stokes(path, region, cap):
    """Seconds per node of the region. It runs where quadgeo may not be installed."""
    import numpy as np
    import xarray
    from geoidlab.geoid import ResidualGeoid

    saved = np.load(path)
    data = xarray.Dataset(
        {"Dg": (("lat", "lon"), saved["values"])}, {"lat": saved["lat"], "lon": saved["lon"]}
    )
    times = []
    for _ in range(2):
        start = time.perf_counter()
        geoid = ResidualGeoid(data, sph_cap=cap, sub_grid=tuple(region), method="og").compute_geoid()
        times.append(time.perf_counter() - start)
    return min(times) / geoid.size


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
