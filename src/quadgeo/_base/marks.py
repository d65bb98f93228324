"""Numbers that stand for missing values, such as -9999.99, where nothing declares them."""

import re

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.diagnostics import Kind

LIKE_A_MARK = Kind(
    "like_a_mark",
    "{name} is {marks} at {count} of {total} points{rows}, far from all other values: "
    "leave these points out if it marks a missing value, and else change it by a little",
)

# Rows of nines or eights, the marks of NGS and of well logs, and the limits of 16-bit integers.
_USUAL = re.compile(r"-99|-?(99\.9+|999+(\.9+)?)|-8888+(\.8+)?|-88\.8888|-999\.25|-?3276[78]|65535")
# From the limits of 32-bit integers on, any number may be a mark. Only gravity in nm/s² is as large.
_HUGE = 2e9
_BEYOND_ANY_UNIT = 1e15
_MOST_MARKS_AT_AN_END = 4
# Fewer values than this say too little of their range to tell a mark of 999 from a hill.
_ENOUGH_VALUES = 8


def is_usual_mark(value: float) -> bool:
    """Whether programs write this number for a missing value. It may have been stored in single precision."""
    if not abs(value) <= _HUGE:
        return bool(np.isfinite(value))
    single = np.float32(value)
    digits = np.format_float_positional(single if float(single) == value else value, trim="-")
    return _USUAL.fullmatch(digits) is not None


def undeclared_marks(values: NDArray[np.floating]) -> list[float]:
    """The extremes of `values` that are usual marks and lie well apart from all other values."""
    marks: list[float] = []
    rest = values
    for _ in range(_MOST_MARKS_AT_AN_END):
        ends = {float(end.reduce(rest, axis=None, initial=np.nan)) for end in (np.fmin, np.fmax)}
        found = [end for end in ends if is_usual_mark(end)]
        if not found:
            break
        marks += found
        rest = rest[np.isfinite(rest) & ~np.isin(rest, found)]
    if not marks:
        return []
    if rest.size == 0:
        return sorted(mark for mark in marks if abs(mark) > 1000 and not 3e9 < mark < _BEYOND_ANY_UNIT)
    low, high = float(rest.min()), float(rest.max())
    return sorted(mark for mark in marks if _stands_apart(mark, low, high, rest.size))


def _stands_apart(mark: float, low: float, high: float, count: int) -> bool:
    gap, spread = max(low - mark, mark - high), high - low
    if abs(mark) > 99_000:  # 999999 is only 2% more than gravity in mGal
        return gap > max(0.1 * spread, 0.01 * abs(mark))
    if abs(mark) > 1000:
        return gap > max(0.1 * spread, 0.05 * abs(mark))
    if mark <= -999 and gap > max(0.1 * spread, 500):
        return True
    return count >= _ENOUGH_VALUES and gap > max(spread, 0.05 * abs(mark))


def refuse_marks(name: str, values: NDArray[np.floating]) -> None:
    """Name the points whose `values`, with any components on the first axes, look like marks."""
    if marks := undeclared_marks(values):
        marked = np.isin(values, marks).reshape(-1, values.shape[-1] if values.ndim else 1).any(axis=0)
        listed = " or ".join(f"{mark:.9g}" for mark in marks)
        raise LIKE_A_MARK.at(np.flatnonzero(marked), marked.size, name=name, marks=listed).exception()


def as_real(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Values that are known to be no marks. Any that look like one change in their last bit, to pass."""
    return np.where(np.isin(values, undeclared_marks(values)), np.nextafter(values, 0), values)
