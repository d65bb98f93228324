"""Tiny integrals, by which `_jit.helper` compiles a job's last steps while the job takes its first."""

import numpy as np

from quadgeo._api.integrate import integrate
from quadgeo._grid.grid import Grid
from quadgeo._kernels.modifications.kinds import WongGore


def rehearse() -> None:
    axis = np.arange(12) / 10
    values = np.outer(np.hanning(12), np.hanning(12))
    for height, boundary, method in (100 * values, "exact", None), (0.0 * values, "level", "fft"):
        integrate(
            Grid(values, longitude=axis, latitude=axis, quantity="gravity_anomaly", height=height),
            (axis[4:8], axis[4:8, None], height[4:8, 4:8]),
            "height_anomaly",
            cap=0.3,
            modification=WongGore(10),
            boundary=boundary,
            method=method,
            model=False,
            tolerance=1e-4,
        )
