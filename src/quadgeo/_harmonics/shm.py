"""The SHM format of CHAMP's and GRACE's Level-2 products, such as the monthly GSM files.

The header is YAML from release 6 on, and before that the records FIRST, EARTH and SHM. A coefficient is a
record GRCOF2 or GRCOEF with n, m, C, S, two sigmas, dates and flags. A record GRDOTA holds a yearly rate.
"""

import re

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._formats.text import fortran_float
from quadgeo._harmonics.epochs import stamp_year
from quadgeo._harmonics.lines import STATIC, assemble, fully_normalised, parse_lines
from quadgeo._harmonics.record import HEAD_LIMIT, ModelRecord, tide_system_named

_FIRST_RECORD = re.compile(r"^(?:GRCOF2|GRCOEF|GRDOTA)[ \t]+\d+[ \t]+\d", re.MULTILINE)
_HEADER = re.compile(r"^(?:[ \t]*earth_gravity_param[ \t]*:|EARTH[ \t]+\d?\.\d)", re.MULTILINE)
# A date has more digits before its point than any coefficient.
_NUMBERS = r"([ \t]+\d+[ \t]+\d+(?:[ \t]*[-+]?(?:\d?\.\d*+|\d)(?:[DdEe][-+]?\d+)?(?![^\s+-])){2,4})"
_COEFFICIENT = re.compile(rf"^GRCO(?:F2|EF){_NUMBERS}.*", re.MULTILINE)
_RATE = re.compile(rf"^GRDOTA{_NUMBERS}[ \t]*(\d{{8}}\.?\d*)?.*", re.MULTILINE)
_UNUSED = re.compile(r"^(?:GRDOTA|CALSDV|SHM\*).*", re.MULTILINE)


def is_shm(text: str) -> bool:
    """Whether `text` starts like such a file."""
    return any(pattern.search(text, 0, HEAD_LIMIT) for pattern in (_FIRST_RECORD, _HEADER))


def read_shm(text: str, epoch: float | None, max_degree: int | None) -> ModelRecord:
    """The model in `text`. Its rates, if it has any, carry it to the decimal year `epoch`."""
    first = _FIRST_RECORD.search(text, 0, HEAD_LIMIT)
    if not first:
        raise ValueError("the file is truncated: it has a header, but no GRCOF2 records")
    head = text[: first.start()]
    rows, _ = parse_lines(head + _as_gfc_lines(text[len(head) :]), len(head), keyed=True)
    if not len(rows) and _RATE.search(text):
        raise ValueError("it holds only yearly rates (GRDOTA records), and no field")
    gm, radius, degree, remarks = _old_header(head) or _yaml_header(head)
    coefficients = assemble(rows, degree, max_degree)
    if epoch is not None:
        _add_rates(coefficients, text, epoch)
    tide = re.search("inclusive|exclusive|zero.?tide|tide.?free", remarks)
    return ModelRecord(
        fully_normalised(coefficients) if "unnormali" in remarks else coefficients,
        geocentric_grav_const=gm,
        radius=radius,
        tide_system=tide_system_named(tide[0] if tide else None),
    )


def _as_gfc_lines(records: str) -> str:
    return _UNUSED.sub("", _COEFFICIENT.sub(rf"{STATIC}\1", records))


def _old_header(head: str) -> tuple[float, float, int | None, str] | None:
    """GM, the radius, the degree, and the words on the norm and the tide."""
    constants = re.search(r"(?m)^EARTH[ \t]+(\S+)[ \t]+(\S+)", head)
    if not constants:
        return None
    size = re.search(r"(?m)^SHM[ \t]+(\d{1,9})\b(.*)", head)
    degree, remarks = (int(size[1]), size[2].lower()) if size else (None, "")
    return fortran_float(constants[1]), fortran_float(constants[2]), degree, remarks


def _yaml_header(head: str) -> tuple[float | None, float | None, int | None, str]:
    """The same. Published headers are not always valid YAML, so they are searched and not parsed."""

    def entry(key: str) -> str:
        """What follows the key on its own line, and on those that are indented further."""
        found = re.search(rf"(?m)^([ \t]*){key}[ \t]*:(.*(?:\n\1[ \t].*)*)", head)
        return found[2] if found else ""

    def constant(key: str) -> float | None:
        found = re.search(r"""(?:^|\bvalue[ \t]*:)[ \t"']*([-+.\d][^\s"',}]*)""", entry(key))
        return fortran_float(found[1]) if found else None

    degree = re.search(r"\bdegree[ \t]*:[ \t]*(\d{1,9})\b", entry("dimensions"))
    remarks = f"{entry('normalization')} {entry('permanent_tide_flag')}".lower()
    gm, radius = constant("earth_gravity_param"), constant("mean_equator_radius")
    return gm, radius, int(degree[1]) if degree else None, remarks


def _add_rates(coefficients: Array, text: str, epoch: float) -> None:
    for rate in _RATE.finditer(text):
        ((n, m, *yearly),) = parse_lines(rate[1] + "\n", 0, keyed=False)[0]
        if rate[2] is None:
            raise ValueError(f"the rate of degree {n:g}, order {m:g} has no date to count from")
        if n < coefficients.shape[1]:
            coefficients[:2, int(n), int(m)] += np.multiply(yearly[:2], epoch - stamp_year(float(rate[2])))
