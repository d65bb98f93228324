"""Mistakes in the data that would still give a geoid, but a wrong one."""

from collections.abc import Iterable

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, warn

BELOW_SEA_LEVEL = Kind(
    "below_sea_level",
    "{count} gravity stations are more than {depth:.0f} m below sea level, "
    "and are taken to be on land: {advice}",
    UserWarning,
)
OFF_THE_DEM = Kind(
    "off_the_dem",
    "the gravity data are typically {most:.0f} m {side} the DEM: check gravity.heights and gravity.airborne",
    UserWarning,
)
OFF_THE_MODEL = Kind(
    "off_the_model",
    "the gravity data are typically {most:.0f} mGal {side} the model: "
    "check gravity.quantity (Bouguer anomalies will not do), units, columns and datum",
    UserWarning,
)
OFF_THE_LEVELLING = Kind(
    "off_the_levelling",
    "GNSS/levelling is typically {most:.1f} m from the result: "
    "levelling.file must hold h - H, the ellipsoidal less the levelled height, in metres",
    UserWarning,
)

# No land lies lower or higher, in metres.
LOWEST_GROUND, HIGHEST_GROUND = -450.0, 8900.0
# Few shores lie lower than the Caspian's.
LOWEST_USUAL_GROUND = -30.0
# Height datums lie within about 2 m of the geoid.
LARGEST_DATUM_OFFSET = 5.0


def check_heights(points: Points, *, airborne: bool) -> None:
    """Catch the water's depth, or a mark for missing data, given as a height above sea level."""
    lowest, highest = int(points.height.argmin()), int(points.height.argmax())
    advice = "a ship's height is 0, not the depth of the water"
    if points.height[lowest] < LOWEST_GROUND:
        raise ValueError(f"gravity.file has a station at {points.describe(lowest)}, below any land: {advice}")
    if points.height[highest] > HIGHEST_GROUND and not airborne:
        raise ValueError(
            f"gravity.file has a station at {points.describe(highest)}, above any land: "
            "heights are in metres, and flown data need gravity.airborne"
        )
    if (rows := np.flatnonzero(points.height < LOWEST_USUAL_GROUND)).size:
        warn(BELOW_SEA_LEVEL.at(rows, points.height.size, depth=-LOWEST_USUAL_GROUND, advice=advice))


def check_on_ground(clearance: Array) -> None:
    """Warn if ground stations do not lie on the DEM."""
    typical = float(np.median(clearance))
    if abs(typical) > 25:
        warn(OFF_THE_DEM(abs(typical), side="above" if typical > 0 else "below"))


def check_against_model(points: Points, residuals: Iterable[Array], degree: int) -> None:
    """Warn if the data are offset from the model, both with and without the terrain."""
    offset = min((float(np.median(values)) for values in residuals), key=abs)
    # The waves that the model lacks average out over the cells that it resolves.
    east = points.longitude % 360 * np.cos(np.radians(np.median(points.latitude)))
    cells = np.unique(np.floor(east * degree / 180) + 1j * np.floor(points.latitude * degree / 180)).size
    if abs(offset) > 5 + 80 / cells**0.75:
        warn(OFF_THE_MODEL(abs(offset), side="above" if offset > 0 else "below"))


def check_levelling(differences: Array) -> None:
    """Warn if GNSS/levelling is further from the result than a height datum could be."""
    known = differences[~np.isnan(differences)]
    if known.size and abs(typical := float(np.median(known))) > LARGEST_DATUM_OFFSET:
        warn(OFF_THE_LEVELLING(abs(typical)))
