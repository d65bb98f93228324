"""The grid in a CF dataset, whoever wrote it."""

import re

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.quantities import QUANTITIES
from quadgeo._base.words import ELLIPSOIDAL
from quadgeo._formats import ellipsoids
from quadgeo._formats.cf.attributes import decode_metadata, is_native
from quadgeo._formats.cf.axes import Plane, nodes_along
from quadgeo._formats.cf.dataset import Dataset, Variable
from quadgeo._formats.cf.encode import ELLIPSOID_ATTRIBUTE
from quadgeo._formats.datums import HEIGHTS_NOTE, kind_in_title
from quadgeo._formats.labels import declared_sense, named_quantity, unit_in_label
from quadgeo._formats.layers import choose_layers, label_record
from quadgeo._formats.record import GridRecord, check_shape
from quadgeo._formats.units import stated_unit, unit_factor

_HEIGHTS = ("height", "upward", "height_over_ell", "height_above_reference_ellipsoid")


class CfGrid:
    """A `GridSource` on a dataset. `variable`, or else `quantity`, picks one of several grids."""

    def __init__(self, dataset: Dataset, variable: str | None = None, quantity: str | None = None) -> None:
        self._native = is_native(dataset.attributes)
        self._dataset = dataset
        self._axes = Plane(dataset)
        self._mapping, east, north = self._axes.mapping, self._axes.east, self._axes.north
        self._plane = (*north.dimensions, *east.dimensions)
        if self._plane[0] == self._plane[1]:
            raise ValueError(
                "nothing tells the dimensions of longitude and latitude apart: are these points, not a grid?"
            )
        self.longitude, self.latitude = nodes_along(east), nodes_along(north)

        grids = {
            name: self._quantity(name)
            for name, found in dataset.variables.items()
            if self._spans(found) and name not in self._axes.coordinates
        }
        heights = [
            name
            for name, found in dataset.variables.items()
            if {name, found.text("standard_name")} & set(_HEIGHTS) and (name in grids or found.data.size == 1)
        ]
        self._names = choose_layers(grids, heights, variable, quantity)
        self._height = next((name for name in heights if name not in self._names), None)

    def window(self, rows: slice, columns: slice) -> GridRecord:
        """Read some rows and columns."""
        longitude, latitude = self.longitude[columns], self.latitude[rows]
        check_shape(max(len(self._names) * latitude.size, 1), max(longitude.size, 1))
        units = {self._unit(name) for name in self._names}
        if len(units) > 1:
            raise ValueError(f"{' and '.join(self._names)} are in different units")
        layers = [self._read(name, rows, columns) for name in self._names]
        first = self._dataset.variables[self._names[0]]
        is_mean = re.search(r"\b(area|lat\w*|lon\w*): *mean", first.text("cell_methods"))
        record = GridRecord(
            values=layers[0] if len(layers) == 1 else np.stack(layers),
            longitude=longitude,
            latitude=latitude,
            unit=units.pop(),
            height=self._read_height(rows, columns),
            sampling="mean" if is_mean else None,
            metadata=decode_metadata(self._dataset.attributes),
            native=self._native,
            crs=self._axes.crs,
            not_degrees=self._axes.not_degrees,
            axis_unit=self._axes.axis_unit,
            sense=_sense(first),
            title=str(self._dataset.attributes.get("title", "")),
        )
        if kind_in_title(" ".join(self._labels(self._names[0]))) == ELLIPSOIDAL and not self._native:
            record.metadata[HEIGHTS_NOTE] = ELLIPSOIDAL
        label_record(record, self._names, self._labels(self._names[0]), ours=self._native)
        if self._mapping.text(ELLIPSOID_ATTRIBUTE):
            record.ellipsoid = ellipsoids.from_json(self._mapping.text(ELLIPSOID_ATTRIBUTE))
        elif radii := [*self._mapping.numbers("semi_major_axis"), *self._mapping.numbers("earth_radius")]:
            ellipsoids.note_body(record, radii[0])
        return record

    def _spans(self, variable: Variable) -> bool:
        return set(self._plane) <= set(variable.dimensions)

    def _unit(self, name: str) -> str | None:
        variable = self._dataset.variables[name]
        return (
            stated_unit(variable.text("units") or variable.text("unit"))
            or unit_in_label(variable.text("long_name"))
            or stated_unit(self._icgem_header(name).text("unit"))
        )

    def _icgem_header(self, name: str) -> Variable:
        """Grids that were made from ICGEM's files keep its header as global attributes."""
        applies = "functional" in self._dataset.attributes and not self._native and name not in _HEIGHTS
        return Variable((), None, self._dataset.attributes if applies else {})

    def _labels(self, name: str) -> list[str]:
        variable = self._dataset.variables[name]
        bouguer = (
            "Bouguer" if self._icgem_header(name).text("functional").startswith("gravity_anomaly_bg") else ""
        )
        return [variable.text("standard_name"), variable.text("long_name"), name, bouguer]

    def _quantity(self, name: str) -> str | None:
        if self._native and name in QUANTITIES:
            return name
        if name in QUANTITIES["deflection"].components:
            return None
        return named_quantity(self._labels(name), self._unit(name))

    def _read(self, name: str, rows: slice, columns: slice) -> Array:
        variable = self._dataset.variables[name]
        sizes = dict(zip(self._plane, (self.latitude.size, self.longitude.size), strict=True))
        for dimension, size in zip(variable.dimensions, variable.data.shape, strict=True):
            if dimension not in sizes and size != 1:
                raise ValueError(f"{name} holds {size} grids along {dimension}: select one with xarray")
            if size != sizes.get(dimension, 1):
                raise ValueError(f"{name} has {size} values along {dimension}, which has {sizes[dimension]}")
        parts = dict(zip(self._plane, (rows, columns), strict=True))
        values = variable.unpacked(tuple(parts.get(dimension, 0) for dimension in variable.dimensions))
        for gap in self._icgem_header(name).numbers("gapvalue"):
            values[values == gap] = np.nan
        order = tuple(dimension for dimension in variable.dimensions if dimension in parts)
        return values if order == self._plane else values.T

    def _read_height(self, rows: slice, columns: slice) -> float | Array | None:
        if self._height is None:
            return None
        height = self._read(self._height, rows, columns) * unit_factor(self._unit(self._height) or "m", "m")
        height = -height if _sense(self._dataset.variables[self._height]) == "down" else height
        return height if height.ndim else float(height)


def _sense(variable: Variable) -> str | None:
    return declared_sense(variable.text("positive"), variable.text("standard_name"))
