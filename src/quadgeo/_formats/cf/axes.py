"""Finding the two horizontal axes among a dataset's variables, and their coordinate system."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._formats.cf.dataset import Dataset, Variable
from quadgeo._formats.crs import is_in_degrees
from quadgeo._formats.record import check_shape
from quadgeo._formats.units import parse_unit

# For each axis: the end of its CF unit, its names, its letter, and its names on a map.
_SIGNS = {
    "longitude": (
        "e(ast)?",
        ("lon", "long", "lons", "longitude", "longitudes"),
        "x",
        ("easting", "grid_longitude"),
    ),
    "latitude": ("n(orth)?", ("lat", "lats", "latitude", "latitudes"), "y", ("northing", "grid_latitude")),
}
# Where programs that do not follow CF put a coordinate system.
_CRS_ATTRIBUTES = ("crs", "crs_wkt", "spatial_ref", "esri_pe_string", "proj4", "proj4text", "pyproj_srs")


class Plane:
    """The axes of a dataset, `east` and `north`, and what it says of them, in the terms of `GridRecord`."""

    def __init__(self, dataset: Dataset) -> None:
        self.mapping = _grid_mapping(dataset)
        self.crs: str | Mapping[str, Any] | None = (
            self.mapping.text("crs_wkt") or self.mapping.text("spatial_ref") or None
        )
        self.not_degrees: str | None = None
        self.axis_unit: float | None = None
        self.coordinates: list[str] = []
        is_described = self.mapping.text("grid_mapping_name") not in ("", "latitude_longitude") or bool(
            self.mapping.numbers("longitude_of_prime_meridian").any()
        )
        on_map = not is_in_degrees(self.crs) if isinstance(self.crs, str) else is_described
        self.east, self.north = (self._find(dataset, axis, on_map) for axis in _SIGNS)
        unit, size = parse_unit(self.east.text("units")) or ("arcsec", None)
        if unit != "arcsec":
            self.not_degrees, self.axis_unit = f"an axis is in {self.east.text('units')}", size
        if self.crs is None and is_described:
            # CF gives the false origin in the unit of the axes, and PROJ wants metres.
            self.crs = {
                name: np.squeeze(
                    value * (self.axis_unit or 1) if name.startswith("false_") else value
                ).tolist()
                for name, value in self.mapping.attributes.items()
            }
        elif self.crs is None and (self.not_degrees or np.abs(nodes_along(self.north)).max() > 90.1):
            owners = [dataset.attributes, *(variable.attributes for variable in dataset.variables.values())]
            self.crs = next(
                (str(each[name]) for each in owners for name in _CRS_ATTRIBUTES if name in each), None
            )

    def _find(self, dataset: Dataset, axis: str, on_map: bool) -> Variable:
        direction, names, letter, map_names = _SIGNS[axis]
        named, lettered, mapped = [], [], []
        for name, variable in dataset.variables.items():
            words = {name.lower(), variable.text("standard_name"), variable.text("long_name").lower()}
            if words & {*map_names, f"projection_{letter}_coordinate"}:
                mapped.append(variable)
            elif re.fullmatch(f"degrees?[_ ]?{direction}", variable.text("units").lower()) or words & set(
                names
            ):
                named.append(variable)
            elif letter in (name.lower(), variable.text("axis").lower()):
                lettered.append(variable)
            else:
                continue
            self.coordinates.append(name)
        for variable in mapped + lettered + named if on_map else named + mapped + lettered:
            if len(variable.dimensions) == 1:
                if any(variable is each for each in mapped):
                    self.not_degrees = "its axes are those of a map"
                elif named and not any(variable is each for each in named):
                    self.not_degrees = f"its {axis} is not a 1-D axis"
                return variable
        if named or mapped:
            raise ValueError(
                f"the grid is projected or curved, since its {axis} is not a 1-D axis, and it has no x and y "
                "axes either: resample it, as gdalwarp -geoloc can"
            )
        raise ValueError(
            f"there is no {axis} axis among the variables: {', '.join(dataset.variables) or 'none'}"
        )


def nodes_along(variable: Variable) -> Array:
    """The nodes of an axis, with angles in degrees. Single precision is kept, to tell their rounding."""
    check_shape(1, variable.data.shape[0])
    unit, factor = parse_unit(variable.text("units")) or ("arcsec", 3600.0)
    nodes = variable.unpacked() * (factor / 3600 if unit == "arcsec" else 1)
    return nodes.astype(np.float32) if variable.data.dtype.str[1:] == "f4" else nodes


def _grid_mapping(dataset: Dataset) -> Variable:
    """The variable that describes the coordinate system, or an empty one."""
    variables = dataset.variables
    named = [
        variables[name] for found in variables.values() if (name := found.text("grid_mapping")) in variables
    ]
    loose = [
        found
        for found in variables.values()
        if {"grid_mapping_name", "spatial_ref", "crs_wkt"} & set(found.attributes)
    ]
    return next(iter(named + loose), Variable((), None, {}))
