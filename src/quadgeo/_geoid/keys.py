"""The keys of a job file: one table that both checks a job and writes the commented template."""

import json
import math
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from quadgeo._base.errors import check_cap, check_choice, check_degree, check_number
from quadgeo._harmonics.model import TIDE_SYSTEMS

VERSION = 1

Check = Callable[[str, Any], Any]


@dataclass(frozen=True)
class Key:
    """A key's check, which returns its value, and its line in the template: `sample`, or else `default`."""

    check: Check
    help: str
    default: Any = None
    sample: Any = None
    required: bool = False


def _of_type(kind: Any, wanted: str) -> Check:
    def check(name: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise ValueError(f"{name} must be {wanted}, not {value!r}")
        return value

    return check


_text = _of_type(str, "text in quotes")
_flag = _of_type(bool, "true or false")


def _file(name: str, value: Any) -> Path:
    if not os.fspath(_of_type(str | os.PathLike, "a file's name in quotes")(name, value)):
        raise ValueError(f"{name} is empty")
    return Path(value)


def _one_of(*choices: str) -> Check:
    return partial(check_choice, choices=choices)


def _between(low: float, high: float = math.inf) -> Check:
    return partial(check_number, low=low, high=high)


def _cap(name: str, value: Any) -> float | None:
    return check_cap(value, name)


def _columns(name: str, value: Any) -> list[str]:
    entries = _of_type(str | list | tuple, "a list of names")(name, value)
    return [_text(name, entry) for entry in (entries.split(",") if isinstance(entries, str) else entries)]


def _region(name: str, value: Any) -> list[float]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 4:
        raise ValueError(f"{name} must be [west, east, south, north], not {value!r}")
    west, east, south, north = (check_number(name, limit, -360, 720) for limit in value)
    east += 360 * (east < west)
    if not (0 < east - west <= 360 and -90 <= south < north <= 90):
        raise ValueError(f"{name} must be [west, east, south, north] in degrees, not {value!r}")
    return [west, east, south, north]


def _spacing(name: str, value: Any) -> list[float]:
    steps = value if isinstance(value, list | tuple) and len(value) == 2 else (value, value)
    return [check_number(name, step, 1e-6, 10) for step in steps]


def _as_given(_: str, value: Any) -> Any:
    return value


_TIDES = _one_of(*TIDE_SYSTEMS)
_ENCODING = Key(_text, "Of a table that is not in UTF-8, UTF-16 or Windows-1252.", sample="cp1251")
_XYZ = ["latitude", "longitude", "value"]
_GRID_FILE = {
    "variable": Key(_text, "The netCDF variable or GeoTIFF band, if there are several.", sample="z"),
    "nodata": Key(check_number, "A value that marks missing data.", sample=-9999),
}

TOP = {
    "version": Key(check_degree, "The version of the job format.", sample=VERSION, required=True),
    "title": Key(_text, "The heading of the report.", "Geoid"),
    "ellipsoid": Key(_one_of("GRS80", "WGS84"), "GRS80 or WGS84.", "GRS80"),
}

SECTIONS = {
    "gravity": {
        "file": Key(_file, "A table of points, or a grid.", sample="gravity.csv", required=True),
        "layout": Key(_one_of("points", "grid"), "points or grid.", sample="points", required=True),
        "quantity": Key(
            _one_of("gravity", "gravity_anomaly", "gravity_disturbance"),
            "gravity (as observed), gravity_anomaly (free-air) or gravity_disturbance, in mGal.",
            sample="gravity_anomaly",
            required=True,
        ),
        "heights": Key(
            _one_of("sea_level", "ellipsoid"),
            "What the data's heights count from: sea_level or ellipsoid. Needed if they have heights.",
            sample="sea_level",
        ),
        "columns": Key(
            _columns,
            'The columns in order, or picks from the header such as ["value=FA", "height=H"].',
            sample=["latitude", "longitude", "height", "value"],
        ),
        "height": Key(
            _between(-500, 1e5),
            "One height for all data, in metres. A ground grid without heights lies on the DEM.",
            sample=4000,
        ),
        "airborne": Key(_flag, "Whether the data were flown.", False),
        "noise": Key(_between(0), "The standard deviation of one observation, in mGal.", 1.0),
        "atmosphere": Key(
            _flag, "Add the atmospheric correction. By default only to observed gravity.", sample=True
        ),
        "tide_system": Key(_TIDES, "If given, the data are converted to the model's.", sample="zero_tide"),
        "sampling": Key(_one_of("point", "mean"), "Whether a grid holds cell means.", sample="mean"),
        "units": Key(_text, "Of the values, if not mGal.", sample="m/s2"),
        "encoding": _ENCODING,
        **_GRID_FILE,
    },
    "model": {
        "file": Key(_file, "A global model. EGM2008 to degree 360 comes with the package.", "EGM2008"),
        "degree": Key(partial(check_degree, low=2), "The highest degree to use. By default all.", sample=360),
        "epoch": Key(_as_given, "Of time-variable coefficients: a decimal year or a date.", sample=2010.5),
        "tide_system": Key(_TIDES, "For a file that does not state it.", sample="tide_free"),
        "geocentric_grav_const": Key(check_number, "GM, likewise.", sample=3.986004415e14),
        "radius": Key(check_number, "In metres, likewise.", sample=6378136.3),
    },
    "terrain": {
        "method": Key(
            _one_of("none", "helmert", "residual"),
            "residual (residual terrain), helmert, or none, when the DEM only gives the ground's height.",
            sample="residual",
            required=True,
        ),
        "file": Key(_file, "A DEM in metres above sea level.", sample="dem.nc", required=True),
        "columns": Key(_columns, "Of an XYZ table with no header.", sample=_XYZ),
        **_GRID_FILE,
        "density": Key(_between(100, 1e4), "In kg/m3.", 2670.0),
        "cap": Key(_cap, "How far the terrain counts, in degrees. By default the whole DEM.", sample=1.5),
        "correction": Key(_file, "For helmert: a grid of terrain corrections in mGal.", sample="tc.xyz"),
        "correction_columns": Key(_columns, "Of that grid, as above.", sample=_XYZ),
    },
    "gridding": {
        "spacing": Key(
            _spacing, "For points: degrees, or [longitude, latitude].", sample=0.02, required=True
        ),
        "region": Key(_region, "[west, east, south, north]. By default the data's.", sample=[0, 6, 44, 48]),
        "max_distance": Key(_between(0), "Gaps begin this many metres from the data.", sample=10000),
        "outlier_threshold": Key(_between(2), "In standard deviations.", 5.0),
    },
    "continuation": {
        "apply": Key(_flag, "Continue down to a level surface. By default only if airborne.", sample=True),
        "noise": Key(_between(0), "Of the grid, in mGal. By default as gridding predicts it.", sample=0.5),
    },
    "integral": {
        "cap": Key(_cap, "The radius to integrate to, in degrees.", sample=1.0, required=True),
        "modification": Key(
            _as_given,
            'Such as "wong-gore:120,taper_from=100", "featherstone:120" or "none".',
            sample="featherstone:120",
            required=True,
        ),
    },
    "result": {
        "surface": Key(_one_of("geoid", "quasigeoid"), "geoid or quasigeoid.", "geoid"),
        "region": Key(_region, "By default the gravity grid less the cap.", sample=[1.5, 4.5, 45, 47]),
        "spacing": Key(_spacing, "By default the gravity grid's.", sample=0.02),
        "zero_degree": Key(_flag, "Include the terms of GM and W0.", True),
        "geoid_potential": Key(
            _between(6.26e7, 6.27e7), "W0 in m2/s2. By default the ellipsoid's U0.", sample=62636853.4
        ),
        "tide_system": Key(
            _TIDES, "tide_free, zero_tide or mean_tide. By default the model's.", sample="zero_tide"
        ),
    },
    "points": {
        "file": Key(_file, "A table of places to give the result at.", sample="places.csv", required=True),
        "columns": Key(_columns, "As for gravity.", sample=["id", "latitude", "longitude"]),
        "encoding": _ENCODING,
    },
    "levelling": {
        "file": Key(
            _file,
            "GNSS/levelling: a table with h - H as its value, or with columns h and H.",
            sample="levelling.csv",
            required=True,
        ),
        "columns": Key(_columns, 'As for gravity, such as ["gnss=ELL", "levelled=NAP"].', sample=_XYZ),
        "tide_system": Key(_TIDES, "Of h - H. By default the result's.", sample="mean_tide"),
        "encoding": _ENCODING,
    },
    "output": {
        "grid": Key(_file, ".nc, .h5 and .tif also keep the settings and checksums.", sample="geoid.nc"),
        "report": Key(_file, "One HTML file.", sample="report.html"),
        "points": Key(_file, "The table of [points], with the result.", sample="places-geoid.csv"),
        "levelling": Key(_file, "The table of [levelling], with the misfits.", sample="misfits.csv"),
        "gravity": Key(_file, "The table of [gravity], with the outliers marked.", sample="screened.csv"),
    },
}
# These may be left out although they have keys that they need.
OPTIONAL_SECTIONS = ("terrain", "gridding", "points", "levelling")
_SUGGESTED = ("gravity.heights", "model.file", "result.surface", "output.grid", "output.report")


def check_key(section: str, name: str, known: Collection[str]) -> None:
    """Refuse an unknown key, and say where it belongs if it is only misplaced."""
    homes = [f"in [{home}]" for home, keys in SECTIONS.items() if name in keys]
    homes += ["above the first section"] * (name in TOP)
    if homes and name not in known:
        place = f"[{section}]" if section else "the top of a job"
        raise ValueError(f"{place} has no key {name!r}, which belongs {' or '.join(homes)}")
    check_choice(f"key in [{section}]:" if section else "key or section", name, known)


def checked_keys(prefix: str, given: Mapping[str, Any], keys: Mapping[str, Key]) -> dict[str, Any]:
    """A value for each of `keys`. In `given`, None is the same as leaving a key out."""
    for name in given:
        check_key(prefix[:-1], name, keys)
    values = {}
    for name, key in keys.items():
        value = key.default if given.get(name) is None else given[name]
        if value is None and key.required:
            raise ValueError(f"{prefix}{name} is missing. {key.help}")
        values[name] = None if value is None else key.check(prefix + name, value)
    return values


def template() -> str:
    """A job file with every key explained, and those that may be left out as comments."""
    lines = [
        "# A job for `quadgeo geoid`. Files are relative to this one. A key behind # may be left out.",
        *_template_lines("", TOP),
    ]
    for section, keys in SECTIONS.items():
        note = "  # may be left out whole" * (section in OPTIONAL_SECTIONS)
        hidden = "# " * (section == "points")
        lines += ["", "", f"{hidden}[{section}]{note}", *_template_lines(f"{section}.", keys, hidden)]
    return "\n".join(lines) + "\n"


def _template_lines(prefix: str, keys: Mapping[str, Key], hidden: str = "") -> Iterable[str]:
    for name, key in keys.items():
        start = hidden if key.required or prefix + name in _SUGGESTED else "# "
        yield from ("", f"## {key.help}")
        yield f"{start}{name} = {json.dumps(key.default if key.sample is None else key.sample)}"
