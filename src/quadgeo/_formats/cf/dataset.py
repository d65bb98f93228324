"""Variables and attributes, and the numbers that they stand for."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._formats.record import with_holes

# What netCDF leaves in cells that were never written, if the variable names no fill value.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "f4": 9.96921e36, "f8": 9.969209968386869e36}


@dataclass
class Variable:
    """An array with named dimensions. `data` has a shape and a dtype, and is read only when indexed."""

    dimensions: tuple[str, ...]
    data: Any
    attributes: dict[str, Any]

    def text(self, name: str) -> str:
        """An attribute that should be text, or "" if there is none."""
        value = self.attributes.get(name)
        return value.strip() if isinstance(value, str) else ""

    def numbers(self, name: str) -> np.ndarray:
        """An attribute that should be numbers, as a flat array that is empty if there is none."""
        value = np.ravel(self.attributes.get(name, []))
        try:
            return value if value.dtype.kind in "iuf" else value.astype(np.float64)
        except (TypeError, ValueError):
            raise ValueError(
                f"the attribute {name} must be a number, not {self.attributes[name]!r}"
            ) from None

    def unpacked(self, index: tuple[slice | int, ...] = ()) -> Array:
        """Part of the data as float64: scaled, and with NaN for fill values and invalid values."""
        stored = np.asarray(self.data[index])
        holes = self._filled(stored)
        if self.text("_Unsigned").lower() == "true" and stored.dtype.kind == "i":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        values = with_holes(stored, holes)
        # Going through text makes a single-precision 0.001 exactly 0.001.
        scale, offset = (self.numbers(name) for name in ("scale_factor", "add_offset"))
        if scale.size:
            values *= float(str(scale[0]))
        if offset.size:
            values += float(str(offset[0]))
        self._blank_invalid(stored, values)
        return values

    def _filled(self, stored: np.ndarray) -> np.ndarray:
        marks = [*self.numbers("_FillValue"), *self.numbers("missing_value")]
        if "_FillValue" not in self.attributes and stored.dtype.str[1:] in _DEFAULT_FILLS:
            marks.append(_DEFAULT_FILLS[stored.dtype.str[1:]])
        with np.errstate(over="ignore", invalid="ignore"):
            return np.isin(stored, np.array(marks, dtype=stored.dtype if stored.dtype.kind == "f" else None))

    def _blank_invalid(self, stored: np.ndarray, values: Array) -> None:
        both = self.numbers("valid_range")
        for name, limits, beyond in (("valid_min", both[:1], np.less), ("valid_max", both[1:], np.greater)):
            for limit in (*limits, *self.numbers(name)):
                # Limits belong to the packed numbers, but some writers give them unpacked.
                unpacked = limit.dtype.kind == "f" and stored.dtype.kind != "f"
                if limit.dtype.kind == "i" and stored.dtype.kind == "u" and "_Unsigned" in self.attributes:
                    limit = limit.astype(stored.dtype)
                values[beyond(values if unpacked else stored, limit)] = np.nan


@dataclass
class Dataset:
    """The variables and global attributes of a file."""

    variables: dict[str, Variable]
    attributes: dict[str, Any]


def plain_attribute(value: Any) -> Any:
    """An attribute with text as str, in whichever of its several forms the library gave it."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OSU" and value.size == 1:
        value = value.item()
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value
