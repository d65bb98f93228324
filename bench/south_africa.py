"""Reduce the South African stations, and compare with Boule and Harmonica.

    python bench/south_africa.py south-africa-gravity.ast.xz south-africa-topography.nc.xz

Both files are among Harmonica's sample data.
"""

import argparse
import time
import warnings
from pathlib import Path

import boule
import harmonica
import numpy as np

import quadgeo as qg

ROCK, WATER, CAP = 2670.0, 1030.0, 166_735.0
SPHERE = boule.Sphere(name="sphere", radius=6_371_000, geocentric_grav_const=3.986e14, angular_velocity=0)


def relief_by_tesseroids(dem, longitude, latitude):
    """The attraction of level ground minus the DEM's, on its cell or the sea above. Cells are cut 3 by 3."""
    step = np.diff(dem.longitude).mean() / 3
    x, y = np.meshgrid(
        *((axis[:, None] + [-step, 0, step]).ravel() for axis in (dem.longitude, dem.latitude))
    )
    heights = dem.values.repeat(3, 0).repeat(3, 1)
    own = dem.sample((longitude, latitude), method="nearest")
    (x0, y0), (x1, y1) = np.radians([longitude, latitude]), np.radians([x, y])
    cosine = np.sin(y0) * np.sin(y1) + np.cos(y0) * np.cos(y1) * np.cos(x1 - x0)
    near = cosine > np.cos(CAP / SPHERE.radius)
    x, y, heights = x[near], y[near], heights[near]
    total = 0.0
    for density, top, bottom in (ROCK, own, heights), (WATER, np.minimum(heights, 0), min(own, 0)):
        faces = SPHERE.radius + np.sort(np.broadcast_arrays(top, bottom), axis=0)
        blocks = np.column_stack([x - step / 2, x + step / 2, y - step / 2, y + step / 2, *faces])
        point = longitude, latitude, SPHERE.radius + max(own, 0)
        signed = density * np.sign(top - bottom)
        total += harmonica.tesseroid_gravity(point, blocks, signed, "g_z", parallel=False)
    return total


def report(name, differences):
    rms, most = np.sqrt(np.nanmean(differences**2)), np.nanmax(np.abs(differences))
    print(f"{name:<58} {rms:8.4f} RMS {most:9.4f} at most, of {np.isfinite(differences).sum()}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stations", type=Path)
    parser.add_argument("dem", type=Path)
    parser.add_argument("--sample", type=int, default=300, help="stations to compute tesseroids for")
    arguments = parser.parse_args()
    latitude, longitude, height, gravity = np.loadtxt(arguments.stations).T
    dem = qg.read_grid(arguments.dem, quantity="elevation")
    warnings.simplefilter("ignore")

    def reduced(**options):
        points = longitude, latitude, height
        return qg.terrain.reduce_gravity(points, gravity, dem=dem, negative_heights="ship", **options)

    columns, start = reduced(surface="columns"), time.perf_counter()
    smooth = reduced()
    print(f"{height.size} stations in {time.perf_counter() - start:.1f} s; differences in mGal")

    free_air = gravity - boule.GRS80.normal_gravity((None, latitude, np.maximum(height, 0)))
    report(
        "free air, less the atmosphere: Boule",
        smooth["free_air_anomaly"] - smooth["atmospheric_correction"] - free_air,
    )
    plate = harmonica.bouguer_correction(height, ROCK, WATER)
    report(
        "plate, but for ships with no depth: Harmonica",
        np.where(height == 0, np.nan, smooth["bouguer_plate"] - plate),
    )
    known = np.flatnonzero(~np.isnan(columns["terrain_correction"]))
    rows = np.random.default_rng(0).choice(known, arguments.sample, replace=False)
    tesseroids = np.array([relief_by_tesseroids(dem, longitude[row], latitude[row]) for row in rows])
    report(
        "terrain correction of columns: Harmonica's tesseroids",
        columns["terrain_correction"][rows] - tesseroids,
    )
    report(
        "terrain correction: smooth minus columns",
        smooth["terrain_correction"] - columns["terrain_correction"],
    )

    land = (smooth["reduced_as"] == "land") & (smooth["dem_height"] > 0)
    report("land stations minus the DEM, in metres", (height - smooth["dem_height"])[land])
    bouguer = qg.terrain.complete_bouguer(dem, (longitude[land], latitude[land], height[land]))
    report(
        "complete_bouguer", (smooth["free_air_anomaly"] - smooth["complete_bouguer_anomaly"])[land] - bouguer
    )


if __name__ == "__main__":
    main()
