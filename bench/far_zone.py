"""Near zone plus far zone against the whole Earth: python bench/far_zone.py GLOBAL_DEM [CAP ...]"""

import sys
from dataclasses import replace

import boule
import numpy as np

import quadgeo as qg
from quadgeo.terrain import far_zone_effect

SPHERE = boule.Sphere(name="sphere", radius=6371e3, geocentric_grav_const=3.986e14, angular_velocity=0)
TARGETS = ["height_anomaly", "gravity_disturbance", "deflection"]


def main(path, *caps):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 360, 30), np.degrees(np.arcsin(rng.uniform(-1, 1, 30))), rng.uniform(0, 6000, 30)
    dem = qg.read_grid(path, quantity="elevation")
    print("RMS of near + far - whole, and of far, in m, mGal and arcsec")
    for cap in map(float, caps or (0.5, 1.5, 10, 90)):
        for ellipsoid in SPHERE, boule.GRS80:
            earth = replace(dem, ellipsoid=ellipsoid)
            whole, near = (qg.terrain_effect(earth, points, TARGETS, cap=c) for c in (None, cap))
            far = far_zone_effect(earth, points, TARGETS, cap=cap)
            figures = (f"{rms(near[t] + far[t] - whole[t]):.2g} of {rms(far[t]):.4g}" for t in TARGETS)
            print(f"{ellipsoid.name}, cap {cap:g}:", ", ".join(figures), flush=True)


def rms(values):
    return np.sqrt(np.mean(values**2))


if __name__ == "__main__":
    main(*sys.argv[1:])
