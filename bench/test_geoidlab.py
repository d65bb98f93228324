"""Time beside geoidlab, whose values are not used: its cap is not a circle in version 0.1.0."""

import sys
from importlib.util import find_spec

import fresh
import numpy as np
import pytest
from workloads import inland, waves


def test_stokes_with_a_cap(case, request, tmp_path):
    python = request.config.getoption("geoidlab_python") or (find_spec("geoidlab") and sys.executable)
    if not python:
        pytest.skip("geoidlab is not installed: see --geoidlab-python")
    grid, path = waves(), tmp_path / "anomalies.npz"
    np.savez(path, values=grid.values, lon=grid.longitude, lat=grid.latitude)
    theirs = fresh.run(fresh.geoidlab_stokes, str(path), (4.9, 5.1, 44.9, 45.1), 2.0, python=python)
    ours = case.integrate(grid, inland(30_000), "height_anomaly", cap=2.0)
    case.note(geoidlab_points_per_s=1 / theirs, times_geoidlab=theirs / ours.per_point)
    case.at_least("times_geoidlab", 400)
