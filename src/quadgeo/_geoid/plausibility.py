"""Mistakes in the data that would still give a geoid, but a wrong one."""

import warnings
from collections.abc import Iterable

import numpy as np

from quadgeo._base.coordinates import Array, Points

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
    if count := np.count_nonzero(points.height < LOWEST_USUAL_GROUND):
        warnings.warn(
            f"{count} gravity stations are more than {-LOWEST_USUAL_GROUND:.0f} m below sea level, "
            f"and are taken to be on land: {advice}",
            stacklevel=2,
        )


def check_on_ground(clearance: Array) -> None:
    """Warn if ground stations do not lie on the DEM."""
    typical = float(np.median(clearance))
    if abs(typical) > 25:
        warnings.warn(
            f"the gravity data are typically {abs(typical):.0f} m {'above' if typical > 0 else 'below'} the "
            "DEM: check gravity.heights and gravity.airborne",
            stacklevel=2,
        )


def check_against_model(points: Points, residuals: Iterable[Array], degree: int) -> None:
    """Warn if the data are offset from the model, both with and without the terrain."""
    offset = min((float(np.median(values)) for values in residuals), key=abs)
    # The waves that the model lacks average out over the cells that it resolves.
    east = points.longitude % 360 * np.cos(np.radians(np.median(points.latitude)))
    cells = np.unique(np.floor(east * degree / 180) + 1j * np.floor(points.latitude * degree / 180)).size
    if abs(offset) > 5 + 80 / cells**0.75:
        warnings.warn(
            f"the gravity data are typically {abs(offset):.0f} mGal {'above' if offset > 0 else 'below'} the "
            "model: check gravity.quantity (Bouguer anomalies will not do), units, columns and datum",
            stacklevel=2,
        )


def check_levelling(differences: Array) -> None:
    """Warn if GNSS/levelling is further from the result than a height datum could be."""
    known = differences[~np.isnan(differences)]
    if known.size and abs(typical := float(np.median(known))) > LARGEST_DATUM_OFFSET:
        warnings.warn(
            f"GNSS/levelling is typically {abs(typical):.1f} m from the result: "
            "levelling.file must hold h - H, the ellipsoidal less the levelled height, in metres",
            stacklevel=2,
        )
