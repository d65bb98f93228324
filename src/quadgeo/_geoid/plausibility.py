"""Mistakes in the data that would still give a geoid, but a wrong one."""

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._formats.labels import named_quantity, other_quantity
from quadgeo._formats.tables.stations import Stations
from quadgeo._geoid.settings import Settings

BELOW_SEA_LEVEL = Kind(
    "below_sea_level",
    "{label}.file: {count} gravity stations are more than {depth:.0f} m below sea level, and are taken to be "
    'on land: {label}.negative_heights says whether they are, with "land", or give the water\'s "depth"',
    UserWarning,
)
OTHER_HEIGHTS = Kind(
    "other_heights",
    "{label}.heights is {stated}, but by its name the column {name} counts from {named}",
    UserWarning,
)
OFF_THE_DEM = Kind(
    "off_the_dem",
    "the gravity data are typically {most:.0f} m {side} the DEM: check {label}.heights and {label}.airborne",
    UserWarning,
)
OFF_THE_MODEL = Kind(
    "off_the_model",
    "the gravity data are typically {most:.0f} mGal {side} the model: "
    "check {label}.quantity (Bouguer anomalies will not do), units, columns and datum",
    UserWarning,
)
UNLIKE_THE_MODEL = Kind(
    "unlike_the_model",
    "{label}.file does not follow the model, and varies by {most:.2f} mGal for each mGal of it: check that "
    "it holds the whole free-air field in mGal, and not Bouguer anomalies, residuals or errors",
    UserWarning,
)
OFF_THE_LEVELLING = Kind(
    "off_the_levelling",
    "GNSS/levelling is typically {most:.1f} m from the result: "
    "levelling.file must hold h - H, the ellipsoidal less the levelled height, in metres",
    UserWarning,
)
GROUND_AT_SEA_LEVEL = Kind(
    "ground_at_sea_level",
    "there is no DEM, so the ground under the flights is taken to be at sea level. On land that puts the "
    "result too high, by 0.1 m under 1000 m of rock and 1.8 m under 4000 m: give [terrain], where "
    'method = "none" will do',
    UserWarning,
)
GROUND_FROM_STATIONS = Kind(
    "ground_from_stations",
    "there is no DEM, but stations are up to {most:.0f} m high. The ground between them is guessed and its "
    "gravity is missed, which in mountains can put the result decimetres or metres off: give [terrain]",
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


def check_column_names(label: str, stations: Stations, stated: Settings) -> None:
    """Catch columns of gravity and of heights whose names say that they hold something else."""
    table = stations.table
    name = table.names[table.index("value")] if table.has("value") else ""
    meaning = f"Bouguer anomalies ({name})" if named_quantity([name]) == "bouguer_anomaly" else None
    if meaning := meaning or other_quantity([name]):
        raise ValueError(
            f"by its name the column holds {meaning}, and no {stated['quantity']}: "
            "pick another, or rename it if its name is wrong"
        )
    if stations.height_datum not in (None, stated["heights"]) and np.ptp(stations.coordinates[2]) > 0:
        name = table.names[table.index("height")]
        warn(OTHER_HEIGHTS(label=label, name=name, named=stations.height_datum, stated=stated["heights"]))


def check_heights(label: str, points: Points, stated: Settings) -> None:
    """Catch the water's depth, or a mark for missing data, given as a height above sea level."""
    lowest, highest = int(points.height.argmin()), int(points.height.argmax())
    if points.height[lowest] < LOWEST_GROUND:
        raise ValueError(
            f"{label}.file has a station at {points.describe(lowest)}, below any land: "
            "a ship's height is 0, not the depth of the water"
        )
    if points.height[highest] > HIGHEST_GROUND and not stated["airborne"]:
        raise ValueError(
            f"{label}.file has a station at {points.describe(highest)}, above any land: "
            f"heights are in metres, and flown data need {label}.airborne"
        )
    rows = np.flatnonzero(points.height < LOWEST_USUAL_GROUND)
    if rows.size and not stated["negative_heights"]:
        warn(BELOW_SEA_LEVEL.at(rows, points.height.size, label=label, depth=-LOWEST_USUAL_GROUND))


def check_on_ground(label: str, clearance: Array) -> None:
    """Warn if ground stations do not lie on the DEM."""
    typical = float(np.median(clearance))
    if abs(typical) > 25:
        warn(OFF_THE_DEM(abs(typical), label=label, side="above" if typical > 0 else "below"))


def check_without_dem(ground_heights: list[Array]) -> None:
    """Warn if a job needs the DEM that it lacks. The heights are those of each file that was not flown."""
    if not ground_heights:
        warn(GROUND_AT_SEA_LEVEL())
    elif (highest := max(heights.max() for heights in ground_heights)) > HILLS:
        warn(GROUND_FROM_STATIONS(highest))


def check_against_model(
    label: str, points: Points, values: Array, model: Array, terrain: Array, degree: int
) -> None:
    """Warn if the data are offset from the model or do not vary with it, with the terrain and without."""
    # The waves that the model lacks average out over the cells that it resolves.
    east = points.longitude % 360 * np.cos(np.radians(np.median(points.latitude)))
    cells = np.unique(np.floor(east * degree / 180) + 1j * np.floor(points.latitude * degree / 180)).size
    residuals = values - model, values - model - terrain
    offset = min((float(np.median(left)) for left in residuals), key=abs)
    if abs(offset) > 5 + 80 / cells**0.75:
        warn(OFF_THE_MODEL(abs(offset), label=label, side="above" if offset > 0 else "below"))
    elif model.std() > 0:
        varying = model - model.mean()
        slope = max(1 + np.mean(left * varying) / model.var() for left in residuals)
        chance = max(left.std() for left in residuals) / model.std() / np.sqrt(cells)
        if 1 - slope > max(0.6, 4 * chance):
            warn(UNLIKE_THE_MODEL(slope, label=label))


def check_levelling(differences: Array) -> None:
    """Warn if GNSS/levelling is further from the result than a height datum could be."""
    known = differences[~np.isnan(differences)]
    if known.size and abs(typical := float(np.median(known))) > LARGEST_DATUM_OFFSET:
        warn(OFF_THE_LEVELLING(abs(typical)))
