"""A topography's model against Newton's integral: python bench/topographic_model.py HEIGHT_COEFFICIENTS"""

import sys

import numpy as np

import quadgeo as qg

TARGETS = {"height_anomaly": "m", "gravity_disturbance": "mGal", "gradient_tensor": "E"}


def main(path):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 360, 30), np.degrees(np.arcsin(rng.uniform(-1, 1, 30))), 9000.0
    dem = qg.terrain.dem_from_harmonics(path)
    model = qg.terrain.topographic_model(dem, water_density=0)
    summed = qg.terrain_effect(dem, points, list(TARGETS), water_density=0)
    for target, unit in TARGETS.items():
        miss, size = np.sqrt(
            [np.mean(v**2) for v in (model.evaluate(points, target) - summed[target], summed[target])]
        )
        print(f"{target}: {miss:.2g} of {size:.4g} {unit} RMS")


if __name__ == "__main__":
    main(*sys.argv[1:])
