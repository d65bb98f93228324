"""Refusing mistakes in the data that would still give a geoid, but a wrong one."""

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.ellipsoid import Ellipsoid
from quadgeo._geoid.settings import Settings
from quadgeo._harmonics.model import Model

GROUND_AT_SEA_LEVEL = Kind(
    "ground_at_sea_level",
    "there is no DEM, so the ground under the flights is taken to be at sea level. On land that puts the "
    "result too high, by 0.1 m under 1000 m of rock and 1.8 m under 4000 m: give [terrain], where "
    'method = "none" will do',
    UserWarning,
)

# No land lies lower or higher, in metres.
LOWEST_GROUND, HIGHEST_GROUND = -450.0, 8900.0
# Few shores lie lower than the Caspian's.
LOWEST_USUAL_GROUND = -30.0
# Under ground this high, the rock moves the geoid by 3 cm.
HILLS = 500.0
# Height datums lie within about 2 m of the geoid.
LARGEST_DATUM_OFFSET = 5.0
# By Kaula's rule, a model lacks this many metres of the geoid over its degree.
OMITTED_GEOID = 64.0


def check_heights(label: str, points: Points, stated: Settings, ground: Array | float) -> None:
    """Catch the water's depth, or a mark for missing data, given as a height above sea level."""
    lowest, highest = int(points.height.argmin()), int(points.height.argmax())
    if points.height[lowest] < LOWEST_GROUND:
        raise ValueError(
            f"{label}.file has a station at {points.describe(lowest)}, below any land: "
            "a ship's height is 0, not the depth of the water"
        )
    if points.height[highest] > HIGHEST_GROUND and stated["platform"] != "air":
        raise ValueError(
            f"{label}.file has a station at {points.describe(highest)}, above any land: "
            f'heights are in metres, and flown data need {label}.platform = "air"'
        )
    rows = np.flatnonzero((points.height < LOWEST_USUAL_GROUND) & ~np.less(ground, 0))
    if rows.size and not stated["negative_heights"]:
        raise ValueError(
            f"{label}.file has {rows.size} stations well below sea level, as at {points.describe(rows[0])}: "
            f'say with {label}.negative_heights whether they are on "land", or the depths under a "ship"'
        )


def check_on_ground(label: str, clearance: Array) -> None:
    """Stations keep to the valleys of a coarse DEM, but then they scatter about it by more than that."""
    typical = float(np.median(clearance))
    if abs(typical) > max(25, clearance.std()):
        raise ValueError(
            f"the gravity data are typically {abs(typical):.0f} m {_side(typical)} the DEM: "
            f"check their unit, {label}.heights and {label}.platform"
        )


def check_without_dem(station_heights: list[Array], flown: bool) -> None:
    """The heights are those of each table of ground stations. A grid's own heights tell the ground."""
    if flown:
        warn(GROUND_AT_SEA_LEVEL())
    elif (highest := max((heights.max() for heights in station_heights), default=0)) > HILLS:
        raise ValueError(
            f"stations are up to {highest:.0f} m high, and without the ground between them the result can be "
            "decimetres or metres off: give a DEM as terrain.file"
        )


def check_against_model(
    label: str, points: Points, values: Array, model: Array, terrain: Array, degree: int, biased: bool
) -> None:
    """Refuse data that are offset from the model or do not vary with it, with the terrain and without."""
    # The waves that the model lacks average out over the cells that it resolves.
    east = points.longitude % 360 * np.cos(np.radians(np.median(points.latitude)))
    cells = np.unique(np.floor(east * degree / 180) + 1j * np.floor(points.latitude * degree / 180)).size
    residuals = values - model, values - model - terrain
    offset = min((float(np.median(left)) for left in residuals), key=abs)
    if abs(offset) > 5 + 80 / cells**0.75 and not biased:
        raise ValueError(
            f"the gravity data are typically {abs(offset):.0f} mGal {_side(offset)} the model: check "
            f"{label}.quantity (no Bouguer anomalies), units, columns and datum, or give {label}.bias"
        )
    if model.std() > 0:
        varying = model - model.mean()
        slope = max(1 + np.mean(left * varying) / model.var() for left in residuals)
        chance = max(left.std() for left in residuals) / model.std() / np.sqrt(cells)
        if 1 - slope > max(0.6, 4 * chance):
            raise ValueError(
                f"{label}.file does not follow the model, and varies by {slope:.2f} mGal for each mGal of "
                "it: it must hold the whole free-air field in mGal, and no Bouguer anomalies or residuals"
            )


def check_levelling(points: Points, measured: Array, model: Model, ellipsoid: Ellipsoid) -> None:
    """Refuse GNSS/levelling that is further from the model than a datum and its missing waves could be."""
    if measured.size:
        geoid = model.evaluate((*points[:2], 0.0), "height_anomaly", ellipsoid=ellipsoid)
        typical = abs(float(np.median(measured - geoid)))
        if typical > LARGEST_DATUM_OFFSET + 3 * OMITTED_GEOID / max(model.max_degree, 1):
            raise ValueError(
                f"GNSS/levelling is typically {typical:.1f} m from the model: "
                "levelling.file must hold h - H, the ellipsoidal less the levelled height, in metres"
            )


def _side(offset: float) -> str:
    return "above" if offset > 0 else "below"
