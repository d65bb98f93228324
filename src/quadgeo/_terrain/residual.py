"""The residual terrain model: the DEM minus a smooth reference surface."""

import math
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array, Coordinates
from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT
from quadgeo._grid.grid import Grid
from quadgeo._integrals.driver import as_asked
from quadgeo._kernels.integrands.spectra import FUNCTIONALS
from quadgeo._terrain.columns import FACE_MARGIN, faces_of
from quadgeo._terrain.functionals import vertical
from quadgeo._terrain.masses import CRUST_DENSITY, Dems, Masses
from quadgeo._terrain.station_set import LOOSE_TOLERANCE, StationSet, TargetNames, check_targets


def residual_terrain_effect(
    dem: Dems,
    coordinates: Coordinates,
    target: TargetNames,
    *,
    reference: float | Grid,
    density: float | Grid = CRUST_DENSITY,
    water_density: float | Grid | None = None,
    cap: float | None = None,
    station_height: str = "given",
    tolerance: float = LOOSE_TOLERANCE,
    progress: bool = False,
) -> Any:
    """`quadgeo.terrain_effect` from a smooth `reference`, with the harmonic correction.

    A station at a depth d below the reference is inside its masses, while a global model gives their
    field continued down from outside. The correction makes the two agree, taking the reference as level
    over the station: -4πGρd in the attraction, -2πGρd² in the potential, -4πGρ in the vertical gradient,
    and none in the deflection. The parameters and results are those of `quadgeo.terrain_effect`.
    """
    targets = check_targets(target)
    station_set = StationSet(
        Masses(dem, density, reference, water_density), coordinates, cap, tolerance, progress
    )
    station_set.place(station_height, on_ground=False)
    results = station_set.columns(faces_of(station_set.masses.bodies(), station_set.precision), targets)
    for name, result in zip(targets, results, strict=True):
        result += station_set.in_unit(name, _harmonic_correction(station_set, name))
    return as_asked(target, results, station_set.points)


def _harmonic_correction(station_set: StationSet, target: str) -> Array:
    functional, ground, height = FUNCTIONALS[target], station_set.ground, station_set.points.height
    total = np.zeros(height.size)
    if functional.horizontal:
        return total
    radius = station_set.masses.ellipsoid.semiaxes_mean_radius + height
    for level, density in (
        (ground.reference, ground.density),
        (0.0, ground.water_density),
        (np.minimum(ground.reference, 0), -ground.water_density),
    ):
        # Inside a shell, its field continued from outside exceeds the true one by this and its derivatives.
        depth = np.maximum(level - height, 0)
        ratio = depth / radius
        value = depth**2 * (0.5 + ratio / 3)
        first = -depth * (1 + ratio + ratio**2 / 3)
        second = (depth >= FACE_MARGIN) - 2 * first / radius
        excess = vertical(functional, (value, first, second), radius)
        total -= 4 * math.pi * GRAVITATIONAL_CONSTANT * density * excess
    return np.nan_to_num(total)
